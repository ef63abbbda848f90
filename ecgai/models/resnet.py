"""The rhythm network of Hannun et al. 2019, doi:10.1038/s41591-018-0268-3."""

from __future__ import annotations

from ecgai.models.backend import keras
from ecgai.models.layers import FastConv1D, PadChannels
from ecgai.models.resnet_plan import block_plan


def rhythm_resnet(
    classes: int = 12,
    *,
    width: int = 32,
    max_width: int | None = None,
    kernel: int = 16,
    blocks: int = 16,
    stem_stride: int = 1,
    stem_kernel: int | None = None,
    dropout: float = 0.2,
    momentum: float = 0.99,
) -> keras.Model:
    """Build the residual network that names the rhythm of every 256 samples.

    The defaults are the paper's 34 layers. The input is batch × samples × 1, of any length, and the
    output is batch × ceil(samples / 256) × `classes` probabilities.

    Parameters
    ----------
    width, max_width
        Filters in the first quarter of the blocks. Each later quarter doubles them, up to `max_width`.
    kernel
        Length of the filters.
    blocks
        Residual blocks, of two convolutions each.
    stem_stride, stem_kernel
        Stride (a power of two) and length (by default `kernel`) of the first convolution. The paper has
        no stride there; one makes the network several times cheaper.
    dropout
        Rate of the dropout inside each block.
    momentum
        Momentum of the batch-norm statistics. Short trainings need less than the default.

    Notes
    -----
    The paper does not describe its shortcuts. They are max-pooled, and padded with channels of zeros.
    """
    signal = keras.Input((None, 1), name="signal")
    x = _convolution(width, stem_kernel or kernel, stem_stride, "stem_conv")(signal)
    x = _normalise_and_rectify(x, momentum, "stem")
    for index, (filters, stride) in enumerate(block_plan(width, blocks, stem_stride, max_width)):
        name = f"block{index + 1}"
        shortcut = (
            keras.layers.MaxPooling1D(stride, padding="same", name=f"{name}_pool")(x) if stride > 1 else x
        )
        if filters > x.shape[-1]:
            shortcut = PadChannels(filters, name=f"{name}_pad")(shortcut)
        if index > 0:
            x = _normalise_and_rectify(x, momentum, f"{name}a")
        x = _convolution(filters, kernel, stride, f"{name}a_conv")(x)
        x = _normalise_and_rectify(x, momentum, f"{name}b")
        if dropout:
            x = keras.layers.Dropout(dropout, name=f"{name}_dropout")(x)
        x = _convolution(filters, kernel, 1, f"{name}b_conv")(x)
        x = keras.layers.Add(name=f"{name}_add")([shortcut, x])
    x = _normalise_and_rectify(x, momentum, "head")
    rhythm = keras.layers.Dense(classes, activation="softmax", name="rhythm")(x)
    return keras.Model(signal, rhythm, name="rhythm_resnet")


def _convolution(filters: int, kernel: int, stride: int, name: str) -> FastConv1D:
    return FastConv1D(
        filters, kernel, strides=stride, padding="same", kernel_initializer="he_normal", name=name
    )


def _normalise_and_rectify(x: keras.KerasTensor, momentum: float, name: str) -> keras.KerasTensor:
    x = keras.layers.BatchNormalization(momentum=momentum, name=f"{name}_norm")(x)
    return keras.layers.ReLU(name=f"{name}_relu")(x)
