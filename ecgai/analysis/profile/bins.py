"""The profile as 185 parts: five bins to each segment of each lead, as in the paper, and the intervals."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ecgai.analysis.profile.features import PROFILE_INTERVALS, SAMPLES, SEGMENTS, VOLTAGE_FEATURES
from ecgai.analysis.waves.intervals import INTERVALS
from ecgai.ecg import STANDARD_LEADS

BINS = 5
BIN_SAMPLES = SAMPLES // BINS
SEGMENT_NAMES = dict(zip(SEGMENTS, ("PR", "QRS", "ST-T"), strict=True))
VOLTAGE_PARTS = len(STANDARD_LEADS) * len(SEGMENTS) * BINS
_VOLTAGES = len(VOLTAGE_FEATURES)


def _parts() -> pd.DataFrame:
    spans = [(first, first + BIN_SAMPLES - 1) for first in range(1, SAMPLES, BIN_SAMPLES)]
    rows: list[tuple[str, str, str | None, str | None, str]] = [
        (f"{lead}_{segment}_{first:02}-{last:02}", f"{lead} {name} {first}–{last}", lead, segment, "mV")
        for lead in STANDARD_LEADS
        for segment, name in SEGMENT_NAMES.items()
        for first, last in spans
    ]
    for key in PROFILE_INTERVALS:
        name, unit = INTERVALS[key]
        rows.append((key, f"{name} duration" if unit == "ms" else name, None, None, unit))
    return pd.DataFrame(rows, columns=["part", "title", "lead", "segment", "unit"]).set_index("part")


#: Indexed like `V1_qrs_09-12` and `qt_ms`, with a `title`, `lead`, `segment` and `unit`.
PARTS = _parts()


def voltages_of(profiles: NDArray) -> NDArray:
    """Return ECGs × 725 as ECGs × leads × segments × samples."""
    return profiles[:, :_VOLTAGES].reshape(len(profiles), len(STANDARD_LEADS), len(SEGMENTS), SAMPLES)


def intervals_of(profiles: NDArray) -> NDArray:
    return profiles[:, _VOLTAGES:]


def part_sums(values: NDArray) -> NDArray:
    """Add up ECGs × 725 into ECGs × 185."""
    sums = values[:, :_VOLTAGES].reshape(len(values), VOLTAGE_PARTS, BIN_SAMPLES).sum(axis=2)
    return np.hstack([sums, intervals_of(values)])


def part_means(profiles: NDArray) -> NDArray:
    """Return each part's value: a bin's mean voltage, or the interval."""
    means = part_sums(profiles)
    means[:, :VOLTAGE_PARTS] /= BIN_SAMPLES
    return means
