"""Joining the team of workers that a strategy asks for."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from ecgai.progress import say
from ecgai.training.cluster import Cluster
from ecgai.training.team import Team


@contextmanager
def teamwork(strategy: str) -> Iterator[Team]:
    """Yield the team that a `training.strategy` asks for."""
    if strategy != "multi_worker":
        yield Team()
        return
    from ecgai.training.strategy import cluster_strategy

    team = _joined()
    with team.together():
        # Now, because TensorFlow can join a cluster only before it has computed anything.
        cluster_strategy(team)
        yield team


@cache
def _joined() -> Team:
    cluster = Cluster.from_environment()
    say(f"this is {cluster.name(cluster.index)}; waiting for all {len(cluster.addresses)} workers")
    return Team(cluster)
