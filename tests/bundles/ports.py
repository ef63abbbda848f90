"""The papers' networks as someone else might write them, in Keras 2 or 3, with no use of our builders."""

import numpy as np
import pytest

from ecgai.models.backend import keras as keras3
from ecgai.models.backend import tf


def keras_of(version):
    return keras3 if version == 3 else pytest.importorskip("tf_keras")


def as_if_trained(model, seed=0):
    """Give every weight a value that shows if it is misplaced."""
    rng = np.random.default_rng(seed)
    for weight in model.weights:
        shape = tuple(weight.shape)
        if "count" in weight.name:
            continue
        if "gamma" in weight.name or "variance" in weight.name:
            weight.assign(rng.uniform(0.6, 1.4, shape))
        else:
            weight.assign(rng.normal(0, 1.3 * np.prod(shape[:-1]) ** -0.5 if len(shape) > 1 else 0.2, shape))
    for layer in model.layers:
        if hasattr(layer, "finalize_state"):
            layer.finalize_state()
    return model


def mortality(keras):
    """Biases in the convolutions, max-pools, plain ReLU in the dense layers, and age and sex first."""
    layers = keras.layers

    def branch(x, widths):
        for width in widths:
            x = layers.BatchNormalization()(layers.Conv1D(width, 5)(x))
            x = layers.MaxPooling1D(3)(layers.Activation("relu")(x))
        return layers.GlobalAveragePooling1D()(x)

    inputs = [layers.Input((samples, 3)) for samples in (250, 250, 250, 250, 1000)] + [layers.Input((2,))]
    pooled = [branch(x, [4] if x.shape[1] == 250 else [2, 5]) for x in inputs[:5]]
    x = layers.concatenate([layers.Dense(64, activation="relu")(inputs[5]), *pooled])
    for units in (16, 8):
        x = layers.Dropout(0.2)(layers.Dense(units, activation="relu")(x))
    return keras.Model(inputs, layers.Dense(1, activation="sigmoid")(x))


def af(keras):
    """Two paths to a block, unpadded pools, and a leak that is not ours."""
    layers = keras.layers

    def block(x, width, window, stride=1):
        x = layers.Conv1D(width, window, strides=stride, padding="same", activation="relu", use_bias=False)(x)
        return layers.BatchNormalization()(x)

    inputs, pooled = [layers.Input(shape) for shape in ((500, 4), (250, 5), (250, 5))], []
    for x in inputs:
        x = block(x, 3, 7, 2)
        x = layers.MaxPooling1D(4)(layers.concatenate([block(x, 2, 3), block(x, 2, 8)]))
        pooled.append(layers.GlobalAveragePooling1D()(block(x, 5, 2)))
    x = layers.LeakyReLU(0.1)(layers.Dense(6, use_bias=False)(layers.concatenate(pooled)))
    return keras.Model(inputs, layers.Dense(1, activation="sigmoid", use_bias=False)(x))


def rhythm(keras):
    """Eight blocks of one width, whose shortcuts are averaged."""
    layers = keras.layers

    def rectify(x):
        return layers.ReLU()(layers.BatchNormalization()(x))

    signal = layers.Input((1024, 1))
    x = rectify(layers.Conv1D(3, 4, padding="same")(signal))
    for block in range(8):
        shortcut = layers.AveragePooling1D(2)(x)
        x = layers.Conv1D(3, 4, strides=2, padding="same")(rectify(x) if block else x)
        x = layers.add([shortcut, layers.Conv1D(3, 4, padding="same")(rectify(x))])
    return keras.Model(signal, layers.TimeDistributed(layers.Dense(3, activation="softmax"))(rectify(x)))


def unet(keras):
    """Far smaller than ours, and of a fixed size. Its first filters are shared by the leads."""
    layers = keras.layers
    signal = layers.Input((2000, None))
    x = _expand(keras, signal)
    x = layers.Conv2D(4, (9, 1), strides=(4, 1), padding="same", activation="relu")(x)
    skip = _mean(keras, x, 2)
    x = layers.Conv1D(5, 3, padding="same", activation="relu")(layers.MaxPooling1D(2)(skip))
    x = layers.concatenate([layers.UpSampling1D(2)(x), skip])
    x = layers.Conv1DTranspose(4, 7, strides=4, padding="same")(x)
    return keras.Model(signal, layers.Conv1D(6, 1, activation="softmax")(x))


