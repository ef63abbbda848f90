"""What differs between the carts of two hospitals, drawn at random for a batch of training ECGs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ecgai.signal.layout import SECONDS

_GAIN_SD = 0.1
#: From a muscle filter to none.
_LOW_PASS_HZ = (25, 150)
#: From a diagnostic filter to a monitor's. One that runs forwards only also bends the ST segment.
_HIGH_PASS_HZ = (0.02, 0.35)
#: Records that were stored at a low rate have lost their highest frequencies; this gives others more.
_MOST_TREBLE = 0.6
_TREBLE_HZ = 50
_HUM_MV, _WANDER_MV = 0.01, 0.03
_WANDER_HZ = (0.3, 1.2)
_SHORT_S, _SHORT_SHARE = (7, 10), 0.3


@dataclass(frozen=True)
class Carts:
    """One cart for each record. Every value has the shape records × 1 × 1."""

    #: 1 for a record that is changed, and 0 for one that is left as it was.
    is_other: NDArray
    gain: NDArray
    low_pass_hz: NDArray
    high_pass_hz: NDArray
    treble: NDArray
    mains_hz: NDArray
    seconds: NDArray

    @classmethod
    def draw(cls, records: int, share: float, rng: np.random.Generator) -> Carts:
        def between(low: float, high: float) -> NDArray:
            return rng.uniform(low, high, (records, 1, 1)).astype(np.float32)

        is_other = between(0, 1) < share
        return cls(
            is_other=is_other.astype(np.float32),
            gain=rng.lognormal(0, _GAIN_SD, (records, 1, 1)).astype(np.float32),
            low_pass_hz=np.exp(between(*np.log(_LOW_PASS_HZ))),
            high_pass_hz=np.exp(between(*np.log(_HIGH_PASS_HZ))),
            treble=between(0, _MOST_TREBLE),
            mains_hz=np.where(between(0, 1) < 0.5, 50, 60).astype(np.float32),
            seconds=np.where(is_other & (between(0, 1) < _SHORT_SHARE), between(*_SHORT_S), SECONDS),
        )

    def record(self, traces: NDArray, fs: int, rng: np.random.Generator) -> NDArray[np.float32]:
        """Return records × samples × leads as these carts would have recorded them."""
        samples = traces.shape[1]
        traces = fft.irfft(fft.rfft(traces, axis=1) * self._response(samples, fs), samples, axis=1)
        traces += self._disturbances(traces.shape, fs, rng)
        # A record that is shorter than its branch repeats, as it does when it is scored.
        lengths = np.rint(self.seconds.ravel() * fs).astype(int)
        for row in np.flatnonzero(lengths < samples):
            traces[row, lengths[row] :] = traces[row, : samples - lengths[row]]
        return traces

    def _response(self, samples: int, fs: int) -> NDArray[np.complex64]:
        hz = fft.rfftfreq(samples, 1 / fs).astype(np.float32)[:, None]
        low_pass = 1 / np.sqrt(1 + (hz / self.low_pass_hz) ** 4)
        treble = 1 + self.treble * np.minimum(hz / _TREBLE_HZ, 1) ** 2
        high_pass = 1j * hz / (self.high_pass_hz + 1j * hz)
        return (1 + self.is_other * (self.gain * low_pass * treble * high_pass - 1)).astype(np.complex64)

    def _disturbances(self, shape: tuple[int, ...], fs: int, rng: np.random.Generator) -> NDArray:
        """Mains hum, which a low rate folds to a lower frequency, and a wandering baseline."""
        records, samples, leads = shape
        wander_hz = rng.uniform(*_WANDER_HZ, (records, 1, 2))
        hz = np.concatenate([self.mains_hz, wander_hz], axis=2).astype(np.float32)
        phase = rng.uniform(0, 1, hz.shape).astype(np.float32)
        waves = np.sin(2 * np.pi * (hz * (np.arange(samples, dtype=np.float32)[:, None] / fs) + phase))
        typical = np.array([_HUM_MV, _WANDER_MV, _WANDER_MV])[:, None] * rng.lognormal(-1, 1, (records, 3, 1))
        return waves @ (self.is_other * typical * rng.normal(0, 1, (records, 3, leads))).astype(np.float32)
