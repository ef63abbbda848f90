"""Naming the rhythm of one lead every 1.28 s, and the episodes and burden that follow."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import FiniteFloat

from ecgai.analysis.rhythm.inputs import INTERVAL, Preprocessing
from ecgai.analysis.rhythm.stream import LeadStream
from ecgai.analysis.weights import load_for_task
from ecgai.bundles.bundle import Bundle
from ecgai.bundles.runtime import Runtime
from ecgai.cohorts.rhythm_labels import UNLABELLED, Episode, rhythm_lead
from ecgai.ecg import ECG
from ecgai.errors import BundleError, SignalError
from ecgai.io import Recording
from ecgai.settings import Settings
from ecgai.signal.plausibility import plausibility_warnings

__all__ = ["Episode", "Rhythm", "RhythmClassifier", "classify_rhythm"]

NOISE_CLASSES = ("NOISE", "~")
_ENOUGH_S = 8


class FlagLayer(Settings):
    """A logistic output that reads the network's last features."""

    weights: list[FiniteFloat]
    bias: FiniteFloat


class Postprocessing(Settings):
    """The `postprocessing` of a rhythm card."""

    #: Added to each class's log probability.
    offsets: dict[str, FiniteFloat] = {}
    #: The classes that were learnt mostly or wholly from simulated strips.
    simulated_classes: list[str] = []
    flags: dict[str, FlagLayer] = {}


@dataclass(frozen=True)
class Rhythm:
    """The rhythm of one lead of one record.

    Attributes
    ----------
    label
        The majority vote of the intervals.
    episodes
        (`rhythm`, `start_s`, `end_s`) in time order, from 0 to the end of the record.
    burden
        The fraction of the record's time in each rhythm that occurs, noise included, largest first.
    lead
        The lead that was read.
    simulated_training
        Whether simulated strips were among those that the weights learnt from.
    warnings
        Doubts about the record and the result.
    """

    label: str
    episodes: list[Episode] = field(repr=False)
    burden: dict[str, float]
    lead: str
    simulated_training: bool
    warnings: tuple[str, ...]

    def as_dict(self) -> dict[str, Any]:
        episodes = [episode._asdict() for episode in self.episodes]
        return {**vars(self), "episodes": episodes, "warnings": list(self.warnings)}


