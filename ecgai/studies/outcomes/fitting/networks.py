"""Fitting a branched network to one split, streaming its ECGs from the store."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ecgai.analysis.scores.scoring import Inputs
from ecgai.cohorts.store import Store
from ecgai.models.backend import keras
from ecgai.stats.classification import auc
from ecgai.studies.outcomes.cohort.splits import Split
from ecgai.studies.outcomes.config import Augmentation, OutcomeExperiment
from ecgai.studies.outcomes.fitting.design import Design
from ecgai.studies.outcomes.fitting.features import Features, traced
from ecgai.studies.outcomes.fitting.feed import SCORED_AT_ONCE, Feed
from ecgai.studies.outcomes.fitting.penalised import Penalised
from ecgai.training.loop import Trained, train
from ecgai.training.recipe import Recipe

#: A regression on more ECGs than this would be no better a start, and all of them are held in memory.
_MOST_TO_START_FROM = 20_000


@dataclass(frozen=True)
class Network:
    design: Design
    trained: Trained
    feed: Feed
    forward: Callable[[Inputs], NDArray]

    @classmethod
    def frozen(cls, design: Design, store: Store, regression: Penalised) -> Network:
        """Return the network that computes `regression` on the starting weights' features."""
        model = design.build(regression)
        return cls(design, Trained(model, [], 0), Feed(store, design.traces), traced(model))

    def scores(self, rows: pd.Index) -> pd.Series:
        return self.feed.scores(self.forward, rows)


def fit_network(
    design: Design, store: Store, labels: pd.Series, split: Split, config: OutcomeExperiment, checkpoint: Path
) -> Network:
    """Train on `split.train`, and keep the epoch that does best on `split.validation`."""
    feed, size, forward = Feed(store, design.traces), config.training.batch_size, cache(traced)
    validation = labels[split.validation]

    def validation_auc(model: keras.Model) -> float:
        return auc(validation, feed.scores(forward(model), split.validation))

    trained = train(
        builder(design, store, labels[split.train], config.seed),
        recipe_for(design, config),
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


def fit_frozen(
    design: Design, store: Store, labels: pd.Series, split: Split, config: OutcomeExperiment, checkpoint: Path
) -> Network:
    """Like `fit_network`, but only the last layer is fitted. It is quick, so it has no checkpoint."""
    regression = Features(design, store).regression(labels[split.train], design.traces.age_sex, config.seed)
    return Network.frozen(design, store, regression)


def builder(design: Design, store: Store, labels: pd.Series, seed: int) -> Callable[[], keras.Model]:
    """Return what makes the network at its start. `labels` are those of the training rows."""
    if not design.is_linear:
        return design.build
    if len(labels) > _MOST_TO_START_FROM:
        labels = labels.sample(_MOST_TO_START_FROM, random_state=seed).sort_index()
    # A last layer of random weights would spoil the features before it had learnt to read them.
    regression = Features(design, store).regression(labels, design.traces.age_sex, seed)
    odds = labels.mean() / (1 - labels.mean())
    return partial(design.build, replace(regression, intercept=regression.intercept - math.log(odds)))


def recipe_for(design: Design, config: OutcomeExperiment) -> Recipe:
    if not design.is_pretrained:
        return config.training
    rate = config.training.learning_rate * config.fine_tuning_share
    return config.training.model_copy(update={"learning_rate": rate})
