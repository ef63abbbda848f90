"""Recurrent and attention layers in ONNX."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgai.bundles.runtime import arithmetic
from ecgai.bundles.runtime.program import Program, Translation, Value
from ecgai.bundles.runtime.reshaping import concatenated, sliced
from ecgai.models.graph import Layer

#: ONNX's operator, and Keras's gates in ONNX's order.
_CELLS = {"SimpleRNN": ("RNN", [0]), "GRU": ("GRU", [0, 1, 2]), "LSTM": ("LSTM", [0, 3, 1, 2])}
_GATE_FUNCTIONS = {"tanh": "Tanh", "sigmoid": "Sigmoid", "relu": "Relu", "hard_sigmoid": "HardSigmoid"}
_MERGES = {"sum": "Add", "mul": "Multiply", "ave": "Average"}
_BACKWARDS = {1: slice(None, None, -1)}


def _recurrent(program: Program, layer: Layer, x: Value) -> Value:
    (operator, order), units = _CELLS[layer.kind], layer["units"]
    width = len(order) * units

    def by_gate(weights: NDArray) -> NDArray:
        return weights.reshape(-1, len(order), units)[:, order].reshape(-1, width)

    kernel = by_gate(program.weight(layer, "kernel", x.shape[-1], width))
    recurrent_kernel = by_gate(program.weight(layer, "recurrent_kernel", units, width))
    resets_after = layer.kind == "GRU" and layer["reset_after"]
    biases = (
        program.bias(layer, 2, width) if resets_after else np.outer([1.0, 0.0], program.bias(layer, width))
    )

    functions = [layer["activation"]] * (2 if layer.kind == "LSTM" else 1)
    if layer.kind != "SimpleRNN":
        functions.insert(0, layer["recurrent_activation"])
    if unknown := [name for name in functions if name not in _GATE_FUNCTIONS]:
        raise ValueError(f"its activation {unknown[0]!r} is not one that ecgai can rebuild")
    options: dict[str, Any] = {
        "hidden_size": units,
        "activations": [_GATE_FUNCTIONS[name] for name in functions],
    }
    if hard := functions.count("hard_sigmoid"):
        options |= {"activation_alpha": [1 / 6] * hard, "activation_beta": [0.5] * hard}
    if resets_after:
        options["linear_before_reset"] = 1

    x = program.plain(x)
    x = sliced(program, x, _BACKWARDS) if layer["go_backwards"] else x
    weights = kernel.T[None], recurrent_kernel.T[None], by_gate(biases).reshape(1, -1)
    states = program.node(operator, program.node("Transpose", x, perm=[1, 0, 2]), *weights, **options)
    states = program.node("Squeeze", states, [1])
    if layer["return_sequences"]:
        return x.resized(program.node("Transpose", states, perm=[1, 0, 2]), {-1: units})
    return Value(program.node("Gather", states, -1), (None, units))


def _bidirectional(program: Program, layer: Layer, x: Value) -> Value:
    def one_way(**changes: bool) -> Layer:
        return layer.model_copy(update={"kind": layer["layer"], "settings": {**layer["settings"], **changes}})

    forward = _recurrent(program, one_way(), x)
    backward = _recurrent(program, one_way(go_backwards=not one_way()["go_backwards"]), x)
    if one_way()["return_sequences"]:
        backward = sliced(program, backward, _BACKWARDS)
    if layer["merge_mode"] == "concat":
        return concatenated(program, [forward, backward], -1)
    if layer["merge_mode"] not in _MERGES:
        raise ValueError("it does not merge its two directions")
    merge = Layer(name=layer.name, kind=_MERGES[layer["merge_mode"]])
    return arithmetic.TRANSLATIONS[merge.kind](program, merge, forward, backward)


def _attend(program: Program, queries: Value, keys: Value, values: Value, scale: float) -> Value:
    turned = program.node("Transpose", keys, perm=[*range(keys.rank - 2), keys.rank - 1, keys.rank - 2])
    scores = program.node("MatMul", program.node("Mul", queries, scale), turned)
    weighted = program.node("MatMul", program.node("Softmax", scores, axis=-1), values)
    return queries.resized(weighted, {-1: values.shape[-1]})


def _attention(program: Program, layer: Layer, query: Value, value: Value, key: Value | None = None) -> Value:
    scale = float(program.weight(layer, "scale")) if layer["use_scale"] else 1.0
    return _attend(program, program.plain(query), program.plain(key or value), program.plain(value), scale)


def _multi_head(
    program: Program, layer: Layer, query: Value, value: Value, key: Value | None = None
) -> Value:
    if query.rank != 3:
        raise ValueError("it attends over more axes than one")
    heads, key_size, value_size = layer["num_heads"], layer["key_dim"], layer["value_dim"] or layer["key_dim"]

    def projected(x: Value, size: int) -> Value:
        kernel = program.weight(layer, "kernel", x.shape[-1], heads, size).reshape(x.shape[-1], -1)
        x = arithmetic.affine(program, x, kernel, program.bias(layer, heads, size).ravel())
        by_head = program.node("Transpose", program.reshape(x, 0, 0, heads, size), perm=[0, 2, 1, 3])
        return Value(by_head, (None, heads, x.shape[1], size))

    parts = projected(query, key_size), projected(key or value, key_size), projected(value, value_size)
    attended = program.node("Transpose", _attend(program, *parts, key_size**-0.5), perm=[0, 2, 1, 3])
    joined = replace(query, name=program.reshape(attended, 0, 0, -1), is_planar=False)
    kernel = program.weight(layer, "kernel", heads, value_size, query.shape[-1]).reshape(-1, query.shape[-1])
    return arithmetic.affine(program, joined, kernel, program.bias(layer, query.shape[-1]))


TRANSLATIONS: dict[str, Translation] = {
    **dict.fromkeys(_CELLS, _recurrent),
    "Attention": _attention,
    "Bidirectional": _bidirectional,
    "MultiHeadAttention": _multi_head,
}