def zoo(keras):
    """Every other kind of layer, on 200 samples of 4 leads. Each path is an output, so none hides another."""
    layers = keras.layers
    signal = layers.Input((200, 4))
    x = layers.Conv1D(6, 4, strides=3, padding="same")(
        layers.Normalization()(layers.Rescaling(2.0, 0.1)(signal))
    )
    short = layers.AveragePooling1D(9, strides=8, padding="same")(x)
    image = layers.Reshape((200, 4, 1))(signal)
    shared = layers.Dense(6, activation="tanh")
    inner_input = layers.Input((None, 6))
    inner = keras.Model(
        inner_input, layers.BatchNormalization()(layers.Conv1D(6, 2, padding="causal")(inner_input))
    )
    gate = layers.Dense(6, activation="hard_sigmoid")(layers.GlobalMaxPooling1D()(x))
    activations = ["elu", "selu", "softplus", "softsign", "swish", "gelu", "mish", "exponential", "softmax"]
    paths = [
        *(layers.Activation(name)(short) for name in activations),
        layers.PReLU(shared_axes=[1])(x),
        layers.ELU(0.5)(layers.ReLU(0.4)(x) - layers.ReLU(negative_slope=0.1)(x)),
        layers.Softmax(axis=1)(short) * 3.0 + 1,
        layers.Conv1D(4, 3, dilation_rate=2, padding="same", groups=2)(x),
        layers.Conv1D(2, 2, strides=5, padding="same", activation=layers.LeakyReLU(0.4))(x),
        layers.SeparableConv1D(3, 4, strides=2, depth_multiplier=2)(x),
        layers.DepthwiseConv1D(3, padding="same", depth_multiplier=2)(x),
        layers.Conv1DTranspose(2, 5, strides=2)(short),
        layers.Cropping1D((3, 0))(layers.ZeroPadding1D((1, 2))(layers.MaxPooling1D(3, 2, "same")(x))),
        layers.LayerNormalization()(x),
        layers.GroupNormalization(2)(x),
        layers.BatchNormalization(scale=False)(layers.Permute((2, 1))(short)),
        layers.Multiply()([x, gate]),
        layers.Average()([shared(shared(x)), inner(inner(x)), layers.SpatialDropout1D(0.5)(x)]),
        layers.Subtract()(
            [layers.Maximum()([x, shared(x)]), layers.Minimum()([x, layers.RepeatVector(67)(gate)])]
        ),
        keras.Sequential([layers.Conv1D(3, 3), layers.BatchNormalization(), layers.GaussianNoise(0.5)])(x),
        layers.LSTM(3, return_sequences=True, recurrent_activation="hard_sigmoid")(short),
        layers.GRU(3, go_backwards=True)(short),
        layers.GRU(2, reset_after=False, recurrent_activation="hard_sigmoid")(short),
        layers.Bidirectional(layers.LSTM(2, return_sequences=True))(short),
        layers.Bidirectional(layers.SimpleRNN(2), merge_mode="ave")(short),
        layers.MultiHeadAttention(2, 3, value_dim=4)(short, x, key=shared(x)),
        layers.Attention(use_scale=True)([short, x]),
        layers.Dot(1)([short, shared(short)]),
        layers.Dot(1)([gate, gate]),
        x[:, 1:-2:3, :2],
        x[:, -1, :],
        _mean(keras, x, 2),
        layers.GlobalAveragePooling2D()(layers.SeparableConv2D(2, (3, 2), padding="same")(image)),
        layers.AveragePooling2D((20, 2))(layers.Cropping2D(((1, 0), (0, 1)))(layers.ZeroPadding2D(1)(image))),
        layers.MaxPooling2D((9, 1), padding="same")(
            layers.DepthwiseConv2D((5, 3), dilation_rate=(2, 1))(image)
        ),
    ]
    return keras.Model(signal, [layers.Flatten()(path) for path in paths])


def _mean(keras, x, axis):
    return keras.ops.mean(x, axis) if keras is keras3 else tf.reduce_mean(x, axis)


def _expand(keras, x):
    return keras.ops.expand_dims(x, -1) if keras is keras3 else tf.expand_dims(x, -1)
