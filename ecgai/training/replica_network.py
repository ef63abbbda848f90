"""The copy of a network that replicas run, which takes a batch in parts and in mixed precision.

Its batch norm and dropout know where their part lies, so that the parts behave as the whole would.
"""

from __future__ import annotations

from contextvars import ContextVar
from typing import Any, NamedTuple

from ecgai.models.backend import keras, tf

#: Philox, TensorFlow's random generator, gives this many floats for each value of its counter.
_DRAWS_PER_COUNT = 4


class Place(NamedTuple):
    """Where a part lies in its batch."""

    first_row: Any
    #: 0 for a replica without rows. It runs on a stand-in, since some kernels fail on an empty tensor.
    counts: Any
    #: 1 in the last micro-batch.
    ends_batch: Any


#: Each replica is traced in a thread of its own, so each has its own value.
_place: ContextVar[Place] = ContextVar("place")


class ReplicaNetwork:
    """Make it in a strategy's scope. The network itself stays in float32, on one device."""

    def __init__(self, network: keras.Model, precision: str) -> None:
        policy = precision if precision == "float32" else f"mixed_{precision}"
        # From the last weights on, all is float32: a rounded probability has no usable logarithm.
        head = network.layers[max(i for i, layer in enumerate(network.layers) if layer.weights) :]
        copies = []

        def copy(layer: Any) -> Any:
            if not isinstance(layer, keras.Layer):
                return layer
            config = {**layer.get_config(), "dtype": "float32" if layer in head else policy}
            kind: Any = _REPLACED.get(type(layer), type(layer))
            copies.append((layer, kind.from_config(config)))
            return copies[-1][1]

        self.model = keras.models.clone_model(network, clone_function=copy, recursive=True)
        self._pairs = [pair for old, new in copies for pair in zip(old.variables, new.variables, strict=True)]
        own = {id(original): variable for original, variable in self._pairs}
        #: In the order of the network's.
        self.trainable_variables = [own[id(variable)] for variable in network.trainable_variables]

    def __call__(self, inputs: Any, place: Place, training: bool) -> tf.Tensor:
        token = _place.set(place)
        try:
            return self.model(inputs, training=training)
        finally:
            _place.reset(token)

    def take_all(self) -> None:
        for original, variable in self._pairs:
            variable.assign(original.numpy())

    def give_statistics(self) -> None:
        """Give the network what running has changed: batch norm's averages and dropout's seeds."""
        for original, variable in self._pairs:
            if not original.trainable:
                original.assign(variable.numpy())


class _SynchronisedBatchNorm(keras.layers.BatchNormalization):
    """Keras's `synchronized` would count a stand-in, and needs three exchanges where this needs one."""

    def call(self, inputs: tf.Tensor, training: bool = False, mask: None = None) -> tf.Tensor:
        # Keras 3.11 passes a mask, even where there is none.
        if not (training and self.trainable):
            return super().call(inputs, training=False)
        is_alone = tf.distribute.get_replica_context().num_replicas_in_sync == 1
        if is_alone and self.compute_dtype == "bfloat16" and self._suits_fusing(inputs):
            return self._fused(inputs)
        inputs = tf.cast(inputs, tf.float32)
        axes = [axis for axis in range(inputs.shape.rank) if axis != self.axis % inputs.shape.rank]
        # In float32, a mean square less a squared mean could lose the whole variance.
        mean, variance = (tf.cast(moment, tf.float64) for moment in tf.nn.moments(inputs, axes))
        share = tf.cast(tf.size(inputs, tf.int64) * _place.get().counts, tf.float64)
        sums = share * tf.stack([tf.ones_like(mean), mean, variance + mean**2])
        total, mean, square = tf.unstack(tf.distribute.get_replica_context().all_reduce("SUM", sums))
        mean, variance = mean / total, tf.nn.relu(square / total - (mean / total) ** 2)
        mean, variance = tf.cast(mean, tf.float32), tf.cast(variance, tf.float32)
        self._average_in(mean, variance)
        outputs = keras.ops.batch_normalization(
            inputs, mean, variance, self.axis, self.beta, self.gamma, self.epsilon
        )
        return tf.cast(outputs, self.compute_dtype)

    def _suits_fusing(self, inputs: tf.Tensor) -> bool:
        return inputs.shape.rank == 3 and self.axis in (-1, 2) and self.scale and self.center

    def _fused(self, inputs: tf.Tensor) -> tf.Tensor:
        """One kernel that sums in float32. Casting every value there and back costs a third of a step."""
        outputs, mean, variance = tf.compat.v1.nn.fused_batch_norm(
            tf.expand_dims(inputs, 1), self.gamma.value, self.beta.value, epsilon=self.epsilon
        )
        # The kernel reports the variance of a sample, and Keras keeps that of the population.
        count = tf.cast(tf.size(inputs) // inputs.shape[-1], tf.float32)
        self._average_in(mean, variance * (count - 1) / count)
        return tf.squeeze(outputs, 1)

    def _average_in(self, mean: tf.Tensor, variance: tf.Tensor) -> None:
        for average, moment in ((self.moving_mean, mean), (self.moving_variance, variance)):
            average.assign(average * self.momentum + moment * (1 - self.momentum))


class _PlacedDropout(keras.layers.Dropout):
    """Draws its own rows of the mask that Keras would draw for the whole batch."""

    def call(self, inputs: tf.Tensor, training: bool = False) -> tf.Tensor:
        if not (training and self.rate > 0):
            return inputs
        place, state, size = _place.get(), self.seed_generator.state, tf.size(inputs, tf.int64)
        seed = state.value * 1
        state.assign(seed + tf.stack([0, place.ends_batch]))
        key, counter = tf.raw_ops.StatelessRandomGetKeyCounter(
            seed=tf.cast(seed % (tf.int32.max - 1), tf.int32)
        )
        before = place.first_row * (size // tf.shape(inputs, tf.int64)[0])
        counts, spare = before // _DRAWS_PER_COUNT, before % _DRAWS_PER_COUNT
        counter = tf.bitcast(tf.bitcast(counter, tf.int64) + tf.stack([counts, 0]), tf.uint64)
        draws = tf.raw_ops.StatelessRandomUniformV2(
            shape=[spare + size], key=key, counter=counter, alg=tf.random.Algorithm.PHILOX.value
        )
        is_kept = tf.reshape(draws[spare:], tf.shape(inputs)) >= self.rate
        return tf.where(is_kept, inputs * (1 / (1 - self.rate)), tf.zeros((), inputs.dtype))


_REPLACED: dict[type, Any] = {
    keras.layers.BatchNormalization: _SynchronisedBatchNorm,
    keras.layers.Dropout: _PlacedDropout,
}
