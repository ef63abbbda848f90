"""Lets Keras find our layers in a saved model, without importing Keras before it is wanted."""

from __future__ import annotations

from importlib import import_module
from types import ModuleType
from typing import Any

import wrapt

_LAYERS = ("FastConv1D", "PadChannels")


class _StandIn:
    """Holds a layer's place in Keras's registry. Importing the layer replaces it."""

    def __init__(self, name: str) -> None:
        self._name = name

    def from_config(self, config: dict[str, Any]) -> Any:
        return getattr(import_module("ecgai.models.layers"), self._name).from_config(config)


def _register(keras: ModuleType) -> None:
    for name in _LAYERS:
        keras.utils.get_custom_objects().setdefault(f"ecgai>{name}", _StandIn(name))


def register_when_keras_loads() -> None:
    wrapt.register_post_import_hook(_register, "keras")
