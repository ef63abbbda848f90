"""Checks that a signal is a plausible ECG, in the units and lead order that it claims."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from ecgai.ecg import ECG
from ecgai.errors import SignalError
from ecgai.signal.leads import LIMB_LEADS
from ecgai.signal.quality.gain import BLOCK_S, block_extremes, gain_warnings

_FLAT_BLOCKS = 4
#: Two seconds hold a beat at any rate above 30 a minute.
_SWING_BLOCKS = 8
_LARGEST_SWING_MV, _SMALLEST_SWING_MV = 20.0, 0.02
_CLIPPED_S = 0.04
#: A broken relation's residual, as a share of the size of the leads in it.
_LIMB_TOLERANCE = 0.25
_LIMB_NOISE_MV = 0.01
_SHORTEST_S = 2.0
_LOWEST_FS = 100.0


def live_leads(signal: NDArray) -> NDArray[np.bool_]:
    """Return, for each lead of samples × leads, whether it is neither flat nor wholly missing."""
    # A few samples nearly always show life in every lead, which spares a pass over the rest.
    few = signal[:: len(signal) // 16 + 1]
    live = np.fmax.reduce(few) > np.fmin.reduce(few)
    return live if live.all() else np.fmax.reduce(signal) > np.fmin.reduce(signal)


def require_signal(ecg: ECG) -> None:
    """Refuse a record in which no lead varies.

    Raises
    ------
    SignalError
        If every lead is flat or unrecorded.
    """
    # Nearly every record shows life in its first samples, which spares a pass over the rest.
    for part in (ecg.signal[:256], ecg.signal):
        if live_leads(part).any():
            return
    cause = "every sample is missing" if np.isnan(ecg.signal).all() else "every lead is flat"
    raise SignalError.about(ecg.source, f"there is no ECG signal: {cause}")


def plausibility_warnings(ecg: ECG) -> list[str]:
    """Return one sentence for each reason to doubt the record; none for a sound one.

    The checks are for a wrong unit or gain, leads rescaled one by one, limb leads that break Einthoven's and
    Goldberger's relations, flat, clipped or missing stretches, and too short a record or too low a rate.
    """
    leads = ecg.signal.T
    if leads.size < 2**24:
        leads = np.ascontiguousarray(leads)
    with np.errstate(over="ignore", invalid="ignore"):
        highs, lows = block_extremes(leads, ecg.fs)
        spans = np.fmax.reduce(highs, axis=1) - np.fmin.reduce(lows, axis=1)
        live = spans > 0
        names = list(compress(ecg.leads, live))
        found = list(_missing(ecg.leads, leads)) if np.isnan(leads.min()) else []
        if flat := list(compress(ecg.leads, spans == 0)):
            found.append(f"{_leads(flat)} flat throughout" if names else "every lead is flat")
        if names:
            highs, lows = highs[live], lows[live]
            rows = list(compress(leads, live))
            found += _flat_stretches(names, highs, lows, max(round(BLOCK_S * ecg.fs), 2) / ecg.fs)
            found += _amplitude(highs, lows) or gain_warnings(names, highs, lows)
            found += _clipping(names, rows, highs, lows, ecg.fs)
            found += _rescaled(spans[live]) or _limb_relations(dict(zip(names, rows, strict=True)))
    if ecg.duration_s < _SHORTEST_S:
        found.append(
            f"the record lasts only {ecg.duration_s:.2g} s; the models need at least {_SHORTEST_S:g} s"
        )
    if ecg.fs < _LOWEST_FS:
        found.append(f"at {ecg.fs:g} Hz the QRS complex is poorly resolved; check the sampling rate")
    return found


def _leads(names: Sequence[str]) -> str:
    return f"lead {names[0]} is" if len(names) == 1 else f"leads {', '.join(names)} are"


def _missing(names: Sequence[str], leads: NDArray) -> Iterator[str]:
    shares = np.array([np.count_nonzero(np.isnan(lead)) / len(lead) for lead in leads])
    if absent := list(compress(names, shares == 1)):
        yield f"{_leads(absent)} missing (NaN) throughout"
    partial = (shares > 0) & (shares < 1)
    if partial.any():
        most = 100 * shares[partial].max()
        yield f"{_leads(list(compress(names, partial)))} missing (NaN) for up to {most:.3g}% of the record"


def _flat_stretches(names: list[str], highs: NDArray, lows: NDArray, block_s: float) -> list[str]:
    still = highs == lows
    longest = {}
    for index in np.flatnonzero(still.sum(axis=1) >= _FLAT_BLOCKS):
        edges = np.flatnonzero(np.diff(still[index], prepend=False, append=False))
        if (blocks := (edges[1::2] - edges[::2]).max()) >= _FLAT_BLOCKS:
            longest[names[index]] = blocks * block_s
    if not longest:
        return []
    return [f"{_leads(list(longest))} flat for a stretch of up to {max(longest.values()):.1f} s"]


def _amplitude(highs: NDArray, lows: NDArray) -> list[str]:
    windows = np.arange(0, max(highs.shape[1] - _SWING_BLOCKS, 0) + 1, _SWING_BLOCKS)
    swings = np.fmax.reduceat(highs, windows, axis=1) - np.fmin.reduceat(lows, windows, axis=1)
    swings = np.sort(swings[swings > 0])
    if not len(swings):
        return []
    typical = swings[len(swings) // 2]
    if typical > _LARGEST_SWING_MV:
        cause = "far too large for an ECG: microvolts (uV) or raw counts may have been taken for mV"
    elif typical < _SMALLEST_SWING_MV:
        cause = "far too small for an ECG: mV may have been taken for microvolts (uV), or V for mV"
    else:
        return []
    return [f"the typical amplitude of {typical:.4g} mV is {cause}; check the units"]


def _clipping(names: list[str], leads: list[NDArray], highs: NDArray, lows: NDArray, fs: float) -> list[str]:
    """A clipped lead piles samples up on its extreme value, where a sound one has fewest."""
    clipped = set()
    top, bottom = np.fmax.reduce(highs, axis=1), np.fmin.reduce(lows, axis=1)
    for index, lead in enumerate(leads):
        for rail in (top[index], bottom[index]):
            at_rail = lead == rail
            if (count := np.count_nonzero(at_rail)) < max(_CLIPPED_S * fs, 6):
                continue
            span = top[index] - bottom[index]
            visits = count - np.count_nonzero(at_rail[1:] & at_rail[:-1])
            # One short plateau proves nothing: many records end by holding their last value.
            is_plateau = visits <= 2 * count / 3 and (visits > 1 or count > BLOCK_S * fs)
            # A noiseless baseline can be the extreme too.
            is_baseline = abs(np.nanmedian(lead[:: len(lead) // 10_000 + 1]) - rail) < 0.1 * span
            distance = np.abs(lead - rail)
            nearby = max(0.02 * span, 1.5 * distance[distance > 0].min())
            if is_plateau and not is_baseline and 1.5 * count > np.count_nonzero(distance < nearby):
                clipped.add(names[index])
    if not clipped:
        return []
    return [f"{_leads([name for name in names if name in clipped])} clipped, so amplitudes are too low"]


def _rescaled(spans: NDArray) -> list[str]:
    if len(spans) < 6 or spans.max() > 1.002 * spans.min():
        return []
    return [
        f"every lead spans the same {spans.max():.3g} mV: the leads were rescaled one by one, so amplitudes "
        "are not true and Einthoven's relations between limb leads need not hold"
    ]


@cache
def _relation(limbs: tuple[str, ...], triple: tuple[int, int, int]) -> NDArray:
    """Return weights for `limbs` by which these three sum to zero. The last has weight 1."""
    (a, b), (c, d), (e, f) = (LIMB_LEADS[limbs[index]] for index in triple)
    weights = np.zeros(len(limbs))
    weights[list(triple)] = c * f - d * e, b * e - a * f, a * d - b * c
    return weights / (a * d - b * c)


def _limb_relations(leads: dict[str, NDArray]) -> list[str]:
    limbs = tuple(name for name in LIMB_LEADS if name in leads)
    if len(limbs) < 3:
        return []
    step = len(leads[limbs[0]]) // 2000 + 1
    samples = np.array([leads[name][::step] for name in limbs], np.float64)
    # Each further lead follows from the first two. Where leads were recorded in turns, only I, II, III and
    # aVR, aVL, aVF overlap, hence the last triple.
    triples = [(0, 1, third) for third in range(2, len(limbs))]
    if len(limbs) == 6 and np.isnan(samples).any():
        triples.append((3, 4, 5))
    weights = np.array([_relation(limbs, triple) for triple in triples])
    # Most carts compute four limb leads from the other two, so that only rounding is left.
    if np.abs(weights @ samples).max() <= _LIMB_NOISE_MV:
        return []
    broken = []
    for row, triple in zip(weights, triples, strict=True):
        rows = samples[list(triple)]
        residual = row[list(triple)] @ rows
        if (gaps := np.isnan(residual)).any():
            rows, residual = rows[:, ~gaps], residual[~gaps]
        if len(residual) < 20 or (error := residual.std()) <= _LIMB_NOISE_MV:
            continue
        if error > _LIMB_TOLERANCE * rows.std(axis=1).mean():
            broken.append(limbs[triple[2]])
    if not broken:
        return []
    where = ", ".join(dict.fromkeys(broken))
    return [
        f"the limb leads break Einthoven's and Goldberger's relations (in {where}): "
        "the lead order or a lead's scale may be wrong"
    ]
