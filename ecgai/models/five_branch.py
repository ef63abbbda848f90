"""The five-branch network of Raghunath et al. 2020, doi:10.1038/s41591-020-0870-z."""

from __future__ import annotations

from collections.abc import Sequence

from ecgai.models.graph import Graph, Input, builder, layers, network
from ecgai.models.head import activate, scores
from ecgai.signal.layout import BRANCHES, SECONDS, TRACES

_DENSE_WITH_DROPOUT = 2
_AGE_SEX_UNITS = 64


@builder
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
    stride: int = 2,
    pool: int = 1,
    padding: str = "same",
    conv_bias: bool = False,
    dense_units: Sequence[int] = (256, 128, 64, 32, 8),
    dense_activation: str = "leaky_relu",
    leak: float = 0.2,
    age_sex_first: bool = False,
    outputs: int = 1,
    estimates: int = 0,
) -> Graph:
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
        The filters of each block in a 2.5 s and in a 10 s branch.
    kernel, dropout, momentum
        The width of every convolution, the rate in the first two dense layers, and batch norm's momentum.
    stride, pool
        By how much each block's convolution, and a max-pool after its ReLU, shorten the signal.
    padding, conv_bias
        The padding of the convolutions and pools ("same" or "valid"), and whether convolutions have biases.
    dense_units, dense_activation, leak
        The hidden dense layers, Keras's name for their activation, and the slope of "leaky_relu" below 0.
    age_sex_first
        Whether age and sex are joined before the branches, and not after them.
    outputs, estimates
        The number of outputs, and how many of the last are estimates (such as age) and not scores.

    Returns
    -------
    keras.Model
        From a dict of samples × leads (`I_II_III`, `aVR_aVL_aVF`, `V1_V2_V3`, `V4_V5_V6` and
        `V1_II_V5_long`) to ECGs × `outputs`: by default, one score between 0 and 1.

    Notes
    -----
    The paper's text gives no widths, kernel, stride, dropout rate or dense activation; the defaults are
    ours. With a plain ReLU, all 8 units of the last hidden layer can fall silent for good, so ours leaks.
    """
    if lead is not None and lead not in TRACES:
        raise ValueError(f"lead must be one of {', '.join(TRACES)}, not {lead!r}")
    inputs, features = {}, []
    for branch in BRANCHES if lead is None else [TRACES[lead]]:
        x = inputs[branch.name] = Input((round(branch.seconds * fs), len(branch.leads)), name=branch.name)
        for block, width in enumerate(long_widths if branch.seconds == SECONDS else short_widths, start=1):
            name = f"{branch.name}_{block}"
            x = layers.FastConv1D(width, kernel, stride, padding, use_bias=conv_bias, name=f"{name}_conv")(x)
            x = layers.BatchNormalization(momentum=momentum, name=f"{name}_norm")(x)
            x = layers.ReLU(name=f"{name}_relu")(x)
            if pool > 1:
                x = layers.MaxPooling1D(pool, padding=padding, name=f"{name}_max")(x)
        features.append(layers.GlobalAveragePooling1D(name=f"{branch.name}_pool")(x))
    if age_sex:
        inputs["age_sex"] = Input((2,), name="age_sex")
        hidden = layers.Dense(_AGE_SEX_UNITS, "relu", name="age_sex_dense")(inputs["age_sex"])
        features.insert(0 if age_sex_first else len(features), hidden)

    x = layers.Concatenate(name="joined")(features) if len(features) > 1 else features[0]
    for number, units in enumerate(dense_units, start=1):
        x = layers.Dense(units, name=f"dense_{number}")(x)
        x = activate(x, dense_activation, leak, f"dense_{number}")
        if number <= _DENSE_WITH_DROPOUT:
            x = layers.Dropout(dropout, name=f"dense_{number}_dropout")(x)
    score = scores(layers.Dense(outputs, name="logit")(x), outputs, estimates)
    return network(inputs, score, name="mortality_cnn")
