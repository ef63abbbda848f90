"""Confidence intervals that respect who the rows came from."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray


def patient_interval(
    statistic: Callable[[NDArray[np.int64]], float],
    patients: ArrayLike,
    *,
    resamples: int = 1000,
    level: float = 0.95,
    seed: int = 0,
) -> tuple[float, float]:
    """Return a percentile interval from drawing whole patients with replacement.

    `statistic` takes row indices, and `patients` has one entry per row. The interval is NaN with fewer
    than two patients, or if the statistic is undefined in over a tenth of the resamples.
    """
    _, owner, sizes = np.unique(np.asarray(patients), return_inverse=True, return_counts=True)
    if len(sizes) < 2:
        return math.nan, math.nan
    rng, rows = np.random.default_rng(seed), np.arange(len(owner))
    values = np.empty(resamples)
    for resample in range(resamples):
        times_drawn = np.bincount(rng.integers(len(sizes), size=len(sizes)), minlength=len(sizes))
        values[resample] = statistic(rows.repeat(times_drawn[owner]))
    if np.isnan(values).mean() > 0.1:
        return math.nan, math.nan
    low, high = np.nanquantile(values, [(1 - level) / 2, (1 + level) / 2])
    return float(low), float(high)
