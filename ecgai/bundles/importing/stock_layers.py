"""From the layers that a Keras model describes to a graph. What cannot be rebuilt is refused."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgai.bundles.importing.description import Description, Source, Use
from ecgai.bundles.importing.operations import as_layer, is_operation
from ecgai.bundles.runtime.activations import ACTIVATIONS
from ecgai.errors import BundleError
from ecgai.models.graph import Graph, Layer
from ecgai.models.layer_kinds import KINDS, NOISE, OPERATIONS

#: Given a layer and the names and shapes of its variables, returns their values.
Reader = Callable[[Use, list[tuple[str, tuple[int, ...]]]], Sequence[NDArray]]

_OURS = ("FastConv1D", "PadChannels")
_RECURRENT = ("SimpleRNN", "LSTM", "GRU")
#: These do not decide an output. Those of the first sort are kept, for whoever trains the network further.
_OF_TRAINING = ("momentum", "dropout", "recurrent_dropout")
_IDLE = re.compile(
    r".*_(initializer|regularizer|constraint)|(batch|batch_input|noise|query|key|value)_shape|renorm_.*|"
    r"name|trainable|dtype|seed|unroll|implementation|unit_forget_bias|zero_output_for_mask|synchronized|"
    r"fused|autocast|flash_attention|l1|l2"
)
#: Settings that we lack, at the value at which they change nothing.
_NEUTRAL = {"data_format": "channels_last", "groups": 1, "attention_axes": [1], "score_mode": "dot"}
#: Early releases of Keras lacked these.
_ADDED_LATER = {"groups", "keepdims", "data_format", "dilation_rate", "threshold", "mean", "variance"}
#: Keras 2's hard sigmoid is Keras 3's of so many times the input.
_KERAS_2_STEEPNESS = 1.2


def stock_graph(description: Description, is_keras_2: bool = False) -> Graph:
    layers: list[Layer] = []
    first_uses: dict[Any, str] = {}
    last_part: dict[str, str] = {}
    for use in description.uses:
        kind, settings, inputs = _rebuilt(use)
        shares = first_uses.setdefault(use.places, use.name) if use.places else use.name
        afterwards = _activation_apart(use, kind, settings, is_keras_2)
        layers.append(
            Layer(
                name=use.name,
                kind=kind,
                inputs=[last_part[name] for name in inputs],
                settings=settings,
                shares=None if shares == use.name else shares,
            )
        )
        for kind, settings in afterwards:
            name = f"{use.name}_then_{kind}"
            layers.append(Layer(name=name, kind=kind, inputs=[layers[-1].name], settings=settings))
        last_part[use.name] = layers[-1].name
    return Graph(
        name=description.name.replace("/", "_"),
        layers=layers,
        inputs=description.inputs,
        outputs=[last_part[name] for name in description.outputs],
        keyed=description.keyed,
    )


def stock_arrays(
    description: Description, graph: Graph, read: Reader, is_keras_2: bool = False
) -> dict[str, NDArray]:
    """Return the weights of `stock_graph(description)` by a bundle's names."""
    from ecgai.bundles.bundle import named_variables
    from ecgai.models.to_keras import to_keras

    try:
        variables = named_variables(to_keras(graph))
    except (ValueError, TypeError) as error:
        raise BundleError(f"its layers do not fit together: {' '.join(str(error).split())}") from error
    arrays = {}
    for use in description.uses:
        if use.kind == "InputLayer" or is_operation(use) or graph.layer(use.name).shares:
            continue
        names = [name for name in variables if name.partition("/")[0] == use.name]
        values = read(use, [(name.partition("/")[2], tuple(variables[name].shape)) for name in names])
        steepness = _gate_steepness(graph.layer(use.name)) if is_keras_2 else None
        for name, array in zip(names, values, strict=True):
            arrays[name] = array if steepness is None else (array * steepness).astype(np.float32)
    return arrays


def _rebuilt(use: Use) -> tuple[str, dict[str, Any], list[str]]:
    if use.kind == "InputLayer":
        if not (shape := use.config.get("batch_shape") or use.config.get("batch_input_shape")):
            raise use.misfit("does not state its shape; build the model before saving it")
        return use.kind, {"shape": shape[1:]}, []
    if is_operation(use):
        return *as_layer(use), use.inputs
    if use.kind == "TimeDistributed":
        use = _inner(use, "layer")
        if use.kind not in ("Dense", "Activation", "ReLU", "LeakyReLU", "Dropout"):
            raise use.misfit("is inside a TimeDistributed layer, where ecgai cannot rebuild it")
    for keyword, value in use.keywords.items():
        is_attention_input = use.kind == "MultiHeadAttention" and keyword in ("query", "value", "key")
        if not (is_attention_input or _is_unset(value)):
            raise use.misfit(f"is called with {keyword}, which ecgai cannot rebuild")
    if not _is_unset(use.constants):
        raise use.misfit("is called with a constant, which ecgai cannot rebuild")
    inputs = use.inputs
    if use.kind == "MultiHeadAttention":
        placed = replace(use, keywords={}).inputs
        named = [use.keywords.get(keyword) for keyword in ("query", "value", "key")]
        inputs = placed + [source.name for source in named if isinstance(source, Source)]
    kind = use.kind.removeprefix("ecgai>")
    return kind, _both_ways(use) if kind == "Bidirectional" else _settings(use), inputs


