"""How closely estimates agree with a reference measurement."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.stats import rankdata, spearmanr

from ecgai.stats.bootstrap import NO_ESTIMATE, Estimate
from ecgai.stats.proportions import Z_95, mean_estimate, quantile_estimate

PERCENTILES = (50, 75, 95)


def agreement(reference: ArrayLike, estimates: ArrayLike) -> dict[str, float]:
    """Return the errors of `estimates`, each being the estimate less the reference.

    `deviation_N` is the Nth percentile of the absolute error, and `percent_N` that of the absolute error as
    a percentage of the reference, NaN unless every reference is positive. The central N% of the errors lie
    between `band_N_low` and `band_N_high`: the lines of a Bland–Altman plot.
    """
    reference, estimates = np.asarray(reference, float), np.asarray(estimates, float)
    errors = estimates - reference
    relative = 100 * np.abs(errors) / reference if (reference > 0).all() else np.array([math.nan])
    both_vary = np.ptp(reference) > 0 and np.ptp(estimates) > 0
    found = {
        "mae": np.abs(errors).mean(),
        "mean_error": errors.mean(),
        "median_error": np.median(errors),
        "spearman": spearmanr(reference, estimates).statistic if both_vary else math.nan,
    }
    for level in PERCENTILES:
        found[f"deviation_{level}"] = np.percentile(np.abs(errors), level)
        found[f"percent_{level}"] = np.percentile(relative, level)
        low, high = np.percentile(errors, [50 - level / 2, 50 + level / 2])
        found |= {f"band_{level}_low": low, f"band_{level}_high": high}
    return {key: float(value) for key, value in found.items()}


def agreement_with_intervals(reference: ArrayLike, estimates: ArrayLike) -> dict[str, float]:
    """Return the usual measures of agreement, each with its 95% interval, for one row per patient.

    95% of the errors lie between `lower_limit` and `upper_limit`. `deviation_percent` is the median absolute
    error as a percentage of the reference, NaN unless every reference is positive.
    """
    reference, estimates = np.asarray(reference, float), np.asarray(estimates, float)
    errors = estimates - reference
    relative = 100 * np.abs(errors) / reference if (reference > 0).all() else []
    found = {
        "mae": _not_negative(mean_estimate(np.abs(errors))),
        "rmse": Estimate(*np.sqrt(_not_negative(mean_estimate(errors**2)))),
        "mean_error": mean_estimate(errors),
        "median_error": quantile_estimate(errors),
        "deviation_percent": quantile_estimate(relative),
        "lower_limit": quantile_estimate(errors, 0.025),
        "upper_limit": quantile_estimate(errors, 0.975),
        "pearson": _correlation(reference, estimates),
        "spearman": _correlation(rankdata(reference), rankdata(estimates), of_ranks=True),
    }
    return {key: float(value) for name, one in found.items() for key, value in one.named(name).items()}


def _not_negative(estimate: Estimate) -> Estimate:
    return Estimate(*np.maximum(estimate, 0))


def _correlation(first: NDArray, second: NDArray, of_ranks: bool = False) -> Estimate:
    """The interval is Fisher's, and for ranks Bonett and Wright's (Psychometrika 2000;65:23)."""
    if len(first) < 4 or not (np.ptp(first) and np.ptp(second)):
        return NO_ESTIMATE
    r = float(np.corrcoef(first, second)[0, 1])
    reach = Z_95 * math.sqrt((1 + of_ranks * r**2 / 2) / (len(first) - 3))
    centre = math.atanh(r * (1 - 1e-15))
    return Estimate(r, math.tanh(centre - reach), math.tanh(centre + reach))
