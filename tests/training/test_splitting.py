"""Accumulation and mixed precision, on one device."""

import numpy as np
import pytest

from ecgai.errors import DataError
from ecgai.models.backend import keras, tf
from ecgai.training.checkpoint import Checkpoint
from ecgai.training.loop import train
from ecgai.training.recipe import Recipe
from ecgai.training.replica_network import Place, ReplicaNetwork
from tests.training import toy

ROWS = np.random.default_rng(0).normal(3, 2, (6, 2)).astype("float32")


def one_epoch(layers, loss, weights=(1.0,) * 6, steps=1, checkpoint=None, **recipe):
    batch = ROWS, np.zeros((6, 1), "float32"), np.array(weights)
    return train(
        lambda: keras.Sequential([keras.Input((2,)), *layers]),
        Recipe(max_epochs=1, optimizer="adagrad", **recipe),
        loss=lambda _, outputs: loss(outputs[:, 0]),
        training_batches=lambda _: [batch] * steps,
        validation_batches=lambda: [batch],
        checkpoint=checkpoint,
    ).model


def ones(units):
    return keras.layers.Dense(units, use_bias=False, kernel_initializer="ones")


def test_accumulation_is_exact_without_batch_norm():
    runs = [toy.fit(lambda: toy.network(batch_norm=False), micro_batch_size=size) for size in (3, None)]
    toy.assert_alike(*runs)


def test_micro_batches_keep_their_weights_and_have_their_own_statistics():
    norm, weights = (
        keras.layers.BatchNormalization(momentum=0.5, center=False, scale=False),
        [9, 1, 0, 0, 0, 2.0],
    )
    model = one_epoch([norm, ones(1)], lambda output: output, weights, micro_batch_size=3, learning_rate=0.5)
    halves = ROWS.reshape(2, 3, 2)
    means, variances = halves.mean(axis=1), halves.var(axis=1)
    np.testing.assert_allclose(norm.moving_mean, means[0] / 4 + means[1] / 2, rtol=1e-5)
    normalised = ((halves - means[:, None]) / np.sqrt(variances[:, None] + norm.epsilon)).reshape(6, 2)
    gradient = np.average(normalised, axis=0, weights=weights)
    adagrad_step = 0.5 * gradient / np.sqrt(0.1 + gradient**2)
    np.testing.assert_allclose(model.get_weights()[-1][:, 0], 1 - adagrad_step, rtol=1e-4)


@pytest.mark.parametrize("precision", ["bfloat16", "float16"])
def test_the_replica_computes_in_half_precision_up_to_its_last_layer(precision):
    network = toy.network()
    replica = ReplicaNetwork(network, precision)
    replica.take_all()
    assert [layer.compute_dtype for layer in replica.model.layers] == [precision] * 3 + ["float32"]
    inputs = toy.BATCHES[0][0]
    outputs = replica(inputs, Place(0, 1, 1), training=False)
    assert outputs.dtype == tf.float32
    assert 0 < np.abs(outputs - network(inputs)).max() < 0.03


def test_loss_scaling_keeps_a_gradient_that_float16_would_lose():
    layers = [ones(1), ones(1)]
    model = one_epoch(layers, lambda output: 1e-8 * output, precision="float16", learning_rate=1e6)
    step = 1e6 * 1e-8 * ROWS.mean(axis=0) / np.sqrt(0.1)
    np.testing.assert_allclose(1 - model.get_weights()[0][:, 0], step, rtol=0.02)


def test_steps_that_overflow_are_skipped_and_the_checkpoint_has_the_lower_scale(tmp_path):
    path = tmp_path / "model.npz"
    model = one_epoch([ones(1), ones(1)], lambda x: 1e3 * x, steps=2, checkpoint=path, precision="float16")
    assert all((array == 1).all() for array in model.get_weights())
    assert 2.0**13 in [array for array in Checkpoint.load(path).state if array.ndim == 0]


def test_gradients_that_always_overflow_stop_training():
    with pytest.raises(DataError, match="overflow float16"):
        one_epoch([ones(1), ones(1)], lambda output: 1e9 * output, steps=20, precision="float16")
