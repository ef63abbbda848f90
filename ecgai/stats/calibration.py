"""Whether scores can be read as probabilities, and the logistic map that makes them so."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.interpolate import CubicSpline
from scipy.special import expit, logit
from sklearn.linear_model import LogisticRegression

from ecgai.stats.bootstrap import NO_ESTIMATE, Estimate
from ecgai.stats.proportions import Z_95, on_logit_scale, wilson

#: A float32 sigmoid rounds to exactly 0 or 1.
_EDGE = 1e-7
_MOST_STEPS = 30


class Recalibration(NamedTuple):
    """logit(probability) = intercept + slope × logit(score). Calibrated scores give 0 and 1."""

    intercept: float
    slope: float

    def __call__(self, scores: ArrayLike) -> NDArray:
        return expit(self.intercept + self.slope * _logits(scores))


def fit_recalibration(labels: ArrayLike, scores: ArrayLike) -> Recalibration:
    # The faint penalty only keeps the fit finite when the classes separate.
    fit = LogisticRegression(C=1e4, max_iter=1000).fit(_logits(scores)[:, None], np.asarray(labels, bool))
    return Recalibration(float(fit.intercept_[0]), float(fit.coef_[0, 0]))


def calibration_summary(
    labels: ArrayLike, probabilities: ArrayLike, weights: ArrayLike | None = None
) -> dict[str, float]:
    """Return the Brier score, the mean prediction, the observed share, and the intercept and slope.

    The intercept is fitted with the slope held at 1. Each has a 95% interval. Rows are independent, and any
    `weights` are `horizon_weights`.
    """
    truth, predicted, counts = _arrays(labels, probabilities, weights)
    logits, ones = _logits(predicted), np.ones(len(truth))
    observed = wilson(int(truth.sum()), len(truth)) if weights is None else _weighted_share(truth, counts)
    found = {
        "brier": _weighted_share(np.square(predicted - truth), counts),
        "mean_predicted": _weighted_share(predicted, ones),
        "observed": observed,
        "intercept": _last_term(_logistic(truth, ones[:, None], counts, logits)),
        "slope": _last_term(_logistic(truth, np.column_stack([ones, logits]), counts)),
    }
    return {key: value for name, one in found.items() for key, value in one.named(name).items()}


def smooth_calibration(
    labels: ArrayLike, probabilities: ArrayLike, weights: ArrayLike | None = None
) -> pd.DataFrame:
    """Return `observed` against `predicted`, with `low` and `high`, over the central 98% of predictions.

    It is a logistic regression on a restricted cubic spline of the logit: with three knots, or with four
    from 100 of either outcome. It is empty if that has no finite solution.
    """
    truth, predicted, counts = _arrays(labels, probabilities, weights)
    logits = _logits(predicted)
    is_large = min(truth.sum(), (counts > 0).sum() - truth.sum()) >= 100
    knots = np.unique(np.quantile(logits, [0.05, 0.35, 0.65, 0.95] if is_large else [0.1, 0.5, 0.9]))
    if (fit := _logistic(truth, _spline(logits, knots), counts)) is None:
        return pd.DataFrame(columns=["predicted", "observed", "low", "high"], dtype=float)
    lowest, highest = np.quantile(logits, [0.01, 0.99])
    grid = np.linspace(lowest, highest, 100)
    basis, (terms, covariance) = _spline(grid, knots), fit
    line, reach = basis @ terms, Z_95 * np.sqrt(np.einsum("ij,jk,ik->i", basis, covariance, basis).clip(0))
    columns = {"predicted": grid, "observed": line, "low": line - reach, "high": line + reach}
    return pd.DataFrame({name: expit(values) for name, values in columns.items()})


def calibration_curve(
    labels: ArrayLike, probabilities: ArrayLike, groups: int = 10, weights: ArrayLike | None = None
) -> pd.DataFrame:
    """Return `predicted` and `observed`, with `low` and `high`, for groups of about equal size."""
    truth, predicted, counts = _arrays(labels, probabilities, weights)
    group = np.searchsorted(np.quantile(predicted, np.arange(1, groups) / groups), predicted)
    rows = []
    for members in (group == number for number in np.unique(group[counts > 0])):
        own = counts[members]
        # Wilson's interval, at the size that the weights leave the group in effect.
        size = own.sum() ** 2 / (own @ own)
        share = wilson(size * np.average(truth[members], weights=own), size)
        rows.append((int(members.sum()), predicted[members].mean(), *share))
    return pd.DataFrame(rows, columns=["n", "predicted", "observed", "low", "high"])


def _arrays(
    labels: ArrayLike, probabilities: ArrayLike, weights: ArrayLike | None
) -> tuple[NDArray, NDArray, NDArray]:
    truth = np.asarray(labels, float)
    counts = np.ones(len(truth)) if weights is None else np.asarray(weights, float)
    return truth, np.asarray(probabilities, float), counts


def _weighted_share(values: NDArray, weights: NDArray) -> Estimate:
    mean = float(np.average(values, weights=weights))
    return on_logit_scale(mean, float(np.linalg.norm(weights * (values - mean)) / weights.sum()))


def _logistic(
    truth: NDArray, design: NDArray, weights: NDArray, offset: NDArray | float = 0.0
) -> tuple[NDArray, NDArray] | None:
    """Return the terms and their sandwich covariance, or None if the classes separate or nothing varies.

    scikit-learn has neither an offset nor a covariance.
    """

    def loss(terms: NDArray) -> float:
        line = offset + design @ terms
        return float(weights @ (np.logaddexp(0, line) - truth * line))

    terms = np.zeros(design.shape[1])
    for _ in range(_MOST_STEPS):
        fitted = expit(offset + design @ terms)
        curvature = design.T @ (design * (weights * fitted * (1 - fitted))[:, None])
        if np.linalg.matrix_rank(curvature) < len(terms):
            return None
        pulls, inverse = design * (weights * (truth - fitted))[:, None], np.linalg.inv(curvature)
        step = inverse @ pulls.sum(axis=0)
        if np.abs(design @ step).max() < 1e-5:
            return terms + step, inverse @ pulls.T @ pulls @ inverse
        before = loss(terms)
        while loss(terms + step) > before * (1 + 1e-12):
            step /= 2
        terms = terms + step
    return None


def _last_term(fit: tuple[NDArray, NDArray] | None) -> Estimate:
    if fit is None:
        return NO_ESTIMATE
    value, reach = float(fit[0][-1]), Z_95 * float(np.sqrt(max(fit[1][-1, -1], 0)))
    return Estimate(value, value - reach, value + reach)


def _spline(values: NDArray, knots: NDArray) -> NDArray:
    """Return a basis of the cubic splines that are straight beyond the outer knots."""
    if len(knots) < 3:
        return np.column_stack([np.ones(len(values)), values])
    spline = CubicSpline(knots, np.eye(len(knots)), bc_type="natural")
    inside = values.clip(knots[0], knots[-1])
    return spline(inside) + spline(inside, 1) * (values - inside)[:, None]


def _logits(scores: ArrayLike) -> NDArray:
    return logit(np.clip(np.asarray(scores, float), _EDGE, 1 - _EDGE))
