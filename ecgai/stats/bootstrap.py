"""AUC and average precision with paired bootstrap intervals. Scores are ranked once, not in each resample."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

Metric = Literal["auc", "auprc"]
METRICS: tuple[Metric, ...] = ("auc", "auprc")
_DRAWS_AT_ONCE = 2**18


class Estimate(NamedTuple):
    """A value and its 95% interval."""

    value: float
    low: float
    high: float

    def named(self, name: str) -> dict[str, float]:
        """Return it under the keys NAME, NAME_low and NAME_high."""
        return {name: self.value, f"{name}_low": self.low, f"{name}_high": self.high}


NO_ESTIMATE = Estimate(np.nan, np.nan, np.nan)


@dataclass(frozen=True)
class Bootstrap:
    """For each model, metrics × (the sample itself, then each resample). All models share the resamples."""

    values: dict[str, NDArray]

    def estimate(self, model: str, metric: Metric = "auc") -> Estimate:
        return _percentile_interval(self.values[model][METRICS.index(metric)])

    def difference(self, model: str, other: str, metric: Metric = "auc") -> Estimate:
        return _percentile_interval((self.values[model] - self.values[other])[METRICS.index(metric)])


def bootstrap(
    labels: ArrayLike,
    scores: Mapping[str, ArrayLike],
    resamples: int = 1000,
    seed: int = 0,
    known: ArrayLike | None = None,
) -> Bootstrap:
    """Resample rows with replacement, and compute each model's AUC and average precision.

    Rows must be independent: one per patient. A resample with one class only is left out of the intervals.
    Rows that are not `known` are drawn but not counted, so that outcomes with other gaps share resamples.

    Raises
    ------
    ValueError
        If a score is not finite, or the lengths differ.
    """
    truth = np.asarray(labels, bool)
    counted = np.ones(len(truth), bool) if known is None else np.asarray(known, bool)
    binned = {name: _bins(truth, np.asarray(values, float), counted) for name, values in scores.items()}
    parts = {name: [_metrics(bins[None], levels)] for name, (bins, levels) in binned.items()}
    rng, step = np.random.default_rng(seed), max(_DRAWS_AT_ONCE // max(len(truth), 1), 1)
    for done in range(0, resamples if len(truth) else 0, step):
        rows = rng.integers(len(truth), size=(min(step, resamples - done), len(truth)))
        for name, (bins, levels) in binned.items():
            parts[name].append(_metrics(bins.take(rows), levels))
    return Bootstrap({name: np.concatenate(found, axis=1) for name, found in parts.items()})


def mean_over(outcomes: Sequence[Bootstrap]) -> Bootstrap:
    """Average over outcomes that share resamples. One that a resample lacks is passed over there."""
    stacked = {
        name: np.ma.masked_invalid([one.values[name] for one in outcomes]) for name in outcomes[0].values
    }
    return Bootstrap({name: values.mean(axis=0).filled(np.nan) for name, values in stacked.items()})


def _bins(truth: NDArray, scores: NDArray, known: NDArray) -> tuple[NDArray, int]:
    """Both metrics depend only on where a row lies among the distinct scores of the cases.

    With k of those, bins 0 to 2k hold controls (the odd ones, ties) the next k hold cases, and
    the last holds what is not known.
    """
    if scores.shape != truth.shape or not np.isfinite(scores[known]).all():
        raise ValueError("every label needs one finite score")
    levels = np.unique(scores[truth & known])
    below = np.searchsorted(levels, scores)
    controls = below + np.searchsorted(levels, scores, side="right")
    bins = np.where(truth, 2 * len(levels) + 1 + below, controls)
    return np.where(known, bins, 3 * len(levels) + 1), len(levels)


def _metrics(bins: NDArray, levels: int) -> NDArray:
    """Return metrics × resamples."""
    width = 3 * levels + 2
    if len(bins) > 1:
        bins = bins + width * np.arange(len(bins))[:, None]
    counts = np.bincount(bins.ravel(), minlength=width * len(bins)).reshape(-1, width)
    cases, controls_up_to = counts[:, 2 * levels + 1 : -1], counts[:, : 2 * levels + 1].cumsum(axis=1)
    lower, lower_or_tied = controls_up_to[:, :-1:2], controls_up_to[:, 1::2]
    n_cases, n_controls = cases.sum(axis=1), controls_up_to[:, -1]
    found = cases[:, ::-1].cumsum(axis=1)[:, ::-1]
    precision = found / np.maximum(found + n_controls[:, None] - lower, 1)
    usable = np.where((n_cases > 0) & (n_controls > 0), n_cases, np.nan)
    auc = (cases * (lower + lower_or_tied)).sum(axis=1) / (2 * usable * n_controls)
    return np.stack([auc, (cases * precision).sum(axis=1) / usable])


def _percentile_interval(values: NDArray) -> Estimate:
    resampled = values[1:][np.isfinite(values[1:])]
    low, high = np.percentile(resampled, [2.5, 97.5]) if len(resampled) else (np.nan, np.nan)
    return Estimate(float(values[0]), float(low), float(high))
