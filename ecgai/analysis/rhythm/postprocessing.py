"""What a rhythm card says about the steps after the network."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from pydantic import FiniteFloat

from ecgai.analysis.rhythm.decoding import Course
from ecgai.settings import Settings


class FlagLayer(Settings):
    """A logistic output that reads the network's last features."""

    weights: list[FiniteFloat]
    bias: FiniteFloat

    def probability(self, features: NDArray) -> NDArray:
        return (1 + np.tanh((features @ np.array(self.weights, np.float32) + self.bias) / 2)) / 2


class Postprocessing(Settings):
    """The `postprocessing` of a rhythm card."""

    #: Added to each class's log probability.
    offsets: dict[str, FiniteFloat] = {}
    #: The classes that were learnt mostly or wholly from simulated strips.
    simulated_classes: list[str] = []
    flags: dict[str, FlagLayer] = {}
    #: By class or flag. Without any, episodes are not smoothed.
    decoding: dict[str, Course] = {}


def with_offsets(probabilities: NDArray, offsets: NDArray) -> NDArray[np.float32]:
    """Add `offsets` to the log probabilities, and make each row sum to 1 again."""
    shifted = probabilities * np.exp(offsets)
    return (shifted / shifted.sum(axis=-1, keepdims=True)).astype(np.float32)
