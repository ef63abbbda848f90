"""What the segmentation U-Net is given. Training and inference both come through here."""

from __future__ import annotations

from typing import Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import PositiveFloat

from ecgai.settings import Settings
from ecgai.signal.filters import remove_baseline, remove_mains
from ecgai.signal.resample import fill_gaps, resample

FILTER_FS = 500


class Conditioning(Settings):
    """The `preprocessing` of a segmenter's card."""

    fs: Literal[1000] = 1000
    leads: Literal["any"] = "any"
    high_pass_hz: PositiveFloat = 0.5
    remove_mains: bool = True
    scaling: Literal["unit SD per lead"] = "unit SD per lead"

    def __call__(self, signal: NDArray, fs: float) -> NDArray[np.float32]:
        """Return samples × leads with one row per millisecond."""
        clean = remove_baseline(resample(fill_gaps(signal), fs, FILTER_FS), FILTER_FS, self.high_pass_hz)
        if self.remove_mains:
            clean = remove_mains(clean, FILTER_FS)
        return _per_millisecond(clean / np.maximum(clean.std(axis=0), 1e-20))


def _per_millisecond(signal: NDArray) -> NDArray[np.float32]:
    """Interpolate linearly from `FILTER_FS` to 1,000 Hz, as the paper does."""
    doubled = np.empty_like(signal, shape=(2 * len(signal), *signal.shape[1:]))
    doubled[::2], doubled[-1:] = signal, signal[-1:]
    np.multiply(signal[:-1] + signal[1:], 0.5, out=doubled[1:-1:2])
    return doubled
