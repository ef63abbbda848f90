"""The trained rhythm network, rearranged to run quickly. Its outputs are the Keras model's."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ecgai.models.backend import has_gpu, keras, tf
from ecgai.models.spectral import SpectralConvolution

Step = Callable[[tf.Tensor], tf.Tensor]

#: With fewer taps or channels, the transforms cost as much as they save.
_SPECTRAL_TAPS, _SPECTRAL_CHANNELS = 10, 64
#: A pass whose largest activation has about this many values stays in a CPU's cache.
_VALUES_PER_PASS = 1_600_000


def compile_rhythm_network(model: keras.Model) -> Callable[[NDArray], NDArray]:
    """Return `model.predict` for a `rhythm_resnet`, with the weights that it has now."""
    layers = {layer.name: layer for layer in model.layers}
    stem = _convolution(layers["stem_conv"], layers["stem_norm"])
    blocks = [_block(layers, name.removesuffix("_add")) for name in layers if name.endswith("_add")]
    head = _normalise_and_rectify(layers["head_norm"])
    kernel, bias = map(tf.constant, layers["rhythm"].get_weights())

    @tf.function(input_signature=[tf.TensorSpec((None, None, 1))], autograph=False)
    def forward(windows: tf.Tensor) -> tf.Tensor:
        # TensorFlow fuses a convolution with its bias and ReLU only if no reshaping comes between.
        x = stem(windows[:, None])
        for block in blocks:
            x = block(x)
        return tf.nn.softmax(tf.squeeze(head(x), 1) @ kernel + bias)

    values_per_sample = layers["stem_conv"].filters / layers["stem_conv"].strides[0]

    def predict(windows: NDArray) -> NDArray:
        passes = 1 if has_gpu() else round(windows.size * values_per_sample / _VALUES_PER_PASS)
        parts = np.array_split(windows, max(min(passes, len(windows)), 1))
        return np.concatenate([forward(part) for part in parts])

    return predict


def _block(layers: dict[str, keras.Layer], name: str) -> Step:
    steps = [
        _convolution(layers[f"{name}a_conv"], layers[f"{name}b_norm"]),
        _convolution(layers[f"{name}b_conv"]),
    ]
    if f"{name}a_norm" in layers:
        steps.insert(0, _normalise_and_rectify(layers[f"{name}a_norm"]))
    (stride,), filters = layers[f"{name}a_conv"].strides, layers[f"{name}a_conv"].filters

    def block(x: tf.Tensor) -> tf.Tensor:
        shortcut = tf.nn.max_pool2d(x, (1, stride), (1, stride), "SAME") if stride > 1 else x
        if filters > x.shape[-1]:
            shortcut = tf.pad(shortcut, [[0, 0], [0, 0], [0, 0], [0, filters - x.shape[-1]]])
        for step in steps:
            x = step(x)
        return shortcut + x

    return block


def _convolution(layer: keras.layers.Conv1D, norm: keras.layers.BatchNormalization | None = None) -> Step:
    """Return the convolution, with any batch norm after it folded in and followed by a ReLU."""
    scale, shift = _scale_and_shift(norm) if norm else (1.0, 0.0)
    kernel, bias = layer.get_weights()
    (size, channels, _), (stride,) = kernel.shape, layer.strides
    weights = tf.constant(kernel * scale, tf.float32)
    offsets = tf.constant(bias * scale + shift, tf.float32)
    spectral = SpectralConvolution(size, stride)
    is_spectral = size >= _SPECTRAL_TAPS and channels >= _SPECTRAL_CHANNELS and not has_gpu()
    weights = spectral.spectrum(weights) if is_spectral else weights[None]

    def convolve(x: tf.Tensor) -> tf.Tensor:
        if is_spectral:
            x = tf.expand_dims(spectral(tf.squeeze(x, 1), weights), 1)
        else:
            x = tf.nn.conv2d(x, weights, (1, stride), "SAME")
        x = tf.nn.bias_add(x, offsets)
        return tf.nn.relu(x) if norm else x

    return convolve


def _normalise_and_rectify(norm: keras.layers.BatchNormalization) -> Step:
    scale, shift = (tf.constant(values, tf.float32) for values in _scale_and_shift(norm))
    return lambda x: tf.nn.relu(tf.nn.bias_add(x * scale, shift))


def _scale_and_shift(norm: keras.layers.BatchNormalization) -> tuple[NDArray, NDArray]:
    gamma, beta, mean, variance = (values.astype(float) for values in norm.get_weights())
    # A negative variance, from damaged weights, gives NaN here as it does in Keras.
    with np.errstate(invalid="ignore", divide="ignore"):
        scale = gamma / np.sqrt(variance + norm.epsilon)
    return scale, beta - mean * scale
