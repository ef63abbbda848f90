"""Running the rhythm network over a lead of any length, a block of windows at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ecgai.analysis.rhythm.inputs import INTERVAL, Preprocessing
from ecgai.ecg import ECG
from ecgai.io import Recording

_WINDOWS_PER_BLOCK = 32


@dataclass(frozen=True)
class LeadStream:
    """One lead of a record, on the network's grid of intervals."""

    source: ECG | Recording
    lead: str
    preprocessing: Preprocessing

    @property
    def samples(self) -> int:
        return round(self.source.duration_s * self.preprocessing.fs)

    def probabilities(self, network: Callable[[NDArray], NDArray]) -> Iterator[NDArray[np.float32]]:
        """Yield intervals × classes in time order, with NaN where the lead is flat or was not recorded.

        Windows overlap, and each interval is taken from one that has signal on both sides of it. A last,
        partial interval is judged by the whole interval that ends with the record, so nothing is padded.
        """
        whole, remainder = divmod(self.samples, INTERVAL)
        window = min(self.preprocessing.window, whole)
        margin = 0 if window == whole else window // 6
        core = window - 2 * margin
        for block in range(0, whole, core * _WINDOWS_PER_BLOCK):
            cores = np.arange(block, min(block + core * _WINDOWS_PER_BLOCK, whole), core)
            starts = np.clip(cores - margin, 0, whole - window)
            outputs = self._run(network, starts * INTERVAL, window)
            yield np.concatenate(
                [rows[skip : skip + core] for rows, skip in zip(outputs, cores - starts, strict=True)]
            )
        if remainder:
            yield self._run(network, np.array([self.samples - window * INTERVAL]), window)[0, -1:]

    def _run(self, network: Callable[[NDArray], NDArray], starts: NDArray, intervals: int) -> NDArray:
        """Return windows × intervals × classes for the windows that start at these samples."""
        ratio, length = self.source.fs / self.preprocessing.fs, intervals * INTERVAL
        # A few seconds more let the filters settle.
        slack = 4 * INTERVAL
        first, stop = max(starts[0] - slack, 0), starts[-1] + length + slack
        raw = read_lead(self.source, self.lead, round(first * ratio), round(stop * ratio))
        signal = self.preprocessing.condition(raw, self.source.fs)
        windows = signal.take((starts - first)[:, None] + np.arange(length), mode="clip")
        outputs = network(self.preprocessing.scale(windows))
        for rows, start in zip(outputs, starts - first, strict=True):
            edges = np.rint((start + np.arange(intervals + 1) * INTERVAL) * ratio).astype(int)
            rows[_is_dead(raw[edges[0] : edges[-1]], edges[:-1] - edges[0])] = np.nan
        return outputs


def read_lead(source: ECG | Recording, lead: str, start: int, stop: int) -> NDArray[np.float32]:
    if isinstance(source, ECG):
        return source.lead(lead)[start:stop]
    return source.read(start, stop, [lead]).signal[:, 0]


def _is_dead(raw: NDArray, starts: NDArray) -> NDArray[np.bool_]:
    """Say which intervals are mostly missing, or flat for longer than a slow heart's diastole could be."""
    missing = np.add.reduceat(np.isnan(raw), starts, dtype=int) > np.diff(starts, append=len(raw)) / 2
    flat = ~(np.fmax.reduceat(raw, starts) > np.fmin.reduceat(raw, starts))
    beside = np.pad(flat, 1, constant_values=flat.all())
    return missing | (flat & (beside[:-2] | beside[2:]))
