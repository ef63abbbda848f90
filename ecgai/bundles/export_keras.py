"""Networks as `.keras` files of stock layers."""

from __future__ import annotations

import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from ecgai.bundles.bundle import CARD, Card, assign_arrays, model_arrays
from ecgai.models.backend import keras
from ecgai.models.layers import FastConv1D, PadChannels


def in_stock_layers(network: keras.Model, name: str) -> keras.Model:
    """Return a copy in which Keras's own layers stand for ours."""
    model = keras.models.clone_model(network, clone_function=_stock_layer)
    assign_arrays(model, model_arrays(network))
    model.name = name
    return model


def write(model: keras.Model, card: Card, path: Path) -> None:
    model.save(path)
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr(CARD, card.model_dump_json(indent=2))


def reopen(path: Path) -> Callable[[dict[str, NDArray]], NDArray]:
    return partial(run_keras, keras.saving.load_model(path, safe_mode=True))


def run_keras(model: keras.Model, inputs: dict[str, Any]) -> Any:
    """Run a model on inputs by name, whether it takes a dict or one tensor."""
    return model(inputs if isinstance(model.input, dict) else inputs[model.input.name], training=False)


def _stock_layer(layer: keras.Layer) -> keras.Layer:
    if isinstance(layer, PadChannels):
        # Told that channels come first, this layer pads the last axis.
        zeros = (0, layer.channels - layer.input.shape[-1])
        return keras.layers.ZeroPadding1D(zeros, data_format="channels_first", name=layer.name)
    kind = keras.layers.Conv1D if isinstance(layer, FastConv1D) else type(layer)
    return kind.from_config(layer.get_config())
