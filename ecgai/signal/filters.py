"""Removing baseline wander and mains hum from samples × leads, without moving any wave."""

from __future__ import annotations

from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter
from scipy.signal import butter, sosfiltfilt

MAINS_HZ = (50, 60)


@cache
def _high_pass(cutoff_hz: float, fs: float) -> NDArray:
    return butter(2, cutoff_hz, "highpass", fs=fs, output="sos")


def remove_baseline(signal: NDArray, fs: float, cutoff_hz: float = 0.5) -> NDArray[np.float32]:
    """Zero-phase Butterworth high-pass along the first axis."""
    # Mirrored, not inverted: a record that starts on a QRS would otherwise start with a step.
    padding = min(len(signal) - 1, round(fs / cutoff_hz))
    return sosfiltfilt(_high_pass(cutoff_hz, fs), signal, axis=0, padtype="even", padlen=padding).astype(
        np.float32
    )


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
    fits = fit @ signal[: whole_blocks * block].reshape(whole_blocks, block, -1)
    fits = median_filter(fits, size=(9, 1, 1), mode="mirror")
    hum = basis @ np.concatenate([fits, fits[-1:]])
    return (signal - hum.reshape(-1, *signal.shape[1:])[: len(signal)]).astype(np.float32, copy=False)


@cache
def _hum_model(block: int) -> tuple[NDArray, NDArray]:
    """Return the hum's sinusoids over one block, and the matrix that fits their amplitudes."""
    phase = 2 * np.pi * np.outer(np.arange(block) / block / 10, MAINS_HZ)
    hum = np.hstack([np.cos(phase), np.sin(phase)])
    # Fitted alongside, a polynomial takes up the slopes of P and T waves, which would pass for hum.
    slow_waves = np.vander(np.linspace(-1, 1, block), 5)
    fit = np.linalg.pinv(np.hstack([hum, slow_waves]))[: hum.shape[1]]
    return hum.astype(np.float32), fit.astype(np.float32)
