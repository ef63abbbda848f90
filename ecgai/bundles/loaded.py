"""What all loaded weights share."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ecgai.bundles.bundle import Bundle
from ecgai.bundles.runtime import Runtime
from ecgai.errors import BundleError, SignalError

if TYPE_CHECKING:
    import keras

    from ecgai.ecg import ECG
    from ecgai.io import Recording


class Weights:
    """Loaded weights.

    Attributes
    ----------
    name
        The revision, such as "rhythm-12@1". Weights from a folder have their card's name and a checksum.
    card
        What the weights are, what they learnt from, and how well they did.
    """

    def __init__(self, bundle: Bundle) -> None:
        self.bundle = bundle
        self.card = bundle.card
        self.name = bundle.name
        self.runtime = Runtime(bundle)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name}>"

    def predict(self, ecgs: Iterable[ECG | Recording]) -> list[Any]:
        """Return a result for each ECG."""
        raise NotImplementedError

    @cached_property
    def network(self) -> keras.Model:
        """The `keras.Model`, which is yours to train or change.

        `predict` and `embed` go on using the weights that were loaded. `ecgai.save_weights` makes a changed
        network into weights of their own.
        """
        return self.bundle.network()

    def inputs(self, ecgs: Iterable[ECG | Recording]) -> Any:
        """Return what `network.predict` takes for these ECGs, prepared as the card says."""
        raise BundleError(f"{self.name}: these weights are boosted trees, not a neural network")

    def embed(self, ecgs: Iterable[ECG | Recording]) -> NDArray[np.float32]:
        """Return ECGs × features: the layer that sums each ECG up, averaged over time."""
        features = [self.runtime.features(self.inputs([ecg]))[0] for ecg in ecgs]
        return np.stack(some([one.reshape(-1, one.shape[-1]).mean(axis=0) for one in features]))


def some(prepared: list[Any]) -> list[Any]:
    if not prepared:
        raise SignalError("no ECG was given")
    return prepared
