"""A network that the user trained, as weights that every command takes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import ValidationError

from ecgai.analysis.own_weights.cards import Outputs, card_fields, is_unchanged
from ecgai.analysis.weights import load_weights
from ecgai.bundles.bundle import Bundle, Card, load_bundle, save_bundle
from ecgai.bundles.importing.networks import Network, network_of
from ecgai.bundles.loaded import Weights
from ecgai.bundles.revisions import require_not_shipped
from ecgai.errors import BundleError
from ecgai.models.graph import Graph
from ecgai.settings import describe

if TYPE_CHECKING:
    import keras


def save_weights(
    network: keras.Model,
    folder: str | Path,
    *,
    like: Weights | str | Path | None = None,
    preprocessing: Mapping[str, Any] | None = None,
    outputs: Outputs | None = None,
    thresholds: Mapping[str, float] | None = None,
    description: str | None = None,
    training_data: Sequence[Mapping[str, Any]] = (),
    simulated: bool = False,
) -> Weights:
    """Save a Keras network as a bundle, and return it loaded.

    Parameters
    ----------
    network
        A functional or Sequential model of stock Keras layers and those of `ecgai.models`.
    folder
        An earlier bundle there is replaced. Anything else there is an error.
    like
        Weights whose task, preprocessing, outputs and training data the network inherits. Their thresholds
        and held-out figures hold only for their own network, so a changed one does not get them.
    preprocessing
        How ECGs were prepared in training, such as ``{"fs": 250, "leads": "I,II", "scaling": "z-score"}``.
        The keys are the options of ``ecgai weights import``. Another card's `preprocessing` does too.
    outputs
        The name of each output in order. As a dict, each name with its unit, or None for a score.
    thresholds
        Operating points by output, chosen on validation data.
    training_data
        For each data set, its `name` and `credit`, and optionally the `record_ids` that were trained on.
    simulated
        Whether any of the training data was simulated. Every prediction then says so.

    Raises
    ------
    BundleError
        If a layer cannot be rebuilt, or the card does not fit the network. Nothing is then written.
    ConfigError
        If the preprocessing or the outputs are neither stated nor inherited.
    """
    from ecgai.analysis.own_weights.fit import is_float32, require_fit

    folder = Path(folder)
    parent = like.bundle if isinstance(like, Weights) else like and load_bundle(like)
    require_not_shipped(folder)
    try:
        parts = network_of(network)
        if parent and parent.is_network:
            parts = _as_the_parents(parts, parent)
        fields = card_fields(parts, parent or None, preprocessing or {}, outputs, _spelt)
        fields = _inherited(parent or None, parts, fields, simulated) | fields
        fields["name"] = folder.resolve().name
        fields["description"] = description or fields["description"]
        fields["thresholds"] = fields.get("thresholds", {}) if thresholds is None else dict(thresholds)
        fields["training_data"] = [*fields.get("training_data", ()), *training_data]
        card = Card.model_validate(fields)
    except (BundleError, ValidationError) as error:
        cause = describe(error) if isinstance(error, ValidationError) else error
        raise BundleError(f"{folder}: not saved: {cause}") from error
    # Bundles run in float32, which a network in half precision follows only roughly.
    original = network if is_float32(network) else None
    save_bundle(folder, card, parts.arrays, partial(require_fit, original=original))
    return load_weights(folder)


def _spelt(key: str) -> str:
    return f"{key}=" if key in ("like", "outputs") else f"preprocessing[{key!r}]"


def _as_the_parents(network: Network, parent: Bundle) -> Network:
    """Keep the parent's architecture if only the weights differ, so that studies can start from them."""
    theirs = network_of(parent.network())
    if theirs.arrays.keys() == network.arrays.keys() == parent.arrays().keys() and (
        _structure(theirs.architecture.graph()) == _structure(network.architecture.graph())
    ):
        return network._replace(architecture=parent.card.architecture)
    return network


def _structure(graph: Graph) -> list[Any]:
    # Keras numbers the layers that have no name, anew in each model.
    places = {layer.name: place for place, layer in enumerate(graph.layers)}
    layers = [(one.kind, one.settings, [places[name] for name in one.inputs]) for one in graph.layers]
    return [layers, graph.inputs, [places[name] for name in graph.outputs]]


def _inherited(
    parent: Bundle | None, network: Network, fields: dict[str, Any], simulated: bool
) -> dict[str, Any]:
    unmeasured = "Its accuracy has not been measured by ecgai."
    if parent is None:
        return {"description": "Saved from Python.", "limits": [unmeasured], "simulated": simulated}
    card = parent.card
    if (
        is_unchanged(network, parent)
        and not simulated
        and all(getattr(card, key) == fields[key] for key in fields)
    ):
        return dict(card)
    # A network that learnt partly from simulated ECGs, but whose labels were real, makes no simulated claim.
    is_real = card.simulated and not simulated and card.held_out.get("simulated") is False
    return {
        "description": f"Saved from Python, like {parent.name}.",
        "limits": [unmeasured],
        "training_data": card.training_data,
        "simulated": simulated or card.simulated,
        "held_out": {"simulated": False} if is_real else {},
    }
