"""Messages and progress bars. They go to standard error, which leaves standard output to results."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterable, Iterator, Mapping
from typing import TypeVar

Item = TypeVar("Item")
_LOG_EVERY_S = 60
#: A shorter stage was probably restored from a checkpoint, and says nothing of the pace.
_TELLING_S = 5


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def track(items: Iterable[Item], description: str, total: int | None = None) -> Iterator[Item]:
    """Iterate over `items`, with a progress bar if standard error is a terminal, or else a line a minute."""
    if not sys.stderr.isatty():
        yield from _logged(items, description, total)
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=sys.stdout.isatty()) as bar:
        yield from bar.track(items, total=total, description=escape(description))


def _logged(items: Iterable[Item], description: str, total: int | None) -> Iterator[Item]:
    last = time.monotonic()
    for done, item in enumerate(items):
        if done and time.monotonic() - last >= _LOG_EVERY_S:
            say(f"{description}: {done:,}" + (f" of {total:,}" if total else ""))
            last = time.monotonic()
        yield item


def duration(seconds: float) -> str:
    """Round a time to what an estimate can claim, in words."""
    if seconds < 90:
        return "a minute"
    if seconds < 5400:
        return f"{seconds / 60:.0f} minutes"
    return f"{seconds / 3600:.1f} hours" if seconds < 172_800 else f"{seconds / 86_400:.1f} days"


class Stages:
    """Tells which stage of a study runs, how many follow, and their time at the pace so far."""

    def __init__(self, costs: Mapping[str, float]) -> None:
        self._costs = dict(costs)
        self._running: tuple[str, float] | None = None
        self._timed_cost = self._timed_s = 0.0

    def begin(self, title: str) -> None:
        """End the stage before, and start this one. Those between them count as skipped."""
        now = time.monotonic()
        if self._running and (seconds := now - self._running[1]) >= _TELLING_S:
            self._timed_cost += self._costs[self._running[0]]
            self._timed_s += seconds
        self._running = title, now
        done = list(self._costs).index(title)
        left = list(self._costs.values())[done:]
        notes = [f"{len(left) - 1} more to come" if len(left) > 1 else "the last"]
        if self._timed_cost:
            notes.append(f"about {duration(sum(left) * self._timed_s / self._timed_cost)} left")
        say(f"Stage {done + 1} of {len(self._costs)}: {title} ({'; '.join(notes)})")


def stages(plan: Mapping[str, float] | Iterable[str]) -> Stages:
    """Plan a study's stages: their titles in order, with their rough relative costs if these differ."""
    return Stages(plan if isinstance(plan, Mapping) else dict.fromkeys(plan, 1.0))
