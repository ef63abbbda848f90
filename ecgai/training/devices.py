"""Which devices a training uses, and warnings about those that it leaves idle."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from ecgai.machine import nvidia_gpus
from ecgai.progress import say

Listener = Callable[[str, dict[str, Any]], None]
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


def device_names(strategy: str) -> list[str]:
    """Return this process's devices that train, such as "GPU:0 (NVIDIA A100)"."""
    from ecgai.models.backend import tf

    devices = tf.config.list_logical_devices("GPU") or tf.config.list_logical_devices("CPU")
    names = [device.name.rpartition("device:")[2] for device in devices]
    cards = tf.config.get_visible_devices("GPU")
    if len(cards) == len(names):
        models = [tf.config.experimental.get_device_details(card).get("device_name") for card in cards]
        names = [f"{name} ({model})" if model else name for name, model in zip(names, models, strict=True)]
    return names[:1] if strategy == "single" else names


def idle_gpu(strategy: str) -> tuple[str, str] | None:
    """Return why a GPU would not train, and the remedy. TensorFlow is imported only if there is a GPU."""
    installed = nvidia_gpus()
    if not installed and "tensorflow" not in sys.modules:
        return None
    from ecgai.models.backend import tf

    if installed and not tf.config.list_physical_devices("GPU"):
        remedy = (
            "Install its CUDA libraries with `make install GPU=1`, or `pip install '.[gpu]'` in the checkout"
            if sys.platform == "linux"
            else "TensorFlow uses GPUs only on Linux, which on Windows means WSL 2"
        )
        cause = f"this machine has a GPU ({installed[0].name}) that TensorFlow cannot use"
        return f"{cause}, so training runs on the CPU", remedy
    if strategy == "single" and (count := len(tf.config.get_visible_devices("GPU"))) > 1:
        return f"training uses one of {count} GPUs", "To use them all, add --set training.strategy=mirrored"
    return None


def warn_of_idle_gpus(strategy: str) -> None:
    if found := idle_gpu(strategy):
        say(f"warning: {found[0]}. {found[1]}.")


@contextmanager
def reporting_to(listener: Listener) -> Iterator[None]:
    """Inside the block, each training gives `listener` its name and the facts of its devices."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def report(name: str, strategy: str, workers: int, facts: dict[str, Any]) -> None:
    """Say where a training runs. A run has warned of idle GPUs already, before it prepared its data."""
    devices = device_names(strategy)
    where = ", ".join(devices) + (f" of each of {workers} workers" if workers > 1 else "")
    needed = facts["estimated_memory_gb"]
    say(f"Training on {where}" + (f", in about {needed:g} GB of memory a device" if needed else ""))
    if listener := _listener.get():
        listener(name, {"devices": devices, "workers": workers, **facts})
    else:
        warn_of_idle_gpus(strategy)
