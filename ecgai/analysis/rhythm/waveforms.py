"""Recognising a signal generator's waves: calibration pulses, square waves, sines and triangles."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

_SHORTEST_S = 4
#: A sine has all its power in one line, and a triangle 98.6%.
_IN_THE_LINE = 0.9
#: Ventricular flutter can look like a sine, but its height and rate waver, which puts power beside the line.
_BESIDE_THE_LINE = 4e-4


def is_generated(raw: NDArray, conditioned: NDArray, fs: float) -> bool:
    """Say whether a window is one of these. `conditioned` is `raw` at `fs`, without its baseline wander."""
    return len(conditioned) >= _SHORTEST_S * fs and (_has_two_levels(raw) or _is_one_tone(conditioned, fs))


def _has_two_levels(raw: NDArray) -> bool:
    """An R wave passes through its top, where a pulse stays."""
    ordered = np.sort(raw[np.isfinite(raw)])
    if len(ordered) < 100:
        return False
    low, high = ordered[len(ordered) // 100], ordered[-len(ordered) // 100]
    margin = 0.15 * (high - low)
    at_low, below_high = np.searchsorted(ordered, [low + margin, high - margin])
    between, rarer = below_high - at_low, min(at_low, len(ordered) - below_high)
    if not (high > low and between < min(0.5 * rarer, 0.1 * len(ordered))):
        return False
    # An amplifier that hits its limit now and then has two levels too, but the ECG between is readable.
    rises = np.flatnonzero((raw[:-1] < (low + high) / 2) & (raw[1:] >= (low + high) / 2))
    return len(rises) >= 3 and bool(
        np.diff(rises, prepend=0, append=len(raw)).max() < 2 * np.median(np.diff(rises))
    )


def _is_one_tone(signal: NDArray, fs: float) -> bool:
    taper = np.hanning(len(signal))
    power = np.abs(np.fft.rfft(signal * taper)) ** 2
    line = int(power.argmax())
    in_line = power[max(line - 2, 0) : line + 3].sum()
    if not 3 <= line < len(power) - 1 or in_line <= _IN_THE_LINE * power.sum():
        return False
    # Under a Hann taper, three bins give a steady tone's frequency exactly.
    before, at, after = np.sqrt(power[line - 1 : line + 2])
    cycles = line + 2 * (after - before) / (before + 2 * at + after)
    tone = np.exp(2j * np.pi * cycles * np.arange(len(signal)) / len(signal))
    fitted = (2 * np.vdot(tone, signal * taper) / taper.sum() * tone).real
    left = np.abs(np.fft.rfft((signal - fitted) * taper)) ** 2
    reach = min(line // 2, round(len(signal) / fs))
    return bool(left[line - reach : line + reach + 1].sum() < _BESIDE_THE_LINE * in_line)
