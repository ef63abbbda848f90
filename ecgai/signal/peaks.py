"""A quick QRS detector, for averaging beats. Intervals come from the segmenter, not from here."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d


def qrs_energy(leads: NDArray, fs: float) -> NDArray:
    """Return the squared slope of leads × samples, summed over the leads and smoothed over one QRS."""
    # A difference over 20 ms is blind to 50 Hz hum, and nearly so to 60 Hz.
    lag = max(round(0.01 * fs), 1)
    smooth = uniform_filter1d(leads, 2 * lag - 1, axis=1)
    slope = np.pad(np.square(smooth[:, 2 * lag :] - smooth[:, : -2 * lag]).sum(axis=0), lag)
    return uniform_filter1d(slope, round(0.1 * fs) | 1).clip(min=0)


def qrs_centres(leads: NDArray, fs: float) -> NDArray[np.intp]:
    """Return the sample at the middle of each QRS complex of leads × samples."""
    from scipy.signal import find_peaks

    # Smoothing again turns the flat top over a narrow QRS into a peak.
    energy = uniform_filter1d(qrs_energy(leads, fs), round(0.06 * fs) | 1)
    return find_peaks(energy, height=0.25 * np.percentile(energy, 98), distance=round(0.25 * fs))[0]


def mean_beat(values: NDArray, centres: NDArray, before: int, after: int) -> NDArray | None:
    """Average leads × samples around the `centres` whose window is whole. None if there is no such beat."""
    whole = centres[(centres >= before) & (centres + after <= values.shape[1])]
    return values[:, whole[:, None] + np.arange(-before, after)].mean(axis=1) if len(whole) else None
