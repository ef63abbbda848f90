"""Naming the rhythm of one lead every 1.28 s, and the episodes, beats and rates that follow."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ecgai.analysis.blocks import loaded_if_short
from ecgai.analysis.rhythm.inputs import INTERVAL, Preprocessing
from ecgai.analysis.rhythm.pauses import LONGEST_PAUSE_S
from ecgai.analysis.rhythm.postprocessing import Postprocessing, with_offsets
from ecgai.analysis.rhythm.rates import Cycles
from ecgai.analysis.rhythm.reading import Scan
from ecgai.analysis.rhythm.result import Rhythm
from ecgai.analysis.rhythm.stream import Block, LeadStream
from ecgai.analysis.weights import load_for_task
from ecgai.bundles.bundle import Bundle
from ecgai.bundles.loaded import Weights, some
from ecgai.cohorts.rhythm_labels import FLAGS, NOISE_CLASSES, Episode, rhythm_lead
from ecgai.ecg import ECG
from ecgai.errors import BundleError, SignalError
from ecgai.io import Recording
from ecgai.signal.plausibility import plausibility_warnings

__all__ = ["Episode", "Rhythm", "RhythmClassifier", "classify_rhythm"]

_ENOUGH_S = 8


class RhythmClassifier(Weights):
    """Rhythm weights, ready to run. `ecgai.load_weights("rhythm-12")` gives the shipped ones."""

    def __init__(self, bundle: Bundle) -> None:
        super().__init__(bundle)
        self._preprocessing = Preprocessing.model_validate(bundle.card.preprocessing)
        self._postprocessing = Postprocessing.model_validate(bundle.card.postprocessing)
        self._noise = next((name for name in NOISE_CLASSES if name in self.card.outputs), None)

    @property
    def interval_s(self) -> float:
        """Seconds per prediction."""
        return self._preprocessing.interval_s

    @property
    def flags(self) -> list[str]:
        """What these weights can flag beside their classes."""
        return [flag for flag in FLAGS if flag in self._postprocessing.flags or flag == "ASYSTOLE"]

    def predict(
        self, ecgs: Iterable[ECG | Recording], lead: str | None = None, *, smooth: bool = True
    ) -> list[Rhythm]:
        """Classify each ECG. One that is flat, too short or without `lead` raises `SignalError`."""
        return [self._classify(ecg, lead, smooth) for ecg in ecgs]

    def probabilities(self, ecg: ECG | Recording, lead: str | None = None) -> NDArray[np.float32]:
        """Return a row per interval, a last partial one included, and a column per class of `card.outputs`.

        They are not smoothed. Where the lead is flat or missing, or holds a signal generator's wave, noise
        has probability 1. Without such a class, the row of a flat or missing interval is NaN.
        """
        blocks = self._blocks(self._stream(ecg, lead))
        return np.concatenate([block.outputs[:, : len(self.card.outputs)] for block in blocks])

    def inputs(self, ecgs: Iterable[ECG | Recording], lead: str | None = None) -> NDArray[np.float32]:
        """Return ECGs × samples × 1 for `network`, cut to whole intervals. The ECGs must be of one length.

        Each ECG is one window here, while `predict` takes one of over about 30 s in overlapping windows.
        """
        prepared = some([self._stream(ecg, lead).whole_intervals() for ecg in ecgs])
        if len(lengths := {len(one) // INTERVAL for one in prepared}) > 1:
            raise SignalError(
                f"the ECGs are from {min(lengths)} to {max(lengths)} intervals long, and one array takes one "
                "length; give them one at a time, or cut them alike"
            )
        return np.stack(prepared)

    def _network(self, windows: NDArray) -> NDArray:
        """Return windows × intervals × the classes and then the flags."""
        if layers := self._postprocessing.flags.values():
            outputs, features = self.runtime.with_features(windows)
            if any(len(layer.weights) != features.shape[-1] for layer in layers):
                raise BundleError(f"{self.bundle.folder}: the card's flags do not fit the network")
            outputs = np.dstack([outputs, *(layer.probability(features) for layer in layers)])
        else:
            outputs = self.runtime(windows)
        if not np.isfinite(outputs).all():
            raise BundleError(f"{self.bundle.folder}: the network's output is not finite")
        return outputs

    def _stream(self, source: ECG | Recording, lead: str | None) -> LeadStream:
        try:
            stream = LeadStream(loaded_if_short(source), rhythm_lead(source.leads, lead), self._preprocessing)
        except SignalError as error:
            raise SignalError.about(source.source, str(error)) from None
        if stream.samples < INTERVAL:
            raise SignalError.about(
                source.source,
                f"{source.duration_s:.3g} s is too short for a rhythm; it takes {self.interval_s:.3g} s",
            )
        return stream

    def _blocks(self, stream: LeadStream) -> Iterator[Block]:
        """Yield the blocks with the card's offsets, and with noise wherever there is no ECG."""
        classes = self.card.outputs
        offsets = np.array([self._postprocessing.offsets.get(name, 0.0) for name in classes])
        for block in stream.blocks(self._network):
            is_generated = block.is_generated & ~block.is_dead & bool(self._noise)
            is_no_ecg, outputs = block.is_dead | is_generated, block.outputs
            outputs[:, : len(classes)] = with_offsets(outputs[:, : len(classes)], offsets)
            outputs[is_no_ecg] = 0
            outputs[is_no_ecg, : len(classes)] = np.array(classes) == self._noise if self._noise else np.nan
            yield replace(block, is_generated=is_generated)

    def _scan(self, stream: LeadStream) -> Scan:
        return Scan.of(stream, self._blocks(stream), self.card.outputs, list(self._postprocessing.flags))

    def _classify(self, source: ECG | Recording, lead: str | None, smooth: bool) -> Rhythm:
        stream = self._stream(source, lead)
        scan = self._scan(stream)
        if scan.is_dead.all():
            advice = "; choose another with --lead" if len(source.leads) > 1 else ""
            raise SignalError.about(
                source.source, f"there is no ECG signal: lead {stream.lead} is flat or missing{advice}"
            )
        courses = self._postprocessing.decoding if smooth else {}
        episodes, flags = scan.episodes(courses), scan.raised_flags(courses)
        burden, fibrillation = _burden(episodes, scan), [flag for flag in flags if flag.rhythm == "VF"]
        beats_s = scan.beats_outside(fibrillation)
        unreadable = [
            *(e for e in episodes if e.rhythm in NOISE_CLASSES),
            *scan.unreadable,
            *fibrillation,
        ]
        warnings = (
            *source.warnings,
            *self._doubts_of_the_record(source, stream.lead, lead is None),
            *self._doubts_of_the_result(stream.lead, scan, burden, flags),
        )
        return Rhythm(
            label=next(iter(burden)),
            episodes=episodes,
            burden=burden,
            lead=stream.lead,
            simulated_training=self.card.simulated,
            warnings=tuple(dict.fromkeys(warnings)),
            weights=self.name,
            flags=flags,
            pauses=scan.pauses,
            beat_times_s=beats_s,
            _cycles=Cycles.of(beats_s, unreadable, scan.pauses),
            _source=source,
        )

    def _doubts_of_the_record(self, source: ECG | Recording, lead: str, lead_was_ours: bool) -> Iterator[str]:
        if source.format is None and isinstance(source, ECG):
            # A record made from an array has not been through a reader's checks.
            yield from plausibility_warnings(source.select([lead]))
        if lead_was_ours and len(source.leads) > 1 and lead not in ("II", "MLII"):
            yield f"there is no lead II, so the rhythm is of lead {lead}; --lead chooses another"
        if source.duration_s < _ENOUGH_S:
            yield f"{source.duration_s:.3g} s holds few beats, so the rhythm is uncertain"

    def _doubts_of_the_result(
        self, lead: str, scan: Scan, burden: dict[str, float], flags: list[Episode]
    ) -> Iterator[str]:
        fate = f"counts as {self._noise}" if self._noise else "has no rhythm"
        if dead_s := min(scan.is_dead.sum() * self.interval_s, scan.duration_s):
            yield f"lead {lead} is flat or missing for {dead_s:.0f} s, which {fate}"
        if generated_s := min(scan.is_generated.sum() * self.interval_s, scan.duration_s):
            yield (
                f"lead {lead} holds calibration pulses, a test wave or hum for {generated_s:.0f} s, which "
                f"{fate}"
            )
        beats_s = np.append(scan.beats_s, scan.duration_s)
        if (gaps_s := np.diff(beats_s)).max(initial=0) > LONGEST_PAUSE_S:
            yield (
                f"no beat was found for {gaps_s.max():.0f} s from {beats_s[gaps_s.argmax()]:.0f} s. So long "
                "a gap is taken for lost signal, not for a pause or asystole; check the tracing"
            )
        if any(flag.rhythm == "PACED" for flag in flags):
            yield "where the heart is paced, none of the rhythms' names applies; go by the flag PACED"
        if found := [name for name in burden if name in self._postprocessing.simulated_classes]:
            yield f"{', '.join(found)}: learnt mostly from simulated strips; check the tracing"


