"""Whether a card fits its network: the inputs that it prepares, and the outputs that it names."""

from __future__ import annotations

import numpy as np

from ecgai.analysis.rhythm.inputs import INTERVAL
from ecgai.analysis.scores.outputs import described_outputs
from ecgai.analysis.scores.scoring import NetworkScorer
from ecgai.analysis.weights import runner_for
from ecgai.bundles.agreement import TOLERANCE, difference, on_the_cpu, probes
from ecgai.bundles.bundle import Bundle
from ecgai.bundles.runtime import Runtime
from ecgai.errors import BundleError
from ecgai.models.backend import keras
from ecgai.models.graph import Graph
from ecgai.models.layer_kinds import NOISE

#: For each task with a row of classes per step: the input samples per row.
_SAMPLES_PER_ROW = {"rhythm": INTERVAL, "segmentation": 1}
_KEEP_RANGE = (
    *NOISE,
    "Flatten",
    "Reshape",
    "Average",
    "Maximum",
    "Minimum",
    "get_item",
    "squeeze",
    "mean",
    "max",
)


def require_fit(bundle: Bundle, original: keras.Model | None = None) -> None:
    """Raise `BundleError` unless the bundle runs as its card says, and as the `original` network does."""
    model, card, graph = runner_for(bundle), bundle.card, bundle.graph
    shapes = graph.input_shapes
    if isinstance(model, NetworkScorer):
        _require_shapes(graph, model.preprocessing.shapes)
        shapes = {name: model.preprocessing.shapes[name] for name in shapes}
    runtime, keras_outputs = Runtime(bundle), on_the_cpu(original or bundle.network())
    for probe in probes(shapes):
        outputs = runtime(probe)
        if not np.isfinite(outputs).all():
            raise BundleError("the network's output is not finite")
        if not (apart := difference(outputs, keras_outputs(probe))) <= TOLERANCE:
            raise BundleError(
                f"ecgai would run this network with outputs that differ from Keras's by {apart:.2g}"
            )
        if card.task == "score":
            _require_scores(bundle, outputs)
        else:
            _require_rows(card.task, next(iter(probe.values())).shape[1], outputs)


def is_float32(model: keras.Model) -> bool:
    return all(
        is_float32(layer) if isinstance(layer, keras.Model) else layer.compute_dtype == "float32"
        for layer in model.layers
    )


def _require_shapes(graph: Graph, prepared: dict[str, tuple[int, ...]]) -> None:
    taken = graph.input_shapes
    if taken.keys() != prepared.keys():
        raise BundleError(
            f"the preprocessing makes the inputs {list(prepared)}, and the network takes {list(taken)}"
        )
    for name, shape in prepared.items():
        sizes = zip(taken[name], shape, strict=False)
        if len(shape) != len(taken[name]) or any(wanted not in (None, size) for wanted, size in sizes):
            raise BundleError(
                f"the preprocessing makes {name} as {shape}, and the network takes {taken[name]}"
            )


def _require_scores(bundle: Bundle, outputs: np.ndarray) -> None:
    if outputs.ndim != 2:
        raise BundleError(f"the network gives {outputs.shape[1:]} values for an ECG, not one for each output")
    squashes = any(_is_squashed(bundle.graph, name) for name in bundle.graph.outputs)
    for column, (name, about) in zip(outputs.T, described_outputs(bundle.card).items(), strict=True):
        if about.unit is None and not (squashes and ((column >= 0) & (column <= 1)).all()):
            raise BundleError(
                f"the output {name!r} is no score between 0 and 1; give it a unit if it is an estimate, "
                "or add a sigmoid (on import, --logits sigmoid) if it is a logit"
            )


def _is_squashed(graph: Graph, name: str) -> bool:
    """Whether some of a layer's values come from a sigmoid or softmax."""
    layer = graph.layer(name)
    if layer.kind == "Softmax" or layer.settings.get("activation") in ("sigmoid", "softmax", "hard_sigmoid"):
        return True
    keeps_range = layer.kind in (*_KEEP_RANGE, "Concatenate") or "Pooling" in layer.kind
    keeps_range |= layer.kind == "Activation" and layer["activation"] == "linear"
    return keeps_range and any(_is_squashed(graph, source) for source in layer.inputs)


def _require_rows(task: str, samples: int, outputs: np.ndarray) -> None:
    each = _SAMPLES_PER_ROW[task]
    if outputs.ndim != 3 or outputs.shape[1] not in (samples // each, -(-samples // each)):
        raise BundleError(
            f"a {task} network gives a row for every {each} samples, and this one gives {outputs.shape[1:]} "
            f"for {samples}"
        )
    if outputs.min() < 0 or not np.allclose(outputs.sum(axis=-1), 1, atol=1e-3):
        raise BundleError(f"a {task} network must end in a softmax")
