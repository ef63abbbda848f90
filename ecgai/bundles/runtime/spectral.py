"""A wide convolution in ONNX, by overlap-save. `ecgai.models.fourier_tiles` has the method."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ecgai.bundles.runtime.program import Program, Value
from ecgai.models.fourier_tiles import hop_for, transforms

#: With fewer taps or channels, the transforms cost as much as they save.
_FEWEST_TAPS, _FEWEST_CHANNELS = 10, 64


def is_quicker(kernel: NDArray) -> bool:
    return len(kernel) >= _FEWEST_TAPS and min(kernel.shape[1:]) >= _FEWEST_CHANNELS


def convolve(program: Program, x: Value, kernel: NDArray, bias: NDArray, stride: int) -> Value:
    """Convolve with "same" padding. A stride is handled by taking that many samples as one step."""
    node, x = program.node, program.plain(x)
    size, channels, filters = kernel.shape
    taps = -(-size // stride)
    hop = hop_for(taps)
    span = hop + taps - 1
    of_signal, of_kernel, to_outputs = (matrix.astype(np.float32) for matrix in transforms(taps, hop))
    phases = np.pad(kernel, ((0, taps * stride - size), (0, 0), (0, 0))).reshape(taps, -1)
    spectrum = (of_kernel @ phases).reshape(-1, stride * channels, filters)

    def rounded_up(count: str, divisor: int) -> str:
        return node("Div", node("Add", count, divisor - 1), divisor)

    def counting(stop: str, step: int | str) -> str:
        return node("Mul", node("Range", 0, node("Squeeze", stop), 1), step)

    batch, length = program.size(x, 0), program.size(x, 1)
    steps = rounded_up(length, stride)
    tiles = rounded_up(steps, hop)
    lead_in, _ = program.same_margins(length, size, stride)
    padded_steps = node("Add", node("Mul", tiles, hop), taps - 1)
    lead_out = node("Sub", node("Sub", node("Mul", padded_steps, stride), length), lead_in)
    rows = program.reshape(
        node("Pad", x, program.vector(0, lead_in, 0, 0, lead_out, 0)), -1, stride * channels
    )

    # Stacked as span × tiles of all records × channels, so that one matrix product transforms all.
    starts = node("Add", node("Unsqueeze", counting(batch, padded_steps), [1]), counting(tiles, hop))
    stack = node("Gather", rows, node("Add", program.reshape(starts, -1), np.arange(span)[:, None]))
    spectra = node("MatMul", of_signal, program.reshape(stack, span, -1))
    products = node("MatMul", program.reshape(spectra, len(spectrum), -1, stride * channels), spectrum)
    outputs = node("MatMul", to_outputs, program.reshape(products, len(spectrum), -1))
    record_starts = node("Unsqueeze", counting(batch, tiles), [1])
    step = counting(steps, 1)
    in_record = node(
        "Add", node("Mul", node("Mod", step, hop), node("Mul", batch, tiles)), node("Div", step, hop)
    )
    joined = node("Gather", program.reshape(outputs, -1, filters), node("Add", record_starts, in_record))
    return Value(node("Add", joined, bias), (None, x.shape[1] and -(-x.shape[1] // stride), filters))
