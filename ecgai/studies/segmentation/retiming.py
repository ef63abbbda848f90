"""New rhythms from a marked record's own beats.

LUDB has few fast rates and few beats without a P wave. A record's P waves are therefore lifted off it,
and its beats are laid out again at another rate, as sinus rhythm, AF, flutter or a junctional rhythm.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ecgai.analysis.waves.conditioning import FILTER_FS
from ecgai.signal.waves import Wave, group_beats

MS_PER_SAMPLE = 1000 / FILTER_FS
RATES_BPM = (33, 190)
RHYTHMS = {"sinus": 0.66, "fibrillation": 0.22, "flutter": 0.05, "junctional": 0.07}
_LEAD_IN_MS = 12  # of a beat, before its QRS onset
_P_MARGIN_MS = 24  # some leads' P wave reaches this far beyond the median marks


@dataclass(frozen=True)
class Cycle:
    """One beat, split into its atrial and ventricular signals. Both start and end at zero."""

    atrial: NDArray
    p_start_ms: float  # within `atrial`
    p_ms: float
    pr_ms: float
    ventricular: NDArray
    marks_ms: NDArray  # within `ventricular`: QRS onset, QRS offset, T onset, T offset, end


def sample_at(signal: NDArray, times_ms: NDArray) -> NDArray[np.float32]:
    position = np.clip(times_ms / MS_PER_SAMPLE, 0, len(signal) - 1.001)
    index = position.astype(int)
    fraction = (position - index).astype(np.float32)[:, None]
    return signal[index] * (1 - fraction) + signal[index + 1] * fraction


def _index(time_ms: float) -> int:
    return round(time_ms / MS_PER_SAMPLE)


def _chord(piece: NDArray) -> NDArray:
    return np.linspace(piece[:3].mean(axis=0), piece[-3:].mean(axis=0), len(piece), dtype=np.float32)


def split_cycles(signal: NDArray, waves: list[Wave]) -> list[Cycle]:
    """Return the beats that have all three waves and are followed by another such beat."""
    ventricular, beats = signal.copy(), group_beats(waves)
    atrial = {}
    for previous, beat in pairwise(beats):
        if beat.p and previous.t and beat.p.onset_ms - _P_MARGIN_MS >= previous.t.offset_ms:
            start = _index(beat.p.onset_ms - _P_MARGIN_MS)
            stop = _index(min(beat.p.offset_ms + _P_MARGIN_MS, beat.qrs.onset_ms - _LEAD_IN_MS / 2))
            ventricular[start:stop] = _chord(signal[start:stop])
            atrial[beat] = signal[start:stop] - ventricular[start:stop]
    cycles = []
    for beat, following in pairwise(beats):
        if (
            beat.p
            and beat.t
            and beat in atrial
            and following in atrial
            and beat.t.onset_ms >= beat.qrs.offset_ms
        ):
            start, stop = (
                _index(beat.qrs.onset_ms - _LEAD_IN_MS),
                _index(following.qrs.onset_ms - _LEAD_IN_MS),
            )
            piece = ventricular[start:stop]
            marks = np.array([*beat.qrs[1:], *beat.t[1:], stop * MS_PER_SAMPLE]) - start * MS_PER_SAMPLE
            p_ms, pr_ms = beat.p.offset_ms - beat.p.onset_ms, beat.qrs.onset_ms - beat.p.onset_ms
            cycles.append(Cycle(atrial[beat], _P_MARGIN_MS, p_ms, pr_ms, piece - _chord(piece), marks))
    return cycles


def retime(cycles: list[Cycle], duration_ms: int, rng: np.random.Generator) -> tuple[NDArray, list[Wave]]:
    """Return a signal of `duration_ms` in a random rhythm, and its waves."""
    rhythm = str(rng.choice(list(RHYTHMS), p=list(RHYTHMS.values())))
    mean_rr = 60_000 / np.exp(rng.uniform(*np.log(RATES_BPM)))
    speed = mean_rr / np.mean([cycle.marks_ms[-1] for cycle in cycles])
    qrs_scale = rng.uniform(0.75, 1.15) if rng.random() < 0.9 else rng.uniform(1.15, 1.7)
    jt_scale = min(speed**0.55, 1.25) * rng.uniform(0.85, 1.2)
    p_scale = min(speed**0.2, 1) * rng.uniform(0.85, 1.15)
    pr_segment_scale = min(speed**0.6, 1) * np.exp(rng.normal(0, 0.4))
    p_gain, t_gain = np.exp(rng.normal(0, 0.3, 2))
    ectopy = rng.choice([0, 0.25], p=[0.75, 0.25])
    n_leads = cycles[0].ventricular.shape[1]
    focus = rng.permutation(n_leads)
    focus_gain = rng.choice([-1, 1], n_leads) * rng.uniform(0.7, 1.6, n_leads)

    times = np.arange(0, duration_ms, MS_PER_SAMPLE)
    signal, waves = _atrial_activity(rhythm, times, n_leads, rng), []
    onset, turn, is_ectopic = -rng.uniform(1, 2) * mean_rr, int(rng.integers(len(cycles))), False
    while onset < duration_ms + 500:
        cycle, following = cycles[turn % len(cycles)], cycles[(turn + 1) % len(cycles)]
        next_is_ectopic = not is_ectopic and rng.random() < ectopy
        spread = {"fibrillation": 0.22, "flutter": 0.1}.get(rhythm, 0.025)
        rr = mean_rr * np.exp(rng.normal(0, spread))
        rr = max(rr * (rng.uniform(0.55, 0.8) if next_is_ectopic else 1.3 if is_ectopic else 1), 300)

        has_next_p = rhythm == "sinus" and not next_is_ectopic
        p_ms = following.p_ms * p_scale
        pr_ms = p_ms + np.clip((following.pr_ms - following.p_ms) * pr_segment_scale, 8, 0.25 * rr)
        old = cycle.marks_ms
        qrs_ms = min(
            (old[1] - old[0]) * (rng.uniform(1.4, 1.8) if is_ectopic else qrs_scale), 0.3 * rr + 20, 200
        )
        # At fast rates the next P wave sits on the T wave's tail.
        latest_t_offset = min(rr - pr_ms + 35, rr - 30) if has_next_p else rr - 30
        jt_ms = max(min((old[3] - old[1]) * jt_scale, latest_t_offset - qrs_ms), 60)
        t_onset = qrs_ms + jt_ms * (old[2] - old[1]) / (old[3] - old[1])
        new = onset + np.array([0, qrs_ms, t_onset, qrs_ms + jt_ms, rr - _LEAD_IN_MS])

        inside = (times >= onset - _LEAD_IN_MS) & (times < new[-1])
        beat = sample_at(cycle.ventricular, np.interp(times[inside], [onset - _LEAD_IN_MS, *new], [0, *old]))
        # A squeezed diastole is faded, or its U wave would come out as sharp as a P wave.
        squeeze = np.clip((new[4] - new[3]) / max(old[4] - old[3], 1), 0, 1)
        beat *= np.interp(times[inside], [*new[1:4], new[3] + 60], [1, t_gain, t_gain, squeeze])[:, None]
        signal[inside] += beat[:, focus] * focus_gain if is_ectopic else beat
        waves += [Wave("QRS", new[0], new[1]), Wave("T", new[2], new[3])]

        onset += rr
        if has_next_p:
            within = (times - (onset - pr_ms)) / p_scale + following.p_start_ms
            inside = (within >= 0) & (within < len(following.atrial) * MS_PER_SAMPLE)
            signal[inside] += p_gain * sample_at(following.atrial, within[inside])
            waves.append(Wave("P", onset - pr_ms, onset - pr_ms + p_ms))
        turn, is_ectopic = turn + 1, next_is_ectopic
    return signal, waves


def _atrial_activity(rhythm: str, times_ms: NDArray, n_leads: int, rng: np.random.Generator) -> NDArray:
    """Fibrillation or flutter waves in mV: a sawtooth whose rate and size drift, seen from each lead."""
    if rhythm not in ("fibrillation", "flutter"):
        return np.zeros((len(times_ms), n_leads), np.float32)
    knots = np.arange(0, times_ms[-1] + 250, 250)
    rate_hz, drift, size_mv = (
        (rng.uniform(3.8, 5.5), 0.01, rng.uniform(0.03, 0.1))
        if rhythm == "flutter"
        else (rng.uniform(4.5, 8.5), 0.2, rng.uniform(0, 0.045))
    )
    rate, size = (np.interp(times_ms, knots, rng.normal(1, sd, len(knots))) for sd in (drift, 2 * drift))
    phase = 2 * np.pi * rate_hz * np.cumsum(rate) / FILTER_FS
    harmonics = np.column_stack([wave(k * phase) / k**1.5 for k in (1, 2, 3) for wave in (np.sin, np.cos)])
    return (size[:, None] * harmonics @ rng.normal(0, size_mv * 0.7, (6, n_leads))).astype(np.float32)
