"""The ways in which another cart, or a hurried recording, changes an ECG."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ecgai.ecg import ECG
from ecgai.signal.quality.electrodes import reverse_electrodes
from ecgai.signal.resample import resample

AS_RECORDED = "As recorded"
Change = Callable[[ECG, np.random.Generator], ECG]


def _noise(ecg: ECG, rng: np.random.Generator) -> ECG:
    return ecg.replace(signal=ecg.signal + rng.normal(0, 0.05, ecg.signal.shape))


def _wander(ecg: ECG, rng: np.random.Generator) -> ECG:
    cycles = 0.3 * np.arange(ecg.n_samples)[:, None] / ecg.fs + rng.random(len(ecg.leads))
    return ecg.replace(signal=ecg.signal + 0.5 * np.sin(2 * np.pi * cycles))


def _gain(factor: float) -> Change:
    return lambda ecg, _: ecg.replace(signal=factor * ecg.signal)


def _rate(fs: int) -> Change:
    return lambda ecg, _: ecg.replace(signal=resample(ecg.signal, ecg.fs, fs), fs=fs) if ecg.fs > fs else ecg


def _first(seconds: float) -> Change:
    def cut(ecg: ECG, _: np.random.Generator) -> ECG:
        samples = round(seconds * ecg.fs)
        return ecg.replace(signal=ecg.signal[:samples]) if ecg.n_samples > samples else ecg

    return cut


def _reversed(electrodes: str) -> Change:
    return lambda ecg, _: reverse_electrodes(ecg, electrodes)


#: A change returns the ECG itself where it does not apply.
CONDITIONS: dict[str, Change] = {
    "White noise of 50 µV": _noise,
    "Baseline wander of 0.5 mV at 0.3 Hz": _wander,
    "Half the gain": _gain(0.5),
    "Twice the gain": _gain(2),
    "Sampled at 250 Hz": _rate(250),
    "Sampled at 100 Hz": _rate(100),
    "The first 7.3 s": _first(7.3),
    "The first 5 s": _first(5),
    "Arm electrodes exchanged": _reversed("RA-LA"),
    "Right arm and left leg exchanged": _reversed("RA-LL"),
    "Left arm and left leg exchanged": _reversed("LA-LL"),
}


def changed(ecg: ECG, condition: str, seed: list[int]) -> ECG | None:
    """Return the ECG under a condition, or None if it is so already."""
    # Noise on the zeros that pad a record would turn them into signal.
    live = np.flatnonzero((np.abs(ecg.signal) > 0).any(axis=1))
    recorded = ecg.replace(signal=ecg.signal[live[0] : live[-1] + 1])
    result = CONDITIONS[condition](recorded, np.random.default_rng(seed))
    return None if result is recorded else result
