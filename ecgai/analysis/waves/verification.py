"""Holding the network's waves against the signal: beats that it lost, and waves that it invented or missed.

A signal is milliseconds × leads, as the network takes it. The typical beats stand for the rest.
"""

from __future__ import annotations

from collections.abc import Sequence
from statistics import median

import numpy as np
from numpy.typing import NDArray

from ecgai.signal.quality.strip import known_median
from ecgai.signal.waves import Beat, Wave, group_beats

_ALIKE_CORRELATION = 0.6
_ALIKE_WIDTH_MS = 25
_AROUND_QRS_MS = np.arange(-80, 81, 4)
_COARSE_MS = 8
_LAGS_MS = np.arange(-40, 41, 2)
#: No two complexes are closer.
_REFRACTORY_MS = 130
#: A lost complex is this steep, and differs from the mean complex by this share of that one's energy at most.
_LOST_STEEPNESS, _LOST_MISFIT = 0.4, 0.2
#: A T wave rises above this share of the QRS in some lead, and above so many standard errors.
_LEAST_T_SHARE, _LEAST_T_ERRORS = 0.02, 5
#: From a median absolute deviation to an SD, and from a mean's standard error to a median's.
_MAD_TO_ERROR = 1.48 * 1.25
_T_POINTS = np.linspace(0, 1, 36)
_FAST_RR_MS = 600
#: In lead II, a flutter wave or a retrograde P wave rarely stands this high, as a share of the QRS.
_LEAST_P_SHARE = 0.15


def typical_beats(waves: list[Wave], signal: NDArray) -> list[Beat]:
    """Return the largest family of alike QRS complexes. In bigeminy, the one with P waves wins."""
    beats = group_beats(waves)
    if not beats:
        return []
    shapes = _shapes(signal, _centres(beats))
    shapes /= np.maximum(np.linalg.norm(shapes, axis=1, keepdims=True), 1e-12)
    correlation = shapes @ shapes.T
    votes = np.array([1.5 if beat.p else 1 for beat in beats])
    # A ventricular beat of the same polarity correlates well, but is wider.
    widths = np.array([beat.qrs.offset_ms - beat.qrs.onset_ms for beat in beats])
    alike = (correlation > _ALIKE_CORRELATION) & (np.abs(widths[:, None] - widths) <= _ALIKE_WIDTH_MS)
    family = alike[np.argmax(np.where(alike, correlation, 0) @ votes)]
    return [beat for beat, belongs in zip(beats, family, strict=True) if belongs]


