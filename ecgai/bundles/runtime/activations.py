"""Keras's activations in ONNX."""

from __future__ import annotations

import math
from collections.abc import Callable

from ecgai.bundles.runtime.program import Program, Translation, Value, listed, spread
from ecgai.models.graph import Layer


def activate(program: Program, x: Value, activation: str | None) -> Value:
    if activation not in ACTIVATIONS:
        raise ValueError(f"its activation {activation!r} is not one that ecgai can rebuild")
    return ACTIVATIONS[activation](program, x)


def softmax(program: Program, x: Value, axis: int = -1) -> Value:
    axis = x.axis(axis)
    if not x.is_planar:
        return program.each("Softmax", x, axis=axis)
    # ONNX Runtime's own would transpose, and then work through thousands of short rows.
    powers = program.each("Exp", program.each("Sub", x, program.node("ReduceMax", x, axes=[axis])))
    return program.each("Div", powers, program.node("ReduceSum", powers, [axis]))


def _node(kind: str, *constants: float, **attributes: float) -> Callable[[Program, Value], Value]:
    return lambda program, x: program.each(kind, x, *constants, **attributes)


def _gated_by(gate: Callable[[Program, Value], Value]) -> Callable[[Program, Value], Value]:
    return lambda program, x: program.each("Mul", x, gate(program, x))


def _normal_cdf(program: Program, x: Value) -> Value:
    erf = program.each("Erf", program.each("Mul", x, math.sqrt(0.5)))
    return program.each("Add", program.each("Mul", erf, 0.5), 0.5)


_HARD_SIGMOID = _node("HardSigmoid", alpha=1 / 6, beta=0.5)
ACTIVATIONS: dict[str | None, Callable[[Program, Value], Value]] = {
    **dict.fromkeys([None, "linear"], lambda _, x: x),
    **{
        name: _node(name.title())
        for name in ("relu", "sigmoid", "tanh", "elu", "selu", "softplus", "softsign")
    },
    **dict.fromkeys(["silu", "swish"], _gated_by(_node("Sigmoid"))),
    **dict.fromkeys(["hard_silu", "hard_swish"], _gated_by(_HARD_SIGMOID)),
    "hard_sigmoid": _HARD_SIGMOID,
    "relu6": _node("Clip", 0.0, 6.0),
    "leaky_relu": _node("LeakyRelu", alpha=0.2),
    "exponential": _node("Exp"),
    "gelu": _gated_by(_normal_cdf),
    "mish": _gated_by(lambda program, x: program.each("Tanh", program.each("Softplus", x))),
    "softmax": softmax,
}


def _relu(program: Program, layer: Layer, x: Value) -> Value:
    if layer["threshold"] or (layer["negative_slope"] and layer["max_value"] is not None):
        raise ValueError("it has a threshold, or both a slope and a maximum")
    if layer["negative_slope"]:
        return _leaky_relu(program, layer, x)
    if layer["max_value"] is not None:
        return program.each("Clip", x, 0.0, float(layer["max_value"]))
    return program.each("Relu", x)


def _leaky_relu(program: Program, layer: Layer, x: Value) -> Value:
    return program.each("LeakyRelu", x, alpha=float(layer["negative_slope"]))


def _prelu(program: Program, layer: Layer, x: Value) -> Value:
    shared = listed(layer["shared_axes"] or [])
    shape = [1 if axis in shared else x.shape[axis] for axis in range(1, x.rank)]
    return program.each("PRelu", x, spread(program.weight(layer, "alpha", *shape), x))


def _softmax(program: Program, layer: Layer, x: Value) -> Value:
    (axis,) = listed(layer["axis"])
    return softmax(program, x, axis)


TRANSLATIONS: dict[str, Translation] = {
    "Activation": lambda program, layer, x: activate(program, x, layer["activation"]),
    "ELU": lambda program, layer, x: program.each("Elu", x, alpha=float(layer["alpha"])),
    "LeakyReLU": _leaky_relu,
    "PReLU": _prelu,
    "ReLU": _relu,
    "Softmax": _softmax,
}
