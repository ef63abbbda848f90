"""TensorFlow and Keras, imported without their start-up chatter. ecgai takes both from here."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def _native_stderr_muted() -> Iterator[None]:
    # TensorFlow's C++ code writes to the descriptor before it reads its log level.
    sys.stderr.flush()
    original = os.dup(2)
    try:
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        yield
    finally:
        os.dup2(original, 2)
        os.close(original)


os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
os.environ.setdefault("KERAS_BACKEND", "tensorflow")
# TensorFlow would take a GPU's whole memory at once, and leave none to another worker or command.
os.environ.setdefault("TF_FORCE_GPU_ALLOW_GROWTH", "true")
# TensorFlow's own pool reuses large tensors' memory, which malloc would map and zero afresh at every step.
os.environ.setdefault("TF_CPU_ALLOCATOR_USE_BFC", "true")
# The pool grows only as needed, but would otherwise stop at 64 GB.
os.environ.setdefault("TF_CPU_BFC_MEM_LIMIT_IN_MB", str(2**24))

with _native_stderr_muted():
    import keras
    import tensorflow as tf

    # Probing for GPUs logs errors on a machine that has none. A GPU that it misses is reported by training.
    tf.config.list_physical_devices()
tf.get_logger().setLevel("ERROR")

__all__ = ["has_gpu", "keras", "tf"]


def has_gpu() -> bool:
    return bool(tf.config.get_visible_devices("GPU"))
