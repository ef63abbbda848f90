"""What screening by a score would find: AF within the horizon, and strokes that might have been prevented.

Each frame of `ecgs` has all the ECGs of some patients, with their `label` and `score`.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import astuple

import numpy as np
import pandas as pd

from ecgai.cohorts.cohort import DAYS_PER_YEAR
from ecgai.stats.classification import Counts
from ecgai.stats.proportions import wilson
from ecgai.stats.screening import (
    best_f_threshold,
    number_needed_to_screen,
    share_flagged,
    top_share_threshold,
)
from ecgai.studies.outcomes.results.evaluation import has_enough
from ecgai.studies.validation.subgroups import age_band

TOP, BETAS = "Top 1%", {"F0.5": 0.5, "F1": 1.0, "F2": 2.0}
STROKE_YEARS = (1, 2, 3)
#: When new AF may be found, in days from the stroke, for the stroke to be AF-related.
AF_FROM_STROKE_DAYS = (-3, 365)
ALL_AGES, ALL_STROKES, UNTREATED = "all", "all", "not anticoagulated"


def highest_risk(ecgs: pd.DataFrame) -> pd.DataFrame:
    """Return each patient's ECG with the highest score."""
    return ecgs.loc[ecgs.groupby("patient")["score"].idxmax()].sort_index()


def thresholds(validation: pd.DataFrame, bands: Sequence[int]) -> pd.DataFrame:
    """Return the four thresholds for all ages, and for each band. One with few events takes those of all."""

    def chosen(cases: pd.DataFrame) -> dict[str, float]:
        by_f = {name: best_f_threshold(cases["label"], cases["score"], beta) for name, beta in BETAS.items()}
        return {TOP: top_share_threshold(cases["score"], 0.01), **by_f}

    everyone = highest_risk(validation)
    groups = {ALL_AGES: everyone} | dict(
        list(everyone.groupby(age_band(everyone["age"], bands), observed=False))
    )
    rows = []
    for ages, cases in groups.items():
        is_own = ages == ALL_AGES or bool(has_enough(cases))
        row = {"ages": ages, "patients": len(cases), "events": int(cases["label"].sum()), "own": is_own}
        rows.append(row | chosen(cases if is_own else everyone))
    return pd.DataFrame(rows)


def flags(ecgs: pd.DataFrame, found: pd.DataFrame, bands: Sequence[int] | None = None) -> pd.DataFrame:
    """Return, for each of the `thresholds`, which ECGs are at high risk. With `bands`, go by their ages."""
    ages = age_band(ecgs["age"], bands).astype(str) if bands else [ALL_AGES] * len(ecgs)
    limits = found.set_index("ages").loc[ages, [TOP, *BETAS]].set_axis(ecgs.index)
    return limits.le(ecgs["score"], axis=0)


def af_yield(ecgs: pd.DataFrame, flagged: pd.DataFrame) -> pd.DataFrame:
    """The left of Table 1. A patient is flagged by any ECG, and has the label of the highest-scoring one."""
    cases, rows = highest_risk(ecgs), []
    for method, calls in flagged.items():
        counts = Counts.of(cases["label"], cases["patient"].isin(ecgs["patient"][calls]))
        hits, false_alarms, misses, rejections = astuple(counts)
        number = hits + false_alarms
        rows.append(
            {"method": method, "flagged": number}
            | wilson(number, len(cases)).named("flagged_share")
            | wilson(hits, number).named("ppv")
            | number_needed_to_screen(number, hits).named("nns")
            | wilson(hits, hits + misses).named("sensitivity")
            | wilson(rejections, rejections + false_alarms).named("specificity")
        )
    return pd.DataFrame(rows)


def precedes_af_stroke(ecgs: pd.DataFrame, years: int) -> pd.Series:
    """Return which ECGs were taken from a day to `years` before a stroke that new AF was found around."""
    stroke = ecgs["stroke_days"]
    return stroke.between(1, years * DAYS_PER_YEAR) & (ecgs["af_days"] - stroke).between(*AF_FROM_STROKE_DAYS)


