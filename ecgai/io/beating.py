"""How much a channel looks like an ECG, for files whose labels do not say which one is."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

#: A channel at or above the first is taken for an ECG, and one below the second for something else.
LIKE, UNLIKE = 0.55, 0.25
_QRS_HZ = (8.0, 35.0)
_HALF_QRS_S, _HALF_BEAT_S, _SHORTEST_RR_S = 0.07, 0.15, 0.25


def ecg_likeness(samples: NDArray, fs: float) -> float:
    """Score some seconds of one channel from 0 to 1, whatever its unit and offset.

    An ECG has its fast activity in brief bursts, which resemble each other and stand out of the whole
    signal. EEG and muscle noise lack the first two, and pulse and breathing waves the third.
    """
    samples = samples[np.isfinite(samples)].astype(np.float64)
    # Counters, markers and digital inputs take few values, or few steps.
    if len(samples) < 2 * fs or len(np.unique(np.diff(samples))) < 8:
        return 0.0
    samples, fs = _without_spikes(samples, fs)
    samples -= np.linspace(samples[0], samples[-1], len(samples))
    fast, whole = _band(samples, fs, *_QRS_HZ), _band(samples, fs, 1.0, _QRS_HZ[1])
    half_qrs, half_beat = max(round(_HALF_QRS_S * fs), 1), max(round(_HALF_BEAT_S * fs), 2)
    # The filter rings where the two ends meet.
    fast[:half_beat] = fast[-half_beat:] = 0
    running = np.cumsum(np.pad(fast**2, (half_qrs + 1, half_qrs)))
    energy = running[2 * half_qrs + 1 :] - running[: -2 * half_qrs - 1]
    beats = _bursts(energy, np.abs(fast), half_qrs, round(_SHORTEST_RR_S * fs))
    inner = beats[(beats >= half_beat) & (beats < len(samples) - half_beat)]
    if len(inner) < max(2, len(samples) / fs / 3):
        return 0.0
    covered = min(len(beats) * (2 * half_qrs + 1) / len(samples), 0.9)
    brevity = (energy[beats].sum() / running[-1] - covered) / (1 - covered)
    windows = inner[:, None] + np.arange(-half_beat, half_beat)
    shapes = whole[windows]
    shapes -= shapes.mean(axis=1, keepdims=True)
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True) + 1e-30
    # Beats of a second shape, as in bigeminy, should not count against a channel.
    resemblance = np.median(np.sort(shapes @ shapes.T, axis=1)[:, -1 - max(len(inner) // 4, 1)])
    sharpness = min(running[-1] / np.square(whole).sum() / 0.035, 1)
    # A QRS complex returns to its baseline, as the edge of a trigger or calibration pulse does not.
    around = samples[windows]
    if np.median(np.abs(around[:, -1] - around[:, 0]) - 0.7 * np.ptp(around, axis=1)) > 0:
        return 0.0
    return float(max(brevity, 0) * max(resemblance, 0) ** 2 * sharpness)


def _without_spikes(samples: NDArray, fs: float) -> tuple[NDArray, float]:
    """Remove what is far briefer than a QRS complex, such as a monitor's marks, and return the new rate."""
    block = max(int(fs // 250), 1)
    samples, fs = samples[: len(samples) // block * block].reshape(-1, block).mean(axis=1), fs / block
    width = round(0.02 * fs) | 1
    return np.median(np.lib.stride_tricks.sliding_window_view(samples, width), axis=1), fs


def _band(samples: NDArray, fs: float, low: float, high: float) -> NDArray:
    hz = np.fft.rfftfreq(len(samples), 1 / fs)
    gain = (hz / low) ** 6 / (1 + (hz / low) ** 6) / (1 + (hz / high) ** 12)
    return np.fft.irfft(np.fft.rfft(samples) * gain, len(samples))


def _bursts(energy: NDArray, size: NDArray, half_width: int, apart: int) -> NDArray[np.intp]:
    """Return the largest sample of each burst of energy, strongest burst first."""
    left, found = energy.copy(), []
    floor = 0.2 * np.percentile(energy, 95)
    while left[centre := int(left.argmax())] > floor:
        first = max(centre - half_width, 0)
        found.append(first + size[first : centre + half_width].argmax())
        left[max(centre - apart, 0) : centre + apart] = -np.inf
    return np.array(found, np.intp)
