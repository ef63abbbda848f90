"""Mapping a function over many items, on this machine's cores or on a Dask cluster."""

from __future__ import annotations

import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from contextlib import contextmanager
from itertools import chain, islice
from typing import TypeVar

from ecgai._version import __version__
from ecgai.errors import ConfigError, EcgaiError
from ecgai.progress import say

Item = TypeVar("Item")
Output = TypeVar("Output")

#: Enough to keep a worker busy while its last result is collected, and few enough to bound memory.
_ITEMS_PER_WORKER = 2
_THREAD_LIMITS = (
    *("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"),
    *("TF_NUM_INTRAOP_THREADS", "TF_NUM_INTEROP_THREADS"),
)
#: A worker is one core. Each would otherwise start a thread per core and claim all of a GPU's memory.
_ONE_CORE = {**dict.fromkeys(_THREAD_LIMITS, "1"), "CUDA_VISIBLE_DEVICES": "-1", "ECGAI_JOBS": "1"}
_CONNECT_TIMEOUT_S = 10


def ordered_map(
    function: Callable[[Item], Output],
    items: Iterable[Item],
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Generator[Output, None, None]:
    """Yield `function(item)` in order, working only a little ahead of the caller.

    `jobs` is the number of processes: by default `ECGAI_JOBS`, or one per core. One job, or too few items
    to be worth starting workers for, stays in this process. `scheduler` is a Dask scheduler's address.
    """
    if scheduler:
        with _cluster(scheduler) as (executor, threads):
            yield from _in_order(executor, threads, function, items)
        return
    remaining = iter(items)
    jobs = jobs or whole_number_from_environment("ECGAI_JOBS", 0)
    first = list(islice(remaining, _ITEMS_PER_WORKER))
    # Counting the cores takes an import, which a command on one file can do without.
    if len(first) == _ITEMS_PER_WORKER:
        first += islice(remaining, _ITEMS_PER_WORKER * ((jobs or default_jobs()) - 1))
    workers = len(first) // _ITEMS_PER_WORKER
    if workers < 2:
        yield from map(function, chain(first, remaining))
        return
    with _processes(workers) as executor:
        yield from _in_order(executor, lambda: workers, function, chain(first, remaining))


def default_jobs() -> int:
    if asked := whole_number_from_environment("ECGAI_JOBS", 0):
        return asked
    from loky import cpu_count

    # Unlike os.cpu_count, this heeds a container's or a Slurm job's share.
    return cpu_count()


def whole_number_from_environment(name: str, default: int) -> int:
    if not (text := os.environ.get(name)):
        return default
    if not (text.isdecimal() and int(text) > 0):
        raise ConfigError(f"{name} must be a whole number above 0, not {text!r}")
    return int(text)


def _in_order(
    executor: Executor, workers: Callable[[], int], function: Callable[[Item], Output], items: Iterable[Item]
) -> Iterator[Output]:
    pending: deque[Future[Output]] = deque()
    for item in items:
        pending.append(executor.submit(_call, __version__, function, item))
        if len(pending) > _ITEMS_PER_WORKER * workers():
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()


def _call(version: str, function: Callable[[Item], Output], item: Item) -> Output:
    if version != __version__:
        raise ConfigError(f"a worker has ecgai {__version__}, and this machine {version}; install the same")
    return function(item)


@contextmanager
def _processes(workers: int) -> Iterator[Executor]:
    # Unlike multiprocessing, loky does not import the user's script again in each worker.
    from loky import ProcessPoolExecutor

    executor = ProcessPoolExecutor(workers, initializer=_follow, initargs=(os.getpid(),), env=_ONE_CORE)
    try:
        yield executor
    except BrokenExecutor as error:
        raise EcgaiError(
            "a worker process was killed, perhaps for want of memory; run again, with fewer --jobs if need be"
        ) from error
    finally:
        executor.shutdown(kill_workers=True)


def _follow(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end when it does, however it ends."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[tuple[Executor, Callable[[], int]]]:
    try:
        from distributed import Client, KilledWorker
    except ImportError as error:
        raise ConfigError("--scheduler needs Dask: install ecgai with its extra, [dask]") from error
    try:
        client = Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConfigError(f"--scheduler {address}: no Dask scheduler answers there") from error
    with client:
        if not client.nthreads():
            say(f"waiting for a worker to join {address}")
        try:
            # Asked each time, because workers come and go.
            yield client.get_executor(pure=False), lambda: max(1, sum(client.nthreads().values()))
        except (KilledWorker, CancelledError, OSError) as error:
            raise EcgaiError(f"--scheduler {address}: the cluster lost the work ({error})") from error
