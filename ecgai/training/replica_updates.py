"""An optimiser on each device, so that no gradient or weight passes through another.

Each is a plain one with its own copy of the weights. Inside a strategy, Keras would clip each replica's
share of the gradient by itself.
"""

from __future__ import annotations

import math

from ecgai.models.backend import keras, tf


class ReplicaUpdates:
    """The first device's weights and optimiser are the network's own; the others' follow them exactly."""

    def __init__(
        self,
        weights: list[keras.Variable],
        optimizer: keras.optimizers.Optimizer,
        replicated: list[tuple[tf.Variable, ...]],
    ) -> None:
        """`replicated` has, for each of `weights`, the variable that each device computes with."""
        self._sizes = [math.prod(weight.shape) for weight in weights]
        self._replicated = list(zip(*replicated, strict=True))
        self._copies = [(weights, optimizer)]
        for variables in self._replicated[1:]:
            with tf.device(variables[0].device):
                self._copies.append(_copy(weights, optimizer))

    def apply(self, gradients: tuple[tf.Tensor, ...]) -> None:
        """Take a step on every device with its own copy of the whole gradient, given as one vector."""
        leader = self._copies[0][1]
        for gradient, (weights, optimizer), variables in zip(
            gradients, self._copies, self._replicated, strict=True
        ):
            with tf.device(variables[0].device):
                if optimizer is not leader:
                    optimizer.learning_rate.assign(leader.learning_rate)
                pieces = zip(tf.split(gradient, self._sizes), weights, strict=True)
                optimizer.apply([tf.reshape(piece, weight.shape) for piece, weight in pieces], weights)
                for variable, weight in zip(variables, weights, strict=True):
                    variable.assign(weight.value)


def _copy(
    weights: list[keras.Variable], optimizer: keras.optimizers.Optimizer
) -> tuple[list[keras.Variable], keras.optimizers.Optimizer]:
    copies = [keras.Variable(weight.numpy(), name=weight.name) for weight in weights]
    for copy, weight in zip(copies, weights, strict=True):
        copy.constraint = weight.constraint
    follower = type(optimizer).from_config(optimizer.get_config())
    follower.build(copies)
    for copy, variable in zip(follower.variables, optimizer.variables, strict=True):
        copy.assign(variable.numpy())
    return copies, follower
