"""Networks as ONNX files. This needs the `onnx` extra."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import onnx
import tf2onnx
from numpy.typing import NDArray

from ecgai.bundles.bundle import Card
from ecgai.bundles.export_keras import run_keras
from ecgai.bundles.onnx_backend import onnxruntime
from ecgai.models.backend import keras, tf

_OPSET = 17


def write(model: keras.Model, card: Card, path: Path) -> None:
    specs = [tf.TensorSpec(tensor.shape, name=tensor.name) for tensor in model.inputs]
    (output,) = model.output_names

    @tf.function(autograph=False)
    def forward(*inputs: tf.Tensor) -> dict[str, tf.Tensor]:
        return {output: run_keras(model, {spec.name: x for spec, x in zip(specs, inputs, strict=True)})}

    proto, _ = tf2onnx.convert.from_function(forward, specs, opset=_OPSET)
    for value in proto.graph.input:
        _name_free_axes(value, ("batch", "samples", "leads"))
    _name_free_axes(proto.graph.output[0], ("batch", "steps"))
    proto.graph.name = model.name
    proto.doc_string = f"SIMULATED: {card.description}" if card.simulated else card.description
    onnx.helper.set_model_props(proto, {"card": card.model_dump_json()})
    onnx.checker.check_model(proto)
    onnx.save(proto, path)


def reopen(path: Path) -> Callable[[dict[str, NDArray]], NDArray]:
    session = onnxruntime.InferenceSession(path, providers=["CPUExecutionProvider"])
    return lambda inputs: session.run(None, inputs)[0]


def _name_free_axes(value: onnx.ValueInfoProto, names: tuple[str, ...]) -> None:
    for axis, name in zip(value.type.tensor_type.shape.dim, names, strict=False):
        if not axis.dim_value:
            axis.dim_param = name
