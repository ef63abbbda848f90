"""Layers that the networks share."""

from __future__ import annotations

from ecgai.models.backend import keras, tf

#: On a CPU, oneDNN's weight gradient is 50 or more times slower for kernels wider than this.
_WIDEST_FAST_KERNEL = 9
_PIECE = 8


@keras.saving.register_keras_serializable(package="ecgai")
class FastConv1D(keras.layers.Conv1D):
    """`Conv1D` with the same weights and outputs, whose wide kernels train quickly on a CPU.

    In training, a wide kernel is applied as a sum of narrow pieces.
    """

    def call(self, inputs: tf.Tensor, training: bool = False) -> tf.Tensor:
        (size,), (stride,) = self.kernel_size, self.strides
        plain = self.padding == "same" and self.dilation_rate == (1,) and self.groups == 1
        if not (training and plain and self.data_format == "channels_last" and size > _WIDEST_FAST_KERNEL):
            return super().call(inputs)
        length = tf.shape(inputs)[1]
        last_start = (length - 1) // stride * stride
        padding = tf.maximum(last_start + size - length, 0)
        padded = tf.pad(inputs, [[0, 0], [padding // 2, padding - padding // 2], [0, 0]])
        pieces = []
        for start in range(0, size, _PIECE):
            stop = min(start + _PIECE, size)
            seen = padded[:, start : last_start + stop]
            pieces.append(tf.nn.conv1d(seen, self.kernel[start:stop], stride, "VALID"))
        outputs = tf.add_n(pieces)
        return self.activation(outputs + self.bias if self.use_bias else outputs)


@keras.saving.register_keras_serializable(package="ecgai")
class PadChannels(keras.layers.Layer):
    """Append channels of zeros until there are `channels`."""

    def __init__(self, channels: int, **kwargs: object) -> None:
        super().__init__(**kwargs)
        self.channels = channels

    def call(self, inputs: tf.Tensor) -> tf.Tensor:
        return tf.pad(inputs, [[0, 0], [0, 0], [0, self.channels - inputs.shape[-1]]])

    def get_config(self) -> dict[str, object]:
        return {**super().get_config(), "channels": self.channels}
