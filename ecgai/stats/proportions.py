"""Shares and means with their 95% intervals, for rows that are independent: one per patient."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import binom, norm, t

from ecgai.stats.bootstrap import NO_ESTIMATE, Estimate

Z_95 = float(norm.ppf(0.975))


def wilson(count: float, total: float) -> Estimate:
    """Return `count` / `total` with Wilson's interval; NaN without a total."""
    if not total:
        return NO_ESTIMATE
    centre = (count + Z_95**2 / 2) / (total + Z_95**2)
    reach = Z_95 * math.sqrt(max(count * (total - count), 0) / total + Z_95**2 / 4) / (total + Z_95**2)
    return Estimate(count / total, max(centre - reach, 0.0), min(centre + reach, 1.0))


def mean_estimate(values: ArrayLike) -> Estimate:
    """Return the mean with Student's interval."""
    values = np.asarray(values, float)
    if len(values) < 2:
        return Estimate(float(values[0]), math.nan, math.nan) if len(values) else NO_ESTIMATE
    reach = t.ppf(0.975, len(values) - 1) * values.std(ddof=1) / math.sqrt(len(values))
    return Estimate(float(values.mean()), float(values.mean() - reach), float(values.mean() + reach))


def quantile_estimate(values: ArrayLike, share: float = 0.5) -> Estimate:
    """Return a quantile, between the order statistics that enclose it whatever the distribution."""
    ranked = np.sort(np.asarray(values, float))
    if not len(ranked):
        return NO_ESTIMATE
    below, above = binom.ppf([0.025, 0.975], len(ranked), share).astype(int)
    ends = ranked[[below - 1, above]].tolist() if below > 0 and above < len(ranked) else [math.nan] * 2
    return Estimate(float(np.quantile(ranked, share)), *ends)


def on_logit_scale(share: float, error: float) -> Estimate:
    """Return a share with the interval that its standard error gives, kept between 0 and 1."""
    if not 0 < share < 1 or not error > 0:
        return Estimate(share, math.nan, math.nan)
    factor = math.exp(min(Z_95 * error / (share * (1 - share)), 50))
    return Estimate(share, share / (share + (1 - share) * factor), share / (share + (1 - share) / factor))


def standardised_difference(first: ArrayLike, second: ArrayLike) -> float:
    """Return the difference of two means over the root of the mean of the two variances."""
    first, second = np.asarray(first, float), np.asarray(second, float)
    if not (len(first) and len(second)) or not (spread := (first.var() + second.var()) / 2):
        return math.nan
    return float((first.mean() - second.mean()) / math.sqrt(spread))
