"""The U-Net of `unet.py` on ONNX Runtime, which runs it several times as fast and spares TensorFlow's start.

The graph is built from a bundle's arrays when they are loaded. Tensors are 1 × channels × leads × time.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from onnx import NodeProto, TensorProto, helper, numpy_helper
from scipy.special import softmax

from ecgai.bundles.bundle import Bundle
from ecgai.bundles.onnx_backend import onnxruntime
from ecgai.errors import BundleError
from ecgai.signal.waves import CLASSES

#: Milliseconds per step after the first convolution, and at the bottom.
_FINEST_MS, _COARSEST_MS = 8, 80
_OPSET, _IR_VERSION = 17, 8


def compile_unet(bundle: Bundle) -> Callable[[NDArray], NDArray[np.float32]]:
    """Return a function from milliseconds × leads, of any length, to milliseconds × 6 probabilities."""
    architecture = bundle.card.architecture
    width = architecture.arguments.get("width", 8)
    if architecture.name != "unet_segmenter" or not isinstance(width, int):
        raise BundleError(f"{bundle.folder}: the architecture is not unet_segmenter with a whole width")
    if unknown := architecture.arguments.keys() - {"n_samples", "n_leads", "width"}:
        raise BundleError(f"{bundle.folder}: unet_segmenter takes no {', '.join(sorted(unknown))}")
    # A pool across leads is quicker than a reduction, but must know their number.
    session_for = lru_cache(maxsize=12)(partial(_session, bundle.arrays(), width))

    def probabilities(signal: NDArray) -> NDArray[np.float32]:
        length, n_leads = signal.shape
        try:
            session = session_for(n_leads)
        except BundleError as error:
            raise BundleError(f"{bundle.folder}: {error}") from error
        leads = signal.T
        if short := -length % _COARSEST_MS:
            leads = np.pad(leads, ((0, 0), (0, short)), mode="edge")
        (logits,) = session.run(None, {"signal": np.ascontiguousarray(leads, np.float32)[None, None]})
        # The last deconvolution overhangs each end by half a step.
        return softmax(logits, axis=0)[:, _FINEST_MS // 2 :][:, :length].T

    return probabilities


def _session(arrays: Mapping[str, NDArray], width: int, n_leads: int) -> Any:
    graph = _Graph(arrays)
    logits = _unet(graph, width, n_leads)
    if graph.unused:
        raise BundleError(f"{min(graph.unused)} is in the weights and absent in the network")
    model = helper.make_model(
        helper.make_graph(
            graph.nodes,
            "unet_segmenter",
            [helper.make_tensor_value_info("signal", TensorProto.FLOAT, [1, 1, n_leads, "ms"])],
            [helper.make_tensor_value_info(logits, TensorProto.FLOAT, [len(CLASSES), None])],
            graph.constants,
        ),
        opset_imports=[helper.make_opsetid("", _OPSET)],
        ir_version=_IR_VERSION,
    )
    options = onnxruntime.SessionOptions()
    # One record is too little work to share out; other cores are better spent on other records.
    options.intra_op_num_threads = 1
    # It would keep a plan for every length of record, and is no faster.
    options.enable_mem_pattern = False
    return onnxruntime.InferenceSession(model.SerializeToString(), options, ["CPUExecutionProvider"])


def _unet(graph: _Graph, width: int, n_leads: int) -> str:
    def across_leads(x: str) -> list[str]:
        return [graph.node(pool, x, kernel_shape=[n_leads, 1]) for pool in ("MaxPool", "AveragePool")]

    def per_lead(x: str, name: str, shape: tuple[int, int, int], stride: int = 1) -> str:
        kernel, bias = graph.layer(name, (1, *shape), shape[-1])
        return graph.node("Relu", graph.convolve(x, kernel[0], bias, stride))

    w2, w3, w4, w6 = (factor * width for factor in (2, 3, 4, 6))
    leads = per_lead("signal", "lead8_a", (40, 1, w2), _FINEST_MS)
    leads_8 = per_lead(leads, "lead8_b", (5, w2, w2))
    leads = per_lead(graph.pool(leads_8, 2), "lead16_a", (5, w2, w3))
    leads_16 = per_lead(leads, "lead16_b", (5, w3, w3))

    down_8 = _stage(graph, across_leads(leads_8), 2 * w2, w3, 1, "down8")
    down_16 = _stage(graph, [graph.pool(down_8, 2), *across_leads(leads_16)], 3 * w3, w4, 2, "down16")
    bottom = _stage(graph, [graph.pool(down_16, 5)], w4, w6, 4, "bottom80")

    up = graph.deconvolve(bottom, *graph.layer("deconv16", (5, w4, w6), w4))
    up = _stage(graph, [up, down_16], 2 * w4, w4, 2, "up16")
    up = graph.deconvolve(up, *graph.layer("deconv8", (2, w3, w4), w3))
    up = _stage(graph, [up, down_8], 2 * w3, w3, 2, "up8")
    return _logits(graph, up, w3)


def _stage(graph: _Graph, inputs: list[str], channels: int, filters: int, blocks: int, name: str) -> str:
    x = graph.node("Concat", *inputs, axis=1)
    x = graph.convolve(x, *graph.layer(f"{name}_in", (3, channels, filters), filters))
    for block in range(blocks):
        first, second = (
            graph.layer(f"{name}_{block}{half}", (5, filters, filters), filters) for half in "ab"
        )
        branch = graph.node("Relu", graph.convolve(x, *first))
        x = graph.node("Add", graph.convolve(branch, *second), x)
    return x


def _logits(graph: _Graph, x: str, channels: int) -> str:
    """The last deconvolution and the 1×1 convolution after it, as one convolution of two steps.

    It has a filter for each class and each millisecond of a step. The result is classes × milliseconds.
    """
    spread, spread_bias = graph.layer("deconv1", (2 * _FINEST_MS, 8, channels), 8)
    (mix,), mix_bias = graph.layer("classes", (1, 8, len(CLASSES)), len(CLASSES))
    # The second half of a step's kernel falls on the next step.
    halves = spread.reshape(2, _FINEST_MS, 8, channels)[::-1]
    kernel = np.einsum("hmoi,oc->hicm", halves, mix).reshape(2, channels, -1)
    bias = np.repeat(spread_bias @ mix + mix_bias, _FINEST_MS)
    x = graph.convolve(x, kernel, bias, padding=1)
    x = graph.node("Transpose", graph.reshape(x, len(CLASSES), _FINEST_MS, -1), perm=[0, 2, 1])
    return graph.reshape(x, len(CLASSES), -1)


class _Graph:
    """ONNX nodes in the making. Methods take kernels in Keras's layout, and return their output's name."""

    def __init__(self, arrays: Mapping[str, NDArray]) -> None:
        self.unused = dict(arrays)
        self.nodes: list[NodeProto] = []
        self.constants: list[TensorProto] = []

    def layer(self, name: str, kernel_shape: tuple[int, ...], filters: int) -> tuple[NDArray, NDArray]:
        return self._take(f"{name}/kernel", kernel_shape), self._take(f"{name}/bias", (filters,))

    def node(self, kind: str, *inputs: str, **attributes: Any) -> str:
        output = f"{kind}_{len(self.nodes)}"
        self.nodes.append(helper.make_node(kind, inputs, [output], **attributes))
        return output

    def convolve(
        self, x: str, kernel: NDArray, bias: NDArray, stride: int = 1, padding: int | None = None
    ) -> str:
        if padding is None:
            padding = (len(kernel) - stride) // 2
        return self.node("Conv", x, *self._filters(kernel, bias), strides=[1, stride], pads=[0, padding] * 2)

    def deconvolve(self, x: str, kernel: NDArray, bias: NDArray) -> str:
        return self.node("ConvTranspose", x, *self._filters(kernel, bias), strides=[1, len(kernel)])

    def pool(self, x: str, steps: int) -> str:
        return self.node("MaxPool", x, kernel_shape=[1, steps], strides=[1, steps])

    def reshape(self, x: str, *shape: int) -> str:
        return self.node("Reshape", x, self._constant(np.array(shape, np.int64)))

    def _filters(self, kernel: NDArray, bias: NDArray) -> tuple[str, str]:
        return self._constant(kernel.T[:, :, None]), self._constant(bias)

    def _constant(self, values: NDArray) -> str:
        self.constants.append(numpy_helper.from_array(values, f"constant_{len(self.constants)}"))
        return self.constants[-1].name

    def _take(self, name: str, wanted: tuple[int, ...]) -> NDArray:
        given = self.unused[name].shape if name in self.unused else "absent"
        if given != wanted:
            raise BundleError(f"{name} is {given} in the weights and {wanted} in the network")
        return self.unused.pop(name).astype(np.float32)
