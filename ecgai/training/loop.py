"""The training loop. It is ours because `model.fit` fails under `MultiWorkerMirroredStrategy`."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from ecgai.errors import ConfigError, DataError
from ecgai.models.backend import keras, tf
from ecgai.progress import duration, say, track
from ecgai.training.checkpoint import Checkpoint
from ecgai.training.memory import has_fixed_shapes
from ecgai.training.muon import Muon
from ecgai.training.pipeline import Batches, ReadAhead, count
from ecgai.training.placement import CHOSEN, first_batch, place
from ecgai.training.recipe import Recipe
from ecgai.training.split_steps import SplitSteps
from ecgai.training.steps import Loss, Steps, WholeSteps
from ecgai.training.team import Team
from ecgai.training.teamwork import teamwork

_WORTH_TELLING_S = 120


@dataclass(frozen=True)
class Trained:
    """A network with its best epoch's weights, and one row of history per epoch."""

    model: keras.Model
    history: list[dict[str, float]]
    best_epoch: int


def train(
    build: Callable[[], keras.Model],
    recipe: Recipe,
    *,
    loss: Loss,
    training_batches: Callable[[np.random.Generator], Batches],
    validation_batches: Callable[[], Batches],
    score: Callable[[keras.Model], float] | None = None,
    checkpoint: Path | None = None,
    seed: int = 0,
) -> Trained:
    """Train a network, resuming from `checkpoint` if it exists, and restore its best weights.

    Parameters
    ----------
    build
        Makes the network, with any initial weights. It stays in float32 on one device, however it is
        trained, and must be functional or sequential if the recipe sets any of `MACHINE_KEYS`.
    loss
        Maps targets and outputs to unreduced losses. They are averaged with the batch's weights.
    training_batches
        Yields one epoch of (inputs, targets, weights), as arrays, `Unread` or a `tf.data.Dataset`. These
        are global batches, the same on every worker. All its randomness must come from the generator that
        it is given, for that to hold and for a resumed run to be exact.
    score
        A validation figure where higher is better. `recipe.monitor: score` decays and stops on it.
    """
    if recipe.monitor == "score" and score is None:
        raise ConfigError("training.monitor: this study has no validation score; use 'loss'")
    # NumPy's own threads would spin against TensorFlow's, and hold up the next batch.
    with teamwork(recipe.strategy) as team, threadpool_limits(1, "blas"):
        keras.utils.set_random_seed(seed)
        model, optimizer = build(), _optimizer(recipe)
        optimizer.build(model.trainable_variables)
        variables = [*model.variables, *optimizer.variables]
        saved = _resume(variables, checkpoint, team)
        steps: Steps | None = None
        history, chosen = saved.history, None
        while not recipe.is_finished(history):
            epoch, started = len(history) + 1, time.monotonic()
            row = {"epoch": epoch, "learning_rate": recipe.next_learning_rate(history)}
            optimizer.learning_rate.assign(row["learning_rate"])
            batches = training_batches(np.random.default_rng([seed, epoch]))
            total = count(batches)
            if steps is None:
                first, batches = first_batch(batches, whole=not has_fixed_shapes(model))
                if first is None:
                    raise DataError("there are no training examples")
                chosen = place(
                    checkpoint.stem if checkpoint else model.name, model, recipe, first, history, team
                )
                steps = _steps(model, optimizer, loss, recipe, chosen, team)
            row["loss"], waiting = _one_pass(steps, batches, total, f"epoch {epoch}", learn=True)
            steps.settle()
            batches = validation_batches()
            row["validation_loss"], _ = _one_pass(steps, batches, count(batches), "validation", learn=False)
            if score:
                row["validation_score"] = float(score(model))
            row |= {"seconds": round(time.monotonic() - started, 1), "waiting_share": round(waiting, 4)}
            row |= {CHOSEN: chosen} if chosen else {}
            # A difference in the last digit must not make one worker stop while the others go on.
            history.append(team.from_chief(f"the end of epoch {epoch}", row))
            if recipe.epochs_since_best(history) == 0:
                saved.best_weights = model.get_weights()
            if checkpoint and team.is_chief:
                saved.state = [variable.numpy() for variable in variables]
                saved.save(checkpoint)
            say("  ".join(f"{key} {value:.4g}" for key, value in row.items()) + _time_left(recipe, history))
    model.set_weights(saved.best_weights)
    return Trained(model, history, recipe.best_epoch(history) + 1)


