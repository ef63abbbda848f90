"""Training batches for the U-Net: windows of marked records, retimed, thinned to fewer leads and spoilt."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from ecgai.analysis.waves.conditioning import FILTER_FS, Conditioning
from ecgai.datasets.ludb import MarkedECG
from ecgai.signal.filters import MAINS_HZ, remove_baseline
from ecgai.signal.resample import resample
from ecgai.signal.waves import TP, Wave, waves_to_labels
from ecgai.studies.segmentation.config import Augmentation
from ecgai.studies.segmentation.retiming import MS_PER_SAMPLE, Cycle, retime, sample_at, split_cycles

Example = tuple[NDArray, NDArray, NDArray]
_FEWER_LEADS = (1, 1, 1, 2, 3, 6, 8)


@dataclass(frozen=True)
class Source:
    record: MarkedECG
    signal: NDArray
    cycles: list[Cycle]

    @classmethod
    def of(cls, record: MarkedECG) -> Source:
        signal = remove_baseline(resample(record.ecg.signal, record.ecg.fs, FILTER_FS), FILTER_FS, 0.3)
        return cls(record, signal, split_cycles(signal, record.waves))


def labelled(
    waves: Sequence[Wave], span_ms: tuple[float, float], duration_ms: int
) -> tuple[NDArray, NDArray]:
    """Return a label for each millisecond, and whether it lies in the marked span."""
    times = np.arange(duration_ms)
    return waves_to_labels(waves, duration_ms), (times >= span_ms[0]) & (times < span_ms[1])


@dataclass(frozen=True)
class Windows:
    """Random windows of `sources`, each drawn with its share of `chances`."""

    sources: Sequence[Source]
    chances: NDArray
    window_ms: int
    augmentation: Augmentation
    conditioning: Conditioning

    def batches(self, steps: int, batch_size: int, rng: np.random.Generator) -> Iterator[Example]:
        for _ in range(steps):
            n_leads = int(rng.choice(_FEWER_LEADS)) if rng.random() < self.augmentation.fewer_leads else 12
            signals, labels, masks = zip(
                *(self._example(n_leads, rng) for _ in range(batch_size)), strict=True
            )
            yield np.stack(signals), np.stack(labels).astype(np.int32), np.stack(masks).astype(np.float32)

    def _example(self, n_leads: int, rng: np.random.Generator) -> Example:
        source = self.sources[rng.choice(len(self.sources), p=self.chances)]
        waves: list[Wave]
        span = (0.0, float(self.window_ms))
        if rng.random() < self.augmentation.non_ecg:
            signal = _non_ecg(round(self.window_ms / MS_PER_SAMPLE), n_leads, rng)
            return self.conditioning(signal, FILTER_FS), np.full(self.window_ms, TP), np.ones(self.window_ms)
        if len(source.cycles) >= 2 and rng.random() < self.augmentation.retime:
            signal, waves = retime(source.cycles, self.window_ms, rng)
        else:
            signal, waves, span = self._crop(source, rng)
        signal = signal[:, rng.permutation(signal.shape[1])[:n_leads]]
        if rng.random() < self.augmentation.noise:
            signal = _spoil(signal, rng)
        return self.conditioning(signal, FILTER_FS), *labelled(waves, span, self.window_ms)

    def _crop(
        self, source: Source, rng: np.random.Generator
    ) -> tuple[NDArray, list[Wave], tuple[float, float]]:
        speed = np.exp(rng.uniform(-1, 1) * self.augmentation.stretch)
        first, last = source.record.span_ms
        latest_start = max(min(last + 200, len(source.signal) * MS_PER_SAMPLE) - self.window_ms * speed, 0)
        start = rng.uniform(min(max(first - 200, 0), latest_start), latest_start)
        signal = sample_at(source.signal, start + speed * np.arange(0, self.window_ms, MS_PER_SAMPLE))
        waves = [
            Wave(name, (on - start) / speed, (off - start) / speed) for name, on, off in source.record.waves
        ]
        return signal, waves, (waves[0].onset_ms, waves[-1].offset_ms)


def _spoil(signal: NDArray, rng: np.random.Generator) -> NDArray:
    """Apply some of what happens to real recordings. Sizes are relative to the record's own."""
    n_samples, n_leads = signal.shape
    seconds = np.arange(n_samples)[:, None] / FILTER_FS
    size = float(signal.std())

    def hum(frequencies_hz: NDArray, amplitude: float) -> NDArray:
        phase = 2 * np.pi * seconds * frequencies_hz
        return np.hstack([np.sin(phase), np.cos(phase)]) @ rng.normal(
            0, amplitude, (2 * len(frequencies_hz), n_leads)
        )

    if rng.random() < 0.3:
        signal = signal * rng.choice([-1, 1], n_leads)
    if rng.random() < 0.3:
        # Carts that filter less than LUDB's have sharper complexes.
        signal = signal + rng.uniform(0.3, 1.5) * (signal - gaussian_filter1d(signal, 2, axis=0))
    if rng.random() < 0.5:
        signal = signal + hum(rng.uniform(0.05, 0.7, 3), size * rng.exponential(0.6))
    if rng.random() < 0.25:
        signal = signal + hum(rng.uniform(0.7, 3, 4), size * rng.exponential(0.04))
    if rng.random() < 0.25:
        signal = signal + hum(rng.choice(MAINS_HZ) + rng.normal(0, 0.15, 1), size * rng.exponential(0.4))
    if rng.random() < 0.65:
        muscle = gaussian_filter1d(
            rng.standard_normal(signal.shape, np.float32), rng.uniform(0.3, 2.5), axis=0
        )
        signal = signal + muscle / muscle.std() * size * rng.exponential(0.06) * rng.lognormal(
            0, 0.6, n_leads
        )
    if n_leads >= 3 and rng.random() < 0.15:
        loose = int(rng.integers(1, n_leads // 3 + 1))
        signal = np.hstack([signal[:, loose:], _non_ecg(n_samples, loose, rng)])
    if n_leads >= 3 and rng.random() < 0.12:
        start, stop = np.sort(rng.integers(-n_samples // 2, 3 * n_samples // 2, 2)).clip(0)
        signal = signal.copy()
        signal[start:stop, n_leads - rng.integers(1, n_leads) :] = 0
    if rng.random() < 0.2:
        slow_fs = int(rng.choice([100, 100, 125, 250]))
        signal = resample(resample(signal, FILTER_FS, slow_fs), slow_fs, FILTER_FS)[:n_samples]
    return signal


def _non_ecg(n_samples: int, n_leads: int, rng: np.random.Generator) -> NDArray:
    """Noise of any colour, or a steady oscillation such as a pulse, breathing or a calibration square."""
    noise = gaussian_filter1d(rng.standard_normal((n_samples, n_leads)), np.exp(rng.uniform(-1.5, 3)), axis=0)
    kind = rng.choice(["noise", "walk", "sine", "square"], p=[0.45, 0.15, 0.3, 0.1])
    if kind in ("noise", "walk"):
        return noise if kind == "noise" else noise.cumsum(axis=0)
    phase = 2 * np.pi * np.exp(rng.uniform(-1, 3)) * np.arange(n_samples)[:, None] / FILTER_FS + rng.uniform(
        0, 7
    )
    wave = (
        np.sign(np.sin(phase))
        if kind == "square"
        else np.sin(phase) + rng.normal(0, 0.25) * np.sin(2 * phase + 1)
    )
    return wave * rng.normal(size=n_leads) + noise * rng.exponential(0.05)
