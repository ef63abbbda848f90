"""The profile as a step of a scikit-learn pipeline."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, TransformerMixin

from ecgai.analysis.profile.features import FEATURES
from ecgai.analysis.profile.table import profiles
from ecgai.analysis.waves.segmentation import Segmenter
from ecgai.analysis.weights import load_for_task
from ecgai.ecg import ECG, STANDARD_LEADS
from ecgai.errors import SignalError


class ProfileTransformer(TransformerMixin, BaseEstimator):
    """Turns ECGs into their 725 features. It learns nothing from them, so it cannot leak.

    `X` is a list, Series or single column of ECGs or their files, or an array of ECGs × samples × leads. What
    cannot be measured is NaN, as in `ecgai.profiles`, so follow it with an imputer or with trees.

    Parameters
    ----------
    weights
        The segmenter.
    fs, leads, units
        The sampling rate, lead names and unit of an array.

    Attributes
    ----------
    weights_
        The revision that `fit` found. A saved pipeline keeps it after newer weights have shipped.
    """

    def __init__(
        self,
        weights: str | Path = "segmenter",
        fs: float | None = None,
        leads: Sequence[str] = STANDARD_LEADS,
        units: str = "mV",
    ) -> None:
        self.weights, self.fs, self.leads, self.units = weights, fs, leads, units

    def fit(self, X: Any, y: Any = None) -> Self:
        self.weights_ = load_for_task(self.weights, Segmenter).bundle.reference
        return self

    def transform(self, X: Any) -> pd.DataFrame:
        return profiles(self._ecgs(X), getattr(self, "weights_", self.weights))

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        return FEATURES.to_numpy(object)

    def _ecgs(self, X: Any) -> Any:
        dimensions = getattr(X, "ndim", 1)
        if dimensions == 3:
            if self.fs is None:
                raise SignalError(
                    "an array does not state its sampling rate; give ProfileTransformer(fs=...)"
                )
            return (ECG(signal, self.fs, self.leads, self.units) for signal in X)
        if dimensions == 2 and X.shape[1] != 1:
            raise SignalError(
                f"X has {X.shape[1]} columns; give only the one that holds the ECGs or their files"
            )
        return pd.DataFrame(X).iloc[:, 0] if dimensions == 2 else X
