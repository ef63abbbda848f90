"""Layers that only move values, in ONNX."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

from ecgai.bundles.runtime.program import Program, Translation, Value, listed
from ecgai.models.graph import Layer

_END = 2**62


def permuted(program: Program, x: Value, order: Sequence[int]) -> Value:
    name = program.node("Transpose", program.plain(x), perm=list(order))
    return Value(name, tuple(x.shape[axis] for axis in order))


def sliced(program: Program, x: Value, parts: Mapping[int, slice]) -> Value:
    for axis, part in parts.items():
        if part == slice(None):
            continue
        if axis == 0:
            raise ValueError("it mixes the records of a batch")
        step = part.step or 1
        first, last = (0, _END) if step > 0 else (-1, -_END)
        start, stop = first if part.start is None else part.start, last if part.stop is None else part.stop
        name = program.node("Slice", x, [start], [stop], [x.axis(axis)], [step])
        x = x.resized(name, {axis: x.shape[axis] and len(range(x.shape[axis])[part])})
    return x


def _padded(program: Program, x: Value, margins: Mapping[int, Sequence[int]]) -> Value:
    stored = {x.axis(axis): pair for axis, pair in margins.items()}
    axes = range(4 if x.is_planar else x.rank)
    name = program.node("Pad", x, [stored.get(axis, (0, 0))[side] for side in (0, 1) for axis in axes])
    return x.resized(
        name, {axis: x.shape[axis] and x.shape[axis] + sum(pair) for axis, pair in margins.items()}
    )


def _margins(layer: Layer, x: Value, setting: Any) -> dict[int, list[int]]:
    first = 2 if layer.settings.get("data_format") == "channels_first" else 1
    pairs = [setting] if x.rank == 3 else listed(setting, 2)
    return {axis: listed(pair, 2) for axis, pair in enumerate(pairs, first)}


def _cropping(program: Program, layer: Layer, x: Value) -> Value:
    margins = _margins(layer, x, layer["cropping"])
    return sliced(program, x, {axis: slice(start, -end or None) for axis, (start, end) in margins.items()})


def _zero_padding(program: Program, layer: Layer, x: Value) -> Value:
    return _padded(program, x, _margins(layer, x, layer["padding"]))


def _get_item(program: Program, layer: Layer, x: Value) -> Value:
    key = dict(enumerate(layer["key"]))
    picked = [axis for axis, part in key.items() if isinstance(part, int)]
    parts = {
        axis: slice(part, part + 1 or None) if axis in picked else slice(*part) for axis, part in key.items()
    }
    x = sliced(program, x, parts)
    return _squeezed(program, x, picked) if picked else x


def _squeezed(program: Program, x: Value, axes: list[int]) -> Value:
    axes = [axis % x.rank for axis in axes]
    if 0 in axes:
        raise ValueError("it drops the batch's axis")
    left = tuple(size for axis, size in enumerate(x.shape) if axis not in axes)
    return Value(program.node("Squeeze", program.plain(x), axes), left)


def _expanded(program: Program, x: Value, axis: int) -> Value:
    if (axis := axis % (x.rank + 1)) == 0:
        raise ValueError("it moves the batch's axis")
    return Value(program.node("Unsqueeze", program.plain(x), [axis]), (*x.shape[:axis], 1, *x.shape[axis:]))


def _reshaped(program: Program, x: Value, sizes: Sequence[int]) -> Value:
    rest = None if None in x.shape[1:] else math.prod(x.shape[1:]) // -math.prod([*sizes, 1])
    shape = (None, *(rest if size == -1 else size for size in sizes))
    return Value(program.reshape(program.plain(x), 0, *sizes), shape)


def _flatten(program: Program, layer: Layer, x: Value) -> Value:
    if layer["data_format"] == "channels_first" and x.rank > 2:
        x = permuted(program, x, [0, *range(2, x.rank), 1])
    return _reshaped(program, x, [-1])


def _repeated(program: Program, x: Value, axis: int, times: int) -> Value:
    """Give `x` a new `axis`, along which it is repeated."""
    x = _expanded(program, x, axis)
    name = program.node("Tile", x, [times if each == axis else 1 for each in range(x.rank)])
    return x.resized(name, {axis: times})


def concatenated(program: Program, inputs: Sequence[Value], axis: int) -> Value:
    values = program.alike(inputs)
    if values[0].axis(axis) == 0:
        raise ValueError("it mixes the records of a batch")
    sizes = [x.shape[axis] for x in values]
    name = program.node("Concat", *values, axis=values[0].axis(axis))
    return values[0].resized(name, {axis: None if None in sizes else sum(sizes)})


def _concatenate(program: Program, layer: Layer, *inputs: Value) -> Value:
    return concatenated(program, inputs, layer["axis"])


TRANSLATIONS: dict[str, Translation] = {
    "Concatenate": _concatenate,
    "Flatten": _flatten,
    "PadChannels": lambda program, layer, x: _padded(program, x, {-1: (0, layer["channels"] - x.shape[-1])}),
    "Permute": lambda program, layer, x: permuted(program, x, [0, *layer["dims"]]),
    "RepeatVector": lambda program, layer, x: _repeated(program, x, 1, layer["n"]),
    "Reshape": lambda program, layer, x: _reshaped(program, x, layer["target_shape"]),
    "UpSampling1D": lambda program, layer, x: _reshaped(
        program, _repeated(program, x, 2, layer["size"]), [-1, x.shape[-1]]
    ),
    "Cropping1D": _cropping,
    "Cropping2D": _cropping,
    "ZeroPadding1D": _zero_padding,
    "ZeroPadding2D": _zero_padding,
    "expand_dims": lambda program, layer, x: _expanded(program, x, layer["axis"]),
    "get_item": _get_item,
    "pad": lambda program, layer, x: _padded(program, x, dict(enumerate(layer["pad_width"]))),
    "squeeze": lambda program, layer, x: _squeezed(program, x, listed(layer["axis"] or 0)),
}
