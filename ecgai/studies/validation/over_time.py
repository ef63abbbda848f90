"""What follow-up shows of everyone at risk, those who were censored before the horizon included."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pandas as pd
from numpy.typing import NDArray

from ecgai.cohorts.cohort import DAYS_PER_YEAR
from ecgai.stats.censoring import (
    concordance,
    cumulative_incidence,
    horizon_weights,
    incidence_at,
    weighted_auc,
)
from ecgai.stats.survival import SurvivalCurve, hazard_ratios, kaplan_meier
from ecgai.studies.outcomes.cohort.selection import flag
from ecgai.studies.outcomes.results.evaluation import subsets


@dataclass(frozen=True)
class Followed:
    """`patients` has one of `Selection.at_risk` for each. `is_high` parts them by the main model's score."""

    patients: pd.DataFrame
    scores: pd.DataFrame
    is_high: pd.Series
    horizon_days: int

    @property
    def has_censored(self) -> bool:
        """Whether anyone's follow-up ends before the horizon without the event."""
        patients = self.patients
        return bool((~patients["had_event"] & (patients["days_to_event"] < self.horizon_days)).any())

    def at_horizon(self, rows: pd.Index) -> tuple[pd.Series, NDArray]:
        """Return the labels and their weights. One who died first is known to have had no event."""
        patients = self.patients.loc[rows]
        ended = patients["had_event"] | flag(patients, "died_first")
        return patients["label"], horizon_weights(patients["days_to_event"], ended, self.horizon_days)


@dataclass(frozen=True)
class Survival:
    """Time is in years. `incidence` is empty unless some patients died before they could have the event."""

    metrics: dict[str, Any]
    #: For each subset, the curves of the high-risk group (True) and the low-risk one.
    curves: dict[str, dict[bool, SurvivalCurve]]
    incidence: dict[bool, pd.DataFrame]


def follow(followed: Followed) -> Survival:
    patients, is_high = followed.patients, followed.is_high
    died_first = flag(patients, "died_first")
    groups = {"all": patients, "low": patients[~is_high], "high": patients[is_high]}
    incidence = {
        name: cumulative_incidence(
            group["days_to_event"] / DAYS_PER_YEAR, group["had_event"], died_first[group.index]
        )
        for name, group in groups.items()
        if len(group)
    }
    at_horizon = pd.DataFrame(
        {
            "group": name,
            "n": len(groups[name]),
            "events": int(groups[name]["label"].sum()),
            "later_events": int((groups[name]["had_event"] & ~groups[name]["label"]).sum()),
            "died_first": int(died_first[groups[name].index].sum()),
            **incidence_at(curve, followed.horizon_days / DAYS_PER_YEAR).named("risk"),
        }
        for name, curve in incidence.items()
    )
    metrics = {
        "horizon_days": followed.horizon_days,
        "median_follow_up_days": kaplan_meier(
            patients["days_to_event"], ~patients["had_event"] & ~died_first
        ).median,
        "with_censoring": pd.DataFrame(_discrimination(followed, str(model)) for model in followed.scores),
        "incidence": at_horizon,
    }
    curves = {
        name: {
            bool(call): kaplan_meier(group["days_to_event"] / DAYS_PER_YEAR, group["had_event"])
            for call, group in members.groupby(is_high[members.index])
        }
        for name, members in _subsets(patients).items()
    }
    competing = {name == "high": curve for name, curve in incidence.items() if name != "all"}
    return Survival(metrics, curves, competing if died_first.any() else {})


def hazard_by_group(patients: pd.DataFrame, is_high: pd.Series) -> pd.DataFrame:
    """Return the Cox hazard ratio of the high-risk group, over all of follow-up, for each subset."""
    fits = [
        hazard_ratios(members["days_to_event"], members["had_event"], is_high[members.index].to_frame(name))
        for name, members in _subsets(patients).items()
    ]
    return pd.concat(fits).rename_axis("subset").reset_index()


def _subsets(patients: pd.DataFrame) -> dict[str, pd.DataFrame]:
    return subsets(patients.assign(label=patients["had_event"]))


def _discrimination(followed: Followed, model: str) -> dict[str, Any]:
    score = followed.scores[model].dropna()
    patients, (labels, weights) = followed.patients.loc[score.index], followed.at_horizon(score.index)
    return {
        "model": model,
        "n": len(score),
        **weighted_auc(labels, score, weights).named("auc"),
        **concordance(patients["days_to_event"], patients["had_event"], score).named("c_index"),
    }
