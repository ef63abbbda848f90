"""Fitting the network that finds exchanged electrodes, and the regression that judges usability."""

from __future__ import annotations

import warnings
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.neural_network import MLPClassifier
from sklearn.preprocessing import StandardScaler

from ecgai.ecg import ECG
from ecgai.errors import DataError
from ecgai.signal.quality.check import strips
from ecgai.signal.quality.reversal import exchanged, exchanges, network_inputs
from ecgai.signal.quality.usability import lead_measures, likeness, plain_fault, record_measures
from ecgai.studies.quality.config import Reversal

#: The chance that a training copy lacks all chest leads, and that it lacks any one.
_LIMBS_ONLY, _LEAD_LOST = 0.1, 0.05


def fit_reversal(leads: NDArray, settings: Reversal, seed: int) -> dict[str, NDArray]:
    """Fit on the `independent_leads` of ECGs that are taken to be correct, each under all six exchanges."""
    rng = np.random.default_rng(seed)
    inputs = []
    for matrix in exchanges():
        copy = exchanged(leads, matrix)
        is_lost = (rng.random((len(leads), 1)) < _LIMBS_ONLY) | (rng.random((len(leads), 6)) < _LEAD_LOST)
        copy[:, 2:][is_lost] = 0
        inputs.append(network_inputs(copy))
    network = MLPClassifier(
        settings.layers,
        alpha=settings.penalty,
        batch_size=min(256, len(leads)),
        learning_rate_init=0.002,
        max_iter=settings.epochs,
        random_state=seed,
    )
    # The number of epochs is a setting, so there is no convergence to wait for.
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        network.fit(np.concatenate(inputs), np.arange(len(inputs)).repeat(len(leads)))
    fitted = {"reversal/layers": np.array(len(network.coefs_))}
    for layer, (kernel, bias) in enumerate(zip(network.coefs_, network.intercepts_, strict=True)):
        fitted |= {f"reversal/{layer}/kernel": kernel, f"reversal/{layer}/bias": bias}
    return fitted


def fit_usability(ecgs: Iterable[ECG], acceptable: Iterable[bool], c: float) -> dict[str, NDArray]:
    """Fit on the graded ECGs that the plain rules leave open."""
    measures, rejected = [], []
    for ecg, is_acceptable in zip(ecgs, acceptable, strict=True):
        strip = next(strips(ecg))
        if not plain_fault(strip, alike := likeness(strip)):
            measures.append(lead_measures(strip, alike))
            rejected.append(not is_acceptable)
    if len(set(rejected)) < 2:
        raise DataError("usability is fitted on acceptable and unacceptable ECGs, and one kind is missing")
    scaler = StandardScaler()
    regression = LogisticRegression(C=c).fit(
        scaler.fit_transform(list(map(record_measures, measures))), rejected
    )
    weights = regression.coef_[0] / scaler.scale_
    return {
        "usability/weights": weights,
        "usability/bias": regression.intercept_[0] - weights @ scaler.mean_,
        "usability/usual": np.median(np.concatenate(measures), axis=0),
    }
