"""One step on a batch that is split: into micro-batches that run in turn, and each of those over replicas.

Each replica adds up its gradients. One all-reduce a batch, by NCCL on GPUs, gives all of them the sum.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecgai.errors import DataError
from ecgai.models.backend import keras, tf
from ecgai.training.pipeline import Batch, Unread, as_tensors, signature, take
from ecgai.training.recipe import Recipe
from ecgai.training.replica_network import Place, ReplicaNetwork
from ecgai.training.replica_updates import ReplicaUpdates
from ecgai.training.steps import Loss, weighted_sum
from ecgai.training.strategy import choose_strategy
from ecgai.training.team import Team

Part = tuple[Batch, Place]


class Share(NamedTuple):
    """What this worker has of a batch."""

    #: For each micro-batch, a part for each local replica.
    parts: list[list[Part]]
    #: The number of loss values in the whole batch.
    values: int


def cut(size: int, micro_batch_size: int | None, replicas: int) -> list[list[NDArray]]:
    """Return each replica's rows in each micro-batch. The micro-batches are the same for any `replicas`."""
    micro_batches = np.array_split(np.arange(size), math.ceil(size / (micro_batch_size or size)))
    return [np.array_split(rows, replicas) for rows in micro_batches]


class SplitSteps:
    def __init__(
        self,
        model: keras.Model,
        optimizer: keras.optimizers.Optimizer,
        loss: Loss,
        recipe: Recipe,
        team: Team,
    ) -> None:
        self._model, self._optimizer, self._loss, self._recipe = model, optimizer, loss, recipe
        self._strategy = choose_strategy(recipe.strategy)
        local = self._strategy.num_replicas_in_sync // team.size
        self._own_replicas = slice(team.index * local, (team.index + 1) * local)
        size = sum(math.prod(variable.shape) for variable in model.trainable_variables)
        with self._strategy.scope():
            self._replica = ReplicaNetwork(model, recipe.precision)
            # All gradients are in one vector, so that replicas exchange them at once.
            self._gradient, self._totals = _per_replica_sum(size), _per_replica_sum(2)
        self._replica.take_all()
        on_devices = self._strategy.experimental_local_results
        replicated = [on_devices(variable.value) for variable in self._replica.trainable_variables]
        self._updates = ReplicaUpdates(model.trainable_variables, optimizer, replicated)
        self._add: dict[bool, Callable[[list[Part], tf.Tensor], None]] = {}
        self._take_totals = tf.function(lambda: self._take_sums(self._totals)[0], autograph=False)
        self._apply = tf.function(self._apply_gradient, autograph=False)

    def prepare(self, batch: Batch | Unread) -> Share:
        unread = Unread.of(batch)
        plan = cut(unread.size, self._recipe.micro_batch_size, self._strategy.num_replicas_in_sync)
        own = [replicas[self._own_replicas] for replicas in plan]
        stand_in = own[0][0][:1] if len(own[0][0]) else np.array([0])
        positions = np.unique(np.concatenate([stand_in, *(rows for replicas in own for rows in replicas)]))
        read = unread.read(positions)

        def part(rows: NDArray, ends_batch: bool) -> Part:
            first_row = rows[0] if len(rows) else stand_in[0]
            start = int(np.searchsorted(positions, first_row))
            place = Place(*(tf.constant(int(n), tf.int64) for n in (first_row, len(rows) > 0, ends_batch)))
            return as_tensors(take(read, slice(start, start + max(len(rows), 1)))), place

        parts = [[part(rows, replicas is own[-1]) for rows in replicas] for replicas in own]
        return Share(parts, unread.size * math.prod(read[2].shape[1:]))

    def run(self, prepared: Share, learn: bool) -> NDArray:
        if learn not in self._add:
            place = Place(*[tf.TensorSpec((), tf.int64)] * len(Place._fields))
            parts = [(signature(batch, self._model), place) for batch, _ in prepared.parts[0]]
            self._add[learn] = tf.function(
                partial(self._add_micro_batch, learn),
                input_signature=[parts, tf.TensorSpec(())],
                autograph=False,
            )
        # The batch's total weight is known only at the end. Until then, its size keeps gradients in range.
        factor = tf.constant(self._loss_scale() / prepared.values, tf.float32)
        for parts in prepared.parts:
            self._add[learn](parts, factor)
        totals = self._take_totals().numpy()
        if learn:
            self._apply(tf.constant(prepared.values / totals[1] if totals[1] else 0, tf.float32))
        return totals

    def settle(self) -> None:
        self._replica.give_statistics()

    def _loss_scale(self) -> float:
        if not isinstance(self._optimizer, keras.optimizers.LossScaleOptimizer):
            return 1.0
        # It halves at each step that is skipped, and would go on doing so without ever learning.
        if (scale := float(self._optimizer.dynamic_scale.numpy())) < 1:
            raise DataError(
                "the gradients overflow float16 at any loss scale; set training.precision to another"
            )
        return scale

    def _add_micro_batch(self, learn: bool, parts: list[Part], factor: tf.Tensor) -> None:
        spread = self._strategy.experimental_distribute_values_from_function(
            lambda context: parts[context.replica_id_in_sync_group % len(parts)]
        )
        self._strategy.run(partial(self._add_part, learn), (spread, factor))

    def _add_part(self, learn: bool, part: Part, factor: tf.Tensor) -> None:
        (inputs, targets, weights), place = part
        weights = tf.cast(weights, tf.float32) * tf.cast(place.counts, tf.float32)
        total = tf.reduce_sum(weights)
        with tf.GradientTape(watch_accessed_variables=learn) as tape:
            summed = weighted_sum(self._loss(targets, self._replica(inputs, place, learn)), weights)
            objective = factor * sum((total * penalty for penalty in self._replica.model.losses), summed)
        self._totals.assign_add(tf.stack([summed, total]))
        if learn:
            gradients = tape.gradient(objective, self._replica.trainable_variables)
            self._gradient.assign_add(tf.concat([tf.reshape(gradient, [-1]) for gradient in gradients], 0))

    def _apply_gradient(self, factor: tf.Tensor) -> None:
        self._updates.apply(self._take_sums(self._gradient, factor))

    def _take_sums(self, variable: tf.Variable, factor: tf.Tensor | float = 1.0) -> tuple[tf.Tensor, ...]:
        """Return the sum over all replicas on each of this worker's devices, and start again from zero."""

        def take_own() -> tf.Tensor:
            value = variable.read_value()
            variable.assign(tf.zeros_like(value))
            return factor * tf.distribute.get_replica_context().all_reduce("SUM", value)

        return self._strategy.experimental_local_results(self._strategy.run(take_own))


def _per_replica_sum(size: int) -> tf.Variable:
    return tf.Variable(
        tf.zeros(size),
        trainable=False,
        synchronization=tf.VariableSynchronization.ON_READ,
        aggregation=tf.VariableAggregation.SUM,
    )
