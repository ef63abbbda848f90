"""Dense, normalising, merging and reducing layers in ONNX."""

from __future__ import annotations

from dataclasses import replace
from functools import partial, reduce

import numpy as np
from numpy.typing import NDArray

from ecgai.bundles.runtime.activations import activate
from ecgai.bundles.runtime.program import Program, Translation, Value, listed, spread
from ecgai.models.graph import Layer

_KERAS_EPSILON = 1e-7


def affine(program: Program, x: Value, kernel: NDArray, bias: NDArray) -> Value:
    x = program.plain(x)
    return x.resized(program.node("Add", program.node("MatMul", x, kernel), bias), {-1: len(bias)})


def _dense(program: Program, layer: Layer, x: Value) -> Value:
    kernel = program.weight(layer, "kernel", x.shape[-1], layer["units"])
    return activate(
        program, affine(program, x, kernel, program.bias(layer, layer["units"])), layer["activation"]
    )


def _along(x: Value, axes: list[int]) -> tuple[list[int], list[int]]:
    """Return the shape of a variable with a value for each place on `axes`, and its shape to broadcast."""
    axes = sorted(axis % x.rank for axis in axes)
    return [x.shape[axis] for axis in axes], [x.shape[axis] if axis in axes else 1 for axis in range(x.rank)]


def _gamma_and_beta(program: Program, layer: Layer, shape: list[int]) -> tuple[NDArray, NDArray]:
    gamma = program.weight(layer, "gamma", *shape) if layer["scale"] else np.ones(shape)
    return gamma, program.weight(layer, "beta", *shape) if layer["center"] else np.zeros(shape)


def _scale_and_shift(program: Program, x: Value, scale: NDArray, shift: NDArray) -> Value:
    return program.each("Add", program.each("Mul", x, spread(scale, x)), spread(shift, x))


def _batch_norm(program: Program, layer: Layer, x: Value) -> Value:
    (axis,) = listed(layer["axis"])
    shape, broadcast = _along(x, [axis])
    gamma, beta = _gamma_and_beta(program, layer, shape)
    mean, variance = (program.weight(layer, f"moving_{name}", *shape) for name in ("mean", "variance"))
    if x.is_planar and x.axis(axis) == 1:
        # In this form ONNX Runtime folds it into a convolution before it.
        return program.each(
            "BatchNormalization", x, gamma, beta, mean, variance, epsilon=float(layer["epsilon"])
        )
    # A negative variance, from damaged weights, gives NaN here as it does in Keras.
    with np.errstate(invalid="ignore", divide="ignore"):
        scale = gamma / np.sqrt(variance.astype(float) + layer["epsilon"])
        return _scale_and_shift(
            program, x, scale.reshape(broadcast), (beta - mean * scale).reshape(broadcast)
        )


def _standardised(program: Program, x: Value, axes: list[int], epsilon: float) -> Value:
    axes = [x.axis(axis) for axis in axes]
    centred = program.each("Sub", x, program.node("ReduceMean", x, axes=axes))
    variance = program.node("ReduceMean", program.node("Mul", centred, centred), axes=axes)
    return program.each("Div", centred, program.node("Sqrt", program.node("Add", variance, float(epsilon))))


def _layer_norm(program: Program, layer: Layer, x: Value) -> Value:
    shape, broadcast = _along(x, listed(layer["axis"]))
    gamma, beta = _gamma_and_beta(program, layer, shape)
    x = _standardised(program, x, listed(layer["axis"]), layer["epsilon"])
    return _scale_and_shift(program, x, gamma.reshape(broadcast), beta.reshape(broadcast))


