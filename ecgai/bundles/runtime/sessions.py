"""A bundle's network, ready to run."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ecgai.bundles.bundle import Bundle
from ecgai.bundles.onnx_backend import onnxruntime
from ecgai.bundles.runtime.program import Shape
from ecgai.bundles.runtime.translation import Translated
from ecgai.errors import BundleError
from ecgai.models.graph import Graph

Given = ArrayLike | Mapping[str, Any] | Sequence[NDArray]
#: A pass over about this many input values stays in a CPU's cache.
_VALUES_PER_PASS = 48_000
_KEPT_SESSIONS = 16
_ERRORS = onnxruntime.capi.onnxruntime_pybind11_state


class Runtime:
    """Takes what the bundle's Keras model takes, and gives what it gives.

    Several outputs are joined along their last axis, so that the columns are the card's `outputs`.
    A `BundleError` says that the weights do not fit their architecture, or the outputs their card.
    """

    def __init__(self, bundle: Bundle) -> None:
        self._bundle = bundle
        self._session = lru_cache(_KEPT_SESSIONS)(self._new_session)

    def __reduce__(self) -> tuple[type[Runtime], tuple[Bundle]]:
        return Runtime, (self._bundle,)

    def __call__(self, inputs: Given) -> NDArray[np.float32]:
        return _joined(self._run(self._graph.outputs, inputs))

    def features(self, inputs: Given) -> NDArray[np.float32]:
        """Return the layer that sums the input up: records × features, or records × steps × features."""
        return self._run([self._graph.feature_layer], inputs)[0]

    def with_features(self, inputs: Given) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        """Return the outputs and the features, from one pass."""
        *outputs, features = self._run([*self._graph.outputs, self._graph.feature_layer], inputs)
        return _joined(outputs), features

    @property
    def _graph(self) -> Graph:
        return self._bundle.graph

    @cached_property
    def _shapes(self) -> dict[str, Shape]:
        return self._graph.input_shapes

    def _run(self, layers: list[str], given: Given) -> list[NDArray[np.float32]]:
        inputs = self._named(given)
        # Only a free length stays free. A pool across a known number of leads is quicker than a reduction.
        shapes = tuple((self._shapes[name][0], *array.shape[2:]) for name, array in inputs.items())
        session = self._session(tuple(dict.fromkeys(layers)), shapes)

        def run(rows: slice) -> list[NDArray[np.float32]]:
            with self._refusals():
                return session.run(layers, {name: _laid_out(array[rows]) for name, array in inputs.items()})

        records = len(inputs[self._graph.inputs[0]])
        passes = min(round(sum(array.size for array in inputs.values()) / _VALUES_PER_PASS), records)
        if passes <= 1:
            return run(slice(None))
        parts = [slice(records * part // passes, records * (part + 1) // passes) for part in range(passes)]
        with ThreadPoolExecutor(_threads()) as threads:
            return [np.concatenate(pieces) for pieces in zip(*threads.map(run, parts), strict=True)]

    def _named(self, given: Any) -> dict[str, NDArray[np.float32]]:
        if not isinstance(given, Mapping):
            is_list = len(self._shapes) > 1 and isinstance(given, list | tuple)
            given = dict(zip(self._shapes, given if is_list else [given], strict=False))
        inputs = {}
        for name, shape in self._shapes.items():
            inputs[name] = array = np.asarray(given.get(name, ()), np.float32)
            sizes = zip(shape, array.shape[1:], strict=False)
            if array.ndim != len(shape) + 1 or any(wanted not in (None, size) for wanted, size in sizes):
                found = array.shape if name in given else "absent"
                raise BundleError(f"{self._bundle.folder}: the input {name} is {found}, not {(None, *shape)}")
        return inputs

    @cached_property
    def _arrays(self) -> dict[str, NDArray]:
        return self._bundle.arrays()

    def _new_session(self, outputs: tuple[str, ...], shapes: tuple[Shape, ...]) -> Any:
        try:
            translated = Translated(self._graph, self._arrays, dict(zip(self._shapes, shapes, strict=True)))
            columns = sum(translated.values[name].shape[-1] or 0 for name in self._graph.outputs)
            if columns != (named := len(self._bundle.card.outputs)):
                raise BundleError(f"the card's outputs do not match the network's ({named} and {columns})")
        except BundleError as error:
            raise BundleError(f"{self._bundle.folder}: {error}") from error
        with self._refusals():
            return open_session(translated.model(outputs))

    @contextmanager
    def _refusals(self) -> Iterator[None]:
        try:
            yield
        except (
            _ERRORS.Fail,
            _ERRORS.InvalidArgument,
            _ERRORS.InvalidGraph,
            _ERRORS.RuntimeException,
        ) as error:
            cause = " ".join(str(error).split())
            raise BundleError(
                f"{self._bundle.folder}: the network cannot take this input ({cause})"
            ) from error


def open_session(model: bytes) -> Any:
    options = onnxruntime.SessionOptions()
    # One record is too little work to share out; other cores are better spent on other records.
    options.intra_op_num_threads = 1
    # It would keep a plan for every length of record, and is no faster.
    options.enable_mem_pattern = False
    # It would print the errors that it raises, and the weights that a session for features leaves unused.
    options.log_severity_level = 4
    return onnxruntime.InferenceSession(model, options, ["CPUExecutionProvider"])


def _laid_out(array: NDArray) -> NDArray:
    return np.ascontiguousarray(array.transpose(0, 2, 1)[:, :, None] if array.ndim == 3 else array)


def _joined(outputs: list[NDArray[np.float32]]) -> NDArray[np.float32]:
    return outputs[0] if len(outputs) == 1 else np.concatenate(outputs, axis=-1)


def _threads() -> int:
    from ecgai.workers import default_jobs

    limit = os.environ.get("OMP_NUM_THREADS", "")
    return int(limit) if limit.isdecimal() and int(limit) else default_jobs()
