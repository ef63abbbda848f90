"""Running a model over an archive of files: in batches, on every core or a cluster, and resumably."""

from __future__ import annotations

import json
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager, nullcontext, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ecgai.cli.batch import Inputs, Result, check_table_path, failure
from ecgai.errors import BundleError, ConfigError, EcgaiError
from ecgai.files import jsonable
from ecgai.progress import say, track

if TYPE_CHECKING:
    from ecgai.io import Recording
    from ecgai.journal import Journal

#: From a model and some recordings to each one's result, or its error. Workers get it by pickling.
Job = Callable[[Any, list["Recording"]], Sequence[Result | Exception]]
#: Each file with its key in the journal.
Batch = dict[Path, str]

_BATCH_FILES = 32
_BATCH_BYTES = 8_000_000


@dataclass(frozen=True)
class Archive:
    """`job`, with the `weights` of a `kind` of model, over `inputs`."""

    inputs: Inputs
    weights: str
    kind: type
    job: Job
    jobs: int | None = None
    scheduler: str | None = None

    @contextmanager
    def results(self, out: Path | None) -> Iterator[Iterator[Result]]:
        """Yield the results in order. Those for a table `out` are journalled until the block succeeds."""
        from ecgai.analysis.weights import load_for_task
        from ecgai.journal import describe_call, journal_for

        if out:
            check_table_path(out, self.inputs.paths)
        model: Any = load_for_task(self.weights, self.kind)
        files = self.inputs.files()
        settings = [describe_call(self.job), replace(self.inputs, paths=()), model.card.model_dump_json()]
        with journal_for(out, repr(settings)) if out else nullcontext() as journal:
            if journal:
                say(f"resuming: {len(journal):,} ECGs are done")
            with closing(self._in_order(files, journal)) as results:
                yield track(results, "ECGs", len(files))

    def _in_order(
        self, files: dict[Path, EcgaiError | None], journal: Journal | None
    ) -> Generator[Result, None, None]:
        from ecgai.workers import ordered_map

        started: deque[Batch] = deque()

        def unfinished() -> Iterator[list[Path]]:
            for batch in _batches(files):
                started.append(batch)
                done = journal if journal is not None else ()
                yield [file for file, key in batch.items() if not files[file] and key not in done]

        with closing(ordered_map(self._work(), unfinished(), self.jobs, self.scheduler)) as outputs:
            for fresh in outputs:
                batch = started.popleft()
                if journal is not None:
                    # A file that failed is tried again: its drive may have been away.
                    journal.update({batch[f]: _pack(one) for f, one in fresh.items() if "error" not in one})
                for file, key in batch.items():
                    if unlisted := files[file]:
                        yield failure(file, unlisted)
                    else:
                        yield fresh[file] if file in fresh or journal is None else _unpack(journal[key])

    def _work(self) -> _Work:
        from ecgai.bundles.bundle import shipped_bundles

        weights = self.weights if self.weights in shipped_bundles() else str(Path(self.weights).absolute())
        here = Path.cwd() if self.scheduler else Path()
        return _Work(replace(self.inputs, paths=()), weights, self.job, here)


@dataclass(frozen=True)
class _Work:
    """What a worker does with a batch. Relative paths start at `here`: a cluster works elsewhere."""

    inputs: Inputs
    weights: str
    job: Job
    here: Path

    def __call__(self, files: list[Path]) -> dict[Path, Result]:
        outcomes: dict[Path, Result | Exception] = {}
        opened = {}
        for file in files:
            try:
                opened[file] = self.inputs.open(self.here / file)
            except Exception as error:
                outcomes[file] = error
        outcomes |= zip(opened, self._outcomes(list(opened.values())), strict=True)
        return {file: self._result(file, outcome) for file, outcome in outcomes.items()}

    def _outcomes(self, recordings: list[Recording]) -> Sequence[Result | Exception]:
        from ecgai.analysis.weights import load_weights

        try:
            return self.job(load_weights(self.weights), recordings) if recordings else []
        except (BundleError, ConfigError):
            raise
        except Exception as error:
            if len(recordings) == 1:
                return [error]
        # Something unforeseen stopped the batch; find whose doing it was.
        return [outcome for recording in recordings for outcome in self._outcomes([recording])]

    def _result(self, file: Path, outcome: Result | Exception) -> Result:
        if not isinstance(outcome, Exception):
            return {"source": str(file), **outcome}
        error = failure(self.here / file, outcome)["error"]
        return {"source": str(file), "error": error.replace(str(self.here / file), str(file))}


def predict_each(model: Any, recordings: list[Recording]) -> list[Result | Exception]:
    return [one if isinstance(one, Exception) else one.as_dict() for one in model.predict_each(recordings)]


def _batches(files: dict[Path, Any]) -> Iterator[Batch]:
    batch: Batch = {}
    size = 0
    for file in files:
        stamps = _stamps(file)
        batch[file] = json.dumps([str(file.absolute()), str(file), stamps])
        size += sum(length for length, _ in stamps)
        if len(batch) == _BATCH_FILES or size >= _BATCH_BYTES:
            yield batch
            batch, size = {}, 0
    if batch:
        yield batch


def _stamps(file: Path) -> list[tuple[int, int]]:
    """The size and time of a record's files, so that one that has changed since is done again."""
    stamps = []
    beside = (".dat", ".mat") if file.suffix.lower() == ".hea" else ()
    for part in (file, *map(file.with_suffix, beside)):
        with suppress(OSError):
            status = part.stat()
            stamps.append((status.st_size, status.st_mtime_ns))
    return stamps


def _pack(result: Result) -> bytes:
    """A line of JSON, then any profile as it is in memory."""
    line = json.dumps(jsonable({key: value for key, value in result.items() if key != "profile"}))
    return line.encode() + b"\n" + (result["profile"].astype("<f8").tobytes() if "profile" in result else b"")


def _unpack(stored: bytes) -> Result:
    import numpy as np

    line, _, profile = stored.partition(b"\n")
    return json.loads(line) | ({"profile": np.frombuffer(profile, "<f8")} if profile else {})
