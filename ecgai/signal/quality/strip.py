"""Ten seconds of an ECG at 100 Hz with its beats: what the checks of quality look at."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ecgai.ecg import ECG, STANDARD_LEADS
from ecgai.signal.leads import derive_limb_leads
from ecgai.signal.resample import fill_gaps, resample

FS, SECONDS = 100, 10
#: Samples before and after the middle of a QRS that make up a beat.
BEFORE, AFTER = 30, 46
_BLOCK = 25
#: A quiet lead can hold one value between two beats, but not for a second.
_BLANK_BLOCKS = 4
_REFRACTORY = 20
_LIMIT_MV = 1e6
#: The quarter of a printed page in which each standard lead is shown.
_SLOTS = np.arange(len(STANDARD_LEADS)) // 3


@dataclass(frozen=True)
class Strip:
    """Arrays have a row for each of `names`.

    Attributes
    ----------
    leads
        Millivolts, with NaN where a lead was not recorded or stood still.
    blank
        The share of each lead that is NaN. What a printed page leaves out on purpose does not count.
    baseline
        The slow course of each lead.
    beats
        Leads × beats × samples, without the baseline.
    template
        The median of `beats`; zero for a lead that has none.
    """

    names: tuple[str, ...]
    leads: NDArray
    blank: NDArray
    baseline: NDArray
    beats: NDArray
    template: NDArray

    @classmethod
    def of(cls, ecg: ECG) -> Strip:
        """Take all of `ecg`, which should last about `SECONDS`. Of 12 leads and more, only those 12 count."""
        ecg = derive_limb_leads(ecg)
        count = len(STANDARD_LEADS) if ecg.leads[: len(STANDARD_LEADS)] == STANDARD_LEADS else len(ecg.leads)
        names, signal = ecg.leads[:count], ecg.signal[:, :count].clip(-_LIMIT_MV, _LIMIT_MV)
        is_blank = _blank_blocks(np.ascontiguousarray(signal.T), ecg.fs)
        leads = np.ascontiguousarray(resample(signal, ecg.fs, FS).T)
        if is_blank.any():
            blocks = (np.arange(leads.shape[1]) // _BLOCK).clip(max=is_blank.shape[1] - 1)
            leads[is_blank[:, blocks]] = np.nan
        filled = fill_gaps(leads.T).T
        baseline = _moving_mean(_moving_mean(filled, 71), 71)
        windows = _qrs_centres(filled)[:, None] + np.arange(-BEFORE, AFTER)
        beats = (leads - baseline)[:, windows]
        beats -= beats.mean(axis=2, keepdims=True)
        template = np.nan_to_num(known_median(beats, axis=1))
        return cls(names, leads, _blank_shares(is_blank, names), baseline, beats, template)


def known_median(values: NDArray, axis: int) -> NDArray:
    """NumPy's `nanmedian`, without its warning or its cost. It is NaN where no value is known."""
    if not values.shape[axis]:
        return np.full(np.delete(values.shape, axis), np.nan)
    ordered = np.sort(values, axis)
    counts = (values == values).sum(axis, keepdims=True)
    low, high = (np.take_along_axis(ordered, at, axis) for at in ((counts - 1) // 2, counts // 2))
    return (low + high).squeeze(axis) / 2


def _moving_mean(rows: NDArray, width: int) -> NDArray:
    half = width // 2
    mirrored = np.abs(np.arange(-half - 1, rows.shape[-1] + half))
    mirrored = np.minimum(mirrored, 2 * (rows.shape[-1] - 1) - mirrored)
    sums = rows.take(mirrored, axis=-1, mode="clip").cumsum(axis=-1, dtype=float)
    return ((sums[..., width:] - sums[..., :-width]) / width).astype(np.float32)


def _blank_blocks(leads: NDArray, fs: float) -> NDArray[np.bool_]:
    """Return leads × quarters of a second: whether each is missing, or lies in a second that stands still."""
    count = max(int(leads.shape[1] / fs * FS / _BLOCK), 1)
    starts = (np.arange(count) * _BLOCK * fs / FS).astype(int)
    still = ~(np.fmax.reduceat(leads, starts, axis=1) > np.fmin.reduceat(leads, starts, axis=1))
    if not still.any() or count < _BLANK_BLOCKS:
        return still
    begins = np.lib.stride_tricks.sliding_window_view(still, _BLANK_BLOCKS, axis=1).all(axis=2)
    blank = np.isnan(leads[:, starts]) & still
    for shift in range(_BLANK_BLOCKS):
        blank[:, shift : shift + begins.shape[1]] |= begins
    return blank


def _blank_shares(is_blank: NDArray, names: tuple[str, ...]) -> NDArray:
    shares = is_blank.mean(axis=1)
    if names != STANDARD_LEADS or (shares > 0.45).sum() < len(names) / 2:
        return shares
    times = (np.arange(is_blank.shape[1]) + 0.5) / is_blank.shape[1]
    # Four columns of three leads, or two of six.
    for columns, slots in ((4, _SLOTS), (2, _SLOTS // 2)):
        shown = (times * columns).astype(int) == slots[:, None]
        within = (is_blank & shown).sum(axis=1) / shown.sum(axis=1).clip(min=1)
        if (within < 0.2).sum() >= len(names) - 2:
            return within
    return shares


def _qrs_centres(leads: NDArray) -> NDArray[np.intp]:
    """Return the middle of each whole beat. Every lead has one vote, so a noisy one cannot decide."""
    if leads.shape[1] < BEFORE + AFTER + 2:
        return np.zeros(0, np.intp)
    energy = _moving_mean(np.square(leads[:, 2:] - leads[:, :-2]), 9)
    high = int(0.97 * energy.shape[1])
    usual = np.partition(energy, high, axis=1)[:, high, None]
    votes = _moving_mean(np.minimum(energy / (usual + 1e-20), 2).sum(axis=0), 7)
    padded = np.concatenate([np.zeros(_REFRACTORY), votes, np.zeros(_REFRACTORY)])
    nearby = np.lib.stride_tricks.sliding_window_view(padded, 2 * _REFRACTORY + 1)
    peaks = np.flatnonzero((votes[1:-1] > votes[:-2]) & (votes[1:-1] >= votes[2:])) + 1
    peaks = (
        peaks[
            (votes[peaks] >= nearby[peaks].max(axis=1))
            & (votes[peaks] > 0.35 * np.partition(votes, high)[high])
        ]
        + 1
    )
    return peaks[(peaks >= BEFORE) & (peaks + AFTER <= leads.shape[1])]
