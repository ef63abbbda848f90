"""Whether scores can be read as probabilities, and the logistic map that makes them so."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.special import expit, logit
from scipy.stats import binomtest
from sklearn.linear_model import LogisticRegression

#: A float32 sigmoid rounds to exactly 0 or 1.
_EDGE = 1e-7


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


def calibration_summary(labels: ArrayLike, probabilities: ArrayLike) -> dict[str, float]:
    """Return the Brier score, the mean prediction, the observed share and the calibration slope."""
    truth, predicted = np.asarray(labels, float), np.asarray(probabilities, float)
    return {
        "brier": float(np.square(predicted - truth).mean()),
        "mean_predicted": float(predicted.mean()),
        "observed": float(truth.mean()),
        "slope": fit_recalibration(truth, predicted).slope,
    }


def calibration_curve(labels: ArrayLike, probabilities: ArrayLike, groups: int = 10) -> pd.DataFrame:
    """Return `predicted` and `observed`, with Wilson's `low` and `high`, for groups of about equal size."""
    truth, predicted = np.asarray(labels, bool), np.asarray(probabilities, float)
    group = np.searchsorted(np.quantile(predicted, np.arange(1, groups) / groups), predicted)
    rows = []
    for members in (group == number for number in np.unique(group)):
        share = binomtest(int(truth[members].sum()), int(members.sum()))
        rows.append(
            (share.n, predicted[members].mean(), share.statistic, *share.proportion_ci(method="wilson"))
        )
    return pd.DataFrame(rows, columns=["n", "predicted", "observed", "low", "high"])


def _logits(scores: ArrayLike) -> NDArray:
    return logit(np.clip(np.asarray(scores, float), _EDGE, 1 - _EDGE))
