"""A checkpoint written by real Keras 2, with the Lambda shortcuts that the published ones have."""

import numpy as np
import pytest

from ecgai.models.backend import tf


def write_keras2_checkpoint(path):
    keras2 = pytest.importorskip("tf_keras")
    layers = keras2.layers

    def rectify(x):
        return layers.Activation("relu")(layers.BatchNormalization()(x))

    signal = layers.Input((None, 1))
    x = rectify(layers.Conv1D(2, 16, padding="same", name="first")(signal))
    for block in range(16):
        filters, stride = 2 << block // 4, 1 + block % 2
        shortcut = layers.MaxPooling1D(stride, name=f"pool{block}")(x)
        if block in (4, 8, 12):
            shortcut = layers.Lambda(lambda kept: tf.concat([kept, 0 * kept], 2), name=f"pad{block}")(
                shortcut
            )
        x = layers.Conv1D(filters, 16, stride, "same", name=f"a{block}")(rectify(x) if block else x)
        x = layers.Conv1D(filters, 16, 1, "same", name=f"b{block}")(layers.Dropout(0.2)(rectify(x)))
        x = layers.Add()([shortcut, x])
    output = layers.Activation("softmax", name="last")(layers.TimeDistributed(layers.Dense(4))(rectify(x)))
    model, rng = keras2.Model(signal, output), np.random.default_rng(1)
    for weight in model.weights:
        positive = "gamma" in weight.name or "variance" in weight.name
        spread = 0.3 if len(weight.shape) == 1 else np.prod(weight.shape[:-1]) ** -0.5
        weight.assign(
            rng.uniform(0.6, 1.4, weight.shape) if positive else rng.normal(0, spread, weight.shape)
        )
    with pytest.warns(UserWarning, match="HDF5"):
        model.save(path)
    return model
