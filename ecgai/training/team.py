"""The workers of one run. All run the same code, and meet wherever they must know what another knows.

A process that works alone is a team of one, so code that uses a team needs no second path.
"""

from __future__ import annotations

import os
import shutil
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from queue import SimpleQueue
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

from ecgai.errors import BundleError, ConfigError, DataError, EcgaiError
from ecgai.progress import say
from ecgai.training.cluster import Cluster
from ecgai.training.links import Link, connect

Item = TypeVar("Item")
_END = "the end"
#: How long a worker whose team has broken may take to notice, before it is stopped.
_GRACE_S = 10


class Team:
    def __init__(self, cluster: Cluster | None = None) -> None:
        """Wait until all of `cluster` is there."""
        self.cluster = cluster or Cluster(("this process",), 0)
        self.size, self.index = len(self.cluster.addresses), self.cluster.index
        self.is_chief = self.index == 0
        self._links = connect(self.cluster) if self.size > 1 else {}
        self._inbox: SimpleQueue[tuple[int, dict[str, Any]] | EcgaiError] = SimpleQueue()
        self._failures: list[EcgaiError] = []
        self._is_broken = threading.Event()
        self._scratch: list[Path] = []
        for index, link in self._links.items():
            threading.Thread(target=self._listen, args=(index, link), daemon=True).start()

    def gather(self, topic: str, value: Any = None) -> list[Any]:
        """Return every worker's `value`, which JSON must be able to hold, once all have come to `topic`."""
        if not self.is_chief:
            self._links[0].send(topic=topic, value=value)
            return self._receive(topic)[1]
        values = {0: value} | dict(self._receive(topic) for _ in self._links)
        ordered = [values[index] for index in range(self.size)]
        for link in self._links.values():
            link.send(topic=topic, value=ordered)
        return ordered

    def from_chief(self, topic: str, value: Any) -> Any:
        return self.gather(topic, value if self.is_chief else None)[0]

    def agree(self, topic: str, value: Any) -> None:
        """Raise `ConfigError` on all workers unless they all have the same `value`."""
        values = self.gather(topic, value)
        for index, other in enumerate(values):
            if other != values[0]:
                raise ConfigError(f"{self.cluster.name(index)} differs from the chief in {topic}")

    def share_out(self, topic: str, function: Callable[[Item], Any], items: Sequence[Item]) -> list[Any]:
        """Return `function` of every item. Each worker computes only its own share."""
        shares = self.gather(topic, [function(item) for item in items[self.index :: self.size]])
        return [shares[number % self.size][number // self.size] for number in range(len(items))]

    @contextmanager
    def scratch(self, prefix: str) -> Iterator[Path]:
        """Yield a temporary folder, which is removed even if the loss of another worker stops this one."""
        with TemporaryDirectory(prefix=prefix) as folder:
            self._scratch.append(Path(folder))
            try:
                yield Path(folder)
            finally:
                self._scratch.remove(Path(folder))

    @contextmanager
    def together(self) -> Iterator[None]:
        """A block that all workers finish, or none. Each is told why another stopped."""
        _at_work.append(self)
        try:
            yield
            self.gather(_END)
        except BaseException as error:
            is_unexpected = isinstance(error, Exception) and not isinstance(error, EcgaiError | OSError)
            # TensorFlow may notice a lost worker first, and has only its own jargon for it.
            if self._links and is_unexpected and self._is_broken.wait(_GRACE_S + 1):
                raise self._pass_on(self._failures[0]) from error
            self._pass_on(error)
            raise
        finally:
            _at_work.remove(self)

    def _pass_on(self, error: BaseException) -> BaseException:
        cause = str(error) or type(error).__name__
        if error not in self._failures:
            cause = f"{self.cluster.name(self.index)} stopped: {cause}"
        for link in self._links.values():
            link.send(error=cause, is_usage=isinstance(error, ConfigError | BundleError))
        return error

    def _receive(self, topic: str) -> tuple[int, Any]:
        if isinstance(received := self._inbox.get(), EcgaiError):
            self._inbox.put(received)
            raise received
        index, message = received
        if message["topic"] != topic:
            raise DataError(
                f"{self.cluster.name(index)} is at {message['topic']}, not at {topic}: "
                "all workers need the same command, data and version of ecgai"
            )
        return index, message["value"]

    def _listen(self, index: int, link: Link) -> None:
        topic = None
        while (message := link.receive()) and "error" not in message:
            topic = message["topic"]
            self._inbox.put((index, message))
        failure: EcgaiError
        if message:
            failure = (ConfigError if message["is_usage"] else DataError)(message["error"])
        else:
            failure = DataError(f"{self.cluster.name(index)} is gone; start all workers again to resume")
        self._failures.append(failure)
        self._is_broken.set()
        self._inbox.put(failure)
        if message or topic != _END:
            self._stop_if_stuck(failure)

    def _stop_if_stuck(self, failure: EcgaiError) -> None:
        """Nothing can interrupt a thread that waits inside TensorFlow for a worker that will never come."""
        time.sleep(_GRACE_S)
        if self in _at_work:
            say(f"error: {self._pass_on(failure)}")
            for folder in self._scratch:
                shutil.rmtree(folder, ignore_errors=True)
            os._exit(2 if isinstance(failure, ConfigError) else 1)


_at_work: list[Team] = []


def current_team() -> Team:
    """Return the team inside whose `together` this runs, or else a team of one."""
    return _at_work[-1] if _at_work else Team()
