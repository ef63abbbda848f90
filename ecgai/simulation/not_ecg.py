"""Signals that reach an ECG channel and are no ECG: test waves, hum, hiss, and the pulse or breathing."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

#: Smooth waves at these rates could be ventricular flutter, which must never be learnt as noise.
_FLUTTER_HZ = (2.2, 7.0)


def not_an_ecg(samples: int, fs: float, rng: np.random.Generator) -> NDArray[np.float64]:
    """Return one such signal, with an SD of about 1."""
    kinds = (_smooth_wave, _rectangles, _rectangles, _hiss, _pulse_wave)
    signal = kinds[rng.integers(len(kinds))](np.arange(samples) / fs, rng)
    signal = signal / max(signal.std(), 1e-9)
    return signal + rng.normal(0, 0.1 * rng.random() ** 3, samples)


def _log_uniform(low: float, high: float, rng: np.random.Generator) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _smooth_wave(times: NDArray, rng: np.random.Generator) -> NDArray:
    """A sine, a triangle or a sawtooth."""
    low, high = (0.15, _FLUTTER_HZ[0]) if rng.random() < 0.75 else (_FLUTTER_HZ[1], 60)
    phase = (times * _log_uniform(low, high, rng) + rng.random()) % 1
    if rng.random() < 0.4:
        return np.sin(2 * np.pi * phase)
    return np.interp(phase, [0, rng.choice([0.5, 0.5, 0.001, 0.999, rng.uniform(0.1, 0.9)]), 1], [-1, 1, -1])


def _rectangles(times: NDArray, rng: np.random.Generator) -> NDArray:
    """A square wave, or calibration pulses."""
    period = _log_uniform(0.2, 3, rng)
    width = period / 2 if rng.random() < 0.3 else min(_log_uniform(0.04, 0.4, rng), 0.7 * period)
    return ((times + rng.uniform(0, period)) % period < width).astype(float)


def _hiss(times: NDArray, rng: np.random.Generator) -> NDArray:
    """Noise from white to brown, at times with the alpha rhythm of an EEG."""
    hertz = np.fft.rfftfreq(len(times), times[1]).clip(min=0.5)
    alpha = rng.choice([0, rng.uniform(1, 8)]) * np.exp(-((hertz - rng.uniform(8, 12)) ** 2))
    spectrum = np.fft.rfft(rng.normal(size=len(times))) * hertz ** -rng.uniform(0, 1.1) * (1 + alpha)
    return np.fft.irfft(spectrum, len(times))


def _pulse_wave(times: NDArray, rng: np.random.Generator) -> NDArray:
    """A plethysmogram or an arterial pressure: a quick rise, and a slow fall with a notch."""
    sway = rng.uniform(0, 0.1) * np.sin(2 * np.pi * times / rng.uniform(3, 7))
    phase = (times * rng.uniform(0.8, 1.8) + sway) % 1
    rise = phase / rng.uniform(0.12, 0.25)
    dicrotic = rng.uniform(0, 0.35) * np.exp(-(((phase - rng.uniform(0.4, 0.55)) / 0.1) ** 2))
    return (rise**2 * np.exp(2 - 2 * rise) + dicrotic + rng.uniform(0, 0.8) * phase * (1 - phase)) * (
        1 + sway
    )
