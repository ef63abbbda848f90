"""The released home of `Store`, which lives in `ecgai.cohorts.store`."""

from ecgai.cohorts.store import Store

__all__ = ["Store"]
