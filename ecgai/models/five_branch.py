"""The five-branch network of Raghunath et al. 2020, doi:10.1038/s41591-020-0870-z."""

from __future__ import annotations

from collections.abc import Sequence

from ecgai.models.backend import keras
from ecgai.models.layers import FastConv1D
from ecgai.signal.layout import BRANCHES, SECONDS, TRACES

_DENSE_UNITS = (256, 128, 64, 32, 8)
_DENSE_WITH_DROPOUT = 2
_AGE_SEX_UNITS = 64
_LEAK = 0.2


def mortality_cnn(
    *,
    age_sex: bool = False,
    lead: str | None = None,
    fs: int = 500,
    short_widths: Sequence[int] = (64, 128, 256, 512),
    long_widths: Sequence[int] = (16, 32, 64, 128, 256, 512),
    kernel: int = 9,
    dropout: float = 0.2,
    momentum: float = 0.99,
) -> keras.Model:
    """Build the network: four branches of 2.5 s and one of 10 s, pooled and joined by six dense layers.

    Parameters
    ----------
    age_sex
        Add the input `age_sex`, of two values, behind a dense layer of 64 units.
    lead
        Build a single branch for this trace, such as "V2" (2.5 s) or "II-long" (10 s).
    fs
        The rate of the input in Hz.
    short_widths, long_widths
        The filters of each block in a 2.5 s and in a 10 s branch. Each block halves the length.
    kernel, dropout, momentum
        The width of every convolution, the rate in the first two dense layers, and batch norm's momentum.

    Returns
    -------
    keras.Model
        From a dict of samples × leads (`I_II_III`, `aVR_aVL_aVF`, `V1_V2_V3`, `V4_V5_V6` and
        `V1_II_V5_long`) to one score between 0 and 1.

    Notes
    -----
    The paper's text gives no widths, kernel, stride, dropout rate or dense activation; these are ours.
    """
    if lead is not None and lead not in TRACES:
        raise ValueError(f"lead must be one of {', '.join(TRACES)}, not {lead!r}")
    layers = keras.layers
    inputs, features = {}, []
    for branch in BRANCHES if lead is None else [TRACES[lead]]:
        x = inputs[branch.name] = keras.Input(
            (round(branch.seconds * fs), len(branch.leads)), name=branch.name
        )
        for block, width in enumerate(long_widths if branch.seconds == SECONDS else short_widths, start=1):
            name = f"{branch.name}_{block}"
            x = FastConv1D(width, kernel, strides=2, padding="same", use_bias=False, name=f"{name}_conv")(x)
            x = layers.BatchNormalization(momentum=momentum, name=f"{name}_norm")(x)
            x = layers.ReLU(name=f"{name}_relu")(x)
        features.append(layers.GlobalAveragePooling1D(name=f"{branch.name}_pool")(x))
    if age_sex:
        inputs["age_sex"] = keras.Input((2,), name="age_sex")
        features.append(layers.Dense(_AGE_SEX_UNITS, "relu", name="age_sex_dense")(inputs["age_sex"]))

    x = layers.Concatenate(name="joined")(features) if len(features) > 1 else features[0]
    for number, units in enumerate(_DENSE_UNITS, start=1):
        x = layers.Dense(units, name=f"dense_{number}")(x)
        # With a plain ReLU, all 8 units of the last layer can fall silent for good, leaving a constant score.
        x = layers.LeakyReLU(_LEAK, name=f"dense_{number}_leaky")(x)
        if number <= _DENSE_WITH_DROPOUT:
            x = layers.Dropout(dropout, name=f"dense_{number}_dropout")(x)
    score = layers.Activation("sigmoid", name="score")(layers.Dense(1, name="logit")(x))
    return keras.Model(inputs, score, name="mortality_cnn")
