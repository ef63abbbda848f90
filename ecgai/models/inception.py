"""The three-branch inception network of Raghunath et al. 2020, doi:10.1101/2020.04.23.20067967."""

from __future__ import annotations

from collections.abc import Sequence

from ecgai.models.graph import Graph, Input, Tensor, builder, by_name, layers, network
from ecgai.models.head import activate, scores
from ecgai.signal.layout import COHERENT_BRANCHES

_AGE_SEX_UNITS = 64


@builder
def af_inception(
    *,
    age_sex: bool = False,
    fs: int = 500,
    first_width: int = 32,
    widths: Sequence[int] = (32, 32, 64, 64),
    last_width: int = 128,
    kernels: Sequence[int] = (15, 9, 5),
    stride: int = 1,
    pool: int = 3,
    max_norm: float = 2.0,
    momentum: float = 0.99,
    first_kernel: int | None = None,
    last_kernel: int = 3,
    pool_padding: str = "same",
    conv_bias: bool = False,
    dense_bias: bool = False,
    dense_units: Sequence[int] = (256, 64, 8),
    dense_activation: str = "leaky_relu",
    leak: float = 0.2,
    age_sex_first: bool = False,
    outputs: int = 1,
    estimates: int = 0,
) -> Graph:
    """Build the network: three branches of leads that were recorded together, joined by four dense layers.

    A branch is a convolution block (convolution, ReLU, batch norm), four inception blocks that are each
    max-pooled, a last convolution block and a global average. By default no layer has a bias.

    Parameters
    ----------
    age_sex
        Add the input `age_sex`, of two values, behind a dense layer of 64 units.
    fs
        The rate of the input in Hz.
    first_width, widths, last_width
        The filters of the first block, of each path of each inception block, and of the last block.
    kernels
        The window of each path of an inception block.
    stride, pool
        By how much the first block, and each max-pool, shortens the signal.
    max_norm, momentum
        The largest norm of the weights into any one unit, and batch norm's momentum.
    first_kernel, last_kernel
        The windows of the first block (by default, the first of `kernels`) and of the last.
    pool_padding
        The padding of the max-pools: "same" or "valid".
    conv_bias, dense_bias
        Whether the convolutions, and the dense layers, have biases. The paper's have none.
    dense_units, dense_activation, leak
        The hidden dense layers, Keras's name for their activation, and the slope of "leaky_relu" below 0.
    age_sex_first
        Whether age and sex are joined before the branches, and not after them.
    outputs, estimates
        The number of outputs, and how many of the last are estimates (such as age) and not scores.

    Returns
    -------
    keras.Model
        From a dict of samples × leads (`I_II_V1_V5` for 0 to 5 s, `V1_V2_V3_II_V5` for 5 to 7.5 s and
        `V4_V5_V6_II_V1` for 7.5 to 10 s) to ECGs × `outputs`: by default, one score between 0 and 1.

    Notes
    -----
    The paper's text gives no widths, windows, stride, pool size, dense activation or kind of kernel
    constraint; the defaults are ours. Without biases, a plain ReLU would tie every ECG that silences the
    last 8 units at exactly 0.5, so ours leaks.
    """

    def block(x: Tensor, width: int, kernel: int, name: str, step: int = 1) -> Tensor:
        limit = by_name("MaxNorm", max_value=max_norm, axis=[0, 1])
        x = layers.FastConv1D(
            width, kernel, step, "same", use_bias=conv_bias, kernel_constraint=limit, name=f"{name}_conv"
        )(x)
        x = layers.ReLU(name=f"{name}_relu")(x)
        return layers.BatchNormalization(momentum=momentum, name=f"{name}_norm")(x)

    def dense(x: Tensor, units: int, name: str) -> Tensor:
        limit = by_name("MaxNorm", max_value=max_norm)
        return layers.Dense(units, use_bias=dense_bias, kernel_constraint=limit, name=name)(x)

    inputs, features = {}, []
    for branch in COHERENT_BRANCHES:
        name = branch.name
        inputs[name] = Input((round(branch.seconds * fs), len(branch.leads)), name=name)
        x = block(inputs[name], first_width, first_kernel or kernels[0], f"{name}_first", stride)
        for number, width in enumerate(widths, start=1):
            paths = [
                block(x, width, kernel, f"{name}_{number}_{path}") for path, kernel in enumerate(kernels, 1)
            ]
            x = layers.Concatenate(name=f"{name}_{number}_joined")(paths)
            x = layers.MaxPooling1D(pool, padding=pool_padding, name=f"{name}_{number}_max")(x)
        x = block(x, last_width, last_kernel, f"{name}_last")
        features.append(layers.GlobalAveragePooling1D(name=f"{name}_pool")(x))
    if age_sex:
        inputs["age_sex"] = Input((2,), name="age_sex")
        hidden = dense(inputs["age_sex"], _AGE_SEX_UNITS, "age_sex_dense")
        features.insert(0 if age_sex_first else len(features), layers.ReLU(name="age_sex_relu")(hidden))

    x = layers.Concatenate(name="joined")(features)
    for number, units in enumerate(dense_units, start=1):
        x = activate(dense(x, units, f"dense_{number}"), dense_activation, leak, f"dense_{number}")
    score = scores(dense(x, outputs, "logit"), outputs, estimates)
    return network(inputs, score, name="af_inception")