def _group_norm(program: Program, layer: Layer, x: Value) -> Value:
    if layer["axis"] % x.rank != x.rank - 1:
        raise ValueError("it does not group the last axis")
    x, channels = program.plain(x), x.shape[-1]
    groups = channels if layer["groups"] == -1 else layer["groups"]
    grouped = Value(program.reshape(x, 0, -1, groups, channels // groups), (None,) * 4)
    grouped = _standardised(program, grouped, [1, 3], layer["epsilon"])
    x = replace(x, name=program.node("Reshape", grouped, program.node("Shape", x)))
    return _scale_and_shift(program, x, *_gamma_and_beta(program, layer, [channels]))


def _normalization(program: Program, layer: Layer, x: Value) -> Value:
    shape, broadcast = _along(x, [] if layer["axis"] is None else listed(layer["axis"]))
    if layer["mean"] is None:
        mean, variance = (
            program.weight(layer, name, *shape).reshape(broadcast) for name in ("mean", "variance")
        )
        program.weight(layer, "count")
    else:
        mean, variance = (
            np.broadcast_to(np.squeeze(layer[name]), shape).reshape(broadcast)
            for name in ("mean", "variance")
        )
    centred = program.each("Sub", x, spread(mean, x))
    return program.each("Div", centred, spread(np.maximum(np.sqrt(variance), _KERAS_EPSILON), x))


def _merge(kind: str, program: Program, layer: Layer, *inputs: Value) -> Value:
    rank = max(x.rank for x in inputs)
    # Keras gives a tensor of fewer axes more after the batch's, as in squeeze and excitation.
    widened = [
        Value(
            program.node("Unsqueeze", program.plain(x), list(range(1, 1 + rank - x.rank))),
            (None, *[1] * (rank - x.rank), *x.shape[1:]),
        )
        for x in inputs
        if x.rank < rank
    ]
    padded = iter(widened)
    values = program.alike([next(padded) if x.rank < rank else x for x in inputs])
    shape = tuple(_common_size(set(sizes)) for sizes in zip(*(x.shape for x in values), strict=True))
    merged = replace(reduce(partial(program.each, kind), values), shape=shape)
    return program.each("Div", merged, float(len(inputs))) if layer.kind == "Average" else merged


def _common_size(sizes: set[int | None]) -> int | None:
    if len(known := sizes - {None, 1}) > 1:
        raise ValueError("its inputs differ in shape")
    return known.pop() if known else None if None in sizes else 1


def _dot(program: Program, layer: Layer, *inputs: Value) -> Value:
    letters = []
    kept: list[tuple[str, int | None]] = []
    for x, axis, spare in zip(inputs, listed(layer["axes"], 2), ("cd", "ef"), strict=True):
        others = [size for place, size in enumerate(x.shape) if place not in (0, axis % x.rank)]
        names = ["b", *spare[: len(others)]]
        names.insert(axis % x.rank, "k")
        letters.append("".join(names))
        kept += zip(spare, others, strict=False)
    equation = f"{','.join(letters)}->b{''.join(letter for letter, _ in kept)}"
    product = program.node("Einsum", *map(program.plain, inputs), equation=equation)
    if not kept:
        return Value(program.node("Unsqueeze", product, [1]), (None, 1))
    return Value(product, (None, *(size for _, size in kept)))


def reduced(program: Program, x: Value, how: str, axes: list[int], keepdims: bool) -> Value:
    """Take the "max", "min", "mean" or "sum" over `axes`."""
    axes = sorted(axis % x.rank for axis in axes)
    if 0 in axes:
        raise ValueError("it mixes the records of a batch")
    left = tuple(size for axis, size in enumerate(x.shape) if axis not in axes)
    pool = {"max": "MaxPool", "mean": "AveragePool"}.get(how)
    if pool and x.is_planar and not keepdims:
        # Pools are several times as quick as reductions.
        if x.rank == 4 and axes == [1] and x.shape[1]:
            return Value(program.node(pool, x, kernel_shape=[x.shape[1], 1]), left, True)
        if axes == list(range(1, x.rank - 1)):
            return Value(program.node("Flatten", program.node(f"Global{pool}", x)), left)
    x = x if keepdims else program.plain(x)
    stored = [x.axis(axis) for axis in axes]
    if how == "sum":
        name = program.node("ReduceSum", x, stored, keepdims=int(keepdims))
    else:
        name = program.node(f"Reduce{how.title()}", x, axes=stored, keepdims=int(keepdims))
    return x.resized(name, dict.fromkeys(axes, 1)) if keepdims else Value(name, left)


def _reduction(program: Program, layer: Layer, x: Value) -> Value:
    return reduced(program, x, layer.kind, listed(layer["axis"] or 0), layer["keepdims"])


def _global_pool(how: str, program: Program, layer: Layer, x: Value) -> Value:
    first = 2 if layer["data_format"] == "channels_first" else 1
    return reduced(program, x, how, list(range(first, first + x.rank - 2)), layer["keepdims"])


_MERGES = {
    "Add": "Add",
    "Average": "Add",
    "Subtract": "Sub",
    "Multiply": "Mul",
    "Maximum": "Max",
    "Minimum": "Min",
}
TRANSLATIONS: dict[str, Translation] = {
    "BatchNormalization": _batch_norm,
    "Dense": _dense,
    "Dot": _dot,
    "GroupNormalization": _group_norm,
    "LayerNormalization": _layer_norm,
    "Normalization": _normalization,
    "Rescaling": lambda program, layer, x: _scale_and_shift(program, x, layer["scale"], layer["offset"]),
    **{kind: partial(_merge, node) for kind, node in _MERGES.items()},
    **dict.fromkeys(["max", "min", "mean", "sum"], _reduction),
    **{f"GlobalMaxPooling{rank}D": partial(_global_pool, "max") for rank in (1, 2)},
    **{f"GlobalAveragePooling{rank}D": partial(_global_pool, "mean") for rank in (1, 2)},
}
