"""Changing the sampling rate."""

from __future__ import annotations

from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

#: Beyond this, the matrix of all phases would be large and mostly empty.
_LARGEST_MATRIX = 400_000
#: Zero crossings on each side of the filter, and its Kaiser window: those of SciPy's `resample_poly`.
_CROSSINGS, _KAISER_BETA = 10, 5.0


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
    ratio = Fraction(to_fs / fs).limit_denominator(20_000)
    filled = fill_gaps(signal)
    # The filter's phases differ slightly in gain, which would turn an electrode's offset into ripple.
    offset = filled.mean(axis=0, dtype=np.float64).astype(np.float32)
    result = _polyphase(filled - offset, ratio.numerator, ratio.denominator) + offset
    if filled is not signal:
        nearest = np.rint(np.arange(len(result)) * fs / to_fs).astype(int).clip(max=len(signal) - 1)
        result[np.isnan(signal)[nearest]] = np.nan
    return result.astype(np.float32, copy=False)


def _polyphase(signal: NDArray, up: int, down: int) -> NDArray:
    """SciPy's `resample_poly` with edge padding, as a matrix product: quicker, and with no slow import."""
    if up == down:
        return signal
    if up * down > _LARGEST_MATRIX:
        from scipy.signal import resample_poly

        return resample_poly(signal, up, down, axis=0, padtype="edge")
    matrix, reach, stride = _phases(up, down)
    length = -(-len(signal) * up // down)
    count = -(-length // matrix.shape[1])
    leads = signal.reshape(len(signal), -1).T
    padded = np.empty((len(leads), (count - 1) * stride + len(matrix)), np.float32)
    end = reach + len(signal)
    padded[:, :reach], padded[:, reach:end], padded[:, end:] = leads[:, :1], leads, leads[:, -1:]
    windows = np.lib.stride_tricks.sliding_window_view(padded, len(matrix), axis=1)[:, ::stride]
    result = (windows.reshape(-1, len(matrix)) @ matrix).reshape(len(leads), -1)[:, :length]
    return result.T.reshape(length, *signal.shape[1:])


@lru_cache(maxsize=16)
def _phases(up: int, down: int) -> tuple[NDArray, int, int]:
    """Return the matrix from a window to its output, how far the window looks back, and its step."""
    widest = max(up, down)
    half = _CROSSINGS * widest
    taps = np.sinc(np.arange(-half, half + 1) / widest) * np.kaiser(2 * half + 1, _KAISER_BETA)
    reach = -(-half // up)
    # Windows overlap by the filter's length, so they step by at least that.
    periods = -(-2 * reach // down)
    lags = np.arange(periods * up) * down - np.arange(-reach, periods * down + reach)[:, None] * up
    matrix = np.where(np.abs(lags) <= half, taps.take(lags + half, mode="clip"), 0) * up / taps.sum()
    return matrix.astype(np.float32), reach, periods * down
