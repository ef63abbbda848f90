"""Running any bundle's network on ONNX Runtime, which starts in milliseconds and needs no TensorFlow."""

from ecgai.bundles.runtime.sessions import Runtime

__all__ = ["Runtime"]
