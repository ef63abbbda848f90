"""What the columns of a scoring network mean."""

from __future__ import annotations

from pydantic import FiniteFloat

from ecgai.bundles.card import BOOSTED_TREES, Card
from ecgai.errors import BundleError
from ecgai.settings import Settings


class Output(Settings):
    """One output. With a `unit` it is an estimate, `offset` + `scale` × the network's; else a score."""

    #: In plain words. By default, its name.
    title: str | None = None
    unit: str | None = None
    scale: FiniteFloat = 1.0
    offset: FiniteFloat = 0.0
    #: Whether it is a finding on the tracing, as sex is not.
    statement: bool = True
    #: Whether the training data had too few cases for it to be trusted.
    rare: bool = False


class Outputs(Settings):
    """The `postprocessing` of a scoring network's card."""

    #: The output that is given as the score. By default, the first.
    main: str | None = None
    outputs: dict[str, Output] = {}


def described_outputs(card: Card) -> dict[str, Output]:
    """Return every output of a card for scores, in the order of its columns."""
    if card.architecture.name == BOOSTED_TREES:
        return {name: Output(unit=card.postprocessing.get("unit")) for name in card.outputs}
    stated = Outputs.model_validate(card.postprocessing)
    if unknown := {*stated.outputs, *card.thresholds, *filter(None, [stated.main])} - set(card.outputs):
        raise BundleError(f"{card.name}: the card describes {min(unknown)!r}, which is not among its outputs")
    return {name: stated.outputs.get(name, Output()) for name in card.outputs}


def main_output(card: Card) -> str:
    return card.postprocessing.get("main") or card.outputs[0]
