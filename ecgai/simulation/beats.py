"""Real beats, taken apart into the waves that the rhythm simulator puts together again."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d
from scipy.signal import find_peaks

_BEFORE_S, _AFTER_S = 0.38, 0.55
_P_HALF_WIDTH_S = 0.075


@dataclass(frozen=True)
class Donor:
    """A sinus record's median P wave and QRST, and what is left without them, as leads × samples."""

    p_wave: NDArray[np.float32]
    qrst: NDArray[np.float32]
    residue: NDArray[np.float32]
    rr_s: float


def make_donor(signal: NDArray, fs: float) -> Donor | None:
    """Take apart filtered leads × samples of sinus rhythm. None unless it is regular, slow and clean."""
    before, after = round(_BEFORE_S * fs), round(_AFTER_S * fs)
    energy = _slope_energy(signal, fs)
    peaks, _ = find_peaks(energy, height=0.3 * np.percentile(energy, 98), distance=round(0.3 * fs))
    if len(peaks) < 6:
        return None
    gaps = np.diff(peaks) / fs
    rr_s = float(np.median(gaps))
    # Above 85 a minute the T wave runs into the next P wave.
    if not 0.7 <= rr_s <= 1.6 or np.abs(gaps / rr_s - 1).max() > 0.2:
        return None
    peaks = _aligned(
        signal, peaks[(peaks >= before + fs / 10) & (peaks < signal.shape[1] - after - fs / 10)], fs
    )
    if len(peaks) < 4:
        return None
    median = np.median(signal[:, peaks[:, None] + np.arange(-before, after)], axis=1)
    onset = _qrs_onset(median, before, fs)
    qrst = _levelled(median[:, onset : onset + round(min(0.54, rr_s - 0.27) * fs)])
    p_start, p_stop = _p_wave_span(median, onset, fs)
    p_wave = _levelled(median[:, p_start:p_stop])
    if np.ptp(p_wave[0]) > 0.35 * np.ptp(qrst[0]):
        return None
    return Donor(p_wave, qrst, _residue(signal, median, peaks - before, onset, fs), rr_s)


def ventricular_beat(lead: NDArray, time_s: float, fs: float) -> NDArray[np.float32]:
    """Cut out the QRST of the ventricular beat that is marked at `time_s`."""
    return _levelled(lead[None, round((time_s - 0.1) * fs) : round((time_s + 0.48) * fs)])[0]


def loop_at_beats(lead: NDArray, samples: int, fs: float) -> NDArray:
    """Lengthen a lead by repeating it from an early QRS to a late one, which keeps the beat."""
    reach = round(2 * fs)
    if len(lead) < 3 * reach:
        return lead
    energy, edge = _slope_energy(lead[None], fs), round(0.15 * fs)
    first = edge + int(energy[edge:reach].argmax())
    last = len(lead) - reach + int(energy[-reach:-edge].argmax())
    first, last = _aligned(lead[None], np.array([first, last]), fs)
    cycle = lead[first:last] - np.linspace(0, lead[last] - lead[first], last - first, dtype=np.float32)
    return np.concatenate([lead[:first], np.tile(cycle, samples // len(cycle) + 2)])


def _slope_energy(signal: NDArray, fs: float) -> NDArray:
    slope = np.diff(signal, axis=1, prepend=signal[:, :1])
    return uniform_filter1d((slope**2).sum(axis=0), round(0.06 * fs))


def _aligned(signal: NDArray, peaks: NDArray, fs: float) -> NDArray:
    """Move each peak by up to 40 ms, to where its QRS best matches the first one's."""
    if not len(peaks):
        return peaks
    around, shifts = (np.arange(-round(s * fs), round(s * fs) + 1) for s in (0.06, 0.04))
    candidates = signal[:, peaks[:, None, None] + shifts[:, None] + around]
    reference = signal[:, peaks[0] + around]
    match = np.einsum("lpsa,la->ps", candidates, reference - reference.mean(axis=1, keepdims=True))
    return peaks + shifts[match.argmax(axis=1)]


def _qrs_onset(median: NDArray, peak: int, fs: float) -> int:
    speed = uniform_filter1d(np.linalg.norm(np.diff(median, axis=1), axis=0), max(round(0.02 * fs), 1))
    earliest, latest = peak - round(0.11 * fs), peak - round(0.03 * fs)
    quiet = np.flatnonzero(speed[earliest:latest] < 0.06 * speed.max())
    return earliest + int(quiet[-1] if len(quiet) else speed[earliest:latest].argmin()) - round(0.005 * fs)


def _p_wave_span(median: NDArray, onset: int, fs: float) -> tuple[int, int]:
    half, start = round(_P_HALF_WIDTH_S * fs), onset - round(0.25 * fs)
    size = np.linalg.norm(_levelled(median[:, start:onset]), axis=0)
    middle = start + int(uniform_filter1d(size, half).argmax())
    return max(middle - half, 0), min(middle + half, onset)


def _residue(signal: NDArray, median: NDArray, starts: NDArray, onset: int, fs: float) -> NDArray[np.float32]:
    """Return the recording's own noise, from the first whole beat to the last."""
    beats = []
    for start, following in pairwise(starts):
        length = min(following - start, median.shape[1])
        left = signal[:, start : start + length] - median[:, :length]
        # What a QRS leaves behind would pass for a P wave.
        without_qrs = np.split(left, [onset, onset + round(0.14 * fs)], axis=1)[::2]
        beats += [_levelled(part) for part in without_qrs]
    return np.concatenate(beats, axis=1)


def _levelled(waves: NDArray) -> NDArray[np.float32]:
    """Subtract the line between the ends, so that the wave can be added to any baseline."""
    ramp = np.arange(waves.shape[1]) / (waves.shape[1] - 1)
    return (waves - waves[:, :1] - (waves[:, -1:] - waves[:, :1]) * ramp).astype(np.float32)
