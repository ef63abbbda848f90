"""What a worker does with a batch of inputs. Workers get all of this by pickling."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ecgai.cli.archives.batch import Entry, Reading, Result, cause_of, legible
from ecgai.errors import BundleError, ConfigError, EcgaiError

if TYPE_CHECKING:
    from ecgai.ecg import ECG
    from ecgai.io import Recording

#: Each ECG's result, or its error.
Outcomes = Sequence[Result | Exception]

_GAIN_EXCERPT_S = 10


class Opened(NamedTuple):
    """An input with its ECG, and the `doubts` that its cohort's row adds."""

    entry: Entry
    ecg: ECG | Recording
    doubts: Sequence[str] = ()


@dataclass(frozen=True)
class Job:
    """`run` does a batch of at most `batch` ECGs. `settings` is all else that its results depend on.

    `weights` names the revision that it runs, and `reads` the folders that it must not write into.
    """

    run: Callable[[list[Opened]], Outcomes]
    settings: str
    weights: str | None = None
    reads: Sequence[Path] = ()
    batch: int | None = None


def for_each(function: Callable[[Any], Result]) -> Job:
    """Return the job of calling `function` on each ECG."""
    from ecgai.journal import describe_call

    return Job(partial(_each, function), describe_call(function))


def with_weights(function: Callable[[Any, list[Any]], Outcomes], weights: str, kind: type) -> Job:
    """Return the job of calling `function` on the `weights` of a `kind` of model and a list of ECGs."""
    from ecgai.analysis.weights import load_for_task
    from ecgai.bundles.bundle import load_bundle
    from ecgai.journal import describe_call

    bundle = load_bundle(weights)
    load_for_task(bundle.reference, kind)
    run = partial(_on_weights, function, bundle.reference)
    return Job(run, f"{describe_call(function)} {bundle.name}", bundle.name, [bundle.folder])


def predict_each(model: Any, ecgs: list[Any]) -> Outcomes:
    return [one if isinstance(one, Exception) else one.as_dict() for one in model.predict_each(ecgs)]


def _each(function: Callable[[Any], Result], batch: list[Opened]) -> Outcomes:
    outcomes: list[Result | Exception] = []
    for one in batch:
        try:
            outcomes.append(function(one.ecg))
        except EcgaiError as error:
            outcomes.append(error)
    return outcomes


def _on_weights(
    function: Callable[[Any, list[Any]], Outcomes], weights: str, batch: list[Opened]
) -> Outcomes:
    from ecgai.analysis.weights import load_weights

    model = load_weights(weights)
    outcomes = function(model, [one.ecg for one in batch])
    if doubt := getattr(model, "doubt_about_stores", None):
        for one, outcome in zip(batch, outcomes, strict=True):
            if not (one.entry.file or isinstance(outcome, Exception)):
                outcome["warnings"] = [*outcome["warnings"], doubt]
    return outcomes


@dataclass(frozen=True)
class Work:
    """Opens a batch and runs `job` on it. Relative paths start at `here`: a cluster works elsewhere."""

    reading: Reading
    job: Job
    here: Path
    measures_gain: bool

    def __call__(self, entries: list[Entry]) -> list[Result]:
        tried = [self._open(entry) for entry in entries]
        outcomes = iter(self._outcomes([one for one in tried if isinstance(one, Opened)]))
        return [self._result(one, next(outcomes)) if isinstance(one, Opened) else one for one in tried]

    def _open(self, entry: Entry) -> Opened | Result:
        try:
            if entry.row:
                file = entry.file and self.here / entry.file
                return Opened(entry, *entry.row.open(entry.source, file, self.reading))
            recording = self.reading.open(self._path(entry))
            recording.source = entry.source
            return Opened(entry, recording)
        except Exception as error:
            return self._failure(entry, error)

    def _outcomes(self, batch: list[Opened]) -> Outcomes:
        try:
            return self.job.run(batch) if batch else []
        except (BundleError, ConfigError):
            raise
        except Exception as error:
            if len(batch) == 1:
                return [error]
        # Something unforeseen stopped the batch; find whose doing it was.
        return [outcome for one in batch for outcome in self._outcomes([one])]

    def _result(self, opened: Opened, outcome: Result | Exception) -> Result:
        if isinstance(outcome, Exception):
            return self._failure(opened.entry, outcome)
        result = {**outcome, "warnings": list(dict.fromkeys([*outcome["warnings"], *opened.doubts]))}
        if self.job.weights:
            result["weights"] = self.job.weights
        if self.measures_gain:
            result["_amplitude"] = opened.ecg.format, _amplitude_mv(opened.ecg)
        return result

    def _path(self, entry: Entry) -> Path:
        return self.here / (entry.file or entry.source)

    def _failure(self, entry: Entry, error: Exception) -> Result:
        opened_as = entry.source if entry.row else legible(self._path(entry))
        return {"error": cause_of(error, opened_as).replace(opened_as, entry.source)}


def _amplitude_mv(source: ECG | Recording) -> float | None:
    from ecgai.analysis.blocks import excerpt
    from ecgai.signal.quality.gain import amplitude_mv

    start_s = max(source.duration_s - _GAIN_EXCERPT_S, 0) // 2
    try:
        amplitude = amplitude_mv(excerpt(source, start_s, start_s + _GAIN_EXCERPT_S))
    except EcgaiError:
        return None
    return amplitude if amplitude > 0 else None
