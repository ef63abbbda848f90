"""Checks of an installation, each with what to do if it fails."""

from __future__ import annotations

import platform
import shutil
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from importlib import import_module, metadata
from pathlib import Path

from ecgai._version import __version__
from ecgai.datasets.catalogue import CATALOGUE
from ecgai.datasets.download import data_root, find
from ecgai.errors import EcgaiError
from ecgai.machine import free_memory, nvidia_gpus
from ecgai.workers import default_jobs

_REINSTALL = "Install again: remove .venv and run `make install`, or `pip install --force-reinstall .`"
#: Those with compiled code, which is what breaks.
_LIBRARIES = ("numpy", "scipy", "pandas", "pyarrow", "h5py", "sklearn", "onnxruntime", "xgboost")
#: Each group is several builds of one library, which write the same files.
_RIVALS = (("xgboost", "xgboost-cpu"), ("onnxruntime", "onnxruntime-gpu"), ("tensorflow", "tensorflow-cpu"))
_LITTLE_MEMORY_GB, _LITTLE_DISK_GB = 2, 1


@dataclass(frozen=True)
class Finding:
    """`remedy` is None when all is well. Only a fault stops ecgai from working."""

    subject: str
    detail: str
    remedy: str | None = None
    is_fault: bool = False

    @property
    def status(self) -> str:
        return "fault" if self.is_fault else "warning" if self.remedy else "ok"


def examine() -> Iterator[Finding]:
    yield Finding("ecgai", f"{__version__}, on Python {platform.python_version()}, {platform.platform()}")
    for check in (_libraries, _room, _data_sets, _weights, _devices):
        yield from check()


def _cause(error: Exception) -> str:
    return " ".join(str(error).split())[:300] or type(error).__name__


def _libraries() -> Iterator[Finding]:
    versions = []
    for name in _LIBRARIES:
        try:
            versions.append(f"{name} {import_module(name).__version__}")
        except Exception as error:
            lacks_openmp = name == "xgboost" and sys.platform == "darwin"
            remedy = "Install OpenMP with `brew install libomp`" if lacks_openmp else _REINSTALL
            yield Finding("Libraries", f"{name} does not load: {_cause(error)}", remedy, is_fault=True)
    yield Finding("Libraries", ", ".join(versions))
    installed = {(package.name or "").lower().replace("_", "-") for package in metadata.distributions()}
    for kept, other in _RIVALS:
        if {kept, other} <= installed:
            remedy = f"Run `pip uninstall {kept} {other}`, and install again only the one that you want"
            yield Finding("Libraries", f"{kept} and {other} are both installed, into the same files", remedy)


def _room() -> Iterator[Finding]:
    memory = free_memory() / 1e9
    remedy = "Close other programs, or use --jobs 1" if memory < _LITTLE_MEMORY_GB else None
    yield Finding("Memory", f"{memory:.1f} GB free, for {default_jobs()} jobs at once", remedy)
    for folder, other in ((Path.cwd(), "--out"), (data_root().absolute(), "ECGAI_DATA")):
        free = shutil.disk_usage(next(path for path in (folder, *folder.parents) if path.exists())).free / 1e9
        remedy = f"Make room, or point {other} at another disk" if free < _LITTLE_DISK_GB else None
        yield Finding("Disk", f"{free:.1f} GB free for {folder}", remedy)


def _data_sets() -> Iterator[Finding]:
    present = [name for name, entry in CATALOGUE.items() if find(entry, data_root())]
    absent = "none; analysing files needs none, and `ecgai data download` lists them"
    yield Finding("Data sets", f"in {data_root()}: {', '.join(present) or absent}")


def _weights() -> Iterator[Finding]:
    try:
        from ecgai.analysis.weights import load_weights
        from ecgai.bundles.revisions import shipped_revisions
    except Exception as error:
        yield Finding("Weights", f"cannot be checked: {_cause(error)}", _REINSTALL, is_fault=True)
        return
    sound = []
    for revision in shipped_revisions():
        try:
            load_weights(revision)
            sound.append(revision)
        except Exception as error:
            yield Finding("Weights", f"{revision}: {_cause(error)}", _REINSTALL, is_fault=True)
    if sound:
        yield Finding("Weights", f"these match their checksums and load: {', '.join(sound)}")
    elif not shipped_revisions():
        yield Finding("Weights", "none were installed", _REINSTALL, is_fault=True)


def _devices() -> Iterator[Finding]:
    try:
        from ecgai.models.backend import keras, tf
    except Exception as error:
        detail = f"does not load, so nothing can be trained: {_cause(error)}"
        yield Finding("TensorFlow", detail, _REINSTALL, is_fault=True)
        return
    from ecgai.training.devices import idle_gpu

    yield Finding("TensorFlow", f"tensorflow {tf.__version__}, keras {keras.__version__}")
    for gpu in nvidia_gpus():
        yield Finding("GPUs", gpu.name + (f", {gpu.free_bytes / 1e9:.1f} GB free" if gpu.free_bytes else ""))
    if found := idle_gpu("mirrored"):
        yield Finding("GPUs", *found)
    elif not tf.config.get_visible_devices("GPU"):
        yield Finding("GPUs", "none; training runs on the CPU")
    for device in tf.config.list_logical_devices():
        name = device.name.rpartition("device:")[2]
        try:
            before, after = _training_step(device.name)
        except Exception as error:
            remedy = (
                "Update the NVIDIA driver, then run `make install GPU=1`" if "GPU" in name else _REINSTALL
            )
            yield Finding("Training", f"a step on {name} failed: {_cause(error)}", remedy, is_fault=True)
        else:
            yield Finding("Training", f"a step on {name} took the loss from {before:.3f} to {after:.3f}")


def _training_step(device: str) -> tuple[float, float]:
    """Convolution and batch norm are what need cuDNN."""
    import numpy as np

    from ecgai.models.backend import keras, tf
    from ecgai.training.steps import WholeSteps

    with tf.device(device):
        keras.utils.set_random_seed(0)
        layers = keras.layers
        network = keras.Sequential(
            [
                keras.Input((64, 2)),
                layers.Conv1D(4, 5),
                layers.BatchNormalization(),
                layers.Flatten(),
                layers.Dense(1),
            ]
        )
        optimizer = keras.optimizers.SGD(1e-3)
        optimizer.build(network.trainable_variables)
        steps = WholeSteps(network, optimizer, keras.losses.mean_squared_error)
        batch = steps.prepare((np.random.default_rng(0).normal(size=(8, 64, 2)), np.ones((8, 1)), np.ones(8)))
        before, after = (float(np.divide(*steps.run(batch, learn=True))) for _ in range(2))
    if not after < before:
        raise EcgaiError(f"the loss went from {before} to {after}")
    return before, after
