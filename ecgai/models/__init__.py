"""The networks, each a plain `keras.Model`. TensorFlow is imported when one is first built."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ecgai.models.registration import register_when_keras_loads

if TYPE_CHECKING:
    from ecgai.models.five_branch import mortality_cnn
    from ecgai.models.inception import af_inception
    from ecgai.models.resnet import rhythm_resnet
    from ecgai.models.unet import unet_segmenter

_MODULES = {
    "af_inception": "inception",
    "mortality_cnn": "five_branch",
    "rhythm_resnet": "resnet",
    "unet_segmenter": "unet",
}

__all__ = ["af_inception", "mortality_cnn", "rhythm_resnet", "unet_segmenter"]

register_when_keras_loads()


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
