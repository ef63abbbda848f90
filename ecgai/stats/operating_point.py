"""Choosing a threshold, and what follows from it. A score at or above it predicts the outcome."""

from __future__ import annotations

from dataclasses import asdict, astuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.metrics import roc_curve

from ecgai.stats.classification import Counts
from ecgai.stats.proportions import wilson


def youden_threshold(labels: ArrayLike, scores: ArrayLike) -> float:
    """Return the threshold with the highest sum of sensitivity and specificity."""
    false_positive, true_positive, thresholds = roc_curve(labels, scores)
    # The first point calls nobody positive, at a threshold of infinity.
    return float(thresholds[1 + np.argmax((true_positive - false_positive)[1:])])


def operating_point(labels: ArrayLike, predicted: ArrayLike) -> dict[str, float]:
    """Return sensitivity, specificity, both predictive values and accuracy; NaN where one is undefined."""
    counts = Counts.of(labels, predicted)
    return {
        "sensitivity": counts.sensitivity,
        "specificity": counts.specificity,
        "ppv": counts.precision,
        "npv": counts.negative_predictive_value,
        "accuracy": counts.accuracy,
    }


def operating_point_with_intervals(labels: ArrayLike, predicted: ArrayLike) -> dict[str, float]:
    """Return `operating_point`, each share with Wilson's interval, and the four counts."""
    counts = Counts.of(labels, predicted)
    hits, false_alarms, misses, rejections = astuple(counts)
    shares = {
        "sensitivity": (hits, misses),
        "specificity": (rejections, false_alarms),
        "ppv": (hits, false_alarms),
        "npv": (rejections, misses),
        "accuracy": (hits + rejections, false_alarms + misses),
    }
    found: dict[str, float] = {}
    for name, (right, wrong) in shares.items():
        found |= wilson(right, right + wrong).named(name)
    return found | asdict(counts)
