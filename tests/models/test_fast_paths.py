"""The quick ways of training and running the network, beside TensorFlow's and Keras's own."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from ecgai.models import layers
from ecgai.models.backend import keras, tf
from ecgai.models.layers import FastConv1D
from ecgai.models.spectral import SpectralConvolution


def outputs_and_gradients(function, signal, variables):
    with tf.GradientTape() as tape:
        tape.watch([signal, *variables])
        outputs = function(signal)
        loss = tf.reduce_sum(tf.sin(tf.cast(outputs, signal.dtype)))
    return [outputs, *tape.gradient(loss, [signal, *variables])]


def assert_close(found, expected, tolerance):
    for ours, stock in zip(found, expected, strict=True):
        assert (ours.shape, ours.dtype) == (stock.shape, stock.dtype)
        ours, stock = np.asarray(ours, float), np.asarray(stock, float)
        np.testing.assert_allclose(ours, stock, rtol=0, atol=tolerance * np.abs(stock).max(initial=0))


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(st.integers(1, 45), st.integers(1, 5), st.integers(1, 120), st.integers(1, 3))
@example(16, 1, 34, 2)
@example(16, 2, 35, 2)
@example(10, 16, 100, 2)
@example(16, 2, 40, 0)
def test_the_spectral_convolution_is_tensorflows(size, stride, length, batch):
    rng = np.random.default_rng(length)
    signal, kernel = (tf.constant(rng.normal(size=shape)) for shape in ((batch, length, 3), (size, 3, 2)))
    spectral = SpectralConvolution(size, stride)
    assert_close(
        outputs_and_gradients(lambda x: spectral(x, spectral.spectrum(kernel)), signal, [kernel]),
        outputs_and_gradients(lambda x: tf.nn.conv1d(x, kernel, stride, "SAME"), signal, [kernel]),
        1e-10,
    )


@pytest.mark.parametrize(
    ("policy", "stride", "tolerance"),
    [("float32", 1, 2e-5), ("float32", 2, 2e-5), ("mixed_bfloat16", 2, 0.05)],
)
def test_a_wide_layer_traced_for_any_shape_has_the_stock_gradients(policy, stride, tolerance):
    rng = np.random.default_rng(stride)
    weights = [rng.normal(0, 0.05, (16, 16, 24)), rng.normal(size=24)]
    signals = [tf.constant(rng.normal(size=shape), tf.float32) for shape in ((3, 301, 16), (1, 8, 16))]

    def results(kind):
        layer = kind(24, 16, stride, "same", dtype=policy)
        layer.build((None, None, 16))
        layer.set_weights(weights)
        variables = [weight.value for weight in layer.weights]
        step = tf.function(
            lambda signal: outputs_and_gradients(lambda x: layer(x, training=True), signal, variables),
            input_signature=[tf.TensorSpec((None, None, 16))],
            autograph=False,
        )
        return [result for signal in signals for result in step(signal)]

    assert_close(results(FastConv1D), results(keras.layers.Conv1D), tolerance)


def test_training_is_spectral_on_a_cpu_and_stock_on_a_gpu(monkeypatch):
    layer = FastConv1D(16, 16, 2, "same")
    layer.build((None, 99, 16))

    def traced():
        step = tf.function(lambda x: layer(x, training=True), autograph=False)
        graph = step.get_concrete_function(tf.TensorSpec((None, 99, 16))).graph
        assert graph.outputs[0].shape.as_list() == [None, 50, 16]
        return [operation.type for operation in graph.get_operations()].count("Conv2D")

    monkeypatch.setattr(layers, "has_gpu", lambda: False)
    assert traced() == 0
    monkeypatch.setattr(layers, "has_gpu", lambda: True)
    assert traced() == 1
