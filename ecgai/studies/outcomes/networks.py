"""Training a branched network on one split, streaming its ECGs from the store."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ecgai.analysis.scores.scoring import Inputs, compiled
from ecgai.analysis.scores.traces import Traces
from ecgai.bundles.bundle import Architecture, Bundle, assign_arrays
from ecgai.cohorts.store import Store
from ecgai.models.backend import keras
from ecgai.stats.classification import auc
from ecgai.studies.outcomes.config import Augmentation, OutcomeExperiment
from ecgai.studies.outcomes.feed import SCORED_AT_ONCE, Feed
from ecgai.studies.outcomes.splits import Split
from ecgai.training.loop import Trained, train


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
            validation, max(size, SCORED_AT_ONCE), Augmentation(), np.random.default_rng(0)
        ),
        score=validation_auc if config.training.monitor == "score" else None,
        checkpoint=checkpoint,
        seed=config.seed,
    )
    return Network(design, trained, feed, forward(trained.model))
