"""Changing the sampling rate."""

from __future__ import annotations

from fractions import Fraction

import numpy as np
from numpy.typing import NDArray


def fill_gaps(signal: NDArray) -> NDArray[np.float32]:
    """Bridge NaN stretches along the first axis with straight lines. A lead with no samples becomes zero."""
    signal = np.asarray(signal, np.float32)
    if not np.isnan(signal).any():
        return signal
    filled = signal.reshape(len(signal), -1).copy()
    for lead in filled.T:
        gap = np.isnan(lead)
        lead[gap] = 0 if gap.all() else np.interp(np.flatnonzero(gap), np.flatnonzero(~gap), lead[~gap])
    return filled.reshape(signal.shape)


def resample(signal: NDArray, fs: float, to_fs: float) -> NDArray[np.float32]:
    """Resample along the first axis with an anti-aliasing filter. Sample 0 keeps its time; gaps stay NaN."""
    signal = np.asarray(signal, np.float32)
    if fs == to_fs:
        return signal
    from scipy.signal import resample_poly

    ratio = Fraction(to_fs / fs).limit_denominator(20_000)
    filled = fill_gaps(signal)
    # The filter's phases differ slightly in gain, which would turn an electrode's offset into ripple.
    offset = filled.mean(axis=0, dtype=np.float64).astype(np.float32)
    result = (
        resample_poly(filled - offset, ratio.numerator, ratio.denominator, axis=0, padtype="edge") + offset
    )
    if filled is not signal:
        nearest = np.rint(np.arange(len(result)) * fs / to_fs).astype(int).clip(max=len(signal) - 1)
        result[np.isnan(signal)[nearest]] = np.nan
    return result.astype(np.float32, copy=False)
