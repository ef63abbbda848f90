"""How well labels and scores match the truth. What the data cannot define is NaN."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.stats import norm, rankdata
from sklearn.metrics import roc_curve


@dataclass(frozen=True)
class Counts:
    """A two-by-two table."""

    true_positive: int
    false_positive: int
    false_negative: int
    true_negative: int

    @classmethod
    def of(cls, truth: ArrayLike, called: ArrayLike) -> Counts:
        truth, called = _paired(truth, np.asarray(called, bool))
        cells = (truth & called, ~truth & called, truth & ~called, ~truth & ~called)
        return cls(*(int(np.count_nonzero(cell)) for cell in cells))

    @property
    def sensitivity(self) -> float:
        return _share(self.true_positive, self.false_negative)

    @property
    def specificity(self) -> float:
        return _share(self.true_negative, self.false_positive)

    @property
    def precision(self) -> float:
        return _share(self.true_positive, self.false_positive)

    @property
    def negative_predictive_value(self) -> float:
        return _share(self.true_negative, self.false_negative)

    @property
    def accuracy(self) -> float:
        return _share(self.true_positive + self.true_negative, self.false_positive + self.false_negative)

    @property
    def f1(self) -> float:
        return _share(2 * self.true_positive, self.false_positive + self.false_negative)


def auc(truth: ArrayLike, scores: ArrayLike) -> float:
    """Return the area under the ROC curve: how often a positive outranks a negative, a tie counting half."""
    truth, scores = _paired(truth, scores)
    positives, negatives = int(truth.sum()), int((~truth).sum())
    if not positives or not negatives:
        return math.nan
    # Ranks, not scikit-learn, whose input checks would be most of a bootstrap's time.
    return float((rankdata(scores)[truth].sum() - positives * (positives + 1) / 2) / (positives * negatives))


def auc_interval(area: float, positives: int, negatives: int, level: float = 0.95) -> tuple[float, float]:
    """Return Hanley and McNeil's interval for an AUC. It assumes that the cases are independent."""
    if not positives or not negatives:
        return math.nan, math.nan
    two_positives, two_negatives = area / (2 - area) - area**2, 2 * area**2 / (1 + area) - area**2
    variance = area * (1 - area) + (positives - 1) * two_positives + (negatives - 1) * two_negatives
    reach = norm.ppf((1 + level) / 2) * math.sqrt(max(variance, 0) / (positives * negatives))
    return max(area - reach, 0.0), min(area + reach, 1.0)


def hand_till_auc(truth: ArrayLike, probabilities: ArrayLike) -> float:
    """Return Hand and Till's mean AUC over pairs of the classes that occur. `truth` indexes the columns."""
    truth, probabilities = np.asarray(truth), np.asarray(probabilities)
    areas = []
    for pair in combinations(np.unique(truth), 2):
        either = np.isin(truth, pair)
        areas += [auc(truth[either] == one, probabilities[either, one]) for one in pair]
    return float(np.mean(areas)) if areas else math.nan


def sensitivity_at_specificity(truth: ArrayLike, scores: ArrayLike, specificity: float) -> float:
    """Return the best sensitivity of any threshold that has at least this specificity."""
    truth, scores = _paired(truth, scores)
    if truth.all() or not truth.any() or math.isnan(specificity):
        return math.nan
    false_rate, true_rate, _ = roc_curve(truth, scores, drop_intermediate=False)
    return float(true_rate[1 - false_rate >= specificity - 1e-12].max())


def confusion(truth: ArrayLike, called: ArrayLike, classes: int) -> NDArray[np.int64]:
    """Count cases by true class (rows) and called class (columns), both given as indices."""
    cells = np.asarray(truth, int) * classes + np.asarray(called, int)
    return np.bincount(cells.ravel(), minlength=classes**2).reshape(classes, classes)


def f1_by_class(matrix: NDArray) -> NDArray[np.float64]:
    """Return each class's F1 from a confusion matrix; NaN for a class that is neither true nor called."""
    totals = matrix.sum(axis=0) + matrix.sum(axis=1)
    return np.divide(2 * np.diag(matrix), totals, out=np.full(len(matrix), np.nan), where=totals > 0)


def weighted_mean(values: ArrayLike, weights: ArrayLike) -> float:
    """Return the weighted mean, in which a value of weight 0 plays no part even if it is NaN."""
    values, weights = np.asarray(values, float), np.asarray(weights, float)
    counted = weights > 0
    return float(np.average(values[counted], weights=weights[counted])) if counted.any() else math.nan


def pairwise_agreement(votes: ArrayLike) -> float:
    """Return the share of pairs of readers who agree. `votes` counts readers, as cases × classes."""
    votes = np.asarray(votes)
    readers = votes.sum(axis=1)
    agreeing, pairs = int((votes * (votes - 1)).sum()), int((readers * (readers - 1)).sum())
    return _share(agreeing, pairs - agreeing)


def _paired(truth: ArrayLike, other: ArrayLike) -> tuple[NDArray[np.bool_], NDArray]:
    truth, other = np.asarray(truth, bool), np.asarray(other)
    if truth.shape != other.shape:
        raise ValueError(f"the truth has shape {truth.shape}, and what is compared with it {other.shape}")
    return truth, other


def _share(part: int, rest: int) -> float:
    return part / (part + rest) if part + rest else math.nan
