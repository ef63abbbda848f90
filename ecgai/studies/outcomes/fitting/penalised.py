"""A logistic regression whose penalty and threshold are chosen by cross-validation within its own rows."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import expit
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression

from ecgai.cohorts.splits import split_by_patient
from ecgai.errors import DataError
from ecgai.stats.operating_point import youden_threshold

#: The inverse strengths of the ridge penalty that are tried, strongest first.
_INVERSE_PENALTIES = (0.0003, 0.001, 0.003, 0.01, 0.03, 0.1)
INNER_FOLDS = 3
#: Age and sex are scaled up by this, so that hundreds of features do not shrink them as well.
_SPARED = 30
#: Of the typical feature's SD. A feature that hardly ever fires must not be blown up to the others' size.
_LEAST_SPREAD = 0.1


@dataclass(frozen=True)
class Penalised:
    """`weights` apply to the features as they were given."""

    weights: NDArray
    intercept: float
    threshold: float

    def risks(self, features: NDArray) -> NDArray:
        return expit(features @ self.weights + self.intercept)


def fit_penalised(features: NDArray, cases: pd.DataFrame, spared: int, seed: int) -> Penalised:
    """Fit `cases.label`, with each `cases.patient` counting once. The last `spared` features hardly shrink.

    Raises
    ------
    DataError
        If too few patients have either outcome for the inner folds.
    """
    labels, patients = cases["label"].to_numpy(bool), cases["patient"]
    weights = 1 / patients.map(patients.value_counts()).to_numpy(float)
    centre, spread = features.mean(axis=0, dtype=float), features.std(axis=0, dtype=float)
    shrunk = features.shape[1] - spared
    if shrunk:
        spread[:shrunk] = np.maximum(spread[:shrunk], _LEAST_SPREAD * np.median(spread[:shrunk]))
    spread[shrunk:] /= _SPARED
    spread[spread < 1e-8] = np.inf
    standard = ((features - centre) / spread).astype(np.float32)

    fold = split_by_patient(patients, dict.fromkeys(map(str, range(INNER_FOLDS)), 1), seed, labels)
    left_out = np.empty((len(_INVERSE_PENALTIES), len(labels)))
    for name in np.unique(fold):
        learn = fold != name
        if labels[learn].all() or not labels[learn].any():
            raise DataError(
                f"{labels.sum():,} events in {len(labels):,} training ECGs are too few of one outcome to "
                "choose a penalty by"
            )
        for logits, model in zip(
            left_out, _path(standard[learn], labels[learn], weights[learn]), strict=True
        ):
            logits[~learn] = model.decision_function(standard[~learn])
    best = int(np.argmin(np.logaddexp(0, np.where(labels, -left_out, left_out)) @ weights))
    *_, model = _path(standard, labels, weights, best + 1)
    slopes = model.coef_[0] / spread
    threshold = youden_threshold(labels, expit(left_out[best]))
    return Penalised(slopes, float(model.intercept_[0] - slopes @ centre), threshold)


def _path(
    standard: NDArray, labels: NDArray, weights: NDArray, steps: int | None = None
) -> Iterator[LogisticRegression]:
    """Yield the one model, fitted to each penalty in turn from where the last left off."""
    model = LogisticRegression(warm_start=True, max_iter=200)
    for inverse in _INVERSE_PENALTIES[:steps]:
        with warnings.catch_warnings():
            # Only a weak penalty on nearly separable rows gets there, and the inner folds judge the result.
            warnings.simplefilter("ignore", ConvergenceWarning)
            model.set_params(C=inverse).fit(standard, labels, sample_weight=weights)
        yield model