def _steps(
    model: keras.Model,
    optimizer: keras.optimizers.Optimizer,
    loss: Loss,
    recipe: Recipe,
    micro_batch_size: int | None,
    team: Team,
) -> Steps:
    if micro_batch_size:
        recipe = recipe.model_copy(update={"micro_batch_size": micro_batch_size})
    if recipe.machine_settings:
        return SplitSteps(model, optimizer, loss, recipe, team)
    return WholeSteps(model, optimizer, loss)


def _time_left(recipe: Recipe, history: list[dict[str, float]]) -> str:
    most = recipe.max_epochs - len(history)
    fewest = min(most, (recipe.stop_patience or math.inf) - recipe.epochs_since_best(history))
    seconds = history[-1]["seconds"]
    if fewest <= 0 or most * seconds < _WORTH_TELLING_S:
        return ""
    if fewest == most:
        return f"  (about {duration(most * seconds)} left)"
    return f"  ({duration(fewest * seconds)} left if it stops improving, {duration(most * seconds)} at most)"


def _optimizer(recipe: Recipe) -> keras.optimizers.Optimizer:
    kinds = {"adam": keras.optimizers.Adam, "adagrad": keras.optimizers.Adagrad, "muon": Muon}
    kind = kinds[recipe.optimizer]
    optimizer = kind(recipe.learning_rate, weight_decay=recipe.weight_decay, global_clipnorm=recipe.clip_norm)
    return keras.optimizers.LossScaleOptimizer(optimizer) if recipe.precision == "float16" else optimizer


def _resume(variables: list[keras.Variable], checkpoint: Path | None, team: Team) -> Checkpoint:
    """Give every worker the chief's checkpoint, or else the chief's initial weights."""
    if team.is_chief and checkpoint and checkpoint.exists():
        saved = Checkpoint.load(checkpoint)
    elif team.size > 1:
        saved = Checkpoint(state=[variable.numpy() for variable in variables])
    else:
        return Checkpoint()
    if team.size > 1:
        saved = Checkpoint.from_text(team.from_chief("the start of a training", saved.as_text()))
    if [tuple(variable.shape) for variable in variables] != [array.shape for array in saved.state]:
        raise ConfigError(f"{checkpoint}: the checkpoint is of another network or optimiser")
    for variable, array in zip(variables, saved.state, strict=True):
        variable.assign(array)
    if saved.history:
        say(f"resuming after epoch {len(saved.history)}")
    return saved


def _one_pass(
    steps: Steps, batches: Batches, total: int | None, description: str, learn: bool
) -> tuple[float, float]:
    """Return the mean loss, and the share of the time that was spent waiting for batches."""
    purpose, started = "training" if learn else "validation", time.perf_counter()
    feed, totals, is_empty = ReadAhead(batches, steps.prepare), np.zeros(2), True
    for prepared in track(feed, description, total):
        try:
            totals, is_empty = totals + steps.run(prepared, learn), False
        except tf.errors.ResourceExhaustedError as error:
            raise ConfigError(
                "training ran out of memory; set training.micro_batch_size to fewer rows"
            ) from error
        if not math.isfinite(totals[0]):
            raise DataError(f"the {purpose} loss is not finite: check the inputs or lower the learning rate")
    if is_empty:
        raise DataError(f"there are no {purpose} examples")
    if totals[1] == 0:
        raise DataError(f"every {purpose} example has weight 0")
    return float(totals[0] / totals[1]), feed.waited_s / (time.perf_counter() - started)
