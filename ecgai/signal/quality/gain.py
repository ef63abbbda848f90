"""Whether voltages are the size of real ECGs', for one record and for a cohort.

The limits are percentiles of PTB-XL's folds 1 to 7, rounded. `ecgai reproduce quality` measures them.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from math import exp, log, nan, sqrt

import numpy as np
from numpy.typing import NDArray

from ecgai.ecg import ECG, STANDARD_LEADS
from ecgai.signal.leads import derive_limb_leads

#: The swing within a block is mostly the QRS complex, and hardly any wander.
BLOCK_S = 0.25
#: The median of `amplitude_mv`, and its percentiles 0.2 and 99.8.
USUAL_MV, LIMITS_MV = 1.03, (0.48, 2.68)
#: Single leads vary far more, and wearables record smaller ones than a cart does.
_FEW_LEADS_LIMITS_MV = (0.05, 6.0)
_FEWEST_LEADS = 10
#: Two seconds hold a beat at any rate above 30 a minute.
_WINDOW_BLOCKS = 8
#: Hospitals' medians differ by up to a fifth, and the mix of patients adds to that.
_COHORT_FACTOR = 1.5
#: The SD of one ECG's log amplitude, times 1.25 for a median, times 2.5 standard errors.
_COHORT_MARGIN = 0.27 * 1.25 * 2.5
_FEWEST_ECGS = 5


def amplitude_mv(ecg: ECG) -> float:
    """Return the geometric mean of the 12 leads' QRS sizes, or NaN if more than two are flat or absent."""
    ecg = derive_limb_leads(ecg)
    return _twelve_lead_amplitude(ecg.leads, _qrs_sizes(*block_extremes(ecg.signal.T, ecg.fs)))


def block_extremes(leads: NDArray, fs: float) -> tuple[NDArray, NDArray]:
    """Return the highest and lowest known value in each `BLOCK_S` of leads × samples."""
    block = max(round(BLOCK_S * fs), 2)
    starts = np.arange(0, max(leads.shape[1] - block, 0) + 1, block)
    highs = np.maximum.reduceat(leads, starts, axis=1)
    if np.isnan(highs).any():
        return np.fmax.reduceat(leads, starts, axis=1), np.fmin.reduceat(leads, starts, axis=1)
    return highs, np.minimum.reduceat(leads, starts, axis=1)


def gain_warnings(names: Sequence[str], highs: NDArray, lows: NDArray) -> list[str]:
    """Judge one record by its `block_extremes`."""
    sizes = _qrs_sizes(highs, lows)
    amplitude, (least, most) = _twelve_lead_amplitude(names, sizes), LIMITS_MV
    if np.isnan(amplitude):
        if not len(sizes := sizes[sizes > 0]):
            return []
        amplitude, (least, most) = exp(np.log(sizes).mean()), _FEW_LEADS_LIMITS_MV
    if least <= amplitude <= most:
        return []
    side, finding = ("larger", "extreme hypertrophy") if amplitude > most else ("smaller", "very low voltage")
    return [
        f"the gain is unlikely: the QRS complexes span about {amplitude:.2g} mV, {side} than in nearly all "
        f"real ECGs (usually {USUAL_MV:.0f} mV). Unless this is {finding}, voltages and scores are wrong; "
        "check the units and the scale of the export"
    ]


def cohort_gain_warning(amplitudes: Iterable[float | None]) -> str | None:
    """Judge many ECGs by the median of their `amplitude_mv`, which varies far less than one ECG's."""
    values = np.array(list(amplitudes), float)
    if len(values := values[values > 0]) < _FEWEST_ECGS:
        return None
    median = float(np.median(values))
    if abs(log(median / USUAL_MV)) <= log(_COHORT_FACTOR) + _COHORT_MARGIN / sqrt(len(values)):
        return None
    return (
        f"the gain is unlikely: the QRS complexes of these {len(values):,} ECGs span a median of "
        f"{median:.2g} mV, {median / USUAL_MV:.2g} times that of adults at other hospitals. Unless the "
        "patients explain it, voltages and scores are wrong; check the units and the scale of the export"
    )


def _qrs_sizes(highs: NDArray, lows: NDArray) -> NDArray:
    """Return each lead's median, over the windows in which it moves, of the largest swing; else 0."""
    windows = np.arange(0, max(highs.shape[1] - _WINDOW_BLOCKS, 0) + 1, _WINDOW_BLOCKS)
    swings = np.fmax.reduceat(highs.astype(float) - lows, windows, axis=1)
    swings = np.sort(np.fmax(swings, 0), axis=1)
    still = (swings == 0).sum(axis=1)
    return swings[np.arange(len(swings)), (still + len(windows) - 1) // 2]


def _twelve_lead_amplitude(names: Sequence[str], sizes: NDArray) -> float:
    logs = [
        log(size) for name, size in zip(names, sizes.tolist(), strict=True) if size and name in STANDARD_LEADS
    ]
    return exp(sum(logs) / len(logs)) if len(logs) >= _FEWEST_LEADS else nan
