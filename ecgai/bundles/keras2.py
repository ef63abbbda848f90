"""Reading the rhythm network out of a Keras 2 HDF5 file, as JSON and arrays. Nothing in the file is run."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ecgai.bundles.bundle import Architecture
from ecgai.errors import BundleError
from ecgai.models.resnet_plan import block_plan

Layer = dict[str, Any]
_PAPER_BLOCKS, _FEWEST_BLOCKS = 16, 8
_MOST_VALUES = 2**28
_NORM_VARIABLES = ("gamma", "beta", "moving_mean", "moving_variance")


def read_rhythm_checkpoint(path: Path) -> tuple[Architecture, dict[str, NDArray]]:
    """Return the arguments of `rhythm_resnet` that the file's network has, and its weights by our names.

    A Lambda layer is accepted only where the shortcut gains channels, and is taken to append zeros.
    """
    if not path.is_file():
        raise BundleError(f"{path}: no such file")
    if not h5py.is_hdf5(path):
        raise BundleError(f"{path}: not an HDF5 file")
    try:
        with h5py.File(path, "r") as file:
            if "model_config" not in file.attrs:
                raise BundleError(
                    "it does not describe its layers; save the whole model, not only its weights"
                )
            return _Walk(file).network()
    except BundleError as error:
        raise BundleError(f"{path}: {error}") from None
    except (OSError, ValueError, KeyError, IndexError, TypeError, AttributeError, RecursionError) as error:
        raise BundleError(f"{path}: damaged, or not a Keras 2 model") from error


class _Walk:
    """Follows the file's graph from its input, and stops at the first layer that is not the expected one."""

    def __init__(self, file: h5py.File) -> None:
        self._file = file
        config = json.loads(file.attrs["model_config"])["config"]
        layers = config["layers"] if isinstance(config, dict) else config
        self._waiting: list[Layer] = []
        self._same_as: dict[str, str] = {}
        self._arrays: dict[str, NDArray] = {}
        previous: list[str] = []
        for layer in layers:
            name, kind = layer["config"]["name"], layer["class_name"]
            # A Sequential model lists no connections.
            nodes = layer.get("inbound_nodes")
            inputs = previous if nodes is None else [link[0] for node in nodes for link in node]
            inputs, previous = [self._same_as.get(source, source) for source in inputs], [name]
            is_identity = kind == "MaxPooling1D" and layer["config"]["pool_size"] == layer["config"][
                "strides"
            ] == [1]
            if kind == "Dropout" or is_identity:
                self._same_as[name] = inputs[0]
            else:
                self._waiting.append({**layer["config"], "kind": kind, "inputs": inputs})

    def network(self) -> tuple[Architecture, dict[str, NDArray]]:
        blocks = sum(layer["kind"] == "Add" for layer in self._waiting)
        blocks = blocks if blocks >= _FEWEST_BLOCKS else _PAPER_BLOCKS
        x = self._take("InputLayer", [])["name"]
        stem = self._peek("Conv1D", [x])
        width, (kernel,) = int(stem["filters"]), stem["kernel_size"]
        x = self._rectified(self._convolution(x, "stem", (kernel, 1, width), 1), "stem", width)
        channels = width
        for index, (filters, stride) in enumerate(block_plan(width, blocks)):
            name, shortcut = f"block{index + 1}", x
            if index > 0:
                x = self._rectified(x, f"{name}a", channels)
            x = self._convolution(x, f"{name}a", (kernel, channels, filters), stride)
            x = self._convolution(
                self._rectified(x, f"{name}b", filters), f"{name}b", (kernel, filters, filters), 1
            )
            if stride > 1:
                shortcut = self._take("MaxPooling1D", [shortcut], pool_size=[stride], strides=[stride])[
                    "name"
                ]
            if filters > channels:
                shortcut = self._take("Lambda", [shortcut])["name"]
            x, channels = self._take("Add", [shortcut, x])["name"], filters
        classes = self._softmax(self._rectified(x, "head", channels), channels)
        if self._waiting:
            raise _misfit(self._waiting[0], "is not part of the rhythm network")
        arguments = {"classes": classes, "width": width, "kernel": kernel, "blocks": blocks}
        return Architecture(name="rhythm_resnet", arguments=arguments), self._arrays

    def _convolution(self, x: str, name: str, shape: tuple[int, int, int], stride: int) -> str:
        size = {"kernel_size": [shape[0]], "filters": shape[2], "strides": [stride], "dilation_rate": [1]}
        layer = self._take("Conv1D", [x], **size, padding="same", activation="linear", use_bias=True)
        self._read(layer, f"{name}_conv", {"kernel": shape, "bias": shape[2:]})
        return layer["name"]

    def _rectified(self, x: str, name: str, channels: int) -> str:
        layer = self._take("BatchNormalization", [x], epsilon=0.001)
        if layer["axis"] not in (-1, 2, [-1], [2]):
            raise _misfit(layer, f"normalises axis {layer['axis']}, not the channels")
        self._read(layer, f"{name}_norm", dict.fromkeys(_NORM_VARIABLES, (channels,)))
        if self._peek("Activation", [layer["name"]], otherwise="ReLU")["kind"] == "ReLU":
            return self._take("ReLU", [layer["name"]], max_value=None, negative_slope=0, threshold=0)["name"]
        return self._take("Activation", [layer["name"]], activation="relu")["name"]

    def _softmax(self, x: str, channels: int) -> int:
        layer = self._take(self._peek("TimeDistributed", [x], otherwise="Dense")["kind"], [x])
        dense = (
            layer
            if layer["kind"] == "Dense"
            else {**layer["layer"]["config"], "kind": layer["layer"]["class_name"]}
        )
        if dense["kind"] != "Dense" or dense["activation"] not in ("linear", "softmax"):
            raise _misfit(layer, "is not a Dense layer that feeds a softmax")
        classes = int(dense["units"])
        self._read(layer, "rhythm", {"kernel": (channels, classes), "bias": (classes,)})
        if dense["activation"] == "linear":
            self._take("Activation", [layer["name"]], activation="softmax")
        return classes

    def _peek(self, kind: str, inputs: list[str], otherwise: str = "") -> Layer:
        for layer in self._waiting:
            if layer["kind"] in (kind, otherwise) and sorted(layer["inputs"]) == sorted(inputs):
                return layer
        wanted = f"{kind} on {' and '.join(map(repr, inputs)) or 'the signal'}"
        if not self._waiting:
            raise BundleError(f"it ends where the rhythm network has {wanted}")
        # A shortcut's layers wait for their block's end, so they are the last to be blamed.
        fed = [layer for layer in self._waiting if set(layer["inputs"]) & set(inputs)]
        off_shortcut = [layer for layer in fed if layer["kind"] not in ("MaxPooling1D", "Lambda", "Add")]
        raise _misfit(
            (off_shortcut or fed or self._waiting)[0], f"stands where the rhythm network has {wanted}"
        )

    def _take(self, kind: str, inputs: list[str], **settings: Any) -> Layer:
        layer = self._peek(kind, inputs)
        for key, wanted in {**settings, "data_format": "channels_last"}.items():
            if layer.get(key, wanted) != wanted:
                raise _misfit(layer, f"has {key} {layer[key]}, where the rhythm network has {wanted}")
        self._waiting.remove(layer)
        return layer

    def _read(self, layer: Layer, name: str, shapes: dict[str, tuple[int, ...]]) -> None:
        group = _member(self._file, f"model_weights/{layer['name']}", layer)
        stored = [
            entry.decode() if isinstance(entry, bytes) else entry for entry in group.attrs["weight_names"]
        ]
        if len(stored) != len(shapes):
            raise _misfit(
                layer, f"has {len(stored)} weight arrays, where the rhythm network has {len(shapes)}"
            )
        for entry, (variable, shape) in zip(stored, shapes.items(), strict=True):
            array = _member(group, entry, layer)
            if array.external or array.is_virtual:
                raise _misfit(layer, "keeps its weights in another file")
            if array.shape != shape or array.dtype.kind != "f":
                raise _misfit(
                    layer, f"has a {variable} of {array.dtype} {array.shape}, not of floats {shape}"
                )
            if array.size + sum(other.size for other in self._arrays.values()) > _MOST_VALUES:
                raise _misfit(layer, f"takes the network past {_MOST_VALUES:,} weights")
            self._arrays[f"{name}/{variable}"] = values = array[()].astype(np.float32)
            if not np.isfinite(values).all():
                raise _misfit(layer, f"has a {variable} that is not finite")


def _member(group: h5py.Group, path: str, layer: Layer) -> Any:
    """Open a group or array without following a link, which could lead to another file."""
    for part in path.split("/"):
        if not isinstance(group.get(part, getlink=True), h5py.HardLink):
            raise _misfit(layer, "has no weights in this file")
        group = group[part]
    return group


def _misfit(layer: Layer, problem: str) -> BundleError:
    return BundleError(f"layer {layer['name']!r} ({layer['kind']}) {problem}")
