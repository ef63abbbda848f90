"""Thresholds for screening, and its yield. A score at or above a threshold is flagged."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from sklearn.metrics import precision_recall_curve

from ecgai.stats.bootstrap import NO_ESTIMATE, Estimate
from ecgai.stats.proportions import wilson


def f_scores(labels: ArrayLike, scores: ArrayLike, beta: float) -> pd.Series:
    """Return the F score at each distinct score, in rising order. It is empty without an event."""
    if not np.any(labels):
        return pd.Series(dtype=float)
    precision, recall, thresholds = precision_recall_curve(labels, scores)
    product, weighted = (precision * recall)[:-1], (beta**2 * precision + recall)[:-1]
    values = np.divide((1 + beta**2) * product, weighted, out=np.zeros(len(thresholds)), where=weighted > 0)
    return pd.Series(values, thresholds)


def best_f_threshold(labels: ArrayLike, scores: ArrayLike, beta: float) -> float:
    """Return the threshold with the highest F score, or NaN without an event."""
    curve = f_scores(labels, scores, beta)
    return float(curve.idxmax()) if len(curve) else math.nan


def top_share_threshold(scores: ArrayLike, share: float) -> float:
    """Return the highest threshold that flags at least this share."""
    ranked = np.sort(np.asarray(scores, float))
    return float(ranked[-math.ceil(round(share * len(ranked), 9))])


def share_flagged(scores: ArrayLike, thresholds: ArrayLike) -> NDArray:
    """Return the share of `scores` at or above each threshold; NaN if there are none."""
    ranked = np.sort(np.asarray(scores, float))
    return (len(ranked) - np.searchsorted(ranked, thresholds)) / (len(ranked) or math.nan)


def number_needed_to_screen(flagged: int, found: int) -> Estimate:
    """Return how many are flagged for each one found, or NaN if none is."""
    if not found:
        return NO_ESTIMATE
    share = wilson(found, flagged)
    return Estimate(flagged / found, 1 / share.high, 1 / share.low)
