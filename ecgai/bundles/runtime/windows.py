"""Convolutions and pools in ONNX."""

from __future__ import annotations

from functools import partial
from typing import Any

from numpy.typing import NDArray

from ecgai.bundles.runtime import spectral
from ecgai.bundles.runtime.activations import activate
from ecgai.bundles.runtime.program import Program, Translation, Value, listed
from ecgai.bundles.runtime.reshaping import permuted
from ecgai.models.graph import Layer


def _slide(
    program: Program,
    kind: str,
    x: Value,
    *weights: NDArray,
    sizes: list[int],
    strides: list[int],
    padding: str,
    dilations: list[int] | None = None,
    **attributes: Any,
) -> Value:
    """Add a node that moves a window over `x`, padded as Keras would."""
    if len(sizes) != x.rank - 2:
        raise ValueError(f"its input has {x.rank} axes")
    reaches = [(size - 1) * gap + 1 for size, gap in zip(sizes, dilations or [1, 1], strict=False)]
    axes = list(zip(x.shape[1:-1], reaches, strides, strict=True))
    margins = [_margins(*axis, padding) for axis in axes]
    height = [1] * (4 - x.rank)
    if None not in margins:
        pairs: list[Any] = [(0, 0)] * len(height) + margins
        attributes["pads"] = [pair[side] for side in (0, 1) for pair in pairs]
    elif reaches == sizes and all(reach >= stride for _, reach, stride in axes):
        attributes["auto_pad"] = "SAME_UPPER"
    elif kind == "Conv":
        # ONNX Runtime's own rule differs from Keras's for these, and takes no dilation.
        x = program.planar(x)
        pairs = [(0, 0)] * (2 + len(height)) + [
            program.same_margins(program.size(x, x.axis(axis)), reach, stride)
            for axis, (_, reach, stride) in enumerate(axes, 1)
        ]
        x = program.each("Pad", x, program.vector(*(pair[side] for side in (0, 1) for pair in pairs)))
    else:
        raise ValueError("it strides past its window, which needs an input of a fixed length")
    if reaches != sizes:
        attributes["dilations"] = height + listed(dilations)
    name = program.node(
        kind, program.planar(x), *weights, kernel_shape=height + sizes, strides=height + strides, **attributes
    )
    steps = [
        length and (length - (reach if padding == "valid" else 1)) // stride + 1
        for length, reach, stride in axes
    ]
    if any(count is not None and count < 1 for count in steps):
        raise ValueError("its input is shorter than its window")
    return Value(name, (None, *steps, len(weights[0]) if weights else x.shape[-1]), True)


def _margins(length: int | None, reach: int, stride: int, padding: str) -> tuple[int, int] | None:
    """Return the zeros before and after, or None if they depend on a length that is not yet known."""
    if padding not in ("valid", "same", "causal"):
        raise ValueError(f"its padding is {padding!r}")
    if padding != "same" or reach == 1:
        return (reach - 1 if padding == "causal" else 0), 0
    if length is None and stride > 1:
        return None
    total = max(reach - 1 - ((length or 1) - 1) % stride, 0)
    return total // 2, total - total // 2


def _filters(kernel: NDArray) -> NDArray:
    """From Keras's window × channels × filters to ONNX's filters × channels × height × width."""
    return (kernel[None] if kernel.ndim == 3 else kernel).transpose(3, 2, 0, 1)


def _window(layer: Layer, x: Value) -> dict[str, Any]:
    keys = {"sizes": "kernel_size", "strides": "strides", "dilations": "dilation_rate"}
    return {
        "padding": layer["padding"],
        **{ours: listed(layer[key], x.rank - 2) for ours, key in keys.items()},
    }


def _convolution(program: Program, layer: Layer, x: Value) -> Value:
    window, filters, groups = _window(layer, x), layer["filters"], layer["groups"]
    kernel = program.weight(layer, "kernel", *window["sizes"], x.shape[-1] // groups, filters)
    bias = program.bias(layer, filters)
    is_plain = groups == 1 and window["dilations"] == [1] and window["padding"] == "same"
    if is_plain and not program.portable and spectral.is_quicker(kernel):
        return spectral.convolve(program, x, kernel, bias, *window["strides"])
    return _slide(program, "Conv", x, _filters(kernel), bias, group=groups, **window)


def _depthwise(program: Program, layer: Layer, x: Value) -> Value:
    window, channels, multiplier = _window(layer, x), x.shape[-1], layer["depth_multiplier"]
    is_separable = layer.kind.startswith("Separable")
    variable = "depthwise_kernel" if is_separable else "kernel"
    kernel = program.weight(layer, variable, *window["sizes"], channels, multiplier)
    kernel = _filters(kernel.reshape(*window["sizes"], 1, -1))
    if not is_separable:
        return _slide(program, "Conv", x, kernel, program.bias(layer, len(kernel)), group=channels, **window)
    x = _slide(program, "Conv", x, kernel, group=channels, **window)
    ones = [1] * (x.rank - 2)
    kernel = _filters(program.weight(layer, "pointwise_kernel", *ones, x.shape[-1], layer["filters"]))
    bias = program.bias(layer, layer["filters"])
    return _slide(program, "Conv", x, kernel, bias, sizes=ones, strides=ones, padding="valid")


def _deconvolution(program: Program, layer: Layer, x: Value) -> Value:
    window, filters = _window(layer, x), layer["filters"]
    (size,), (stride,) = window["sizes"], window["strides"]
    if window["dilations"] != [1] or size < stride:
        raise ValueError("it is dilated, or strides past its window")
    kernel, bias = program.weight(layer, "kernel", size, filters, x.shape[-1]), program.bias(layer, filters)
    cut = size - stride if layer["padding"] == "same" else 0
    name = program.node(
        "ConvTranspose",
        program.planar(x),
        _filters(kernel),
        bias,
        strides=[1, stride],
        pads=[0, cut // 2, 0, cut - cut // 2],
    )
    return Value(name, (None, x.shape[1] and (x.shape[1] - 1) * stride + size - cut, filters), True)


def _pool(kind: str, program: Program, layer: Layer, x: Value) -> Value:
    sizes = listed(layer["pool_size"], x.rank - 2)
    strides = listed(layer["strides"] or sizes, x.rank - 2)
    return _slide(program, kind, x, sizes=sizes, strides=strides, padding=layer["padding"])


def _in_either_format(translate: Translation, program: Program, layer: Layer, x: Value) -> Value:
    if layer["data_format"] == "channels_first":
        x = translate(program, layer, permuted(program, x, [0, *range(2, x.rank), 1]))
        x = permuted(program, x, [0, x.rank - 1, *range(1, x.rank - 1)])
    else:
        x = translate(program, layer, x)
    return activate(program, x, layer.settings.get("activation"))


_IN_ANY_RANK: dict[str, Translation] = {
    "Conv": _convolution,
    "DepthwiseConv": _depthwise,
    "SeparableConv": _depthwise,
    "MaxPooling": partial(_pool, "MaxPool"),
    "AveragePooling": partial(_pool, "AveragePool"),
}
_CHANNELS_LAST: dict[str, Translation] = {
    "FastConv1D": _convolution,
    "Conv1DTranspose": _deconvolution,
    **{f"{kind}{rank}D": translate for kind, translate in _IN_ANY_RANK.items() for rank in (1, 2)},
}
TRANSLATIONS: dict[str, Translation] = {
    kind: partial(_in_either_format, translate) for kind, translate in _CHANNELS_LAST.items()
}
