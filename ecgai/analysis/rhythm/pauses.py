"""Telling a pause of the heart from a lost electrode, a gap in the file, or beats that were missed."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecgai.analysis.blocks import excerpt
from ecgai.analysis.rhythm.beats import qrs_strength
from ecgai.analysis.rhythm.inputs import band_pass
from ecgai.ecg import ECG
from ecgai.io import Recording
from ecgai.signal.resample import fill_gaps, resample

PAUSE_S = 3.0
ASYSTOLE_S = 4.0
#: A quiet lead for longer than this is far more often a loose electrode, and nothing in it can tell.
LONGEST_PAUSE_S = 60.0
_FS = 200
#: The beats that a pause is compared with lie in these seconds before it.
_CONTEXT_S = 12
_T_WAVE_S, _BEFORE_QRS_S = 0.7, 0.15
#: An amplifier that is connected to a patient does not hold one value for so long.
_FLAT_S = 1.5
#: The most that a pause may hold, beside the beats before it: slope in the QRS band, and swing.
_QUIET, _STILL = 0.33, 0.6


class Pause(NamedTuple):
    """The time from one beat to the next, or to the end of the record."""

    start_s: float
    duration_s: float


def find_pauses(
    source: ECG | Recording, lead: str, beats_s: NDArray, is_readable: NDArray, interval_s: float
) -> Iterator[Pause]:
    """Yield the gaps of over 3 s that follow readable beats, and in which the recorded signal is quiet."""
    gaps = np.diff(beats_s, append=source.duration_s)
    for index in np.flatnonzero((gaps > PAUSE_S) & (gaps <= LONGEST_PAUSE_S)):
        start_s, end_s = beats_s[index], beats_s[index] + gaps[index]
        first_s = max(start_s - _CONTEXT_S, 0)
        before_s = beats_s[np.searchsorted(beats_s, first_s) : index + 1]
        if not is_readable[(before_s[-3:] / interval_s).astype(int).clip(max=len(is_readable) - 1)].any():
            continue
        stretch = excerpt(source, first_s, min(end_s + 1, source.duration_s))
        verdicts = {
            name: _is_quiet(stretch.lead(name), stretch.fs, before_s - first_s, end_s - first_s)
            for name in stretch.leads
        }
        if verdicts[lead] and not any(
            _beats_go_on(stretch.lead(name), stretch.fs, before_s - first_s, end_s - first_s)
            for name, is_quiet in verdicts.items()
            if not is_quiet
        ):
            yield Pause(round(float(start_s), 3), round(float(gaps[index]), 3))


def _is_quiet(raw: NDArray, fs: float, beats_s: NDArray, end_s: float) -> bool:
    gap = raw[_inside(beats_s[-1], end_s, fs)]
    changes = np.flatnonzero(np.diff(gap, prepend=np.inf, append=np.inf))
    if np.isnan(raw[round(beats_s[-1] * fs) : round(end_s * fs)]).any():
        return False
    if np.diff(changes).max() >= _FLAT_S * fs:
        return False
    signal, strength, near = _around_beats(raw, fs, beats_s)
    inside, heights = _inside(beats_s[-1], end_s, _FS), np.ptp(signal[near], axis=1)
    height = np.quantile(heights, 0.35)
    # An electrode that comes off makes a step, drifts and picks up the mains. The band-pass hides these.
    hum, usual_hum = (np.median(np.abs(np.diff(part))) for part in (gap, raw[: round(beats_s[-1] * fs) + 2]))
    return bool(
        strength[inside].max() < _QUIET * np.median(strength[near].max(axis=1))
        and np.ptp(signal[inside]) < _STILL * height
        and np.ptp(gap) < height
        and abs(np.median(gap) - np.nanmedian(raw[: round(beats_s[-1] * fs) + 2])) < height
        and not hum > 3 * usual_hum + 0.03 * height
    )


def _beats_go_on(raw: NDArray, fs: float, beats_s: NDArray, end_s: float) -> bool:
    """Say whether another lead, which shows the beats before a gap, shows the like inside it."""
    _, strength, near = _around_beats(raw, fs, beats_s)
    usual = np.median(strength[near].max(axis=1))
    is_connected = np.ptp(raw[_inside(beats_s[-1], end_s, fs)]) > 0
    shows_beats = is_connected and usual > 2 * np.quantile(strength[: near.max() + 1], 0.3)
    return bool(shows_beats and strength[_inside(beats_s[-1], end_s, _FS)].max() > 0.5 * usual)


def _around_beats(raw: NDArray, fs: float, beats_s: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """Return the filtered lead, its strength in the QRS band, and the samples near each beat."""
    signal = band_pass(resample(fill_gaps(raw), fs, _FS), _FS)
    near = np.rint(beats_s * _FS).astype(int)[:, None] + np.arange(-_FS // 10, _FS // 10)
    return signal, qrs_strength(signal, _FS), near.clip(0, len(signal) - 1)


def _inside(start_s: float, end_s: float, fs: float) -> slice:
    return slice(round((start_s + _T_WAVE_S) * fs), round((end_s - _BEFORE_QRS_S) * fs))
