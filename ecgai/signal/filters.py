"""Removing baseline wander and mains hum from samples × leads, without moving any wave."""

from __future__ import annotations

from functools import cache, lru_cache, reduce

import numpy as np
from numpy.typing import NDArray

from ecgai.signal.zero_phase import BLOCK, ZeroPhaseFilter

MAINS_HZ = (50, 60)


@cache
def _high_pass(cutoff_hz: float, fs: float) -> ZeroPhaseFilter:
    """SciPy's `butter(2, ...)` in closed form, since importing scipy.signal takes a second."""
    warped = np.tan(np.pi * cutoff_hz / fs)
    damping = np.sqrt(2) * warped
    a = np.array([1 + damping + warped**2, 2 * (warped**2 - 1), 1 - damping + warped**2])
    return ZeroPhaseFilter(np.array([1, -2, 1]) / a[0], a / a[0])


def remove_baseline(signal: NDArray, fs: float, cutoff_hz: float = 0.5) -> NDArray[np.float32]:
    """Zero-phase Butterworth high-pass along the first axis, as SciPy's `filtfilt` with even padding."""
    length = len(signal)
    leads = signal.reshape(length, -1).T
    # Mirrored, not inverted: a record that starts on a QRS would otherwise start with a step.
    padding = min(length - 1, round(fs / cutoff_hz))
    # The filter takes the first value to have lasted for ever, and passes no constant. So that value can
    # fill up the first block, and be subtracted.
    first = leads[:, padding, None]
    filling = first.repeat(-(length + 2 * padding) % BLOCK, axis=1)
    leads = np.hstack([filling, leads[:, padding:0:-1], leads, leads[:, -2 : -padding - 2 : -1]]) - first
    clean = _high_pass(cutoff_hz, fs)(leads)[:, filling.shape[1] + padding :][:, :length]
    return clean.T.reshape(signal.shape)


def remove_mains(signal: NDArray, fs: float) -> NDArray[np.float32]:
    """Subtract 50 and 60 Hz hum. The rate must be a multiple of 10 Hz above 120 Hz.

    The hum is fitted in blocks of 100 ms, which hold whole cycles of both, and each fit is replaced by
    the median of its neighbours. A QRS moves no median, so unlike a notch this does not ring before it.
    """
    if fs % 10 or fs <= 2 * max(MAINS_HZ):
        raise ValueError(f"remove_mains cannot work at {fs} Hz; resample first")
    block = round(fs / 10)
    whole_blocks = len(signal) // block
    if whole_blocks < 3:
        return signal.astype(np.float32)
    basis, fit = _hum_model(block)
    leads = np.ascontiguousarray(signal.reshape(len(signal), -1).T)
    fits = leads[:, : whole_blocks * block].reshape(-1, whole_blocks, block) @ fit.T
    fits = _running_median_of_9(fits.swapaxes(0, 1))
    hum = (np.concatenate([fits, fits[-1:]]).swapaxes(0, 1) @ basis.T).reshape(len(leads), -1)
    clean = leads - hum[:, : len(signal)]
    return clean.astype(np.float32, copy=False).T.reshape(signal.shape)


def _running_median_of_9(values: NDArray) -> NDArray:
    """SciPy's `median_filter` along the first axis with mirrored ends, at a tenth of its cost.

    Of three sorted triples, the median is the middle of the largest low, middle middle and smallest high.
    """
    n = len(values)
    padded = values.take(_mirrored(n), axis=0)
    lows, middles, highs = (
        (rank[:n], rank[3 : n + 3], rank[6:]) for rank in _sorted(padded[:-2], padded[1:-1], padded[2:])
    )
    return _sorted(reduce(np.maximum, lows), _sorted(*middles)[1], reduce(np.minimum, highs))[1]


@lru_cache
def _mirrored(n: int) -> NDArray:
    return np.pad(np.arange(n), 4, mode="reflect")


def _sorted(a: NDArray, b: NDArray, c: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    low, high = np.minimum(a, b), np.maximum(a, b)
    return np.minimum(low, c), np.maximum(low, np.minimum(high, c)), np.maximum(high, c)


@cache
def _hum_model(block: int) -> tuple[NDArray, NDArray]:
    """Return the hum's sinusoids over one block, and the matrix that fits their amplitudes."""
    phase = 2 * np.pi * np.outer(np.arange(block) / block / 10, MAINS_HZ)
    hum = np.hstack([np.cos(phase), np.sin(phase)])
    # Fitted alongside, a polynomial takes up the slopes of P and T waves, which would pass for hum.
    slow_waves = np.vander(np.linspace(-1, 1, block), 5)
    fit = np.linalg.pinv(np.hstack([hum, slow_waves]))[: hum.shape[1]]
    return hum.astype(np.float32), fit.astype(np.float32)
