"""A simple 12-lead ECG: five Gaussian waves of one heart vector, and a planted ST or P-wave change."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgai.ecg import ECG, STANDARD_LEADS
from ecgai.signal.layout import FS, SAMPLES
from ecgai.signal.leads import LIMB_LEADS

#: Where the elevation is: its leads, and its span in ms from the middle of the QRS.
ST_LEADS, ST_WINDOW_MS = ("V2", "V3"), (40, 220)

#: Dower's transform from X, Y and Z to I, II and V1 to V6.
DOWER = np.array(
    [
        [0.632, 0.235, -0.515, 0.044, 0.882, 1.213, 1.125, 0.831],
        [-0.235, 1.066, 0.157, 0.164, 0.098, 0.127, 0.127, 0.076],
        [0.059, -0.132, -0.917, -1.387, -1.277, -0.601, -0.086, 0.230],
    ]
).T
#: From I, II and V1 to V6 to the 12 standard leads.
TO_TWELVE = np.block([[np.array(list(LIMB_LEADS.values())), np.zeros((6, 6))], [np.zeros((6, 2)), np.eye(6)]])
_BEAT_MS = np.arange(-400, 600, 1000 / FS)


def simulate_ecg(traits: Mapping[Any, Any]) -> ECG:
    """Draw 10 s from the nine measures, `_st_mv`, `_noise_mv`, `_seed` and, if given, `_p_terminal_mv`."""
    rng = np.random.default_rng(traits["_seed"])
    beat = _beat(traits, rng)
    gaps = traits["rr_ms"] * rng.normal(1, 0.02, 40) * FS / 1000
    starts = np.rint(np.cumsum(gaps) - gaps[0] * rng.random()).astype(int)
    padded = np.zeros((8, SAMPLES + 2 * len(_BEAT_MS)), np.float32)
    for start in starts[starts < SAMPLES + len(_BEAT_MS)]:
        padded[:, start : start + len(_BEAT_MS)] += beat
    leads = padded[:, len(_BEAT_MS) : -len(_BEAT_MS)]
    breath = 2 * np.pi * rng.uniform(0.15, 0.35) * np.arange(SAMPLES, dtype=np.float32) / FS
    leads += rng.normal(0, 0.04, (8, 2)) @ np.stack([np.sin(breath), np.cos(breath)])
    leads += traits["_noise_mv"] * rng.standard_normal(leads.shape, np.float32)
    return ECG(leads.T @ TO_TWELVE.T, FS, STANDARD_LEADS)


def _beat(traits: Mapping[Any, Any], rng: np.random.Generator) -> NDArray:
    qrs, size = traits["qrs_ms"], rng.lognormal(0, 0.15)
    axis = traits["r_axis_deg"]
    # Centre and SD in ms, size in mV in the frontal plane, axis, and size towards the back.
    waves = (
        (-qrs / 2 - traits["pr_ms"] + 50, 20, 0.12, traits["p_axis_deg"], -0.02),
        (-0.3 * qrs, 0.08 * qrs, 0.15, axis + 180, -0.2),
        (0, 0.11 * qrs, 1.2 * size, axis, 0.45 * size),
        (0.26 * qrs, 0.1 * qrs, 0.25, axis + 170, 0.45 * size),
        (traits["qt_ms"] - qrs / 2 - 80, 36, rng.uniform(0.2, 0.4), traits["t_axis_deg"], -0.15),
    )
    vector = np.zeros((3, len(_BEAT_MS)))
    for centre, spread, frontal, degrees, backward in waves:
        angle = np.radians(degrees)
        direction = [frontal * np.cos(angle), frontal * np.sin(angle), backward * rng.lognormal(0, 0.15)]
        vector += np.outer(direction, np.exp(-0.5 * ((_BEAT_MS - centre) / spread).clip(-9, 9) ** 2))
    leads = DOWER @ vector
    phase = ((_BEAT_MS - ST_WINDOW_MS[0]) / (ST_WINDOW_MS[1] - ST_WINDOW_MS[0])).clip(0, 1)
    leads[[STANDARD_LEADS.index(lead) - 4 for lead in ST_LEADS]] += traits["_st_mv"] * np.sin(np.pi * phase)
    # The left atrium's half of the P wave, which is negative in V1 and deepens as that atrium enlarges.
    late_p = np.exp(-0.5 * ((_BEAT_MS - waves[0][0] - 25) / 20).clip(-9, 9) ** 2)
    leads[STANDARD_LEADS.index("V1") - 4] -= traits.get("_p_terminal_mv", 0) * late_p
    return leads.astype(np.float32)
