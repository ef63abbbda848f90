"""Fitting a training to its devices before the first step, and saying how."""

from __future__ import annotations

import math
from itertools import chain

import numpy as np

from ecgai.models.backend import keras, tf
from ecgai.progress import say
from ecgai.training import devices, memory
from ecgai.training.pipeline import Batch, Batches, Unread
from ecgai.training.recipe import Recipe
from ecgai.training.team import Team

#: The history's key for a micro-batch that was chosen here. A resumed training keeps it.
CHOSEN = "micro_batch_size"


def first_batch(batches: Batches, whole: bool) -> tuple[Batch | Unread | None, Batches]:
    """Return the first batch, read if `whole`, and batches that still begin with it."""
    source = batches.as_numpy_iterator() if isinstance(batches, tf.data.Dataset) else iter(batches)
    if (first := next(source, None)) is None:
        return None, []
    if whole and isinstance(first, Unread):
        first = first.read(np.arange(first.size))
    return first, chain([first], source)


def place(
    name: str,
    model: keras.Model,
    recipe: Recipe,
    first: Batch | Unread,
    history: list[dict[str, float]],
    team: Team,
) -> int | None:
    """Say where the training runs, and return a micro-batch size if it needs one that `recipe` lacks."""
    rows, replicas = Unread.of(first).size, team.size * len(devices.device_names(recipe.strategy))
    need = memory.estimate(model, recipe.precision, None if isinstance(first, Unread) else first[0])
    free = memory.free_on_device(recipe.strategy)
    own = need.micro_batch(rows, replicas, free) if need and free is not None else None
    fitting = min(filter(None, team.gather("the micro-batch", own)), default=None)
    has_batch_norm = any(isinstance(layer, keras.layers.BatchNormalization) for layer in model.layers)

    chosen = None if recipe.micro_batch_size else fitting
    if history and has_batch_norm and not recipe.micro_batch_size:
        chosen = int(history[-1].get(CHOSEN, 0)) or None
    at_once = min(rows, recipe.micro_batch_size or chosen or rows)
    gigabytes = round(need.of(math.ceil(at_once / replicas)) / 1e9, 1) if need else None
    facts = {"micro_batch_size": recipe.micro_batch_size or chosen, "estimated_memory_gb": gigabytes}
    devices.report(name, recipe.strategy, team.size, facts)

    if chosen:
        effect = (
            f"Batch norm then takes its statistics from {chosen:,} rows and not {rows:,}, so report that "
            f"number, and set training.micro_batch_size={chosen} to repeat the run on another machine."
            if has_batch_norm
            else "The network has no batch norm, so this changes no result."
        )
        cause = "As in its earlier epochs" if history else "To fit into the free memory"
        say(f"{cause}, each batch of {rows:,} goes through in micro-batches of {chosen:,}. {effect}")
    if fitting and fitting < at_once:
        say(f"warning: {at_once:,} rows at once may not fit into the free memory; {fitting:,} would")
    return chosen
