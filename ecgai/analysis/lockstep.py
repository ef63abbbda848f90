"""Doing one step for several records before the next step.

A network's pass empties the processor's caches, after which each small NumPy call costs several times as
much. Taking records in groups pays that once for the group.
"""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterable, Iterator
from itertools import islice
from typing import TypeVar

from ecgai.errors import ReadError, SignalError

Item = TypeVar("Item")
Result = TypeVar("Result")
#: Work that yields between its steps, and returns its result.
Steps = Generator[None, None, Result]

_GROUP = 8


def in_lockstep(
    work: Callable[[Item], Steps[Result]], items: Iterable[Item]
) -> Iterator[Result | SignalError]:
    """Yield each item's result in order, or the error for which its record is to blame."""
    remaining = iter(items)
    while running := dict(enumerate(map(work, islice(remaining, _GROUP)))):
        results: dict[int, Result | SignalError] = {}
        while running:
            for place, steps in list(running.items()):
                try:
                    next(steps)
                    continue
                except StopIteration as finished:
                    results[place] = finished.value
                except (SignalError, ReadError) as error:
                    # Made afresh, because a traceback would keep the record's samples alive.
                    results[place] = SignalError(str(error))
                del running[place]
        yield from (results[place] for place in sorted(results))


def finish(steps: Steps[Result]) -> Result:
    """Run one record's steps to their end. Its errors are raised."""
    while True:
        try:
            next(steps)
        except StopIteration as finished:
            return finished.value