def _burden(episodes: list[Episode], scan: Scan) -> dict[str, float]:
    """Return each rhythm's share of the time, largest first. Summed probability breaks a tie."""
    seconds = dict.fromkeys(scan.classes, 0.0)
    for rhythm, start_s, end_s in episodes:
        seconds[rhythm] += end_s - start_s
    sums = scan.probabilities.sum(axis=0, dtype=float, where=~np.isnan(scan.outputs[:, :1]))
    support = dict(zip(scan.classes, sums, strict=True))
    ranked = sorted(seconds, key=lambda name: (-round(seconds[name], 6), -support[name]))
    return {name: seconds[name] / scan.duration_s for name in ranked if seconds[name]}


def classify_rhythm(
    ecg: ECG | Recording,
    weights: str | Path | RhythmClassifier = "rhythm-12",
    lead: str | None = None,
    *,
    smooth: bool = True,
) -> Rhythm:
    """Name the rhythm of an ECG of any length, and find its beats, heart rates and pauses.

    Parameters
    ----------
    ecg
        A record, or a recording from `ecgai.open_recording`, which is then read a stretch at a time.
    weights
        Shipped weights, or a bundle's folder.
    lead
        By default II, or else MLII, or else the first.
    smooth
        Whether to decode the episodes as the weights' card says. If not, each interval gets its likeliest
        class, as in the paper.

    Raises
    ------
    SignalError
        If the lead is absent or flat, or the record is shorter than one interval (1.28 s).

    Notes
    -----
    The paper drops a last, partial interval; here it is classified too.
    """
    return load_for_task(weights, RhythmClassifier).predict([ecg], lead, smooth=smooth)[0]