def lost_complexes(waves: list[Wave], typical: list[Beat], signal: NDArray) -> list[Wave]:
    """Return the copies of the typical QRS that `waves` lack."""
    if not typical:
        return []
    slopes = np.diff(signal.T[:, ::_COARSE_MS])
    steepness = np.convolve(np.einsum("lt,lt->t", slopes, slopes), np.ones(7), "same")
    centres = _centres(typical)
    least = _LOST_STEEPNESS * median(steepness.take(centres // _COARSE_MS, mode="clip").tolist())
    edge = _REFRACTORY_MS // _COARSE_MS
    steepness[:edge] = steepness[-edge:] = 0
    for wave, onset, offset in waves:
        if wave == "QRS":
            middle = int(onset + offset) // (2 * _COARSE_MS)
            steepness[max(middle - edge, 0) : middle + edge + 1] = 0
    if steepness.max() <= least:
        return []
    template, lost = _shapes(signal, centres).mean(axis=0), []
    half = median(beat.qrs.offset_ms - beat.qrs.onset_ms for beat in typical) // 2
    while steepness[peak := int(steepness.argmax())] > least:
        misfits = np.square(_shapes(signal, peak * _COARSE_MS + _LAGS_MS) - template).sum(axis=1)
        if is_copy := misfits.min() < _LOST_MISFIT * (template @ template):
            centre = peak * _COARSE_MS + int(_LAGS_MS[misfits.argmin()])
            lost.append(Wave("QRS", centre - half, centre + half))
        reach = edge if is_copy else edge // 3
        steepness[max(peak - reach, 0) : peak + reach + 1] = 0
    return _fitting_the_rhythm(sorted(lost), [wave.onset_ms for wave in waves if wave.wave == "QRS"])


def _fitting_the_rhythm(copies: list[Wave], marked_ms: list[float]) -> list[Wave]:
    """A lost beat fills a gap. A copy close to another complex is a pacing spike or noise."""
    onsets = sorted([*marked_ms, *(wave.onset_ms for wave in copies)])
    gaps = np.diff(onsets, prepend=-np.inf, append=np.inf)
    nearest = dict(zip(onsets, np.minimum(gaps[:-1], gaps[1:]), strict=True))
    lost = [wave for wave in copies if nearest[wave.onset_ms] > 0.6 * gaps[1:-1].mean()]
    is_rate_wrong = any(marked_ms[0] < wave.onset_ms < marked_ms[-1] for wave in lost)
    return lost if is_rate_wrong or len(lost) > 2 else []


def with_waves(waves: list[Wave], added: list[Wave]) -> list[Wave]:
    """Put `added` among `waves`, in place of any that they overlap."""
    onsets, offsets = np.array([wave[1:] for wave in added]).T
    kept = [wave for wave in waves if not ((wave.onset_ms < offsets) & (wave.offset_ms > onsets)).any()]
    return sorted(kept + added, key=lambda wave: wave.onset_ms)


def invented_t_waves(typical: list[Beat], signal: NDArray) -> set[Wave]:
    """Return the typical beats' T waves if, on average, the signal runs straight through them in every lead.

    The network has learnt that a T wave follows each QRS, and marks one where it is due.
    """
    marked = [beat.t for beat in typical if beat.t]
    if not marked:
        return set()
    starts, stops = (np.array([wave[1:] for wave in marked]) + np.array([-20, 10])).T
    times = (starts[:, None] + (stops - starts)[:, None] * _T_POINTS).astype(int)
    points = signal.T.take(times, axis=1, mode="clip") @ _BEND
    # Medians, since one artefact would swamp a mean.
    usual = known_median(points, axis=1)
    error = (
        _MAD_TO_ERROR
        * known_median(np.abs(points - usual[:, None]).reshape(len(points), -1), axis=1)
        / len(marked) ** 0.5
    )
    complexes = signal.T.take(
        _centres(typical[len(typical) // 2 :][:1]) + _AROUND_QRS_MS, axis=1, mode="clip"
    )
    least = np.maximum(_LEAST_T_SHARE * np.ptp(complexes, axis=1), _LEAST_T_ERRORS * error)
    return set() if (np.ptp(usual, axis=1) > least).any() else set(marked)


def crowded_p_waves(waves: list[Wave], typical: list[Beat], lead: NDArray) -> list[Wave]:
    """Return P waves for a fast, regular rhythm whose mean beat has a clear hump between T wave and QRS.

    With no flat stretch on either side, the network takes such a hump for a flutter wave.
    """
    rr = np.diff([wave.onset_ms for wave in waves if wave.wave == "QRS"]).tolist()
    qt = [beat.t.offset_ms - beat.qrs.onset_ms for beat in typical if beat.t]
    if (
        len(qt) < 5
        or (usual := median(rr)) > _FAST_RR_MS
        or median(abs(one - usual) for one in rr) > 0.04 * usual
    ):
        return []
    room = int(usual - median(qt))
    onsets = np.array([beat.qrs.onset_ms for beat in typical if beat.qrs.onset_ms > usual], int)
    if room < 40 or not len(onsets):
        return []
    mean = lead.take(onsets[:, None] + np.arange(-room - 20, 100), mode="clip").mean(axis=0)
    between = mean[: room + 25]
    rise, fall = (
        between - np.minimum.accumulate(between),
        between - np.minimum.accumulate(between[::-1])[::-1],
    )
    peak = int(np.minimum(rise, fall).argmax())
    if min(rise[peak], fall[peak]) < _LEAST_P_SHARE * np.ptp(mean):
        return []
    # A wave begins and ends where it is within a twentieth of its height from its foot.
    rising = peak - int(np.flatnonzero(between[peak] - between[:peak] > 0.95 * rise[peak])[-1])
    falling = int(np.flatnonzero(between[peak] - between[peak:] > 0.95 * fall[peak])[0])
    # A flutter wave is a sawtooth: it rises sharply and sinks slowly.
    if rising < 0.7 * falling:
        return []
    first, last = peak - room - 20 - rising, peak - room - 20 + falling
    ends = np.array([wave.offset_ms for wave in waves if wave.wave != "P"])
    found = [
        Wave("P", int(ends[ends <= onset].max(initial=onset + first)), onset + min(last, 0))
        for onset in onsets.tolist()
    ]
    return [wave for wave in found if wave.offset_ms - wave.onset_ms >= 30]


def _centres(beats: Sequence[Beat]) -> NDArray:
    return np.array([(beat.qrs.onset_ms + beat.qrs.offset_ms) // 2 for beat in beats], int)


def _shapes(signal: NDArray, centres: NDArray) -> NDArray:
    shapes = signal.T.take(centres[:, None] + _AROUND_QRS_MS, axis=1, mode="clip").swapaxes(0, 1)
    return (shapes - shapes.mean(axis=2, keepdims=True)).reshape(len(centres), -1)


def _bend() -> NDArray:
    """Return the matrix that averages `_T_POINTS` in fours, and takes away their best straight line."""
    means = np.eye(len(_T_POINTS) // 4).repeat(4, axis=0) / 4
    line = np.vander(np.arange(means.shape[1]), 2)
    return (means - means @ line @ np.linalg.pinv(line)).astype(np.float32)


_BEND = _bend()
