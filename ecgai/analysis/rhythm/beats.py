"""Finding the heartbeats of one lead, a stretch at a time.

The detector follows Pan and Tompkins (1985): peaks of the QRS band's slope are beats if they are tall beside
their neighbours and are no T wave, and a long gap is searched again at a lower threshold.
"""

from __future__ import annotations

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

_BAND_HZ = (4.0, 20.0)
_SMOOTHING_S = 0.12
_REFRACTORY_S = 0.2
#: The tallest peak of each block is probably a QRS, and the blocks around it give the usual height.
_BLOCK_S, _NEAR_BLOCKS, _FAR_BLOCKS = 1.5, 4, 20
#: A peak so many times the background is clearly a QRS.
_CLEAR = 6
#: Thresholds, as shares of the way from the background to the usual height.
_SURE, _POSSIBLE = 0.26, 0.08
#: A peak is taken for a T or P wave if it is this near to a beat, and below this share of its height.
_T_WAVE_S, _T_WAVE_HEIGHT = 0.36, 0.55
_P_WAVE_S, _P_WAVE_HEIGHT = 0.3, 0.5
_LONG_GAP, _STANDSTILL_S = 1.55, 3.0
_STEADY = 0.04
_LIKENESS, _CLOSE_LIKENESS = 0.75, 0.9


