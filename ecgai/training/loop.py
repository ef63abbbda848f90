"""The training loop. It is ours because `model.fit` fails under `MultiWorkerMirroredStrategy`."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ecgai.errors import ConfigError, DataError
from ecgai.models.backend import keras, tf
from ecgai.progress import say, track
from ecgai.training.checkpoint import Checkpoint
from ecgai.training.pipeline import Batch, as_dataset, count
from ecgai.training.recipe import Recipe

Loss = Callable[[tf.Tensor, tf.Tensor], tf.Tensor]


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
    training_batches: Callable[[np.random.Generator], Iterable[Batch]],
    validation_batches: Callable[[], Iterable[Batch]],
    score: Callable[[keras.Model], float] | None = None,
    checkpoint: Path | None = None,
    seed: int = 0,
) -> Trained:
    """Train a network, resuming from `checkpoint` if it exists, and restore its best weights.

    Parameters
    ----------
    build
        Makes the network, with any initial weights. It is called inside the strategy's scope.
    loss
        Maps targets and outputs to unreduced losses. They are averaged with the batch's weights.
    training_batches
        Yields one epoch of (inputs, targets, weights), as arrays or a `tf.data.Dataset`. All its
        randomness must come from the generator that it is given, for a resumed run to be exact.
    score
        A validation figure where higher is better. `recipe.monitor: score` decays and stops on it.
    """
    if recipe.monitor == "score" and score is None:
        raise ConfigError("training.monitor: this study has no validation score; use 'loss'")
    keras.utils.set_random_seed(seed)
    strategy = choose_strategy(recipe.strategy)
    with strategy.scope():
        model = build()
        optimizer = _optimizer(recipe)
        optimizer.build(model.trainable_variables)
    variables = [*model.variables, *optimizer.variables]
    saved = Checkpoint()
    if checkpoint and checkpoint.exists():
        saved = Checkpoint.load(checkpoint)
        if [tuple(variable.shape) for variable in variables] != [array.shape for array in saved.state]:
            raise ConfigError(f"{checkpoint}: the checkpoint is of another network or optimiser")
        for variable, array in zip(variables, saved.state, strict=True):
            variable.assign(array)
        say(f"resuming after epoch {len(saved.history)}")

    learn = _Pass(strategy, model, loss, optimizer)
    validate = _Pass(strategy, model, loss, None)
    history = saved.history
    while not recipe.is_finished(history):
        epoch, started = len(history) + 1, time.monotonic()
        row = {"epoch": epoch, "learning_rate": recipe.next_learning_rate(history)}
        optimizer.learning_rate.assign(row["learning_rate"])
        row["loss"] = learn(training_batches(np.random.default_rng([seed, epoch])), f"epoch {epoch}")
        row["validation_loss"] = validate(validation_batches(), "validation")
        if score:
            row["validation_score"] = float(score(model))
        row["seconds"] = round(time.monotonic() - started, 1)
        history.append(row)
        if recipe.epochs_since_best(history) == 0:
            saved.best_weights = model.get_weights()
        if checkpoint:
            saved.state = [variable.numpy() for variable in variables]
            saved.save(checkpoint)
        say("  ".join(f"{key} {value:.4g}" for key, value in row.items()))
    model.set_weights(saved.best_weights)
    return Trained(model, history, recipe.best_epoch(history) + 1)


def choose_strategy(name: str) -> tf.distribute.Strategy:
    if name == "single":
        return tf.distribute.get_strategy()
    # Left to itself, MirroredStrategy would take only the first of several logical CPUs.
    devices = tf.config.list_logical_devices("GPU") or tf.config.list_logical_devices("CPU")
    return tf.distribute.MirroredStrategy([device.name for device in devices])


def _optimizer(recipe: Recipe) -> keras.optimizers.Optimizer:
    kind = {"adam": keras.optimizers.Adam, "adagrad": keras.optimizers.Adagrad}[recipe.optimizer]
    return kind(recipe.learning_rate, weight_decay=recipe.weight_decay, global_clipnorm=recipe.clip_norm)


class _Pass:
    """One pass over some batches, which learns if it has an optimiser. Calling it gives the mean loss."""

    def __init__(
        self,
        strategy: tf.distribute.Strategy,
        model: keras.Model,
        loss: Loss,
        optimizer: keras.optimizers.Optimizer | None,
    ) -> None:
        self.strategy, self.model, self.loss, self.optimizer = strategy, model, loss, optimizer
        self.step: Callable[[Any], tf.Tensor] | None = None

    def __call__(self, batches: Iterable[Batch], description: str) -> float:
        purpose = "validation" if self.optimizer is None else "training"
        dataset = self.strategy.experimental_distribute_dataset(as_dataset(batches, purpose))
        if self.step is None:
            self.step = tf.function(
                self._distributed_step, input_signature=[dataset.element_spec], autograph=False
            )
        totals = np.zeros(2)
        for batch in track(dataset, description, count(batches)):
            totals += self.step(batch).numpy()
            if not math.isfinite(totals[0]):
                raise DataError(
                    f"the {purpose} loss is not finite: check the inputs or lower the learning rate"
                )
        if totals[1] == 0:
            raise DataError(f"every {purpose} example has weight 0")
        return float(totals[0] / totals[1])

    def _distributed_step(self, batch: Any) -> tf.Tensor:
        # The whole batch's weight, so that replicas with uneven shares add up to one device's gradient.
        shares = self.strategy.run(lambda weights: tf.reduce_sum(tf.cast(weights, tf.float32)), (batch[2],))
        total_weight = self.strategy.reduce("SUM", shares, axis=None)
        losses = self.strategy.run(self._replica_step, (*batch, total_weight))
        return tf.stack([self.strategy.reduce("SUM", losses, axis=None), total_weight])

    def _replica_step(
        self, inputs: Any, targets: tf.Tensor, weights: tf.Tensor, total: tf.Tensor
    ) -> tf.Tensor:
        with tf.GradientTape(watch_accessed_variables=self.optimizer is not None) as tape:
            losses = self.loss(targets, self.model(inputs, training=self.optimizer is not None))
            # Broadcasting would silently pair every loss with every weight.
            weights = tf.ensure_shape(tf.cast(weights, tf.float32), losses.shape)
            summed = tf.reduce_sum(losses * weights)
            objective = tf.math.divide_no_nan(summed, total)
            if self.model.losses:
                objective += tf.nn.scale_regularization_loss(tf.add_n(self.model.losses))
        if self.optimizer is not None:
            variables = self.model.trainable_variables
            self.optimizer.apply_gradients(zip(tape.gradient(objective, variables), variables, strict=True))
        return summed
