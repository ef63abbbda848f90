"""The published rhythm network, whose shortcuts have Lambda layers, as our `rhythm_resnet`."""

from __future__ import annotations

from typing import Any

from numpy.typing import NDArray

from ecgai.bundles.card import Architecture
from ecgai.bundles.importing.description import Description
from ecgai.bundles.importing.keras_files import KerasFile
from ecgai.errors import BundleError
from ecgai.models.resnet_plan import block_plan

Layer = dict[str, Any]
_PAPER_BLOCKS, _FEWEST_BLOCKS = 16, 8
_OURS = {"FastConv1D": "Conv1D", "PadChannels": "Lambda"}
_NORM_VARIABLES = ("gamma", "beta", "moving_mean", "moving_variance")


def resembles_rhythm_network(description: Description) -> bool:
    """Whether it has residual blocks from one lead to a row for every interval."""
    kinds = [use.kind for use in description.uses]
    is_pooled = any(kind.startswith(("Global", "Flatten")) for kind in kinds)
    first = description.uses[0].config
    is_one_lead = (
        len(description.inputs) == 1
        and (first.get("batch_shape") or first.get("batch_input_shape") or [0])[-1] == 1
    )
    return is_one_lead and "Add" in kinds and not is_pooled


def read_rhythm_network(description: Description, file: KerasFile) -> tuple[Architecture, dict[str, NDArray]]:
    """Return the arguments of `rhythm_resnet` that the file's network has, and its weights by our names.

    A Lambda layer is accepted only where the shortcut gains channels, and is taken to append zeros.
    """
    return _Walk(description, file).network()


class _Walk:
    """Follows the file's graph from its input, and stops at the first layer that is not the expected one."""

    def __init__(self, description: Description, file: KerasFile) -> None:
        self._file = file
        self._waiting: list[Layer] = []
        self._arrays: dict[str, NDArray] = {}
        same_as: dict[str, str] = {}
        for use in description.uses:
            inputs, config = [same_as.get(source, source) for source in use.inputs], use.config
            kind = use.kind if use.is_stock or use.kind in _OURS else f"a user's own {use.kind}"
            if use.keywords.get("training"):
                raise use.misfit("is always run as in training")
            if kind == "Dropout" or (
                kind == "MaxPooling1D" and config["pool_size"] == config["strides"] == [1]
            ):
                same_as[use.name] = inputs[0]
            else:
                about = {"name": use.name, "kind": _OURS.get(kind, kind), "inputs": inputs, "use": use}
                self._waiting.append(config | about)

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
        stored = self._file.arrays_of(layer["use"])
        if len(stored) != len(shapes):
            raise _misfit(
                layer, f"has {len(stored)} weight arrays, where the rhythm network has {len(shapes)}"
            )
        for array, (variable, shape) in zip(stored, shapes.items(), strict=True):
            self._arrays[f"{name}/{variable}"] = self._file.read(array, layer["use"], variable, shape)


def _misfit(layer: Layer, problem: str) -> BundleError:
    return BundleError(f"layer {layer['name']!r} ({layer['kind']}) {problem}")