class RhythmClassifier:
    """Rhythm weights, ready to run. `ecgai.load_weights("rhythm-12")` gives the shipped ones."""

    def __init__(self, bundle: Bundle) -> None:
        self.card = bundle.card
        self._bundle = bundle
        self._preprocessing = Preprocessing.model_validate(bundle.card.preprocessing)
        self._postprocessing = Postprocessing.model_validate(bundle.card.postprocessing)
        self._noise = next((name for name in NOISE_CLASSES if name in self.card.outputs), None)

    @property
    def interval_s(self) -> float:
        """Seconds per prediction."""
        return self._preprocessing.interval_s

    def predict(self, ecgs: Iterable[ECG | Recording], lead: str | None = None) -> list[Rhythm]:
        """Classify each ECG. One that is flat, too short or without `lead` raises `SignalError`."""
        return [self._classify(self._stream(ecg, lead), lead is None) for ecg in ecgs]

    def probabilities(self, ecg: ECG | Recording, lead: str | None = None) -> NDArray[np.float32]:
        """Return a row per interval, a last partial one included, and a column per class of `card.outputs`.

        Where the lead is flat or missing, noise has probability 1; without such a class the row is NaN.
        """
        return np.concatenate([block for block, _ in self._blocks(self._stream(ecg, lead))])

    def run(self, windows: NDArray) -> NDArray:
        return self._network(windows)

    def _stream(self, source: ECG | Recording, lead: str | None) -> LeadStream:
        try:
            stream = LeadStream(source, rhythm_lead(source.leads, lead), self._preprocessing)
        except SignalError as error:
            raise SignalError.about(source.source, str(error)) from None
        if stream.samples < INTERVAL:
            raise SignalError.about(
                source.source,
                f"{source.duration_s:.3g} s is too short for a rhythm; it takes {self.interval_s:.3g} s",
            )
        return stream

    def _blocks(self, stream: LeadStream) -> Iterator[tuple[NDArray, NDArray]]:
        """Yield probabilities, and which of their intervals have no signal."""
        offsets = [self._postprocessing.offsets.get(name, 0.0) for name in self.card.outputs]
        for block in stream.probabilities(self._network):
            block = with_offsets(block, np.array(offsets))
            dead = np.isnan(block[:, 0])
            if self._noise:
                block[dead] = np.array(self.card.outputs) == self._noise
            yield block, dead

    @cached_property
    def _network(self) -> Callable[[NDArray], NDArray]:
        forward = Runtime(self._bundle)

        def run(windows: NDArray) -> NDArray:
            outputs = forward(windows)
            if not np.isfinite(outputs).all():
                raise BundleError(f"{self._bundle.folder}: the network's output is not finite")
            return outputs

        return run

    def _classify(self, stream: LeadStream, lead_was_ours: bool) -> Rhythm:
        source, classes = stream.source, self.card.outputs
        # Only labels are kept, so that a fortnight needs no more memory than a day.
        parts, support, dead_intervals = [], np.zeros(len(classes)), 0
        for block, dead in self._blocks(stream):
            parts.append(interval_labels(block).astype(np.int16))
            support += np.nansum(block, axis=0)
            dead_intervals += int(dead.sum())
        labels = np.concatenate(parts)
        if dead_intervals == len(labels):
            advice = "; choose another with --lead" if len(source.leads) > 1 else ""
            raise SignalError.about(
                source.source, f"there is no ECG signal: lead {stream.lead} is flat or missing{advice}"
            )
        episodes = self._episodes(labels, source.duration_s)
        seconds = dict.fromkeys(classes, 0.0)
        for rhythm, start_s, end_s in episodes:
            seconds[rhythm] += end_s - start_s
        ranked = sorted(classes, key=lambda name: (-round(seconds[name], 6), -support[classes.index(name)]))
        burden = {name: seconds[name] / source.duration_s for name in ranked if seconds[name]}
        warnings = [*source.warnings, *self._doubts(stream, burden, dead_intervals, lead_was_ours)]
        return Rhythm(
            ranked[0], episodes, burden, stream.lead, self.card.simulated, tuple(dict.fromkeys(warnings))
        )

    def _episodes(self, labels: NDArray, duration_s: float) -> list[Episode]:
        starts = np.flatnonzero(np.append(True, labels[1:] != labels[:-1]))
        edges = [*np.round(starts * self.interval_s, 6).tolist(), duration_s]
        return [
            Episode(self.card.outputs[label], start_s, end_s)
            for label, start_s, end_s in zip(labels[starts], edges, edges[1:], strict=False)
            if label != UNLABELLED
        ]

    def _doubts(
        self, stream: LeadStream, burden: dict[str, float], dead: int, lead_was_ours: bool
    ) -> Iterator[str]:
        source = stream.source
        if source.format is None and isinstance(source, ECG):
            # A record made from an array has not been through a reader's checks.
            yield from plausibility_warnings(source.select([stream.lead]))
        if lead_was_ours and len(source.leads) > 1 and stream.lead not in ("II", "MLII"):
            yield f"there is no lead II, so the rhythm is of lead {stream.lead}; --lead chooses another"
        if source.duration_s < _ENOUGH_S:
            yield f"{source.duration_s:.3g} s holds few beats, so the rhythm is uncertain"
        if dead:
            fate = f"counts as {self._noise}" if self._noise else "has no rhythm"
            yield f"lead {stream.lead} is flat or missing for {dead * self.interval_s:.0f} s, which {fate}"
        if found := [name for name in burden if name in self._postprocessing.simulated_classes]:
            yield f"{', '.join(found)}: learnt mostly from simulated strips; check the tracing"


def classify_rhythm(
    ecg: ECG | Recording, weights: str | Path | RhythmClassifier = "rhythm-12", lead: str | None = None
) -> Rhythm:
    """Name the rhythm of an ECG of any length.

    Parameters
    ----------
    ecg
        A record, or a recording from `ecgai.open_recording`, which is then read a stretch at a time.
    weights
        Shipped weights, or a bundle's folder.
    lead
        By default II, or else MLII, or else the first.

    Raises
    ------
    SignalError
        If the lead is absent or flat, or the record is shorter than one interval (1.28 s).

    Notes
    -----
    The paper drops a last, partial interval; here it is classified too.
    """
    return load_for_task(weights, RhythmClassifier).predict([ecg], lead)[0]


def with_offsets(probabilities: NDArray, offsets: NDArray) -> NDArray[np.float32]:
    """Add `offsets` to the log probabilities, and make each row sum to 1 again."""
    shifted = probabilities * np.exp(offsets)
    return (shifted / shifted.sum(axis=-1, keepdims=True)).astype(np.float32)


def interval_labels(probabilities: NDArray) -> NDArray[np.int64]:
    """Return each row's likeliest class, or `UNLABELLED` for a row of NaN."""
    return np.where(np.isnan(probabilities[:, 0]), UNLABELLED, probabilities.argmax(axis=1))
