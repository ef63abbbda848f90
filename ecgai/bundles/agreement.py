"""Checking that two forms of one network give the same outputs."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgai.models.backend import keras, tf

Inputs = dict[str, NDArray]
#: The most by which two outputs may differ; for an output beyond 1, as a share of it.
TOLERANCE = 1e-4
#: A multiple of the U-Net's stride and of the rhythm network's.
_SAMPLES = 1280


def probes(shapes: Mapping[str, tuple[int | None, ...]], odd: bool = False) -> Iterator[Inputs]:
    """Yield seeded inputs that differ in every free dimension, since one may have been fixed by mistake."""
    rng = np.random.default_rng(0)
    # Loud noise can saturate a score, which would hide a difference.
    for amplitudes, free in (([0.02, 0.2, 1.0], (2 * _SAMPLES, 12)), ([0.1], (_SAMPLES + odd, 1))):
        probe = {}
        for name, sizes in shapes.items():
            shape = [size or free[min(axis, 1)] for axis, size in enumerate(sizes)]
            probe[name] = np.array([rng.normal(0, sd, shape) for sd in amplitudes], np.float32)
        yield probe


def on_the_cpu(model: keras.Model) -> Callable[[Inputs], NDArray]:
    """Return the model as a function of inputs by name, with its outputs joined as `Runtime` joins them.

    A GPU's TF32 arithmetic would be further from the true outputs than `TOLERANCE`.
    """

    def run(inputs: Inputs) -> NDArray:
        structure: Any = None if isinstance(model, keras.Sequential) else model.input
        if isinstance(structure, dict):
            given = {key: inputs[key if key in inputs else tensor.name] for key, tensor in structure.items()}
        else:
            given = keras.tree.pack_sequence_as(0 if structure is None else structure, list(inputs.values()))
        with tf.device("/CPU:0"):
            outputs = model(given, training=False)
        return np.concatenate([np.asarray(one, np.float32) for one in keras.tree.flatten(outputs)], axis=-1)

    return run


def difference(found: NDArray, expected: NDArray) -> float:
    if np.shape(found) != np.shape(expected):
        return np.inf
    return float((np.abs(found - expected) / np.maximum(np.abs(expected), 1)).max())
