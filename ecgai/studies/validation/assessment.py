"""All that follows from a set of scores, whether a study trained the models or a user brought them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ecgai.stats.calibration import calibration_curve, calibration_summary, smooth_calibration
from ecgai.stats.net_benefit import net_benefit
from ecgai.stats.operating_point import operating_point_with_intervals
from ecgai.stats.screening import top_share_threshold
from ecgai.studies.outcomes.results import evaluation
from ecgai.studies.validation import over_time, subgroups
from ecgai.studies.validation.over_time import Followed, Survival

_SHARES_FLAGGED = (0.01, 0.05, 0.1, 0.2, 0.5)


@dataclass(frozen=True)
class Scored:
    """Patients, and what the models say of them.

    Attributes
    ----------
    cases
        One ECG of each patient whose `label` is known.
    score, predicted
        The main model's score for each of them, and whether it is at or above the threshold.
    risks
        A column for each score that can be read as a probability. It covers `followed` too.
    followed
        If the outcome is an event in time.
    """

    cases: pd.DataFrame
    score: pd.Series
    predicted: pd.Series
    risks: pd.DataFrame
    followed: Followed | None = None


@dataclass(frozen=True)
class Assessment:
    """`metrics` goes to metrics.json; its tables are DataFrames. The rest is for the report alone."""

    cases: pd.DataFrame
    metrics: dict[str, Any]
    roc: dict[str, evaluation.Roc]
    predicted_groups: pd.DataFrame
    #: For each of `Scored.risks`, the smooth curve and the tenths.
    calibration: dict[str, tuple[pd.DataFrame, pd.DataFrame]]
    survival: Survival | None


def assess(scored: Scored, flags: Sequence[str], resamples: int, seed: int) -> Assessment:
    """`flags` are the user's own yes/no columns, each of which is a subgroup."""
    cases, score, predicted = scored.cases, scored.score, scored.predicted
    metrics: dict[str, Any] = {
        "operating_points": evaluation.operating_points(cases, predicted),
        "by_share_flagged": _by_share_flagged(cases["label"], score),
        "subgroups": subgroups.by_demographics(cases, score, predicted, resamples, seed),
        "clinical_subgroups": subgroups.by_clinical_context(cases, score, flags, resamples, seed),
    }
    about_risks, curves = _as_probabilities(scored)
    survival = over_time.follow(scored.followed) if scored.followed else None
    groups = {"All": cases, "Flagged": cases[predicted], "Not flagged": cases[~predicted]}
    return Assessment(
        cases,
        metrics | about_risks | (survival.metrics if survival else {}),
        evaluation.roc_by_subset(cases, score, predicted),
        evaluation.characteristics(groups),
        curves,
        survival,
    )


def _by_share_flagged(labels: pd.Series, score: pd.Series) -> pd.DataFrame:
    """These thresholds owe nothing to the outcomes."""
    limits = dict.fromkeys(top_share_threshold(score, share) for share in _SHARES_FLAGGED)
    return pd.DataFrame(
        {"threshold": limit, "flagged_share": (score >= limit).mean()}
        | operating_point_with_intervals(labels, score >= limit)
        for limit in limits
    )


def _as_probabilities(scored: Scored) -> tuple[dict[str, Any], dict[str, tuple[pd.DataFrame, pd.DataFrame]]]:
    """Where some are censored, the labelled have too many events, so the curves are of everyone at risk."""
    labels, followed = scored.cases["label"], scored.followed
    upper = np.clip(round(5 * labels.mean(), 1), 0.2, 0.9)
    thresholds = np.arange(1, round(100 * upper) + 1) / 100
    labelled, at_risk, benefits, curves = [], [], [], {}
    for version in map(str, scored.risks):
        risk, weights = scored.risks[version][labels.index].dropna(), None
        truth = labels[risk.index]
        labelled.append({"version": version, "n": len(risk), **calibration_summary(truth, risk)})
        if followed and followed.has_censored:
            risk = scored.risks[version][followed.patients.index].dropna()
            truth, weights = followed.at_horizon(risk.index)
            at_risk.append({"version": version, "n": len(risk), **calibration_summary(truth, risk, weights)})
        curves[version] = (
            smooth_calibration(truth, risk, weights),
            calibration_curve(truth, risk, weights=weights),
        )
        benefits.append(net_benefit(truth, risk, thresholds, weights).assign(version=version))
    found = {
        "calibration": pd.DataFrame(labelled),
        "calibration_at_risk": pd.DataFrame(at_risk),
        "net_benefit": pd.concat(benefits, ignore_index=True) if benefits else pd.DataFrame(),
    }
    return found, curves
