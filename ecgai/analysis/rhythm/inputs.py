"""How one lead becomes the rhythm network's input. Training and inference both call this."""

from __future__ import annotations

from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, FiniteFloat

from ecgai.settings import Settings
from ecgai.signal.resample import fill_gaps, resample

#: Samples per prediction.
INTERVAL = 256
_BAND_HZ = (0.5, 40.0)
# A typical QRS becomes about 2.3 and a P wave about 0.5, and an artefact stays within reach of both.
_COMPRESSION = 5
#: After so long, the filter has forgotten a sample to seven digits.
_MEMORY_S = 8


class Preprocessing(Settings):
    """The `preprocessing` of a rhythm card.

    "standard" scaling is the raw lead, less `mean_mv`, over `sd_mv`. "invariant" scaling band-passes the
    lead and takes gain and polarity from each window itself, so that neither can matter.
    """

    fs: float = Field(default=200.0, gt=2 * _BAND_HZ[1], allow_inf_nan=False)
    scaling: Literal["standard", "invariant"] = "invariant"
    mean_mv: FiniteFloat = 0.0
    sd_mv: float = Field(default=1.0, gt=0, allow_inf_nan=False)
    #: The most intervals that the network sees at once, as in its training.
    window: int = Field(default=48, ge=1, le=1024)

    @property
    def interval_s(self) -> float:
        return INTERVAL / self.fs

    def condition(self, signal: NDArray, fs: float) -> NDArray[np.float32]:
        """Bridge gaps, resample and filter along the first axis."""
        signal = resample(fill_gaps(signal), fs, self.fs)
        return signal if self.scaling == "standard" else band_pass(signal, self.fs)

    def scale(self, windows: NDArray) -> NDArray[np.float32]:
        """Turn conditioned windows × samples into the network's windows × samples × 1."""
        if self.scaling == "standard":
            scaled = (windows - self.mean_mv) / self.sd_mv
        else:
            highs, lows = _extremes(windows)
            height = np.median(highs - lows, axis=1)
            # Where most of a window is flat, its median says nothing about the rest.
            height = np.maximum(height, 0.02 * (highs - lows).max(axis=1))
            upright = np.where(np.median(highs + lows, axis=1) < 0, -1, 1)
            gain = np.divide(_COMPRESSION * upright, height, out=np.zeros(len(height)), where=height > 0)
            scaled = np.arcsinh(windows * gain[:, None].astype(np.float32))
        return scaled[..., None].astype(np.float32, copy=False)


def band_pass(signal: NDArray, fs: float) -> NDArray[np.float32]:
    """Filter along the first axis, as SciPy's `sosfiltfilt` with even padding, which is slow to import."""
    padding = min(len(signal) - 1, round(fs / _BAND_HZ[0]))
    rows = np.concatenate([signal[padding:0:-1], signal, signal[-2 : -padding - 2 : -1]], dtype=float).T
    length = rows.shape[-1]
    # Transforms are quick at a power of two times a small number.
    step = 2 ** (int(length + _MEMORY_S * fs).bit_length() - 3)
    size = -(-int(length + _MEMORY_S * fs) // step) * step
    for _ in ("forward", "backward"):
        # Each pass takes its first value to have lasted for ever, and passes no constant.
        spectrum = np.fft.rfft(rows - rows[..., :1], size) * _response(size, fs)
        rows = np.fft.irfft(spectrum, size)[..., length - 1 :: -1]
    return rows.T[padding : padding + len(signal)].astype(np.float32)


def typical_height(signal: NDArray) -> float:
    """Return the median peak-to-peak height of stretches long enough to hold a beat."""
    highs, lows = _extremes(signal[None])
    return float(np.median(highs - lows))


def _extremes(windows: NDArray) -> tuple[NDArray, NDArray]:
    block = 2 * INTERVAL
    starts = np.arange(max(windows.shape[1] // block, 1)) * block
    return np.maximum.reduceat(windows, starts, axis=1), np.minimum.reduceat(windows, starts, axis=1)


@lru_cache(maxsize=8)
def _response(size: int, fs: float) -> NDArray[np.complex128]:
    """Butterworth filters by the bilinear transform: a second-order high-pass and a fourth-order low-pass."""
    high, low = (1j * np.tan(np.pi * np.fft.rfftfreq(size)) / np.tan(np.pi * hz / fs) for hz in _BAND_HZ)
    first, second = (low**2 + 2 * np.cos(angle) * low + 1 for angle in (np.pi / 8, 3 * np.pi / 8))
    return high**2 / (high**2 + np.sqrt(2) * high + 1) / (first * second)
