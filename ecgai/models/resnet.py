"""The rhythm network of Hannun et al. 2019, doi:10.1038/s41591-018-0268-3."""

from __future__ import annotations

from collections.abc import Callable

from ecgai.models.graph import Graph, Input, Tensor, builder, layers, network
from ecgai.models.resnet_plan import block_plan, trunk_prefix

_SHORTCUT_POOLS = {"max": layers.MaxPooling1D, "average": layers.AveragePooling1D}


@builder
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
    shortcut_pool: str = "max",
    trunks: int = 1,
) -> Graph:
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
    shortcut_pool
        How a shortcut is shortened: "max" or "average".
    trunks
        How many such networks lie side by side under one softmax layer. Several make an ensemble.

    Notes
    -----
    The paper does not describe its shortcuts. Ours are pooled, and padded with channels of zeros.
    """
    if shortcut_pool not in _SHORTCUT_POOLS:
        raise ValueError(f"shortcut_pool must be max or average, not {shortcut_pool!r}")
    signal = Input((None, 1), name="signal")

    def trunk(prefix: str) -> Tensor:
        pool, channels = _SHORTCUT_POOLS[shortcut_pool], width
        x = _convolution(width, stem_kernel or kernel, stem_stride, f"{prefix}stem_conv")(signal)
        x = _normalise_and_rectify(x, momentum, f"{prefix}stem")
        for index, (filters, stride) in enumerate(block_plan(width, blocks, stem_stride, max_width)):
            name = f"{prefix}block{index + 1}"
            shortcut = pool(stride, padding="same", name=f"{name}_pool")(x) if stride > 1 else x
            if filters > channels:
                shortcut = layers.PadChannels(filters, name=f"{name}_pad")(shortcut)
            if index > 0:
                x = _normalise_and_rectify(x, momentum, f"{name}a")
            x = _convolution(filters, kernel, stride, f"{name}a_conv")(x)
            x = _normalise_and_rectify(x, momentum, f"{name}b")
            if dropout:
                x = layers.Dropout(dropout, name=f"{name}_dropout")(x)
            x = _convolution(filters, kernel, 1, f"{name}b_conv")(x)
            x = layers.Add(name=f"{name}_add")([shortcut, x])
            channels = filters
        return _normalise_and_rectify(x, momentum, f"{prefix}head")

    features = [trunk(trunk_prefix(index)) for index in range(trunks)]
    x = layers.Concatenate(name="features")(features) if trunks > 1 else features[0]
    rhythm = layers.Dense(classes, activation="softmax", name="rhythm")(x)
    return network(signal, rhythm, name="rhythm_resnet")


def _convolution(filters: int, kernel: int, stride: int, name: str) -> Callable[[Tensor], Tensor]:
    return layers.FastConv1D(
        filters, kernel, strides=stride, padding="same", kernel_initializer="he_normal", name=name
    )


def _normalise_and_rectify(x: Tensor, momentum: float, name: str) -> Tensor:
    x = layers.BatchNormalization(momentum=momentum, name=f"{name}_norm")(x)
    return layers.ReLU(name=f"{name}_relu")(x)
