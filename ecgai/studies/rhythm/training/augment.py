"""Changes to a training example that leave its rhythm as it was."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

from ecgai.analysis.rhythm.inputs import typical_height
from ecgai.simulation.rhythm_strips import noise_stretch
from ecgai.studies.rhythm.config import Augmentation

#: The greatest SD of each kind of noise, in QRS heights, at which the rhythm is still plain.
_READABLE_NOISE = {"wander": 0.15, "motion": 0.07, "muscle": 0.05}
#: The range of a burst's SD, and the SD above which a reader might call it noise, in QRS heights.
_BURST_LEVELS, _BURST_HIDES = (0.06, 0.5), 0.14


@dataclass(frozen=True)
class Augmenter:
    """`noise` has conditioned recordings of each kind, at `fs`."""

    settings: Augmentation
    noise: Mapping[str, NDArray]
    fs: float

    def speed(self, rng: np.random.Generator) -> float:
        return 1 + rng.uniform(-self.settings.stretch, self.settings.stretch)

    def distort(self, signal: NDArray, rng: np.random.Generator) -> NDArray:
        if rng.random() < self.settings.filter:
            signal = self._through_another_recorder(signal, rng)
        if rng.random() < self.settings.noise:
            height = typical_height(signal)
            for kind, recording in self.noise.items():
                if rng.random() < 0.6:
                    level = height * _READABLE_NOISE[kind] * rng.random() ** 2
                    signal = signal + level * noise_stretch(recording, len(signal), rng)
        return signal

    def burst(self, signal: NDArray, rng: np.random.Generator) -> tuple[NDArray, NDArray[np.bool_]]:
        """Perhaps add a few seconds of heavy noise. Return the signal, and the samples that it may hide."""
        is_struck = np.zeros(len(signal), bool)
        if not self.settings.burst or rng.random() >= self.settings.burst:
            return signal, is_struck
        length = min(round(rng.uniform(1, 10) * self.fs), len(signal))
        first, share = int(rng.integers(len(signal) - length + 1)), rng.random() ** 0.5
        noise = share * noise_stretch(self.noise["motion"], length, rng, speed=rng.uniform(0.8, 2.5))
        noise += (1 - share) * noise_stretch(self.noise["muscle"], length, rng)
        level = np.exp(rng.uniform(*np.log(_BURST_LEVELS)))
        signal = signal.copy()
        signal[first : first + length] += level * typical_height(signal) * np.hanning(length) ** 0.4 * noise
        is_struck[first : first + length] = level > _BURST_HIDES
        return signal, is_struck

    def invert(self, scaled: NDArray, rng: np.random.Generator) -> NDArray:
        """Invert some windows after scaling, which has turned them all upright."""
        inverted = rng.random(len(scaled)) < self.settings.invert
        return np.where(inverted[:, None, None], -scaled, scaled)

    def _through_another_recorder(self, signal: NDArray, rng: np.random.Generator) -> NDArray:
        high, low = np.exp(-2 * np.pi * np.array([rng.uniform(0.1, 2.0), rng.uniform(12, 80)]) / self.fs)
        return lfilter([1 - low, low - 1], np.convolve([1, -high], [1, -low]), signal)
