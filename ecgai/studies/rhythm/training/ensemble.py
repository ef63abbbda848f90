"""Joining two trained networks into one, whose logits are a weighted mean of theirs."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from ecgai.bundles.bundle import Bundle, Card
from ecgai.errors import ConfigError
from ecgai.models.resnet_plan import trunk_prefix

_KERNEL, _BIAS = "rhythm/kernel", "rhythm/bias"


def require_joinable(card: Card, other: Bundle) -> None:
    """Refuse, before the training, weights that cannot be joined to those that `card` describes."""
    alike = all(
        getattr(card, key) == getattr(other.card, key) for key in ("architecture", "preprocessing", "outputs")
    )
    if (
        not alike
        or card.architecture.name != "rhythm_resnet"
        or card.architecture.arguments.get("trunks", 1) > 1
    ):
        raise ConfigError(
            f"join_with: {other.name} must have one trunk, and this run's network, input and classes"
        )
    ours = {entry.name: set(entry.record_ids) for entry in card.training_data}
    for entry in other.card.training_data:
        if entry.name not in ours or not ours[entry.name].issuperset(entry.record_ids):
            raise ConfigError(
                f"join_with: {other.name} has seen records of {entry.name} that this run does not learn "
                "from, so its test figures could be too high"
            )


def joined(
    card: Card, arrays: Mapping[str, NDArray], other: Bundle, share: float
) -> tuple[Card, dict[str, NDArray]]:
    """Return the card and arrays of a network whose trunks are these weights and `other`, at `share`."""
    theirs = other.arrays()
    both = dict(arrays) | {
        trunk_prefix(1) + name: array for name, array in theirs.items() if name not in (_KERNEL, _BIAS)
    }
    both[_KERNEL] = np.vstack([(1 - share) * arrays[_KERNEL], share * theirs[_KERNEL]])
    both[_BIAS] = (1 - share) * arrays[_BIAS] + share * theirs[_BIAS]
    architecture = card.architecture.model_copy(
        update={"arguments": {**card.architecture.arguments, "trunks": 2}}
    )
    # The flags go on reading the first trunk alone.
    flags = {
        name: layer | {"weights": layer["weights"] + [0.0] * len(theirs[_KERNEL])}
        for name, layer in card.postprocessing.get("flags", {}).items()
    }
    changes = {
        "architecture": architecture,
        "postprocessing": card.postprocessing | {"flags": flags},
        "simulated": card.simulated or other.card.simulated,
    }
    return card.model_copy(update=changes), both
