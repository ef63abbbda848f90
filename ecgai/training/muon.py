"""Muon (Jordan 2024; scaled as by Liu 2025, arXiv:2502.16982), which learns more than Adam in few epochs.

Keras's own leaves the kernels of convolutions to Adam, and those are most of our networks.
"""

from __future__ import annotations

from typing import Any

from ecgai.models.backend import keras, tf

_MOMENTUM, _BETA_2, _EPSILON = 0.9, 0.99, 1e-8
#: The polynomial that drives every singular value towards 1, and how often it is applied.
_QUINTIC, _ROUNDS = (3.4445, -4.775, 2.0315), 4
#: The size of Adam's usual step, so that both take the same learning rate.
_STEP_RMS = 0.2


class Muon(keras.optimizers.Optimizer):
    """Hidden kernels step along their orthogonalised momentum. The last kernel and vectors follow Adam."""

    def __init__(self, learning_rate: float, **settings: Any) -> None:
        super().__init__(learning_rate=learning_rate, **settings)

    def build(self, variables: list[keras.Variable]) -> None:
        if self.built:
            return
        self.exclude_from_weight_decay([variable for variable in variables if len(variable.shape) < 2])
        super().build(variables)
        self._hidden = [index for index, variable in enumerate(variables) if len(variable.shape) > 1][:-1]
        self._means = [self.add_variable_from_reference(variable, "mean") for variable in variables]
        self._squares = {
            index: self.add_variable_from_reference(variable, "square")
            for index, variable in enumerate(variables)
            if index not in self._hidden
        }

    def update_step(self, gradient: tf.Tensor, variable: keras.Variable, learning_rate: tf.Tensor) -> None:
        index = self._get_variable_index(variable)
        mean = _MOMENTUM * self._means[index] + (1 - _MOMENTUM) * gradient
        self.assign(self._means[index], mean)
        if index in self._hidden:
            step = _orthogonalised(_MOMENTUM * mean + (1 - _MOMENTUM) * gradient)
        else:
            square = _BETA_2 * self._squares[index] + (1 - _BETA_2) * tf.square(gradient)
            self.assign(self._squares[index], square)
            count = tf.cast(self.iterations + 1, tf.float32)
            step = mean / (1 - _MOMENTUM**count) / (tf.sqrt(square / (1 - _BETA_2**count)) + _EPSILON)
        self.assign_sub(variable, learning_rate * step)


def _orthogonalised(kernel: tf.Tensor) -> tf.Tensor:
    matrix = tf.reshape(kernel, (-1, kernel.shape[-1]))
    is_tall = matrix.shape[0] > matrix.shape[1]
    matrix /= tf.norm(matrix) + _EPSILON
    a, b, c = _QUINTIC
    for _ in range(_ROUNDS):
        gram = tf.matmul(matrix, matrix, transpose_a=is_tall, transpose_b=not is_tall)
        factor = b * gram + c * gram @ gram
        matrix = a * matrix + (matrix @ factor if is_tall else factor @ matrix)
    return tf.reshape(matrix, kernel.shape) * (_STEP_RMS * max(matrix.shape) ** 0.5)
