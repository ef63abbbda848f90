"""One class's figures under resampling of patients, all resamples at once."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

RESAMPLES = 300
Interval = tuple[float, float]
_NONE = (math.nan, math.nan)


class Resamples:
    """Draws whole patients with replacement. `patients` numbers each case's patient, from 0 with no gaps."""

    def __init__(self, patients: NDArray, seed: int = 0) -> None:
        self._patients, count = patients, int(patients.max()) + 1
        chances = np.full(count, 1 / count)
        self._drawn = np.random.default_rng(seed).multinomial(count, chances, RESAMPLES).astype(np.float32)

    def ratio(self, above: NDArray, below: NDArray) -> Interval:
        """Return the interval of one sum over the cases divided by another."""
        top, bottom = (self._drawn @ np.bincount(self._patients, values) for values in (above, below))
        return self._interval(top, bottom)

    def f1(self, truth: NDArray, called: NDArray) -> Interval:
        return self.ratio(2 * (truth & called), truth.astype(int) + called) if truth.any() else _NONE

    def sensitivity(self, truth: NDArray, scores: NDArray, specificity: float) -> Interval:
        """Return the interval of the best sensitivity of any threshold that has at least this specificity."""
        if truth.all() or not truth.any() or math.isnan(specificity):
            return _NONE
        order = np.flatnonzero(~truth)[np.argsort(-scores[~truth])]
        found, cases = np.empty((2, RESAMPLES))
        false_ones, true_ones, true_scores = self._patients[order], self._patients[truth], scores[truth]
        bars = np.append(scores[order], -np.inf)
        for index, drawn in enumerate(self._drawn):
            false_calls, weights = np.cumsum(drawn[false_ones], dtype=float), drawn[true_ones]
            allowed = np.searchsorted(false_calls, (1 - specificity) * false_calls[-1] + 1e-9, side="right")
            found[index], cases[index] = weights @ (true_scores > bars[allowed]), weights.sum()
        return self._interval(found, cases)

    def _interval(self, top: NDArray, bottom: NDArray) -> Interval:
        """As for `patient_interval`, there is none with one patient, or if over a tenth are undefined."""
        if self._drawn.shape[1] < 2 or (bottom == 0).mean() > 0.1:
            return _NONE
        low, high = np.quantile(top[bottom > 0] / bottom[bottom > 0], [0.025, 0.975])
        return float(low), float(high)
