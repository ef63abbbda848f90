"""From a graph to its Keras model."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from ecgai.models.backend import keras
from ecgai.models.graph import Graph, Layer
from ecgai.models.layer_kinds import OPERATIONS
from ecgai.models.layers import FastConv1D, PadChannels

_DESCRIBED_BY_NAME = (keras.initializers, keras.regularizers, keras.constraints)


def to_keras(graph: Graph, stock: bool = False) -> keras.Model:
    """Build the model, with new weights. With `stock`, Keras's own layers stand for ours."""
    made: dict[str, Callable[..., Any]] = {}
    tensors: dict[str, keras.KerasTensor] = {}
    for layer in graph.layers:
        if layer.kind == "InputLayer":
            tensors[layer.name] = keras.Input(tuple(layer["shape"]), name=layer.name)
            continue
        given = [tensors[name] for name in layer.inputs]
        made[layer.name] = call = made[layer.shares] if layer.shares else _make(layer, given[0], stock)
        is_listed = layer.kind == "Concatenate" or (len(given) > 1 and layer.kind != "MultiHeadAttention")
        tensors[layer.name] = call(given) if is_listed else call(*given)
    outputs = [tensors[name] for name in graph.outputs]
    return keras.Model(
        graph.structured(tensors), outputs if len(outputs) > 1 else outputs[0], name=graph.name
    )


def _make(layer: Layer, x: keras.KerasTensor, stock: bool) -> Callable[..., Any]:
    if layer.kind == "get_item":
        key = tuple(part if isinstance(part, int) else slice(*part) for part in layer["key"])
        return lambda x: x[key]
    if layer.kind in OPERATIONS:
        return partial(getattr(keras.ops, layer.kind), **layer.settings)
    if layer.kind == "Bidirectional":
        forward = _make(Layer(name=layer.name, kind=layer["layer"], settings=layer["settings"]), x, stock)
        return keras.layers.Bidirectional(forward, layer["merge_mode"], name=layer.name)
    if layer.kind == "PadChannels" and stock:
        # Told that channels come first, this layer pads the last axis.
        zeros = (0, layer["channels"] - x.shape[-1])
        return keras.layers.ZeroPadding1D(zeros, data_format="channels_first", name=layer.name)
    ours = {"FastConv1D": keras.layers.Conv1D if stock else FastConv1D, "PadChannels": PadChannels}
    settings = {key: _checked(value) for key, value in layer.settings.items()}
    return (ours.get(layer.kind) or getattr(keras.layers, layer.kind))(name=layer.name, **settings)


def _checked(value: Any) -> Any:
    # Keras would look up a module or a function that a card named here.
    if isinstance(value, dict) and (
        value.keys() != {"class_name", "config"}
        or not any(hasattr(part, value["class_name"]) for part in _DESCRIBED_BY_NAME)
        or any(isinstance(inner, dict) for inner in value["config"].values())
    ):
        raise ValueError(f"{value} is none of Keras's initializers, regularizers or constraints")
    return value
