"""The 725-feature ECG profile of Tison et al. 2019."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator
from functools import lru_cache, partial
from itertools import compress
from math import ceil, floor
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from skimage.transform import resize

from ecgai.analysis.blocks import blocks, loaded_if_short
from ecgai.analysis.lockstep import Steps, in_lockstep
from ecgai.analysis.waves.conditioning import FILTER_FS
from ecgai.analysis.waves.segmentation import Segmentation, Segmenter, segment
from ecgai.ecg import ECG, STANDARD_LEADS
from ecgai.errors import EcgaiWarning, SignalError
from ecgai.io import Recording
from ecgai.signal.filters import remove_mains
from ecgai.signal.leads import lead_matrix
from ecgai.signal.plausibility import live_leads
from ecgai.signal.resample import fill_gaps, resample
from ecgai.signal.waves import Beat

SEGMENTS = ("pr", "qrs", "stt")
SAMPLES = 20
PROFILE_INTERVALS = ("pr_ms", "p_ms", "qrs_ms", "heart_rate_bpm", "qt_ms")
VOLTAGE_FEATURES = tuple(
    f"{lead}_{part}_{sample:02}"
    for lead in STANDARD_LEADS
    for part in SEGMENTS
    for sample in range(1, SAMPLES + 1)
)
FEATURES = pd.Index(VOLTAGE_FEATURES + PROFILE_INTERVALS)
#: The end of the PR segment, relative to the QRS onset, is each beat's zero.
_ISOELECTRIC_MS = np.arange(-24, -8)
_SAMPLES_PER_MS = FILTER_FS / 1000


def profile(ecg: ECG | Recording, weights: str | Path | Segmenter = "segmenter") -> pd.Series:
    """Return the 725 named features of an ECG.

    They are 12 leads × (PR interval, QRS, ST-T) × 20 samples in mV, named like `V1_qrs_07`, then `pr_ms`,
    `p_ms`, `qrs_ms`, `heart_rate_bpm` and `qt_ms`. What cannot be measured is NaN. The reasons, and any
    doubts about the record, are in `.attrs["warnings"]` and are raised as one `EcgaiWarning`.
    `.attrs["weights"]` names the segmenter's revision.

    Notes
    -----
    The paper averages raw voltages over all beats. Here mains hum is removed, voltages are measured from
    the level just before each QRS, and beats of an unusual shape are left out.
    """
    ecg = loaded_if_short(ecg)
    features = measure_profile(ecg, segment(ecg, weights))
    if doubts := features.attrs["warnings"]:
        warnings.warn(f"{ecg.source or 'ECG'}: {'; '.join(doubts)}", EcgaiWarning, stacklevel=2)
    return features


def profile_each(ecgs: Iterable[ECG | Recording], segmenter: Segmenter) -> list[pd.Series | SignalError]:
    """Profile each ECG. The error of one that fails is returned in its place, and the rest go on.

    Doubts are in each profile's `.attrs["warnings"]` and are not raised.
    """
    return list(in_lockstep(partial(profile_steps, segmenter), ecgs))


def profile_steps(segmenter: Segmenter, source: ECG | Recording) -> Steps[pd.Series]:
    ecg = loaded_if_short(source)
    segmentation = yield from segmenter.steps(ecg)
    yield
    return measure_profile(ecg, segmentation)


def measure_profile(source: ECG | Recording, segmentation: Segmentation) -> pd.Series:
    totals = np.zeros((len(STANDARD_LEADS), len(SEGMENTS), SAMPLES))
    counts = np.zeros((len(STANDARD_LEADS), len(SEGMENTS), 1))
    has_pr = segmentation.intervals["pr_ms"] is not None
    onsets = np.array([wave.onset_ms for wave in segmentation.waves if wave.wave == "QRS"], int)
    for block in blocks(source):
        beats = [
            beat for beat in segmentation.typical_beats if block.start_ms <= beat.qrs.onset_ms < block.stop_ms
        ]
        if not beats:
            continue
        parts, starts, stops = np.array(list(_pieces(beats, has_pr)), int).T
        samples = _resized(
            block.ecg, starts - block.offset_ms, stops - block.offset_ms, onsets - block.offset_ms
        )
        whole = np.isfinite(samples).all(axis=2, keepdims=True)
        membership = np.eye(len(SEGMENTS))[:, parts]
        totals += membership @ np.where(whole, samples, 0)
        counts += membership @ whole
    voltages = totals / np.where(counts > 0, counts, np.nan)
    intervals = np.array([segmentation.intervals[key] for key in PROFILE_INTERVALS], float)
    features = pd.Series(np.concatenate([voltages.ravel(), intervals]), FEATURES, name=source.source)

    doubts = list(segmentation.warnings)
    measured = counts[..., 0] > 0
    is_lacking = np.asarray((~measured & measured.any(axis=0)).any(axis=1))
    if lacking := list(compress(STANDARD_LEADS, is_lacking)):
        doubts.append(f"the profile is NaN for {', '.join(lacking)}: absent, flat or without a whole beat")
    elif not measured.any():
        doubts.append("the profile's voltages are NaN: the record has none of the 12 standard leads")
    features.attrs = {"warnings": doubts, "weights": segmentation.weights}
    return features


def _pieces(beats: list[Beat], has_pr: bool) -> Iterator[tuple[int, float, float]]:
    """Yield (index in `SEGMENTS`, start, stop) for each segment that a beat has."""
    for p, qrs, t in beats:
        if p and has_pr:
            yield 0, p.onset_ms, qrs.onset_ms
        yield 1, qrs.onset_ms, qrs.offset_ms
        if t:
            yield 2, qrs.offset_ms, t.offset_ms


def _resized(ecg: ECG, starts_ms: NDArray, stops_ms: NDArray, qrs_onsets_ms: NDArray) -> NDArray:
    """Return leads × pieces × `SAMPLES` voltages. A piece that has a gap in a lead is NaN there."""
    leads = _without_hum(ecg)
    duration_ms = round(leads.shape[1] / _SAMPLES_PER_MS)
    starts, stops = np.maximum(starts_ms, 0), np.minimum(stops_ms, duration_ms)
    times_ms = starts[:, None] + np.array([_positions(length) for length in (stops - starts).tolist()])
    onsets = qrs_onsets_ms[(qrs_onsets_ms >= 0) & (qrs_onsets_ms < duration_ms)]
    samples = _interpolate(leads, times_ms * _SAMPLES_PER_MS) - _baseline(leads, onsets, times_ms)
    if (missing := np.isnan(leads)).any():
        for piece, (first, last) in enumerate(np.column_stack([starts, stops - 1]) * _SAMPLES_PER_MS):
            samples[missing[:, floor(first) : ceil(last) + 1].any(axis=1), piece] = np.nan
    return samples


@lru_cache(maxsize=2048)
def _positions(length: int) -> NDArray:
    """Return where linear resizing samples a piece. Resizing a ramp tells, once per length."""
    return resize(np.arange(length, dtype=float), (SAMPLES,), order=1, mode="edge", anti_aliasing=False)


def _without_hum(ecg: ECG) -> NDArray:
    """Return the 12 leads × samples at `FILTER_FS`, with NaN for a flat lead."""
    signal = np.asfortranarray(lead_matrix(ecg))
    signal[:, ~live_leads(signal)] = np.nan
    signal = resample(signal, ecg.fs, FILTER_FS)
    clean = remove_mains(filled := fill_gaps(signal), FILTER_FS)
    if filled is not signal:
        clean[np.isnan(signal)] = np.nan
    return clean.T


def _baseline(leads: NDArray, qrs_onsets_ms: NDArray, times_ms: NDArray) -> NDArray | float:
    """Return each lead's zero at `times_ms`. It runs straight from one beat's level to the next."""
    if not len(qrs_onsets_ms):
        return np.nan
    windows = np.maximum(qrs_onsets_ms[:, None] + _ISOELECTRIC_MS, 0)
    centres, levels = windows.mean(axis=1), _interpolate(leads, windows * _SAMPLES_PER_MS).mean(axis=2)
    for lead in np.flatnonzero(np.isnan(levels).any(axis=1)):
        if (known := np.isfinite(levels[lead])).any():
            levels[lead] = np.interp(centres, centres[known], levels[lead, known])
    return _interpolate(levels, np.interp(times_ms, centres, np.arange(len(centres))))


def _interpolate(rows: NDArray, positions: NDArray) -> NDArray:
    """Read each row at fractional `positions`, linearly."""
    below, above = np.floor(positions), np.ceil(positions)
    before, after = (rows.take(index.astype(int), axis=1, mode="clip") for index in (below, above))
    return before + (positions - below).astype(rows.dtype) * (after - before)
