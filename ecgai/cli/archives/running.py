"""Running a job over an archive of ECGs: in batches, on every core or a cluster, and resumably."""

from __future__ import annotations

import hashlib
import json
from array import array
from collections import defaultdict, deque
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext, suppress
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

from ecgai.cli.archives.batch import Entry, Inputs, Listing, Result
from ecgai.cli.archives.jobs import Job, Work
from ecgai.cli.options import Workers
from ecgai.files import jsonable
from ecgai.progress import say, track

if TYPE_CHECKING:
    from ecgai.cli.archives.analysis_folder import AnalysisFolder
    from ecgai.journal import Journal

#: Each entry with its key in the journal.
Batch = list[tuple[Entry, str]]

_BATCH_FILES = 32
_BATCH_BYTES = 8_000_000
_WFDB = (".hea", ".dat", ".mat")
#: The median of fewer ECGs says no more than each one does.
_FEWEST_FOR_GAIN = 5


class Results:
    """The results, to be gone through once. After that, `warnings` has the doubts that concern them all."""

    def __init__(self, results: Iterable[Result]) -> None:
        self._results = results
        self.warnings: list[str] = []

    def __iter__(self) -> Iterator[Result]:
        amplitudes: dict[str | None, array[float]] = defaultdict(lambda: array("f"))
        for result in self._results:
            form, amplitude = result.pop("_amplitude", (None, None))
            if amplitude is not None:
                amplitudes[form].append(amplitude)
            yield result
        self.warnings = _gain_warnings(amplitudes)
        for warning in self.warnings:
            say(f"warning: {warning}")


@dataclass(frozen=True)
class Archive:
    """`job` over the `listing` of `inputs`. Results that bring a page leave it in `folder`."""

    inputs: Inputs
    listing: Listing
    job: Job
    workers: Workers
    folder: AnalysisFolder | None = None

    @contextmanager
    def results(self, out: Path | None) -> Iterator[Results]:
        """Yield the results in order. Those for `out` are journalled until the block succeeds."""
        with self._journal(out) if out else nullcontext() as journal:
            if journal:
                say(f"resuming: {len(journal):,} ECGs are done")
            with closing(self._in_order(journal)) as results:
                count = len(self.listing)
                # One ECG needs no bar, and drawing one takes a tenth of a second to set up.
                yield Results(track(results, "ECGs", count) if count > 1 else results)

    def _journal(self, out: Path) -> AbstractContextManager[Journal]:
        from ecgai.journal import journal_for

        settings = repr([self.job.settings, self.inputs.given, self.inputs.overrides])
        return journal_for(out, settings, self.folder.journal if self.folder else None)

    def _in_order(self, journal: Journal | None) -> Generator[Result, None, None]:
        from ecgai.workers import ordered_map

        started: deque[tuple[Batch, list[str]]] = deque()

        def is_done(key: str) -> bool:
            return journal is not None and key in journal and (not self.folder or self.folder.has_page(key))

        def unfinished() -> Iterator[list[Entry]]:
            for batch in _batches(self.listing, min(_BATCH_FILES, self.job.batch or _BATCH_FILES)):
                left = {key: entry for entry, key in batch if not entry.error and not is_done(key)}
                started.append((batch, list(left)))
                yield list(left.values())

        here = Path.cwd() if self.workers.scheduler else Path()
        reading = replace(self.inputs, paths=[])
        work = Work(reading, self.job, here, measures_gain=len(self.listing) >= _FEWEST_FOR_GAIN)
        with closing(ordered_map(work, unfinished(), self.workers.jobs, self.workers.scheduler)) as outputs:
            for results in outputs:
                batch, keys = started.popleft()
                fresh = dict(zip(keys, results, strict=True))
                self._keep(fresh, journal)
                for entry, key in batch:
                    if entry.error:
                        yield {**entry.names, "error": entry.error}
                    else:
                        found = fresh[key] if key in fresh or journal is None else _unpack(journal[key])
                        yield {**entry.names, **found}

    def _keep(self, fresh: Mapping[str, Result], journal: Journal | None) -> None:
        # An ECG that failed is tried again: its drive may have been away.
        finished = {key: result for key, result in fresh.items() if "error" not in result}
        for key, result in finished.items():
            if self.folder and "_page" in result:
                result["_page"] = self.folder.keep_page(key, result["_page"])
        if journal is not None:
            journal.update({key: _pack(result) for key, result in finished.items()})


def _gain_warnings(amplitudes: Mapping[str | None, Sequence[float]]) -> list[str]:
    """Judge each format by itself, as a wrong gain comes from one cart or converter, and else all as one."""
    if not amplitudes:
        return []
    from ecgai.signal.quality.gain import cohort_gain_warning

    found = {form: cohort_gain_warning(values) for form, values in amplitudes.items() if len(amplitudes) > 1}
    by_format = [f"in the {form or 'stored'} ECGs, {warning}" for form, warning in found.items() if warning]
    return by_format or list(filter(None, [cohort_gain_warning(chain.from_iterable(amplitudes.values()))]))


def _batches(entries: Iterable[Entry], most: int) -> Iterator[Batch]:
    batch: Batch = []
    size = 0
    for entry in entries:
        stamps = _stamps(entry.file) if entry.file else []
        facts = [entry.file and entry.file.absolute(), entry.source, stamps, entry.row and entry.row.cells]
        batch.append((entry, hashlib.sha256(json.dumps(facts, default=str).encode()).hexdigest()[:32]))
        size += sum(length for length, _ in stamps)
        if len(batch) == most or size >= _BATCH_BYTES:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


def _stamps(file: Path) -> list[tuple[int, int]]:
    """The size and time of a record's files, so that one that has changed since is done again."""
    stamps = []
    with suppress(ValueError):
        beside = [file.with_suffix(suffix) for suffix in _WFDB if file.suffix.lower() in ("", *_WFDB)]
        for part in dict.fromkeys([file, *beside]):
            with suppress(OSError):
                status = part.stat()
                stamps.append((status.st_size, status.st_mtime_ns))
    return stamps


def _pack(result: Result) -> bytes:
    """A line of JSON, then any profile as it is in memory."""
    line = json.dumps(jsonable({key: value for key, value in result.items() if key != "_profile"}))
    profile = result["_profile"].astype("<f8").tobytes() if "_profile" in result else b""
    return line.encode() + b"\n" + profile


def _unpack(stored: bytes) -> Result:
    import numpy as np

    line, _, profile = stored.partition(b"\n")
    return json.loads(line) | ({"_profile": np.frombuffer(profile, "<f8")} if profile else {})
