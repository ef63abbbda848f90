"""Training a branched network on one split, streaming its ECGs from the store."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ecgai.analysis.scoring import Inputs, compiled
from ecgai.analysis.traces import Traces
from ecgai.datasets.store import Store
from ecgai.models.backend import keras
from ecgai.models.bundle import Architecture, Bundle, assign_arrays
from ecgai.stats.classification import auc
from ecgai.studies.outcomes.augment import augmented
from ecgai.studies.outcomes.config import Augmentation, OutcomeExperiment
from ecgai.studies.outcomes.splits import Split
from ecgai.training.loop import Trained, train
from ecgai.training.pipeline import Batch

#: Whole records are twice the size of the network's input, so few are held at once.
_READ_AT_ONCE = 32
_SCORED_AT_ONCE = 128


@dataclass(frozen=True)
class Design:
    """A network before training. `start` is a bundle whose branches it begins with."""

    architecture: Architecture
    traces: Traces
    start: Bundle | None = None

    def build(self) -> keras.Model:
        model = self.architecture.build()
        if self.start:
            # The dense layers are fitted to the bundle's own outcome, so they start afresh.
            branches = tuple(f"{branch.name}_" for branch in self.traces.branches)
            arrays = {name: array for name, array in self.start.arrays().items() if name.startswith(branches)}
            fresh = tuple(layer.name for layer in model.layers if not layer.name.startswith(branches))
            assign_arrays(model, arrays, fresh)
        return model


@dataclass(frozen=True)
class Feed:
    """Rows of a store as a network's inputs."""

    store: Store
    traces: Traces

    def inputs(self, rows: pd.Index, slide: np.random.Generator | None = None) -> dict[str, NDArray]:
        ages, sexes = self.store.table["age"], self.store.table["sex"]
        parts = [
            self.traces(self.store.read(few), ages[few], sexes[few], slide)
            for few in _chunks(rows, _READ_AT_ONCE)
        ]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def scores(self, forward: Callable[[Inputs], NDArray], rows: pd.Index) -> pd.Series:
        found = [forward(self.inputs(chunk)) for chunk in _chunks(rows, _SCORED_AT_ONCE)]
        return pd.Series(np.concatenate(found), index=rows, dtype=float)

    def batches(
        self, labels: pd.Series, size: int, augmentation: Augmentation, rng: np.random.Generator
    ) -> Iterator[Batch]:
        """Yield one pass in random order, with weights that make both outcomes count alike."""
        share = labels.mean()
        for rows in _chunks(labels.index[rng.permutation(len(labels))], size):
            inputs = self.inputs(rows, rng if augmentation.slide else None)
            targets = labels[rows].to_numpy(np.float32)
            weights = np.where(targets, 0.5 / share, 0.5 / (1 - share)).astype(np.float32)
            yield augmented((inputs, targets[:, None], weights), augmentation, rng)


@dataclass(frozen=True)
class Network:
    design: Design
    trained: Trained
    feed: Feed
    forward: Callable[[Inputs], NDArray]

    def scores(self, rows: pd.Index) -> pd.Series:
        return self.feed.scores(self.forward, rows)


def fit_network(
    design: Design, store: Store, labels: pd.Series, split: Split, config: OutcomeExperiment, checkpoint: Path
) -> Network:
    """Train on `split.train`, and keep the epoch that does best on `split.validation`."""
    feed, size, forward = Feed(store, design.traces), config.training.batch_size, cache(compiled)
    validation = labels[split.validation]

    def validation_auc(model: keras.Model) -> float:
        return auc(validation, feed.scores(forward(model), split.validation))

    trained = train(
        design.build,
        config.training,
        loss=keras.losses.binary_crossentropy,
        training_batches=lambda rng: feed.batches(labels[split.train], size, config.augmentation, rng),
        validation_batches=lambda: feed.batches(
            validation, max(size, _SCORED_AT_ONCE), Augmentation(), np.random.default_rng(0)
        ),
        score=validation_auc if config.training.monitor == "score" else None,
        checkpoint=checkpoint,
        seed=config.seed,
    )
    return Network(design, trained, feed, forward(trained.model))


def _chunks(rows: pd.Index, most: int) -> Iterator[pd.Index]:
    """Of nearly equal size: a last batch of one or two would upset batch norm."""
    for positions in np.array_split(np.arange(len(rows)), math.ceil(len(rows) / most)):
        yield rows[positions]
