"""DeLong's intervals for an AUC, and his test of two AUCs on the same cases.

Where patients have several rows, the variance is Obuchowski's (Biometrics 1997;53:567), which is DeLong's
(Biometrics 1988;44:837) when each has one.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.stats import norm, rankdata

from ecgai.stats.bootstrap import Estimate
from ecgai.stats.proportions import Z_95


class Difference(NamedTuple):
    """One AUC less another, with its 95% interval and two-sided P value."""

    value: float
    low: float
    high: float
    p: float


def delong_auc(labels: ArrayLike, scores: ArrayLike, patients: ArrayLike | None = None) -> Estimate:
    """Return the AUC and its 95% interval, which is NaN with under two patients in either class.

    Raises
    ------
    ValueError
        If a score is not finite, or the lengths differ.
    """
    truth = np.asarray(labels, bool)
    area, error = _mean_and_error(truth, _placements(truth, scores), patients)
    low, high = np.clip([area - Z_95 * error, area + Z_95 * error], 0, 1)
    return Estimate(area, float(low), float(high))


def delong_difference(
    labels: ArrayLike, scores: ArrayLike, other: ArrayLike, patients: ArrayLike | None = None
) -> Difference:
    """Compare the AUC of `scores` with that of `other`. The errors are those of `delong_auc`."""
    truth = np.asarray(labels, bool)
    gap, error = _mean_and_error(truth, _placements(truth, scores) - _placements(truth, other), patients)
    p = float(gap == 0) if error == 0 else float(2 * norm.sf(abs(gap) / error))
    return Difference(gap, gap - Z_95 * error, gap + Z_95 * error, p)


def _placements(truth: NDArray, scores: ArrayLike) -> NDArray:
    """For each row, the share of the other class that it is rightly ordered against; a tie counts half."""
    scores = np.asarray(scores, float)
    if scores.shape != truth.shape or not np.isfinite(scores).all():
        raise ValueError("every label needs one finite score")
    others_below = rankdata(scores)
    for members in (truth, ~truth):
        others_below[members] -= rankdata(scores[members])
    return np.where(truth, others_below / max((~truth).sum(), 1), 1 - others_below / max(truth.sum(), 1))


def _mean_and_error(truth: NDArray, placements: NDArray, patients: ArrayLike | None) -> tuple[float, float]:
    if truth.all() or not truth.any():
        return math.nan, math.nan
    mean = float(placements[truth].mean())
    owners = np.arange(len(truth)) if patients is None else np.unique(patients, return_inverse=True)[1]
    everyone, variance, pulls = owners.max() + 1, 0.0, []
    for members in (truth, ~truth):
        if (people := len(np.unique(owners[members]))) < 2:
            return mean, math.nan
        pulls.append(np.bincount(owners[members], placements[members] - mean, everyone) / members.sum())
        variance += people / (people - 1) * pulls[-1] @ pulls[-1]
    variance += 2 * everyone / (everyone - 1) * pulls[0] @ pulls[1]
    return mean, math.sqrt(max(variance, 0))
