"""What a format's reader hands over: the file's own account of its signal, before any option is applied."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ecgai.errors import ReadError
from ecgai.io.limits import MAX_CHANNELS, MAX_VALUES_IN_MEMORY

#: (start, stop, channels of one rate) -> samples × those channels, in each channel's unit.
Fetch = Callable[[int, int, Sequence[int]], NDArray]


@dataclass(kw_only=True)
class About:
    """What a file says beside its samples."""

    #: For `read_identity` alone. It is never copied to an ECG.
    patient_id: str = field(default="", repr=False)
    age: float | None = None
    sex: Literal["M", "F"] | None = None
    time: datetime | None = None
    measurements: Mapping[str, float] = field(default_factory=dict)
    statements: Sequence[str] = ()


@dataclass
class Stored(About):
    """An empty label or unit, or a rate of None, is something that the file does not say."""

    format: str
    fetch: Fetch
    #: Where `per_frame` is given, these two count frames.
    n_samples: int
    labels: Sequence[str]
    units: Sequence[str]
    fs: float | None
    #: Each channel's samples in one frame, for formats whose channels may differ in rate.
    per_frame: Sequence[int] = ()
    #: Whether `fs` comes from inexact time stamps, so that a rate given by the user is better.
    fs_is_estimate: bool = False
    #: Channels with no sample at all, such as the unused columns of a CSV file.
    empty: Sequence[int] = ()
    #: What --channel may call the channels, but no result may show: a line above the samples can be a name.
    headings: Sequence[str] = field(default=(), repr=False)
    #: Set by a reader that has converted the samples: the unit that the file stated, or "" if its format
    #: allows no other.
    converted_from: str | None = None
    warnings: list[str] = field(default_factory=list)

    def rate(self, channel: int) -> float | None:
        if self.fs is None or not self.per_frame:
            return self.fs
        return round(self.fs * self.per_frame[channel], 6)

    def length(self, channel: int) -> int:
        return self.n_samples * (self.per_frame[channel] if self.per_frame else 1)


def columns(samples: NDArray, channels: Sequence[int]) -> NDArray:
    """Take these columns, without a copy if they are all."""
    return samples if list(channels) == list(range(samples.shape[1])) else samples[:, channels]


def from_array(format: str, samples: NDArray, labels: Sequence[str], unit: str, fs: float | None) -> Stored:
    """Wrap samples × channels that are already in memory."""

    def fetch(start: int, stop: int, channels: Sequence[int]) -> NDArray:
        return columns(samples[start:stop], channels)

    return Stored(format, fetch, len(samples), labels, [unit] * len(labels), fs)


def from_strips(
    format: str, strips: Sequence[tuple[str, int, NDArray]], fs: float, converted_from: str = ""
) -> Stored:
    """Lay strips of (lead, first sample, millivolts) on one time axis, with NaN where a lead has none."""
    if not any(len(samples) for _, _, samples in strips):
        raise ReadError("the file holds no samples")
    labels = list(dict.fromkeys(lead for lead, _, _ in strips))
    if len(labels) > MAX_CHANNELS:
        raise ReadError(f"the file has more than {MAX_CHANNELS} channels")
    origin = min(start for _, start, _ in strips)
    length = max(start + len(samples) for _, start, samples in strips) - origin
    recorded = sum(len(samples) for _, _, samples in strips)
    if length * len(labels) > min(20 * recorded, MAX_VALUES_IN_MEMORY):
        raise ReadError("the leads' time offsets lie far outside the samples that the file holds")
    signal = np.full((length, len(labels)), np.nan, np.float32)
    # Longest last: a rhythm strip replaces the short strip of the same lead.
    for lead, start, samples in sorted(strips, key=lambda strip: len(strip[2])):
        slot = signal[start - origin : start - origin + len(samples), labels.index(lead)]
        if len(samples) and not np.isnan(slot).any() and not np.allclose(slot, samples, equal_nan=True):
            raise ReadError(f"lead {lead} is stored twice for the same time, with different samples")
        slot[:] = samples
    stored = from_array(format, signal, labels, "mV", fs)
    stored.converted_from = converted_from
    return stored


def per_channel(values: Sequence[float], dtype: DTypeLike = np.float32) -> NDArray:
    """Return an operand for samples × channels: one value if all are alike, which NumPy applies faster."""
    return np.array(values[0] if len(set(values)) == 1 else values, dtype)


def number(text: object) -> float | None:
    """Return a finite number, or None for anything else."""
    try:
        value = float(str(text).replace(",", "."))
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def positive(text: object, what: str) -> float:
    if (value := number(text)) is None or value <= 0:
        raise ReadError(f"{what} is missing or not a positive number")
    return value


def parse_samples(text: str, lead: str) -> NDArray[np.float32]:
    """Parse one lead's samples, separated by commas or white space."""
    if re.search(r",\s*,", text):
        raise ReadError(f"lead {lead} has an empty sample")
    try:
        return np.array(text.replace(",", " ").split(), np.float32)
    except ValueError:
        raise ReadError(f"lead {lead} holds something other than numbers") from None


def cart_measurements(values: Mapping[str, object]) -> dict[str, float]:
    """Keep what was measured: carts write 0, -1 or 32767 and the like for what was not."""
    kept = {}
    for key, text in values.items():
        value = number(text)
        if value is not None and (abs(value) <= 360 if key.endswith("_deg") else 0 < value < 9999):
            kept[key] = value
    return kept
