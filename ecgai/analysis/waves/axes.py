"""The frontal axes of the P wave, QRS complex and T wave, from their net areas in the limb leads."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from math import atan2, degrees, sqrt

import numpy as np
from numpy.typing import NDArray

from ecgai.ecg import ECG
from ecgai.signal.leads import LIMB_LEADS
from ecgai.signal.waves import Beat

#: In the order of a `Beat`'s waves.
AXES = ("p_axis_deg", "r_axis_deg", "t_axis_deg")
#: Zero is the mean over this span, relative to an onset. It holds one whole cycle of 50 Hz hum.
_LEVEL_MS = (-24, -4)
#: From leads I and II to leftward and downward, with II at 60 degrees.
_TO_PLANE = np.array([[1, 0], [-1 / sqrt(3), 2 / sqrt(3)]])


def wave_areas(ecg: ECG, live: NDArray, beats: Sequence[Beat], onsets_ms: Sequence[float]) -> NDArray:
    """Return beats × (P, QRS, T) × (leftward, downward) in mV ms; NaN for what cannot be measured.

    `live` marks the leads that have a signal. Zero runs straight from the level before one of the QRS
    `onsets_ms` to that before the next.
    """
    columns = [index for index, name in enumerate(ecg.leads) if name in LIMB_LEADS and live[index]][:2]
    if len(columns) < 2 or not beats:
        return np.full((len(beats), len(AXES), 2), np.nan)
    leads = ecg.signal[:, columns].T.astype(float, order="C")
    spans = np.array([wave[1:] if wave else (np.nan, np.nan) for beat in beats for wave in beat])
    windows = np.add.outer(onsets_ms, _LEVEL_MS).clip(min=0)
    means = _means(leads, np.vstack([spans, windows]) * ecg.fs / 1000)
    waves, levels = means[:, : len(spans)], means[:, len(spans) :]
    if not (known := np.isfinite(levels).all(axis=0)).any():
        return np.full((len(beats), len(AXES), 2), np.nan)
    middles, level_times = spans.sum(axis=1) / 2, windows[known].sum(axis=1) / 2
    zero = [np.interp(middles, level_times, lead[known]) for lead in levels]
    areas = _plane(*(ecg.leads[index] for index in columns)) @ (waves - zero) * (spans[:, 1] - spans[:, 0])
    return areas.T.reshape(len(beats), len(AXES), 2)


def frontal_axes(areas: NDArray) -> dict[str, float]:
    """Return the angle of each wave's median area, from −180 to 180 degrees, if any beat has one."""
    ordered, counts = np.sort(areas, axis=0), np.isfinite(areas[..., 0]).sum(axis=0).tolist()
    axes = {}
    for wave, (key, count) in enumerate(zip(AXES, counts, strict=True)):
        if count:
            left, down = ordered[(count - 1) // 2, wave] + ordered[count // 2, wave]
            axes[key] = degrees(atan2(down, left))
    return axes


@cache
def _plane(first: str, second: str) -> NDArray:
    return _TO_PLANE @ np.linalg.inv([LIMB_LEADS[first], LIMB_LEADS[second]])


def _means(leads: NDArray, spans: NDArray) -> NDArray:
    """Return leads × spans. A span that is NaN, or holds a missing sample, gives NaN."""
    is_absent = np.isnan(spans[:, 0])
    edges = np.rint(np.where(is_absent[:, None], 0, spans)).astype(int).clip(max=leads.shape[1] - 1)
    # Every other sum is of the samples between two spans.
    sums = np.add.reduceat(leads, edges.ravel(), axis=1)[:, ::2]
    return sums / np.where(is_absent, np.nan, np.maximum(edges[:, 1] - edges[:, 0], 1))
