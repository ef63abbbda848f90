"""Random changes to a training batch, which keep a network from learning a small cohort by heart."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ecgai.signal.layout import FS
from ecgai.studies.outcomes.config import Augmentation
from ecgai.studies.outcomes.fitting.carts import Carts
from ecgai.training.pipeline import Batch


def augmented(batch: Batch, settings: Augmentation, rng: np.random.Generator, fs: int = FS) -> Batch:
    inputs, targets, weights = batch
    if settings.other_carts:
        carts = Carts.draw(len(weights), settings.other_carts, rng)
        inputs = {name: carts.record(x, fs, rng) if x.ndim == 3 else x for name, x in inputs.items()}
    inputs = {name: _disturbed(x, settings, rng) if x.ndim == 3 else x for name, x in inputs.items()}
    batch = inputs, targets, weights
    if settings.splice:
        batch = _spliced(batch, settings.spliced, rng)
    if settings.blank:
        inputs = {
            name: _blanked(x, settings.blank, rng) if x.ndim == 3 else x for name, x in batch[0].items()
        }
        batch = inputs, *batch[1:]
    return batch


def _blanked(traces: NDArray, chance: float, rng: np.random.Generator) -> NDArray:
    return traces * (rng.uniform(0, 1, (len(traces), 1, 1)) >= chance)


def _disturbed(traces: NDArray, settings: Augmentation, rng: np.random.Generator) -> NDArray:
    records, _, leads = traces.shape
    if settings.gain or settings.mix:
        mixing = np.where(np.eye(leads), 1, rng.normal(0, settings.mix, (records, leads, leads)))
        traces = traces @ (mixing * rng.lognormal(0, settings.gain, (records, 1, leads))).astype(np.float32)
    if settings.noise_mv:
        level = rng.uniform(0, settings.noise_mv, (records, 1, 1)).astype(np.float32)
        traces = traces + level * rng.standard_normal(traces.shape, np.float32)
    return traces


def _spliced(batch: Batch, chance: float, rng: np.random.Generator) -> Batch:
    """Start each record with its neighbour. Averaged over time, that blends their features (as in mixup)."""
    inputs, targets, weights = batch
    share = rng.uniform(0.5 - 0.5 / chance, 0.5, (len(weights), 1)).clip(min=0).astype(np.float32)

    def blend(values: NDArray) -> NDArray:
        return share * np.roll(values, 1, axis=0) + (1 - share) * values

    def splice(traces: NDArray) -> NDArray:
        is_early = np.arange(traces.shape[1]) < share * traces.shape[1]
        return np.where(is_early[:, :, None], np.roll(traces, 1, axis=0), traces)

    # The same loss as weighting each of the two labels by its share and its class.
    by_output = weights.reshape(len(weights), -1)
    blended = blend(by_output)
    inputs = {name: splice(x) if x.ndim == 3 else blend(x) for name, x in inputs.items()}
    return inputs, blend(targets * by_output) / np.where(blended, blended, 1), blended.reshape(weights.shape)
