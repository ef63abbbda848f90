"""The segmentation U-Net of Tison et al. 2019, doi:10.1161/CIRCOUTCOMES.118.005289."""

from __future__ import annotations

from ecgai.models.graph import Graph, Input, Tensor, builder, by_name, layers, network
from ecgai.signal.waves import CLASSES

#: An input's length must be a multiple of this, the product of all strides.
STRIDE = 80


@builder
def unet_segmenter(n_samples: int | None = 2000, n_leads: int | None = 12, width: int = 8) -> Graph:
    """Build the U-Net: 32 convolutions, 5 max-pools and 3 deconvolutions.

    It maps samples × leads at 1,000 Hz to samples × 6 probabilities (P, PR, QRS, ST, T, TP).

    Parameters
    ----------
    n_samples
        A multiple of 80, or None for any such length.
    n_leads
        The number of leads, or None for any number.
    width
        Layers have 2 to 6 times this many filters.

    Notes
    -----
    The paper leaves the widths, kernels and pooled axes open. Here the first four convolutions are shared
    by all leads and two of the pools run across leads, so the order and number of leads do not matter.
    Residual shortcuts stand in for batch normalisation, which is slow on a CPU.
    """
    if n_samples is not None and n_samples % STRIDE:
        raise ValueError(f"n_samples must be a multiple of {STRIDE}, not {n_samples}")
    signal = Input((n_samples, n_leads), name="signal")

    # Names give the milliseconds per step.
    leads = layers.expand_dims(-1)(layers.Permute((2, 1))(signal))
    leads = _per_lead(leads, 2 * width, "lead8_a", kernel=40, stride=8)
    leads_8 = _per_lead(leads, 2 * width, "lead8_b")
    leads = layers.MaxPooling2D((1, 2), name="lead_pool16")(leads_8)
    leads = _per_lead(leads, 3 * width, "lead16_a")
    leads_16 = _per_lead(leads, 3 * width, "lead16_b")

    down_8 = _stage(_across_leads(leads_8), 3 * width, 1, "down8")
    pooled = layers.MaxPooling1D(2, name="pool16")(down_8)
    down_16 = _stage([pooled, *_across_leads(leads_16)], 4 * width, 2, "down16")
    bottom = _stage([layers.MaxPooling1D(5, name="pool80")(down_16)], 6 * width, 4, "bottom80")

    up = layers.Conv1DTranspose(4 * width, 5, strides=5, name="deconv16")(bottom)
    up = _stage([up, down_16], 4 * width, 2, "up16")
    up = layers.Conv1DTranspose(3 * width, 2, strides=2, name="deconv8")(up)
    up = _stage([up, down_8], 3 * width, 2, "up8")
    up = layers.Conv1DTranspose(8, 16, strides=8, padding="same", name="deconv1")(up)
    classes = layers.Conv1D(len(CLASSES), 1, activation="softmax", name="classes")(up)
    return network(signal, classes, name="unet_segmenter", features=bottom)


def _per_lead(x: Tensor, filters: int, name: str, kernel: int = 5, stride: int = 1) -> Tensor:
    return layers.Conv2D(
        filters,
        (1, kernel),
        (1, stride),
        "same",
        activation="relu",
        kernel_initializer="he_normal",
        name=name,
    )(x)


def _across_leads(x: Tensor) -> list[Tensor]:
    """The maximum finds a wave that only one lead shows; the mean averages noise away."""
    return [layers.max(axis=1)(x), layers.mean(axis=1)(x)]


def _stage(inputs: list[Tensor], filters: int, blocks: int, name: str) -> Tensor:
    x = layers.Concatenate()(inputs) if len(inputs) > 1 else inputs[0]
    x = layers.Conv1D(filters, 3, padding="same", name=f"{name}_in")(x)
    for block in range(blocks):
        branch = layers.Conv1D(
            filters,
            5,
            padding="same",
            activation="relu",
            kernel_initializer="he_normal",
            name=f"{name}_{block}a",
        )(x)
        # Each block starts near the identity, which lets a net this deep train without normalisation.
        small = by_name("VarianceScaling", scale=0.02)
        x = x + layers.Conv1D(filters, 5, padding="same", kernel_initializer=small, name=f"{name}_{block}b")(
            branch
        )
    return x
