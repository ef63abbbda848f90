"""The memory that a training step needs, and the micro-batch that keeps it within what is free."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache
from typing import Any

from ecgai.machine import free_memory, nvidia_gpus
from ecgai.models.backend import has_gpu, keras, tf

#: Bytes for each value that a layer puts out. It is kept for the backward pass, whose gradients and
#: working space come on top.
_BYTES_PER_VALUE = {"float32": 6, "bfloat16": 5, "float16": 5}
#: The weights, their copy on the replica, two gradients, and the optimiser's two moments, in float32.
_BYTES_PER_WEIGHT = 24
_USABLE_SHARE = 0.85


@dataclass(frozen=True)
class Need:
    """Bytes on one device."""

    fixed: int
    per_row: int

    def of(self, rows: int) -> int:
        return self.fixed + rows * self.per_row

    def micro_batch(self, rows: int, replicas: int, free: int) -> int | None:
        """Return the rows, on all devices together, of the largest part that fits; None if the whole does.

        Parts are halves, quarters and so on, so that a little more free memory seldom changes a result.
        """
        part = rows
        while part > replicas and self.of(math.ceil(part / replicas)) > _USABLE_SHARE * free:
            part = math.ceil(part / 2)
        return part if part < rows else None


def has_fixed_shapes(model: keras.Model) -> bool:
    return all(None not in tensor.shape[1:] for tensor in getattr(model, "inputs", ()))


def estimate(model: keras.Model, precision: str, inputs: Any = None) -> Need | None:
    """Return None for a network whose layers' sizes cannot be known. `inputs` give any open lengths."""
    if not getattr(model, "inputs", None):
        return None
    try:
        outputs = keras.tree.flatten([layer.output for layer in model.layers])
        if not has_fixed_shapes(model):
            examples = [keras.KerasTensor((1, *array.shape[1:])) for array in tf.nest.flatten(inputs)]
            outputs = keras.Function(model.inputs, outputs).compute_output_spec(examples)
        values = sum(math.prod(tensor.shape[1:]) for tensor in outputs)
    except (AttributeError, TypeError, ValueError):
        return None
    return Need(model.count_params() * _BYTES_PER_WEIGHT, values * _BYTES_PER_VALUE[precision])


@cache
def free_on_device(strategy: str) -> int | None:
    """Asked once, because TensorFlow keeps what one training took and gives it to the next."""
    if not has_gpu():
        return free_memory()
    free = [gpu.free_bytes for gpu in nvidia_gpus()[: 1 if strategy == "single" else None]]
    return min(filter(None, free), default=None)