def _inner(use: Use, key: str) -> Use:
    entry = use.config[key]
    module = entry.get("module", "keras") or "a user's code"
    return replace(use, kind=entry["class_name"], config=entry["config"], module=module)


def _both_ways(use: Use) -> dict[str, Any]:
    forward = _inner(use, "layer")
    if not use.is_stock or forward.kind not in _RECURRENT or use.config["merge_mode"] is None:
        raise use.misfit(f"does not merge the two directions of one of {', '.join(_RECURRENT)}")
    settings = _settings(forward)
    if use.config.get("backward_layer"):
        backward = _inner(use, "backward_layer")
        mirrored = {**settings, "go_backwards": not settings["go_backwards"]}
        if (backward.kind, _settings(backward)) != (forward.kind, mirrored):
            raise use.misfit("has a backward layer that differs from its forward one")
    return {"layer": forward.kind, "settings": settings, "merge_mode": use.config["merge_mode"]}


def _settings(use: Use) -> dict[str, Any]:
    kind = use.kind.removeprefix("ecgai>")
    if kind not in KINDS or kind in OPERATIONS or not (use.is_stock or kind in _OURS):
        is_code = kind == "Lambda" or not use.is_stock or ">" in kind
        raise use.misfit(
            "is code, which is never run" if is_code else "is not a layer that ecgai can rebuild"
        )
    config = dict(use.config)
    if kind == "LeakyReLU" and "alpha" in config:
        config["negative_slope"] = config.pop("alpha")
    if kind == "BatchNormalization" and isinstance(config["axis"], list) and len(config["axis"]) == 1:
        (config["axis"],) = config["axis"]
    if kind == "GRU":
        # Before this setting there was only the other way.
        config.setdefault("reset_after", False)
    # Keras 2's HDF5 files do not say whose a class is, but Keras's own write all of their settings.
    if lacking := KINDS[kind].keys() - config.keys() - _ADDED_LATER:
        raise use.misfit(f"states no {min(lacking)}, so it is not Keras's own, and its code is never run")
    settings = {}
    for key, value in config.items():
        if key in KINDS[kind] or key in _OF_TRAINING:
            if value is not None or key == "axis":
                settings[key] = value
        elif not (_IDLE.fullmatch(key) or _is_unset(value) or _NEUTRAL.get(key) == value or kind in NOISE):
            raise use.misfit(f"has {key} {value}, which ecgai cannot rebuild")
    return settings


def _is_unset(value: Any) -> bool:
    return all(map(_is_unset, value)) if type(value) is list else value is None or value is False


def _activation_apart(
    use: Use, kind: str, settings: dict[str, Any], is_keras_2: bool
) -> list[tuple[str, dict[str, Any]]]:
    """Take out of `settings` an activation that Keras 3 has no name for, and return layers that do it."""
    is_recurrent = kind in (*_RECURRENT, "Bidirectional")
    own = settings.get("settings", settings)
    activation = own.get("activation")
    if isinstance(activation, dict) and not is_recurrent:
        if (inner := _inner(replace(use, config=own), "activation")).kind in ("ReLU", "LeakyReLU", "ELU"):
            own["activation"] = "linear"
            return [(inner.kind, _settings(inner))]
    elif activation == "hard_sigmoid" and is_keras_2 and not is_recurrent:
        own["activation"] = "linear"
        return [("Rescaling", {"scale": _KERAS_2_STEEPNESS}), ("Activation", {"activation": activation})]
    for function in (activation, own.get("recurrent_activation")):
        if not isinstance(function, str | None) or function not in ACTIVATIONS:
            name = function.get("config") if isinstance(function, dict) else function
            raise use.misfit(f"has the activation {name!r:.60}, which ecgai cannot rebuild")
    if is_keras_2 and activation == "hard_sigmoid":
        raise use.misfit("has Keras 2's hard sigmoid as its activation, which ecgai cannot rebuild")
    return []


def _gate_steepness(layer: Layer) -> NDArray | None:
    """Return factors for a recurrent layer's weights that make Keras 3's hard sigmoid act as Keras 2's."""
    kind, settings = layer.settings.get("layer", layer.kind), layer.settings.get("settings", layer.settings)
    if settings.get("recurrent_activation") != "hard_sigmoid":
        return None
    is_gate = [1, 1, 0, 1] if kind == "LSTM" else [1, 1, 0]
    return np.repeat(np.where(is_gate, _KERAS_2_STEEPNESS, 1), settings["units"])
