"""Whether a strip is fit to read: plain rules, then a logistic regression on its worst and mean lead."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from ecgai.signal.quality.strip import FS, Strip, known_median

#: The columns of `lead_measures`, in the words of a warning.
FAULTS = ("lost signal", "baseline wander", "noise", "distorted beats")
#: Readers reject about half of the ECGs to which the regression gives this probability.
THRESHOLD = 0.4
_SHORTEST_S = 2
_FLAT_SHARE = 0.9
_NOISE_BLOCK = FS // 2
#: Below these a lead is simply clean, and cannot make up for a bad one.
_WANDER_FLOOR_MV, _NOISE_FLOOR_MV, _UNLIKENESS_FLOOR = 0.2, 0.02, 0.1
#: A lead that is this noisy, and whose beats are this unlike, shows nothing of the heart.
_BURIED_NOISE_MV, _BURIED_LIKENESS = 0.1, 0.4
#: Windows of noise that are centred on its peaks correlate with their median by about 0.4.
_LEAST_LIKENESS = 0.55
#: The steepest 10 ms of a QRS cover at least this share of the beat's height.
_LEAST_STEEPNESS = 0.07


def likeness(strip: Strip) -> NDArray:
    """Return each lead's mean correlation of its beats with their median; 0 if it has no beat."""
    products = np.einsum("lbs,ls->lb", strip.beats, strip.template, dtype=float)
    norms = np.linalg.norm(strip.beats, axis=2) * np.linalg.norm(strip.template, axis=1)[:, None]
    correlations = products / (norms + 1e-30)
    return np.nansum(correlations, axis=1) / np.isfinite(correlations).sum(axis=1).clip(min=1)


def lead_measures(strip: Strip, alike: NDArray) -> NDArray:
    """Return leads × `FAULTS`, each higher the worse it is. `alike` is the strip's `likeness`."""
    wander, noise = np.ptp(strip.baseline, axis=1) + _WANDER_FLOOR_MV, _noise_mv(strip) + _NOISE_FLOOR_MV
    logs = np.log([wander, noise, 1 - alike + _UNLIKENESS_FLOOR])
    return np.column_stack([strip.blank, *logs])


def record_measures(measures: NDArray) -> NDArray:
    return np.concatenate([measures.max(axis=0), measures.mean(axis=0)])


def plain_fault(strip: Strip, alike: NDArray) -> str | None:
    """Name a fault that needs no weighing, if there is one."""
    if strip.leads.shape[1] < _SHORTEST_S * FS:
        return f"it lasts under {_SHORTEST_S} s"
    if (flat := strip.blank > _FLAT_SHARE).all():
        return "every lead is flat or missing"
    if flat.any():
        return f"there is no signal in {', '.join(compress(strip.names, flat))}"
    if np.sort(alike)[3 * len(alike) // 4] < _LEAST_LIKENESS or strip.beats.shape[1] < min(
        strip.leads.shape[1] / FS / 4, 2
    ):
        return "no repeating heartbeat stands out"
    if (
        alike.min() < _BURIED_LIKENESS
        and (buried := (alike < _BURIED_LIKENESS) & (_noise_mv(strip) > _BURIED_NOISE_MV)).any()
    ):
        return f"there is only noise in {', '.join(compress(strip.names, buried))}"
    steepness = np.abs(np.diff(strip.template)).max(axis=1) / (np.ptp(strip.template, axis=1) + 1e-30)
    if steepness.max() < _LEAST_STEEPNESS or _are_pulses(strip.leads).all():
        return "it looks like a test signal, with no QRS complexes"
    return None


def weighed_fault(strip: Strip, alike: NDArray, fitted: Mapping[str, NDArray]) -> str | None:
    """Name the worst faults and their leads, if readers would reject a strip that has no `plain_fault`."""
    measures, weights = lead_measures(strip, alike), fitted["usability/weights"]
    if record_measures(measures) @ weights + fitted["usability/bias"] < np.log(THRESHOLD / (1 - THRESHOLD)):
        return None
    blame = (measures - fitted["usability/usual"]) * weights.reshape(2, -1).sum(axis=0)
    by_lead = blame.sum(axis=1)
    worst = by_lead >= min(by_lead.max(), 0.7 * by_lead.max())
    by_fault = blame[worst].mean(axis=0)
    faults = compress(FAULTS, by_fault >= min(by_fault.max(), 0.6 * by_fault.max()))
    return f"{' and '.join(faults)} in {', '.join(compress(strip.names, worst))}"


def _noise_mv(strip: Strip) -> NDArray:
    """A median step over half a second passes over the QRS, and the worst of them finds a burst."""
    whole = strip.leads.shape[1] // _NOISE_BLOCK * _NOISE_BLOCK
    blocks = (strip.leads - strip.baseline)[:, :whole].reshape(len(strip.names), -1, _NOISE_BLOCK)
    return np.fmax.reduce(known_median(np.abs(np.diff(blocks)), axis=2), axis=1, initial=0)


def _are_pulses(leads: NDArray) -> NDArray[np.bool_]:
    """A calibration pulse rests on two levels, where an ECG has one baseline."""
    ordered = np.sort(np.nan_to_num(leads), axis=1)
    low, high = ordered[:, [leads.shape[1] // 20]], ordered[:, [-leads.shape[1] // 20]]
    nearest = np.minimum(np.abs(ordered - low), np.abs(ordered - high))
    is_tall = (high - low > 0.6 * (ordered[:, -1:] - ordered[:, :1]))[:, 0]
    return is_tall & ((nearest < 0.1 * (high - low)).mean(axis=1) > 0.9)
