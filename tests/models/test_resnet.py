import numpy as np
import pytest

from ecgai.models import rhythm_resnet
from ecgai.models.backend import keras, tf
from ecgai.models.layers import FastConv1D
from tests.analysis.rhythm.fixtures import TINY


def test_the_default_is_the_papers_network():
    model = rhythm_resnet()
    convolutions = [layer for layer in model.layers if isinstance(layer, keras.layers.Conv1D)]
    assert model.count_params() == 10_475_948
    assert [layer.filters for layer in convolutions] == [32] * 9 + [64] * 8 + [128] * 8 + [256] * 8
    assert [layer.strides[0] for layer in convolutions[1::2]] == [1, 2] * 8
    assert {layer.kernel_size for layer in convolutions} == {(16,)}
    assert [layer.rate for layer in model.layers if isinstance(layer, keras.layers.Dropout)] == [0.2] * 16
    assert model.compute_output_shape((1, 5888, 1)) == (1, 23, 12)


def test_any_length_gives_a_distribution_per_256_samples_and_survives_saving(tmp_path):
    model = rhythm_resnet(4, **TINY)
    for samples, intervals in ((256, 1), (257, 2), (6000, 24)):
        signal = np.random.default_rng(0).normal(size=(2, samples, 1))
        output = model(signal).numpy()
        assert output.shape == (2, intervals, 4)
        np.testing.assert_allclose(output.sum(axis=2), 1, atol=1e-5)
    model.save(tmp_path / "model.keras")
    np.testing.assert_array_equal(keras.saving.load_model(tmp_path / "model.keras")(signal), output)


@pytest.mark.parametrize(("kernel", "stride", "length"), [(16, 1, 40), (16, 2, 41), (15, 4, 64), (21, 2, 5)])
def test_the_fast_convolution_has_the_stock_outputs_and_gradients(kernel, stride, length):
    rng = np.random.default_rng(kernel)
    signal = tf.constant(rng.normal(size=(2, length, 3)), tf.float32)
    weights = [rng.normal(size=(kernel, 3, 4)), rng.normal(size=4)]
    results = []
    for layer in (kind(4, kernel, stride, "same") for kind in (keras.layers.Conv1D, FastConv1D)):
        layer.build(signal.shape)
        layer.set_weights(weights)
        with tf.GradientTape() as tape:
            tape.watch(signal)
            output = layer(signal, training=True)
            loss = tf.reduce_mean(output**2)
        results.append([output, *tape.gradient(loss, [signal, *layer.trainable_variables])])
    for stock, fast in zip(*results, strict=True):
        np.testing.assert_allclose(fast, stock, atol=1e-4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"blocks": 7}, "at least 8 blocks"),
        ({"stem_stride": 3}, "power of two"),
        ({"max_width": 8}, "less than"),
    ],
)
def test_an_impossible_shape_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        rhythm_resnet(**arguments)
