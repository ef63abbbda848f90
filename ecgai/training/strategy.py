"""The `tf.distribute` strategy for each value of `training.strategy`."""

from __future__ import annotations

import os
from functools import cache

from ecgai.errors import ConfigError
from ecgai.models.backend import tf
from ecgai.training.team import Team, current_team


def choose_strategy(name: str) -> tf.distribute.Strategy:
    if name == "single":
        return tf.distribute.get_strategy()
    return cluster_strategy(current_team()) if name == "multi_worker" else _mirrored()


@cache
def _mirrored() -> tf.distribute.Strategy:
    """One for all networks: a second would number its exchanges as the first did, and collide with them."""
    # Left to itself, MirroredStrategy would take only the first of several logical CPUs.
    devices = tf.config.list_logical_devices("GPU") or tf.config.list_logical_devices("CPU")
    return tf.distribute.MirroredStrategy([device.name for device in devices])


@cache
def cluster_strategy(team: Team) -> tf.distribute.Strategy:
    """A process can have only one, for life."""
    if team.size == 1:
        return _mirrored()
    cluster, gpus = team.cluster, len(tf.config.get_visible_devices("GPU"))
    team.agree("the number of GPUs", gpus)
    # gRPC would send the workers' traffic to a site's web proxy.
    os.environ.setdefault("no_grpc_proxy", ",".join(cluster.endpoint(index)[0] for index in range(team.size)))
    resolver = tf.distribute.cluster_resolver.SimpleClusterResolver(
        tf.train.ClusterSpec({"worker": list(cluster.addresses)}),
        task_type="worker",
        task_id=cluster.index,
        num_accelerators={"GPU": gpus},
    )
    # Left to itself, this strategy would pass GPUs' tensors round a ring of gRPC connections.
    kinds = tf.distribute.experimental.CommunicationImplementation
    options = tf.distribute.experimental.CommunicationOptions(
        implementation=kinds.NCCL if gpus else kinds.AUTO
    )
    try:
        return tf.distribute.MultiWorkerMirroredStrategy(resolver, options)
    except RuntimeError as error:
        raise ConfigError(
            f"training.strategy: multi_worker must start before any other use of TensorFlow ({error})"
        ) from error
