"""Guided Grad-CAM (Selvaraju 2017) for each branch, averaged over 600 ms beats."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ecgai.analysis.scores.traces import Traces
from ecgai.models.backend import keras, tf
from ecgai.signal.layout import trace_names
from ecgai.signal.peaks import mean_beat, qrs_centres

_BEFORE_S, _AFTER_S = 0.2, 0.4


@dataclass(frozen=True)
class Saliency:
    """The mean beat of each trace, and how much each moment of it raised the score.

    Attributes
    ----------
    traces
        The name of each row. A trace that holds no whole beat has a row of NaN.
    time_ms
        The time of each column, from the middle of the QRS complex.
    beats_mv, weights
        Traces × time. The weights have no unit; they compare within one network only.
    """

    traces: list[str]
    time_ms: NDArray
    beats_mv: NDArray
    weights: NDArray


def mean_saliency(maps: Sequence[Saliency]) -> Saliency:
    """Average across patients. Each counts alike, however large their gradients."""

    def mean(arrays: list[NDArray]) -> NDArray:
        return np.ma.masked_invalid(arrays).mean(axis=0).filled(np.nan)

    weights = [one.weights / (np.nansum(one.weights) or 1) for one in maps]
    return Saliency(maps[0].traces, maps[0].time_ms, mean([one.beats_mv for one in maps]), mean(weights))


def beat_saliency(
    model: keras.Model, traces: Traces, inputs: Mapping[str, NDArray], column: int = 0
) -> list[Saliency]:
    """Return one `Saliency` for each record in `inputs`."""
    maps = guided_grad_cam(model, [branch.name for branch in traces.branches], inputs, column)
    before, after = round(_BEFORE_S * traces.fs), round(_AFTER_S * traces.fs)
    names = trace_names(traces.branches)
    time_ms = np.arange(-before, after) * 1000 / traces.fs
    results = []
    for record in range(len(next(iter(maps.values())))):
        beats: list[NDArray] = []
        weights: list[NDArray] = []
        for branch in traces.branches:
            signal = inputs[branch.name][record].T
            centres = qrs_centres(signal, traces.fs)
            for rows, values in ((beats, signal), (weights, maps[branch.name][record].T)):
                beat = mean_beat(values, centres, before, after)
                rows.append(np.full((len(signal), len(time_ms)), np.nan) if beat is None else beat)
        results.append(Saliency(names, time_ms, np.concatenate(beats), np.concatenate(weights)))
    return results


def guided_grad_cam(
    model: keras.Model, branches: list[str], inputs: Mapping[str, NDArray], column: int = 0
) -> dict[str, NDArray]:
    """Return a map of each branch's shape, for one output. The model needs a layer `BRANCH_pool` for each."""
    tensors = {name: tf.constant(array) for name, array in inputs.items()}
    last_features = {name: model.get_layer(f"{name}_pool").input for name in branches}
    # A sigmoid only scales the gradients, but where it saturates they vanish.
    has_logit = any(layer.name == "logit" for layer in model.layers)
    logits = model.get_layer("logit").output if has_logit else keras.ops.concatenate(model.outputs, axis=-1)
    opened = keras.Model(model.input, {**last_features, "logit": logits[:, column]})
    with tf.GradientTape() as tape:
        outputs = opened(tensors, training=False)
    slopes = tape.gradient(outputs["logit"], {name: outputs[name] for name in branches})

    guided = keras.models.clone_model(opened, clone_function=lambda layer: layer, call_function=_call_guided)
    with tf.GradientTape() as tape:
        tape.watch(tensors)
        logit = guided(tensors, training=False)["logit"]
    gradients = tape.gradient(logit, tensors)

    maps = {}
    for name in branches:
        importance = tf.reduce_mean(slopes[name], axis=1, keepdims=True)
        coarse = tf.nn.relu(tf.reduce_sum(importance * outputs[name], axis=-1))
        cam = tf.image.resize(coarse[:, :, None, None], (inputs[name].shape[1], 1))[..., 0]
        # A voltage can raise the score by falling, so the gradient's sign says nothing of its weight.
        maps[name] = (cam * tf.abs(gradients[name])).numpy()
    return maps


def _call_guided(layer: keras.Layer, *args: object, **kwargs: object) -> object:
    # In the branches only. Of a last dense layer's few units, often none would pass a positive gradient.
    is_guided = isinstance(layer, keras.layers.ReLU) and len(layer.output.shape) == 3
    return _GuidedReLU()(*args) if is_guided else layer(*args, **kwargs)


class _GuidedReLU(keras.layers.Layer):
    """A ReLU that passes back positive gradients only (Springenberg 2014)."""

    def call(self, inputs: tf.Tensor) -> tf.Tensor:
        @tf.custom_gradient
        def relu(x: tf.Tensor) -> tuple[tf.Tensor, object]:
            return tf.nn.relu(x), lambda gradient: tf.nn.relu(gradient) * tf.cast(x > 0, x.dtype)

        return relu(inputs)

    def compute_output_shape(self, input_shape: tuple) -> tuple:
        return input_shape
