"""The card of a user's network, from what the user states and from weights that it is like."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pydantic import ValidationError

from ecgai.analysis.own_weights.stated_inputs import Spelling, StatedInputs, for_rhythm, for_scores
from ecgai.bundles.bundle import Bundle
from ecgai.bundles.card import LAYERS
from ecgai.bundles.importing.networks import Network, as_architecture
from ecgai.bundles.runtime.translation import Translated
from ecgai.errors import BundleError, ConfigError
from ecgai.models.graph import Graph
from ecgai.settings import describe

#: Names, or each name with its unit or with the fields of an `Output`.
Outputs = Sequence[str] | Mapping[str, str | Mapping[str, Any] | None]
#: These parts of a card's `postprocessing` were fitted to its own network's values.
_FITTED = ("offsets", "flags")


def card_fields(
    network: Network,
    like: Bundle | None,
    preprocessing: Mapping[str, Any],
    outputs: Outputs | None,
    spell: Spelling,
    paper: str | None = None,
) -> dict[str, Any]:
    """Return the fields of a card that decide its results."""
    graph = network.architecture.graph()
    gives_steps = Translated(graph, network.arrays).values[graph.outputs[0]].rank == 3
    task = like.card.task if like else "rhythm" if gives_steps else "score"
    if like and not like.is_network:
        raise ConfigError(f"{like.name}: these weights are boosted trees, which no network is like")
    if task == "rhythm" and [shape[1:] for shape in graph.input_shapes.values()] != [(1,)]:
        raise ConfigError(
            "the network gives a row for each step of time, but does not read one lead as a rhythm network "
            f"does; if it marks waves, give {spell('like')} segmenter"
        )
    if preprocessing or not like:
        preprocessing = _preprocessing(task, graph, preprocessing, paper, spell)
    fields = {"task": task, "preprocessing": preprocessing or (like and like.card.preprocessing)}
    fields |= _outputs(task, network, like, outputs, spell)
    if network.architecture.name == LAYERS and task != "score":
        graph = _of_any_length(graph, any_leads=task == "segmentation")
        try:
            Translated(graph, network.arrays)
        except BundleError as error:
            sizes = "any length and any number of leads" if task == "segmentation" else "any length"
            raise BundleError(f"a {task} network must take {sizes}, and with that, {error}") from error
        return fields | {"architecture": as_architecture(graph)}
    return fields | {"architecture": network.architecture}


def is_unchanged(network: Network, like: Bundle) -> bool:
    arrays = like.arrays()
    return (
        network.architecture == like.card.architecture
        and arrays.keys() == network.arrays.keys()
        and all(np.array_equal(array, network.arrays[name]) for name, array in arrays.items())
    )


def _preprocessing(
    task: str, graph: Graph, given: Mapping[str, Any], paper: str | None, spell: Spelling
) -> dict[str, Any]:
    # These keys are found only in a card's own preprocessing, which is taken as it is.
    if given.keys() & {"branches", "inputs", "high_pass_hz", "window"}:
        return dict(given)
    if task == "segmentation":
        raise ConfigError(f"a segmenter takes ecgai's own preprocessing, and no {spell(min(given))}")
    try:
        stated = StatedInputs.model_validate(dict(given))
        steps = for_rhythm(stated, spell) if task == "rhythm" else for_scores(stated, graph, paper, spell)
    except ValidationError as error:
        key, colon, problem = describe(error).partition(": ")
        raise ConfigError(f"{spell(key)}: {problem}" if colon else key) from error
    return steps.model_dump(mode="json")


def _outputs(
    task: str, network: Network, like: Bundle | None, outputs: Outputs | None, spell: Spelling
) -> dict[str, Any]:
    inherited = dict(like.card.postprocessing) if like else {}
    if like and not is_unchanged(network, like):
        inherited = {key: value for key, value in inherited.items() if key not in _FITTED}
    if outputs is None:
        if like is None:
            raise ConfigError(f"a network does not state what its outputs mean: give {spell('outputs')}")
        return {"outputs": like.card.outputs, "postprocessing": inherited}
    names = [outputs] if isinstance(outputs, str) else list(outputs)
    if len(set(names)) < len(names) or not all(names):
        raise ConfigError(f"{spell('outputs')}: give each name once, with commas between")
    if names != network.output_labels and set(names) == set(network.output_labels):
        raise ConfigError(f"{spell('outputs')}: the network gives them as {', '.join(network.output_labels)}")
    described = {
        name: {"unit": about} if isinstance(about, str) else dict(about)
        for name, about in (outputs.items() if isinstance(outputs, Mapping) else ())
        if about
    }
    if described and task != "score":
        raise ConfigError(f"{spell('outputs')}: the classes of a {task} network have no units")
    if like and names == like.card.outputs and not described:
        return {"outputs": names, "postprocessing": inherited}
    if task == "segmentation":
        raise ConfigError(f"{spell('outputs')}: a segmenter's classes are fixed")
    return {"outputs": names, "postprocessing": {"outputs": described} if described else {}}


def _of_any_length(graph: Graph, any_leads: bool) -> Graph:
    """Free the sizes that a network was trained at, since recordings come in all."""
    if len(graph.inputs) > 1 or len(graph.input_shapes[graph.inputs[0]]) != 2:
        raise BundleError(f"the network must take one input of samples × leads, not {graph.input_shapes}")
    free = {"shape": [None, None if any_leads else 1]}
    layers = [
        one.model_copy(update={"settings": free}) if one.kind == "InputLayer" else one for one in graph.layers
    ]
    return graph.model_copy(update={"layers": layers})
