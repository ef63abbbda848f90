"""Finding the P waves, QRS complexes and T waves of an ECG: U-Net, then HMM, then filter."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgai.analysis.blocks import blocks, excerpt
from ecgai.analysis.waves.axes import frontal_axes, wave_areas
from ecgai.analysis.waves.conditioning import Conditioning
from ecgai.analysis.waves.hmm import Decoding
from ecgai.analysis.waves.intervals import measure_intervals
from ecgai.analysis.weights import load_for_task
from ecgai.bundles.bundle import Bundle
from ecgai.bundles.loaded import Weights, some
from ecgai.ecg import ECG
from ecgai.errors import SignalError, or_error
from ecgai.io import Recording
from ecgai.models.unet import STRIDE
from ecgai.signal.plausibility import live_leads, plausibility_warnings, require_signal
from ecgai.signal.waves import Beat, Wave, group_beats, labels_to_waves, runs

SHORTEST_S = 0.5
_ALIKE_CORRELATION = 0.6
_ALIKE_WIDTH_MS = 25
_DEAD_STRETCH_S = 2
#: The signal's return after a gap can look like a QRS.
_GAP_MARGIN_MS = 150


@dataclass(frozen=True)
class Segmentation:
    """The waves of one ECG and the intervals that follow from them.

    Attributes
    ----------
    waves
        (`wave`, `onset_ms`, `offset_ms`) in time order. Waves that the record's edges cut are left out.
    intervals
        `heart_rate_bpm`, `rr_ms`, `p_ms`, `pr_ms`, `qrs_ms`, `qt_ms` and `qtc_ms` (Bazett), each None
        if it cannot be measured.
    warnings
        Doubts about the record, and the reason for each None.
    typical_beats
        The beats of the commonest shape, on which the intervals and the profile are measured.
    """

    waves: list[Wave] = field(repr=False)
    intervals: dict[str, float | None]
    warnings: tuple[str, ...]
    typical_beats: list[Beat] = field(repr=False)

    def as_dict(self) -> dict[str, Any]:
        waves = [wave._asdict() for wave in self.waves]
        return {"waves": waves, "intervals": self.intervals, "warnings": list(self.warnings)}


class Segmenter(Weights):
    """Segmentation weights, ready to run. `ecgai.load_weights("segmenter")` gives the shipped ones."""

    def __init__(self, bundle: Bundle) -> None:
        super().__init__(bundle)
        self._condition = Conditioning.model_validate(bundle.card.preprocessing)
        self._decode = Decoding.model_validate(bundle.card.postprocessing)

    def predict(self, ecgs: Iterable[ECG | Recording]) -> list[Segmentation]:
        """Segment each ECG. One without heartbeats raises `SignalError`."""
        return [self._segment(ecg) for ecg in ecgs]

    def predict_each(self, ecgs: Iterable[ECG | Recording]) -> list[Segmentation | SignalError]:
        """Segment each ECG. The error of one that fails is returned in its place, and the rest go on."""
        return [or_error(self._segment, ecg) for ecg in ecgs]

    def probabilities(self, ecg: ECG) -> NDArray[np.float32]:
        """Return the U-Net's own output: a row per millisecond, a column per class of `card.outputs`."""
        require_signal(ecg)
        return self._classify(self._condition(_usable_leads(ecg.signal), ecg.fs), ecg.source)

    def inputs(self, ecgs: Iterable[ECG | Recording]) -> NDArray[np.float32]:
        """Return what `network.predict` takes: ECGs × milliseconds × leads, without flat or missing leads.

        The last sample is repeated up to a multiple of 80 ms. The ECGs must be alike in length and leads.
        """
        signals = []
        for source in ecgs:
            ecg = excerpt(source, 0, source.duration_s)
            require_signal(ecg)
            signals.append(_whole_steps(self._condition(_usable_leads(ecg.signal), ecg.fs)))
        if len({signal.shape for signal in some(signals)}) > 1:
            raise SignalError("the ECGs differ in length or in their usable leads; give them one at a time")
        return np.stack(signals)

    def _classify(self, signal: NDArray, source: str | None) -> NDArray[np.float32]:
        probabilities = self.runtime(_whole_steps(signal)[None])[0, : len(signal)]
        if np.isnan(probabilities[:, 0]).any():
            raise SignalError.about(source, "the network overflowed: the samples or the weights are damaged")
        return probabilities

    def _segment(self, source: ECG | Recording) -> Segmentation:
        if source.duration_s < SHORTEST_S:
            raise SignalError.about(
                source.source, f"{source.duration_s:.2g} s is too short to hold a heartbeat"
            )
        waves: list[Wave] = []
        typical_ends: set[float] = set()
        gaps_ms: list[float] = []
        areas: list[NDArray] = []
        for block in blocks(source):
            leads = _usable_leads(block.ecg.signal)
            gaps = (_gaps_ms(leads, source.fs) + block.offset_ms).tolist()
            gaps_ms += [(start + stop) / 2 for start, stop in gaps]
            if not leads.size:
                continue
            signal = self._condition(leads, source.fs)
            found = labels_to_waves(self._decode(self._classify(signal, source.source)))
            alike = _typical_beats(found, signal)
            typical_ends.update(beat.qrs.offset_ms + block.offset_ms for beat in alike)
            onsets = [wave.onset_ms for wave in found if wave.wave == "QRS"]
            areas.append(wave_areas(block.ecg, live_leads(block.ecg.signal), alike, onsets))
            for kind, onset, offset in found:
                onset, offset = onset + block.offset_ms, offset + block.offset_ms
                # Two blocks may place a wave a little apart, so the last wave kept decides, not the border.
                taken_until = waves[-1].offset_ms if waves else 0
                is_new = (onset + offset) / 2 > max(taken_until, block.start_ms - 1000)
                in_gap = gaps and any(start < offset and stop > onset for start, stop in gaps)
                if is_new and onset < block.stop_ms and not in_gap:
                    waves.append(Wave(kind, max(onset, taken_until), offset))
        if not areas:
            raise SignalError.about(source.source, "there is no ECG signal: every lead is flat or missing")

        beats = _beats_between_gaps(waves, sorted(gaps_ms))
        rr_ms = np.concatenate([np.diff([beat.qrs.onset_ms for beat in stretch]) for stretch in beats])
        typical = [beat for stretch in beats for beat in stretch if beat.qrs.offset_ms in typical_ends]
        # Noise too can hold a deflection or two that pass for a QRS.
        if len(typical) < min(1 + source.duration_s // 4.5, 3):
            raise SignalError.about(
                source.source, "no repeating heartbeat was found: this is not an ECG, or it is too noisy"
            )
        intervals, doubts = measure_intervals(typical, rr_ms, frontal_axes(np.concatenate(areas)))
        if (unlike := (total := sum(map(len, beats))) - len(typical)) > total / 3:
            doubts.append(
                f"{unlike} of {total} beats differ in shape (ectopy or noise) and count for the rate only"
            )
        # A record made from an array has not been through a reader's checks.
        checked = plausibility_warnings(source) if source.format is None and isinstance(source, ECG) else []
        return Segmentation(
            waves, intervals, tuple(dict.fromkeys([*source.warnings, *checked, *doubts])), typical
        )


def segment(ecg: ECG | Recording, weights: str | Path | Segmenter = "segmenter") -> Segmentation:
    """Find the waves of an ECG and measure its intervals.

    Any length, rate, amplitude scale and set of leads will do; flat and missing leads are passed over.

    Raises
    ------
    SignalError
        If the record is flat or holds no heartbeats.

    Notes
    -----
    Beyond Tison et al. 2019, beats may lack a P wave, and the intervals are medians over the beats of the
    commonest shape. A P wave that no QRS follows is not marked.
    """
    return load_for_task(weights, Segmenter).predict([ecg])[0]


def _whole_steps(signal: NDArray) -> NDArray:
    short = -len(signal) % STRIDE
    return np.pad(signal, ((0, short), (0, 0)), mode="edge") if short else signal


def _usable_leads(signal: NDArray) -> NDArray:
    """Drop flat leads, and leads with long gaps where others run throughout."""
    # Each lead's samples are put side by side in memory, which every later step is quicker for.
    leads = np.ascontiguousarray(signal.T)
    if not (live := live_leads(signal)).all():
        leads = leads[live]
    if np.isnan(leads).any() and (throughout := np.isfinite(leads).mean(axis=1) > 0.9).any():
        leads = leads[throughout]
    return leads.T


def _gaps_ms(leads: NDArray, fs: float) -> NDArray:
    """Return (start, stop) of each stretch in which no lead was recorded, or all stand still."""
    unrecorded = np.asarray(~np.isfinite(leads).any(axis=1))
    still = np.asarray(~((leads[1:] > leads[:-1]) | (leads[1:] < leads[:-1])).any(axis=1))
    gaps = _stretches(unrecorded, 0.02 * fs) + _stretches(still, _DEAD_STRETCH_S * fs)
    return np.reshape(gaps, (-1, 2)) * 1000 / fs + (-_GAP_MARGIN_MS, _GAP_MARGIN_MS)


def _stretches(marked: NDArray, longer_than: float) -> list[tuple[int, int]]:
    if np.count_nonzero(marked) <= longer_than:
        return []
    return [
        (start, stop) for is_marked, start, stop in runs(marked) if is_marked and stop - start > longer_than
    ]


def _beats_between_gaps(waves: list[Wave], gaps_ms: list[float]) -> list[list[Beat]]:
    cuts = np.searchsorted([wave.onset_ms for wave in waves], gaps_ms).tolist()
    return [
        group_beats(waves[start:stop]) for start, stop in zip([0, *cuts], [*cuts, len(waves)], strict=True)
    ]


def _typical_beats(waves: list[Wave], signal: NDArray) -> list[Beat]:
    """Return the largest family of alike QRS complexes. In bigeminy, the one with P waves wins."""
    beats = group_beats(waves)
    if not beats:
        return []
    centres = np.array([(beat.qrs.onset_ms + beat.qrs.offset_ms) // 2 for beat in beats], int)
    shapes = signal.T.take(centres[:, None] + np.arange(-80, 81, 4), axis=1, mode="clip").swapaxes(0, 1)
    shapes = (shapes - shapes.mean(axis=2, keepdims=True)).reshape(len(beats), -1)
    shapes /= np.maximum(np.linalg.norm(shapes, axis=1, keepdims=True), 1e-12)
    correlation = shapes @ shapes.T
    votes = np.array([1.5 if beat.p else 1 for beat in beats])
    # A ventricular beat of the same polarity correlates well, but is wider.
    widths = np.array([beat.qrs.offset_ms - beat.qrs.onset_ms for beat in beats])
    alike = (correlation > _ALIKE_CORRELATION) & (np.abs(widths[:, None] - widths) <= _ALIKE_WIDTH_MS)
    family = alike[np.argmax(np.where(alike, correlation, 0) @ votes)]
    return [beat for beat, belongs in zip(beats, family, strict=True) if belongs]