def knows_treatment(ecgs: pd.DataFrame) -> bool:
    return "anticoagulated" in ecgs and bool(ecgs["anticoagulated"].notna().any())


def stroke_yield(ecgs: pd.DataFrame, flagged: pd.DataFrame) -> pd.DataFrame:
    """The right of Table 1, in patients. Only an ECG before a stroke makes it potentially preventable."""
    groups, patients, rows = {ALL_STROKES: pd.Series(True, ecgs.index)}, ecgs["patient"], []
    if knows_treatment(ecgs):
        # As in the paper, a patient whose treatment is unknown does not count as untreated.
        groups[UNTREATED] = (~ecgs["anticoagulated"].astype("boolean")).fillna(False).astype(bool)
    for group, members in groups.items():
        for years in STROKE_YEARS:
            in_time = members & precedes_af_stroke(ecgs, years)
            strokes = patients[in_time].nunique()
            for method, calls in flagged.items():
                found = patients[in_time & calls].nunique()
                rows.append(
                    {
                        "method": method,
                        "group": group,
                        "years": years,
                        "strokes": strokes,
                        "preventable": found,
                    }
                    | wilson(found, strokes).named("share")
                    | number_needed_to_screen(patients[calls].nunique(), found).named("nns")
                )
    return pd.DataFrame(rows)


def yield_curves(ecgs: pd.DataFrame) -> pd.DataFrame:
    """Figure 4: as the threshold falls, the shares of patients flagged, of AF and of strokes found."""
    cases = highest_risk(ecgs)
    scores = {"flagged": cases["score"], "af": cases["score"][cases["label"]]}
    for years in STROKE_YEARS if "stroke_days" in ecgs else ():
        scores[f"stroke_{years}"] = ecgs[precedes_af_stroke(ecgs, years)].groupby("patient")["score"].max()
    levels = np.unique(np.concatenate([[np.inf], *scores.values()]))[::-1]
    return pd.DataFrame(
        {"threshold": levels} | {name: share_flagged(one, levels) for name, one in scores.items()}
    )


def incidence_by_age(ecgs: pd.DataFrame, bands: Sequence[int]) -> pd.DataFrame:
    """Count patients, new AF and AF-related strokes by the age at each patient's highest-risk ECG."""
    outcomes = _outcomes_by_patient(ecgs)
    groups = outcomes.drop(columns="age").groupby(
        age_band(outcomes["age"], bands).rename("ages"), observed=False
    )
    counts = groups.sum()
    counts.insert(0, "patients", groups.size())
    counts.insert(2, "af_share", groups["af"].mean())
    shares = [wilson(af, patients) for af, patients in counts[["af", "patients"]].to_numpy()]
    counts[["af_share_low", "af_share_high"]] = [share[1:] for share in shares]
    return counts.reset_index().astype({"ages": str})


def cumulative_by_age(ecgs: pd.DataFrame) -> pd.DataFrame:
    """Supplementary Figure 3: the share of all new AF, and of all AF-related strokes, below each age."""
    outcomes = _outcomes_by_patient(ecgs)
    ages = outcomes.pop("age")
    limits = np.arange(np.floor(ages.min()), ages.max() + 2)
    shares = {str(name): 1 - share_flagged(ages[has], limits) for name, has in outcomes.items()}
    return pd.DataFrame({"below_age": limits} | shares)


def _outcomes_by_patient(ecgs: pd.DataFrame) -> pd.DataFrame:
    cases = highest_risk(ecgs)
    outcomes = pd.DataFrame({"age": cases["age"], "af": cases["label"]})
    if "stroke_days" in ecgs:
        outcomes["strokes"] = cases["patient"].isin(
            ecgs["patient"][precedes_af_stroke(ecgs, STROKE_YEARS[-1])]
        )
    return outcomes
