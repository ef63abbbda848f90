"""Finding the P waves, QRS complexes and T waves of an ECG: U-Net, then HMM, then filter."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import compress
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecgai.analysis.blocks import blocks, excerpt
from ecgai.analysis.lockstep import Steps, finish, in_lockstep
from ecgai.analysis.waves.axes import frontal_axes, wave_areas
from ecgai.analysis.waves.conditioning import Conditioning
from ecgai.analysis.waves.hmm import Decoding
from ecgai.analysis.waves.intervals import has_conducted_p, measure_intervals
from ecgai.analysis.waves.result import Segmentation, Segmentations, Trace
from ecgai.analysis.waves.verification import (
    crowded_p_waves,
    invented_t_waves,
    lost_complexes,
    typical_beats,
    with_waves,
)
from ecgai.analysis.weights import load_for_task
from ecgai.bundles.bundle import Bundle
from ecgai.bundles.loaded import Weights, some
from ecgai.ecg import ECG
from ecgai.errors import SignalError
from ecgai.io import Recording
from ecgai.models.unet import STRIDE
from ecgai.signal.plausibility import live_leads, plausibility_warnings, require_signal
from ecgai.signal.waves import Beat, Wave, group_beats, labels_to_waves, runs

__all__ = ["Segmentation", "Segmenter", "segment"]

SHORTEST_S = 0.5
#: Those that show the P wave best.
_MAIN_LEADS = ("II", "MLII", "aVF", "I")
_DRAWN_S = 10
#: A rhythm of over 150 bpm in which beats were lost is segmented again, slowed to 120.
_VERY_FAST_RR_MS, _SLOWED_RR_MS = 400, 500
_DEAD_STRETCH_S = 2
#: The signal's return after a gap can look like a QRS.
_GAP_MARGIN_MS = 150


class _Found(NamedTuple):
    """The waves of one block, its typical beats, and what was corrected."""

    waves: list[Wave]
    typical: list[Beat]
    doubts: list[str]


class Segmenter(Weights):
    """Segmentation weights, ready to run. `ecgai.load_weights("segmenter")` gives the shipped ones."""

    def __init__(self, bundle: Bundle) -> None:
        super().__init__(bundle)
        self._condition = Conditioning.model_validate(bundle.card.preprocessing)
        self._decode = Decoding.model_validate(bundle.card.postprocessing)

    def predict(self, ecgs: Iterable[ECG | Recording]) -> Segmentations:
        """Segment each ECG. One without heartbeats raises `SignalError`."""
        return Segmentations(finish(self.steps(ecg)) for ecg in ecgs)

    def predict_each(self, ecgs: Iterable[ECG | Recording]) -> list[Segmentation | SignalError]:
        """Segment each ECG. The error of one that fails is returned in its place, and the rest go on."""
        return list(in_lockstep(self.steps, ecgs))

    def probabilities(self, ecg: ECG) -> NDArray[np.float32]:
        """Return the U-Net's own output: a row per millisecond, a column per class of `card.outputs`."""
        require_signal(ecg)
        return self._classify(self._condition(_usable_leads(ecg)[1], ecg.fs), ecg.source)

    def inputs(self, ecgs: Iterable[ECG | Recording]) -> NDArray[np.float32]:
        """Return what `network.predict` takes: ECGs × milliseconds × leads, without flat or missing leads.

        The last sample is repeated up to a multiple of 80 ms. The ECGs must be alike in length and leads.
        """
        signals = []
        for source in ecgs:
            ecg = excerpt(source, 0, source.duration_s)
            require_signal(ecg)
            signals.append(_whole_steps(self._condition(_usable_leads(ecg)[1], ecg.fs)))
        if len({signal.shape for signal in some(signals)}) > 1:
            raise SignalError("the ECGs differ in length or in their usable leads; give them one at a time")
        return np.stack(signals)

    def _classify(self, signal: NDArray, source: str | None) -> NDArray[np.float32]:
        probabilities = self.runtime(_whole_steps(signal)[None])[0, : len(signal)]
        if np.isnan(probabilities[:, 0]).any():
            raise SignalError.about(source, "the network overflowed: the samples or the weights are damaged")
        return probabilities

    def _find(self, signal: NDArray, main_lead: int, source: str | None) -> Steps[_Found]:
        probabilities = self._classify(signal, source)
        yield
        labels = self._decode(probabilities)
        yield
        waves, doubts = labels_to_waves(labels), []
        typical = typical_beats(waves, signal)
        if lost := lost_complexes(waves, typical, signal):
            slowed = self._slowed(signal, with_waves(waves, lost), source)
            waves, typical = (slowed, typical_beats(slowed, signal)) if slowed else (waves, typical)
            if lost := lost_complexes(waves, typical, signal):
                waves = with_waves(waves, lost)
                doubts.append(
                    "some beats were found by their likeness to the others, and count for the rate only"
                )
        if invented := invented_t_waves(typical, signal):
            waves = [wave for wave in waves if wave not in invented]
        if not has_conducted_p(typical) and (
            crowded := crowded_p_waves(waves, typical, signal[:, main_lead])
        ):
            waves = with_waves([wave for wave in waves if wave.wave != "P"], crowded)
            doubts.append(
                "at this rate the P wave was found only in the average beat; check that it is no flutter wave"
            )
        complexes = {beat.qrs for beat in typical}
        return _Found(waves, [beat for beat in group_beats(waves) if beat.qrs in complexes], doubts)

    def _slowed(self, signal: NDArray, waves: list[Wave], source: str | None) -> list[Wave] | None:
        """Segment a very fast rhythm as if it were played slowly. None unless that finds its beats."""
        onsets = [wave.onset_ms for wave in waves if wave.wave == "QRS"]
        if (rr_ms := np.median(np.diff(onsets))) > _VERY_FAST_RR_MS:
            return None
        factor = _SLOWED_RR_MS / rr_ms
        times = np.arange(int(len(signal) * factor)) / factor
        slow = np.array([np.interp(times, np.arange(len(lead)), lead) for lead in signal.T], np.float32).T
        found = [
            Wave(wave, round(onset / factor), round(offset / factor))
            for wave, onset, offset in labels_to_waves(self._decode(self._classify(slow, source)))
        ]
        return found if 0.9 <= sum(wave.wave == "QRS" for wave in found) / len(onsets) <= 1.1 else None

    def steps(self, source: ECG | Recording) -> Steps[Segmentation]:
        """Segment one ECG in steps, for `in_lockstep`."""
        if source.duration_s < SHORTEST_S:
            raise SignalError.about(
                source.source, f"{source.duration_s:.2g} s is too short to hold a heartbeat"
            )
        waves: list[Wave] = []
        typical_ends: set[float] = set()
        gaps_ms: list[float] = []
        areas: list[NDArray] = []
        corrected: list[str] = []
        trace = None
        for block in blocks(source):
            yield
            names, leads = _usable_leads(block.ecg)
            gaps = (_gaps_ms(leads, source.fs) + block.offset_ms).tolist()
            gaps_ms += [(start + stop) / 2 for start, stop in gaps]
            if not leads.size:
                continue
            signal = self._condition(leads, source.fs)
            main = next((names.index(name) for name in _MAIN_LEADS if name in names), 0)
            trace = trace or Trace(
                names[main], leads[: round(_DRAWN_S * source.fs), main].copy(), source.fs, block.offset_ms
            )
            yield
            found, alike, notes = yield from self._find(signal, main, source.source)
            yield
            corrected += notes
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
        warnings = tuple(dict.fromkeys([*source.warnings, *checked, *doubts, *corrected]))
        return Segmentation(waves, intervals, warnings, typical, self.name, source.source, trace)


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


def _usable_leads(ecg: ECG) -> tuple[list[str], NDArray]:
    """Drop flat leads, and leads with long gaps where others run throughout. Return names and samples."""
    # Each lead's samples are put side by side in memory, which every later step is quicker for.
    names, leads = list(ecg.leads), np.ascontiguousarray(ecg.signal.T)
    if not (live := live_leads(ecg.signal)).all():
        names, leads = list(compress(names, live)), leads[live]
    if np.isnan(leads).any() and (throughout := np.isfinite(leads).mean(axis=1) > 0.9).any():
        names, leads = list(compress(names, throughout)), leads[throughout]
    return names, leads.T


def _gaps_ms(leads: NDArray, fs: float) -> NDArray:
    """Return (start, stop) of each stretch in which no lead was recorded, or all stand still."""
    # One whole lead that seldom stands still rules both out, which spares a pass over the rest.
    first = leads[:, :1]
    if (
        first.size
        and np.isfinite(first).all()
        and np.count_nonzero(first[1:] == first[:-1]) <= _DEAD_STRETCH_S * fs
    ):
        return np.zeros((0, 2))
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
