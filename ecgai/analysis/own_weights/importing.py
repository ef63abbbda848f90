"""From a Keras file to a bundle."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ecgai.analysis.own_weights.cards import Outputs, card_fields
from ecgai.analysis.own_weights.fit import require_fit
from ecgai.bundles.bundle import CARD, Bundle, Card, load_bundle, save_bundle
from ecgai.bundles.importing.networks import Network, as_architecture, read_network
from ecgai.bundles.revisions import require_not_shipped
from ecgai.bundles.runtime.translation import Translated
from ecgai.errors import BundleError, ConfigError
from ecgai.files import sha256
from ecgai.models import __all__ as builders
from ecgai.models.graph import Layer
from ecgai.replacing import holding, require_replaceable_in

_MARK = "Imported from a Keras"
_LIMITS = [
    "Its training data and accuracy are unknown to ecgai.",
    "It depends on gain and polarity: records must be like those that it was trained on.",
]


def import_checkpoint(
    checkpoint: Path,
    out: Path,
    outputs: Outputs | None = None,
    *,
    config: Path | None = None,
    architecture: str | None = None,
    arguments: Mapping[str, Any] | None = None,
    like: str | None = None,
    logits: str | None = None,
    overwrite: bool = False,
    **preprocessing: Any,
) -> Bundle:
    """Write the network in `checkpoint` as a bundle at `out`. The keywords are the command's options.

    Raises
    ------
    BundleError
        If the file is damaged or has a layer that cannot be rebuilt, which the message names.
    ConfigError
        If something that decides the outputs is stated neither in the file nor here.
    """
    if architecture not in (None, *builders):
        raise ConfigError(f"--architecture must be one of {', '.join(builders)}, not {architecture}")
    preprocessing = {key: value for key, value in preprocessing.items() if value is not None}
    parent = load_bundle(like) if like else None
    require_not_shipped(out)
    require_replaceable_in(
        out, {CARD: holding(_MARK.encode())}, inputs=[parent.folder] if parent else [], overwrite=overwrite
    )
    arguments = dict(arguments or {})
    if architecture in ("mortality_cnn", "af_inception") and "fs" not in arguments:
        rate = preprocessing.get("fs") or (parent and parent.card.preprocessing.get("fs"))
        if not rate:
            raise ConfigError("a network does not state its sampling rate: give --fs")
        arguments["fs"] = rate
    network = read_network(checkpoint, config, architecture, arguments)
    try:
        network = _squashed(network, logits) if logits else network
        fields = card_fields(network, parent, preprocessing, outputs, _spelt, architecture)
        graph = network.architecture.graph()
        values = Translated(graph, network.arrays).values
    except BundleError as error:
        raise BundleError(f"{checkpoint}: {error}") from error
    if (columns := sum(values[name].shape[-1] or 0 for name in graph.outputs)) != len(fields["outputs"]):
        option = "--classes" if fields["task"] == "rhythm" else "--outputs"
        raise ConfigError(
            f"{checkpoint}: its last layer has {columns} outputs, but {option} names {len(fields['outputs'])}"
        )
    # Which of its classes were simulated is a fact about the other weights' training.
    fields["postprocessing"] = {
        key: value for key, value in fields["postprocessing"].items() if key != "simulated_classes"
    }
    description = f"{_MARK} file with SHA-256 {sha256(checkpoint)}"
    card = Card(name=out.resolve().name, description=description, limits=_LIMITS, **fields)
    return save_bundle(out, card, network.arrays, require_fit)


def _spelt(key: str) -> str:
    return "--" + key.removesuffix("_mv").replace("_", "-")


def _squashed(network: Network, activation: str) -> Network:
    if activation not in ("sigmoid", "softmax"):
        raise ConfigError(f"--logits must be sigmoid or softmax, not {activation}")
    graph = network.architecture.graph()
    for name in graph.outputs:
        if graph.layer(name).kind == "Softmax" or graph.layer(name).settings.get("activation") not in (
            None,
            "linear",
        ):
            raise ConfigError(f"--logits: the {graph.layer(name)} has an activation already")
    last = [
        Layer(
            name=f"{name}_{activation}", kind="Activation", inputs=[name], settings={"activation": activation}
        )
        for name in graph.outputs
    ]
    longer = graph.model_copy(
        update={"layers": graph.layers + last, "outputs": [layer.name for layer in last]}
    )
    return network._replace(architecture=as_architecture(longer))
