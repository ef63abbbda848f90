"""Simulated 12-lead ECGs in AF, flutter and the rhythms that resemble them: real waves on drawn timing."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ecgai.ecg import STANDARD_LEADS
from ecgai.signal.filters import remove_baseline
from ecgai.signal.layout import FS, SAMPLES, SECONDS, recorded_samples
from ecgai.simulation.beats import Donor, make_donor
from ecgai.simulation.conduction import Heart, conduct_strip
from ecgai.simulation.heart_vector import DOWER, TO_TWELVE

_INDEPENDENT = [STANDARD_LEADS.index(lead) for lead in ("I", "II", "V1", "V2", "V3", "V4", "V5", "V6")]
_SHARES = {
    "AF": 0.4,
    "SINUS": 0.46,
    "SVT": 0.03,
    **dict.fromkeys(("BIGEMINY", "TRIGEMINY", "EAR", "WENCKEBACH"), 0.02),
    **dict.fromkeys(("AVB", "JUNCTIONAL"), 0.015),
}
#: Fibrillatory waves are largest in V1 and II.
_ATRIAL_GAINS = np.array([0.5, 1.0, 1.3, 0.9, 0.7, 0.55, 0.45, 0.4])[:, None]
_QRS_S = 0.11
_TIME_S = np.arange(SAMPLES, dtype=np.float32) / FS


def page_donor(page: NDArray) -> Donor | None:
    """Take a record from `ten_seconds` apart. None unless it is a regular rhythm with all leads whole."""
    leads = page[_INDEPENDENT, : recorded_samples(page)]
    return None if np.isnan(leads).any() else make_donor(remove_baseline(leads.T, FS).T, FS)


def rhythm_page(donors: Sequence[Donor], rng: np.random.Generator) -> tuple[NDArray[np.float32], bool]:
    """Return 12 leads × 5,000 samples in millivolts, and whether they show AF or flutter."""
    rhythm = str(rng.choice(list(_SHARES), p=list(_SHARES.values())))
    heart = conduct_strip(rhythm, SECONDS, rng)
    while rhythm == "AF" and len(heart.episodes) > 1:
        heart = conduct_strip(rhythm, SECONDS, rng)
    # Anyone's P wave goes with anyone's QRS, so that the shape of the QRS says nothing of the rhythm.
    ventricles, atria, noisy, other = (donors[number] for number in rng.integers(len(donors), size=4))
    residue = np.roll(noisy.residue, rng.integers(noisy.residue.shape[1]), axis=1)
    leads = np.tile(residue, SAMPLES // residue.shape[1] + 1)[:, :SAMPLES] * np.float32(rng.uniform(0.5, 1.3))

    sinus = atria.p_wave * rng.lognormal(-0.1, 0.3)
    ectopic = other.p_wave * rng.choice([-1, 1]) * rng.lognormal(-0.2, 0.3, (len(leads), 1))
    for start_s, origin in heart.p_waves:
        _add(leads, {"sinus": sinus, "ectopic": ectopic}.get(origin, -sinus), start_s)
    for _, _, flutter_s in heart.atrial_waves:
        leads += _atrial_waves(flutter_s, rng)
    _add_beats(leads, heart, ventricles, rng)
    breath = 2 * np.pi * rng.uniform(0.1, 0.7) * _TIME_S
    leads += rng.normal(0, rng.exponential(0.05), (len(leads), 2)) @ np.stack(
        [np.sin(breath), np.cos(breath)]
    )
    return TO_TWELVE.astype(np.float32) @ leads, rhythm == "AF"


def _add_beats(leads: NDArray, heart: Heart, donor: Donor, rng: np.random.Generator) -> None:
    shapes = {kind: _ventricular_beat(rng) for kind in sorted({kind for _, kind in heart.beats})}
    shapes["conducted"] = donor.qrst
    cycle_s, previous_s = heart.rr, heart.beats[0][0] - heart.rr
    for start_s, kind in heart.beats:
        # The QT interval follows the rate with a lag.
        cycle_s, previous_s = (cycle_s + start_s - previous_s) / 2, start_s
        if -1 < start_s < SECONDS:
            shape, scale = shapes[kind], min((cycle_s / donor.rr_s) ** 0.5, 1.15)
            qrs = round(_QRS_S * FS)
            samples = np.r_[:qrs, np.arange(qrs, shape.shape[1], 1 / scale).astype(int)]
            _add(leads, shape[:, samples.clip(max=shape.shape[1] - 1)] * rng.normal(1, 0.04), start_s)


def _ventricular_beat(rng: np.random.Generator) -> NDArray:
    """A wide QRS in a random direction, and a T wave against it."""
    centres, spreads = np.array([[0.06], [0.1], [0.32]]), np.array([[0.02], [0.02], [0.055]])
    bumps = np.exp(-0.5 * ((_TIME_S[: FS // 2] - centres) / spreads / rng.uniform(0.8, 1.2)) ** 2)
    main = rng.normal(0, 0.7, 3)
    directions = np.column_stack([main, main * 0.6 + rng.normal(0, 0.3, 3), -main * rng.uniform(0.2, 0.5)])
    return DOWER @ directions @ bumps


def _atrial_waves(flutter_s: float | None, rng: np.random.Generator) -> NDArray:
    """Flutter is a steady sawtooth. Fibrillation has three sources that wander in rate and size."""
    if flutter_s:
        harmonics = np.arange(1, 4, dtype=np.float32)[:, None]
        phase = 2 * np.pi * harmonics * _TIME_S / flutter_s
        sources = np.concatenate([np.sin(phase) / harmonics**1.3, np.cos(phase) / harmonics**1.3])
        size = rng.uniform(0.02, 0.07)
    else:
        knots = np.linspace(0, SECONDS, 5 * SECONDS)
        wander = np.array([np.interp(_TIME_S, knots, row) for row in rng.normal(size=(6, len(knots)))], "f4")
        phase = 2 * np.pi * np.cumsum(rng.uniform(4.5, 8) + 1.6 * wander[:3], axis=1) / FS
        sources = (1 + 0.5 * wander[3:]) * (np.sin(phase) + 0.3 * np.sin(2 * phase))
        size = min(rng.lognormal(np.log(0.011), 0.7), 0.05)
    return (size * _ATRIAL_GAINS * rng.normal(size=(len(_ATRIAL_GAINS), len(sources)))) @ sources


def _add(leads: NDArray, wave: NDArray, start_s: float) -> None:
    start = round(start_s * FS)
    first, stop = max(start, 0), min(start + wave.shape[1], SAMPLES)
    if first < stop:
        leads[:, first:stop] += wave[:, first - start : stop - start]
