"""Running the rhythm network over a lead of any length, a block of windows at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ecgai.analysis.rhythm.inputs import INTERVAL, Preprocessing
from ecgai.analysis.rhythm.waveforms import is_generated
from ecgai.ecg import ECG
from ecgai.io import Recording

_WINDOWS_PER_BLOCK = 32
Network = Callable[[NDArray], NDArray]


@dataclass(frozen=True)
class Block:
    """The network's outputs from interval `first` on, and the conditioned signal from sample `offset` on.

    The signal reaches some seconds beyond the intervals. A dead interval is flat or was not recorded, and
    a generated one holds a signal generator's wave.
    """

    first: int
    outputs: NDArray[np.float32]
    is_dead: NDArray[np.bool_]
    is_generated: NDArray[np.bool_]
    signal: NDArray[np.float32]
    offset: int


@dataclass(frozen=True)
class LeadStream:
    """One lead of a record, on the network's grid of intervals."""

    source: ECG | Recording
    lead: str
    preprocessing: Preprocessing

    @property
    def samples(self) -> int:
        return round(self.source.duration_s * self.preprocessing.fs)

    def blocks(self, network: Network) -> Iterator[Block]:
        """Yield the intervals in time order.

        Windows overlap, and each interval is taken from one that has signal on both sides of it. A last,
        partial interval is judged by the whole interval that ends with the record, so nothing is padded.
        """
        whole, remainder = divmod(self.samples, INTERVAL)
        window = min(self.preprocessing.window, whole)
        margin = 0 if window == whole else window // 6
        core = window - 2 * margin
        for first in range(0, whole, core * _WINDOWS_PER_BLOCK):
            wanted = np.arange(first, min(first + core * _WINDOWS_PER_BLOCK, whole))
            starts = np.clip(wanted[::core] - margin, 0, whole - window)
            windows = (wanted - first) // core
            rows, starts = windows * window + wanted - starts[windows], starts * INTERVAL
            if remainder and wanted[-1] == whole - 1:
                starts = np.append(starts, self.samples - window * INTERVAL)
                rows = np.append(rows, len(starts) * window - 1)
            every = self._run(network, starts, window)
            yield replace(
                every,
                first=first,
                outputs=every.outputs[rows],
                is_dead=every.is_dead[rows],
                is_generated=every.is_generated[rows],
            )

    def whole_intervals(self) -> NDArray[np.float32]:
        """Return the network's input for the lead as one window, cut to whole intervals as in the paper."""
        raw = read_lead(self.source, self.lead, 0, self.source.n_samples)
        signal = self.preprocessing.condition(raw, self.source.fs)
        return self.preprocessing.scale(signal[None, : self.samples // INTERVAL * INTERVAL])[0]

    def _run(self, network: Network, starts: NDArray, intervals: int) -> Block:
        """Return every interval of the windows that start at these samples, one window after another."""
        fs, length = self.preprocessing.fs, intervals * INTERVAL
        # A few seconds more let the filters settle.
        slack, ratio = 4 * INTERVAL, self.source.fs / fs
        offset, stop = max(int(starts[0]) - slack, 0), starts[-1] + length + slack
        raw = read_lead(self.source, self.lead, round(offset * ratio), round(stop * ratio))
        signal = self.preprocessing.condition(raw, self.source.fs)
        windows = signal.take((starts - offset)[:, None] + np.arange(length), mode="clip")
        dead, generated = [], []
        for window, start in zip(windows, starts - offset, strict=True):
            edges = np.rint((start + np.arange(intervals + 1) * INTERVAL) * ratio).astype(int)
            dead.append(_is_dead(raw[edges[0] : edges[-1]], edges[:-1] - edges[0]))
            generated.append(is_generated(raw[edges[0] : edges[-1]], window, fs))
        outputs = np.concatenate(network(self.preprocessing.scale(windows)))
        return Block(0, outputs, np.concatenate(dead), np.repeat(generated, intervals), signal, offset)


def read_lead(source: ECG | Recording, lead: str, start: int, stop: int) -> NDArray[np.float32]:
    if isinstance(source, ECG):
        return source.lead(lead)[start:stop]
    return source.read(start, stop, [lead]).signal[:, 0]


def _is_dead(raw: NDArray, starts: NDArray) -> NDArray[np.bool_]:
    """Say which intervals are mostly missing, or flat for longer than a slow heart's diastole could be."""
    missing = np.add.reduceat(np.isnan(raw), starts, dtype=int) > np.diff(starts, append=len(raw)) / 2
    flat = ~(np.fmax.reduceat(raw, starts) > np.fmin.reduceat(raw, starts))
    beside = np.concatenate([[flat.all()], flat, [flat.all()]])
    return missing | (flat & (beside[:-2] | beside[2:]))