def qrs_strength(signal: NDArray, fs: float) -> NDArray[np.float32]:
    """Return the root mean square slope in the QRS band, which peaks once in each beat."""
    slope, smoothing = _kernels(fs)
    padded = np.pad(signal, len(slope) // 2 + len(smoothing) // 2, mode="edge")
    return np.sqrt(np.convolve(np.convolve(padded, slope, "valid") ** 2, smoothing, "valid"))


def find_beats(signal: NDArray, fs: float) -> NDArray[np.intp]:
    """Return the sample of each QRS complex's largest deflection, in a lead without baseline wander."""
    strength = qrs_strength(signal, fs)
    peaks = _tallest_peaks(strength, round(_REFRACTORY_S * fs))
    if not len(peaks):
        return peaks
    background, usual = (np.interp(peaks, *curve) for curve in _levels(strength, fs))
    times, heights = peaks / fs, strength[peaks]
    standing = (heights - background) / np.maximum(usual - background, 1e-12)
    is_wave = _is_p_or_t_wave(times, heights)
    is_beat = (standing >= _SURE) & ~is_wave
    _drop_intruders(is_beat, times, standing)
    around = np.arange(-round(0.06 * fs), round(0.06 * fs) + 1)
    near = (peaks[:, None] + around).clip(0, len(signal) - 1)
    tips = near[np.arange(len(near)), np.abs(signal[near]).argmax(axis=1)]
    # Where the ventricles stand still the P waves go on, so there a small peak must have a QRS's shape.
    gaps = np.diff(times[is_beat], prepend=0, append=len(signal) / fs)[np.cumsum(is_beat)]
    doubted = np.flatnonzero((gaps > _STANDSTILL_S) & ~is_beat)
    is_wave[doubted] |= _compared(signal, fs, tips[doubted], tips[is_beat])[0] < _CLOSE_LIKENESS
    _search_gaps(is_beat, times, np.where(is_wave, 0, standing))
    return tips[is_beat]


def is_steady(beats_s: NDArray, times_s: NDArray) -> NDArray[np.bool_]:
    """Say at which times the RR intervals around hardly change from one beat to the next."""
    if len(beats_s) < 6:
        return np.zeros(len(times_s), bool)
    cycles = np.diff(beats_s)
    changes = _running(np.abs(np.diff(cycles)) / cycles[1:], 7, 0.6)
    return np.interp(times_s, beats_s[1:-1], changes) < _STEADY


def resembles(signal: NDArray, fs: float, beats: NDArray, models: NDArray) -> NDArray[np.bool_]:
    """Say which `beats` have the shape and about the size of the median of the `models`."""
    likeness, sizes = _compared(signal, fs, beats, models)
    return (likeness > _LIKENESS) & (sizes > 1 / 2) & (sizes < 2)


def _compared(signal: NDArray, fs: float, beats: NDArray, models: NDArray) -> tuple[NDArray, NDArray]:
    """Return the correlation of each beat's slope with the median model's, and its size beside that one."""
    if len(models) < 3 or not len(beats):
        return np.zeros(len(beats)), np.zeros(len(beats))
    around = np.arange(-round(0.08 * fs), round(0.08 * fs) + 1)
    shapes, known = (np.diff(signal.take(at[:, None] + around, mode="clip")) for at in (beats, models))
    usual = np.median(known, axis=0)
    size, sizes = np.linalg.norm(usual) + 1e-12, np.linalg.norm(shapes, axis=1) + 1e-12
    return shapes @ usual / (size * sizes), sizes / size


@cache
def _kernels(fs: float) -> tuple[NDArray, NDArray]:
    times = np.arange(-round(0.12 * fs), round(0.12 * fs) + 1) / fs
    low, high = (np.sinc(2 * hertz * times) * np.hamming(len(times)) for hertz in _BAND_HZ)
    slope = np.convolve(high / high.sum() - low / low.sum(), [0.5, 0, -0.5]) * fs
    smoothing = np.hanning(round(1.6 * _SMOOTHING_S * fs) | 1)
    return slope.astype(np.float32), (smoothing / smoothing.sum()).astype(np.float32)


def _tallest_peaks(strength: NDArray, distance: int) -> NDArray[np.intp]:
    """Return the peaks that have no taller one within `distance` samples."""
    peaks = np.flatnonzero((strength[1:-1] > strength[:-2]) & (strength[1:-1] >= strength[2:])) + 1
    is_kept, lag = np.ones(len(peaks), bool), 1
    while (is_near := peaks[lag:] - peaks[:-lag] < distance).any():
        rises = strength[peaks[lag:]] > strength[peaks[:-lag]]
        is_kept[:-lag] &= ~(is_near & rises)
        is_kept[lag:] &= ~(is_near & ~rises)
        lag += 1
    return peaks[is_kept]


def _levels(strength: NDArray, fs: float) -> tuple[tuple[NDArray, NDArray], tuple[NDArray, NDArray]]:
    """Return the background between beats and the usual height of a QRS, each as samples and values."""
    size = min(round(_BLOCK_S * fs), len(strength))
    blocks = strength[: len(strength) // size * size].reshape(-1, size)
    tallest, middles = blocks.max(axis=1), (np.arange(len(blocks)) + 0.5) * size
    # Near blocks follow a change of gain. Far ones keep a pause from lowering the bar to its own P waves.
    usual = np.maximum(_running(tallest, _NEAR_BLOCKS, 0.4), 0.6 * _running(tallest, _FAR_BLOCKS, 0.75))
    background = np.quantile(blocks[:, ::4], 0.3, axis=1)
    # However long a lead is quiet, its own hiss is no beat.
    if (is_clear := tallest > _CLEAR * background).any():
        usual = np.maximum(usual, 0.3 * np.median(tallest[is_clear]))
    background = np.minimum(background, 0.5 * usual)
    return (middles, background), (middles, usual)


def _running(values: NDArray, reach: int, quantile: float) -> NDArray:
    windows = sliding_window_view(np.pad(values, reach, mode="symmetric"), 2 * reach + 1)
    return np.sort(windows, axis=1)[:, round(2 * reach * quantile)]


def _is_p_or_t_wave(times: NDArray, heights: NDArray) -> NDArray[np.bool_]:
    gaps, ratios = np.diff(times), heights[1:] / heights[:-1]
    is_t_wave = (gaps < _T_WAVE_S) & (ratios < _T_WAVE_HEIGHT)
    is_p_wave = (gaps < _P_WAVE_S) & (ratios > 1 / _P_WAVE_HEIGHT)
    return np.append(False, is_t_wave) | np.append(is_p_wave, False)


def _drop_intruders(is_beat: NDArray, times: NDArray, standing: NDArray) -> None:
    """Drop a weak peak that splits one ordinary cycle in two."""
    beats = np.flatnonzero(is_beat)
    if len(beats) < 4:
        return
    gaps, heights = np.diff(times[beats]), standing[beats]
    splits = gaps[:-1] + gaps[1:] < 1.2 * _running(gaps, 8, 0.65)[1:]
    is_weak = heights[1:-1] < 0.7 * np.minimum(heights[:-2], heights[2:])
    is_beat[beats[1:-1][splits & is_weak]] = False


def _search_gaps(is_beat: NDArray, times: NDArray, standing: NDArray) -> None:
    """Take the tallest possible peak of each gap that is long beside its neighbours."""
    beats = np.flatnonzero(is_beat)
    if len(beats) < 3:
        return
    gaps = np.diff(times[beats])
    cycles = _running(gaps, 8, 0.5)
    pending = [(beats[at], beats[at + 1], cycles[at]) for at in np.flatnonzero(gaps > _LONG_GAP * cycles)]
    while pending:
        before, after, cycle = pending.pop()
        inside = np.arange(before + 1, after)
        clear = min(0.6 * cycle, 0.45)
        inside = inside[(times[inside] > times[before] + clear) & (times[inside] < times[after] - clear)]
        if times[after] - times[before] > _LONG_GAP * cycle and standing[inside].max(initial=0) >= _POSSIBLE:
            found = inside[standing[inside].argmax()]
            is_beat[found] = True
            pending += [(before, found, cycle), (found, after, cycle)]
