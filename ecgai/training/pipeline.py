"""Batches of NumPy arrays as a prefetching `tf.data.Dataset`."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sized
from typing import Any

import numpy as np

from ecgai.errors import DataError
from ecgai.models.backend import tf

#: Inputs (an array or a dict of arrays), targets, and one weight per loss value; weight 0 masks it.
Batch = tuple[Any, Any, Any]


def as_dataset(batches: Iterable[Batch], purpose: str) -> tf.data.Dataset:
    """Wrap `batches` for one pass. Their size, and the length of their second axis, may vary."""
    if isinstance(batches, tf.data.Dataset):
        return batches
    remaining = iter(batches)
    first = next(remaining, None)
    if first is None:
        raise DataError(f"there are no {purpose} examples")
    dataset = tf.data.Dataset.from_generator(
        lambda: itertools.chain([first], remaining), output_signature=tf.nest.map_structure(_spec, first)
    )
    options = tf.data.Options()
    options.autotune.enabled = False
    options.experimental_distribute.auto_shard_policy = tf.data.experimental.AutoShardPolicy.OFF
    return dataset.prefetch(2).with_options(options)


def count(batches: Iterable[Batch]) -> int | None:
    """Return the number of batches where it is known beforehand."""
    if isinstance(batches, tf.data.Dataset):
        return int(batches.cardinality()) if batches.cardinality() > 0 else None
    return len(batches) if isinstance(batches, Sized) else None


def _spec(array: np.ndarray) -> tf.TensorSpec:
    shape = [None if axis < 2 else size for axis, size in enumerate(array.shape)]
    return tf.TensorSpec(shape, tf.float32 if array.dtype.kind == "f" else array.dtype)
