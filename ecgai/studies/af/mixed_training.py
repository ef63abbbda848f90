"""Training on real ECGs and simulated rhythms together, for a cohort with few ECGs in AF."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cache
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from ecgai.cohorts.store import Store
from ecgai.errors import DataError
from ecgai.models.backend import keras
from ecgai.simulation.beats import Donor
from ecgai.simulation.twelve_lead_rhythms import page_donor, rhythm_page
from ecgai.stats.classification import auc
from ecgai.studies.af.config import Config
from ecgai.studies.outcomes.cohort.selection import flag
from ecgai.studies.outcomes.cohort.splits import Split
from ecgai.studies.outcomes.fitting.augment import augmented
from ecgai.studies.outcomes.fitting.design import Design
from ecgai.studies.outcomes.fitting.features import traced
from ecgai.studies.outcomes.fitting.feed import SCORED_AT_ONCE, Feed
from ecgai.studies.outcomes.fitting.networks import Network, builder, recipe_for
from ecgai.training.loop import train
from ecgai.training.pipeline import Batch

_MOST_DONORS = 1000
_SIMULATED_TO_VALIDATE = 256
#: Real ECGs in AF are repeated up to about this share of an epoch. Weights alone would make steps erratic.
_REAL_AF_SHARE = 0.2


def fit_with_simulated_rhythms(
    design: Design, store: Store, labels: pd.Series, split: Split, config: Config, checkpoint: Path
) -> Network:
    """Like `fit_network`. The simulated ECGs are new in each batch, and made from training ECGs only.

    A few real ECGs in AF would choose the epoch by chance, so the validation score is the mean of their AUC
    and that of a fixed draw of simulated ECGs.
    """
    feed, forward = Feed(store, design.traces), cache(traced)
    learnt, validation, size = labels[split.train], labels[split.validation], config.training.batch_size
    count = min(math.ceil(size * config.simulated_rhythms), size - 1)
    donors = cache(lambda: _donors(store, learnt.index[~learnt], config.seed))
    repeats = max(round(_REAL_AF_SHARE / (1 - _REAL_AF_SHARE) * (~learnt).sum() / learnt.sum()), 1)
    is_flutter = flag(store.table, "atrial_flutter")[learnt.index]
    epoch = learnt.repeat(np.where(learnt, repeats * np.where(is_flutter, config.flutter_repeats, 1), 1))

    def simulated(records: int, rng: np.random.Generator, slide: np.random.Generator | None = None) -> Batch:
        pages, is_af = zip(*(rhythm_page(donors(), rng) for _ in range(records)), strict=True)
        inputs = design.traces(np.stack(pages), (), (), slide)
        return inputs, np.array(is_af, np.float32)[:, None], np.ones(records, np.float32)

    def training_batches(rng: np.random.Generator) -> Iterator[Batch]:
        slide = rng if config.augmentation.slide else None
        for real in _real_batches(feed, epoch.iloc[rng.permutation(len(epoch))], size - count, slide):
            both = keras.tree.map_structure(lambda *x: np.concatenate(x), real, simulated(count, rng, slide))
            yield augmented(both, config.augmentation, rng, design.traces.fs)

    fixed = cache(lambda: simulated(_SIMULATED_TO_VALIDATE, np.random.default_rng([config.seed, 0, 1])))

    def score(model: keras.Model) -> float:
        on_real = auc(validation, feed.scores(forward(model), split.validation))
        return (on_real + auc(fixed()[1][:, 0], forward(model)(fixed()[0])[:, 0])) / 2

    trained = train(
        builder(design, store, learnt, config.seed),
        recipe_for(design, config),
        loss=keras.losses.binary_crossentropy,
        training_batches=training_batches,
        validation_batches=lambda: _real_batches(feed, validation, SCORED_AT_ONCE),
        score=score,
        checkpoint=checkpoint,
        seed=config.seed,
    )
    return Network(design, trained, feed, forward(trained.model))


def _real_batches(
    feed: Feed, labels: pd.Series, size: int, slide: np.random.Generator | None = None
) -> Iterator[Batch]:
    targets = labels.to_numpy(np.float32)
    weights = 0.5 / np.where(targets, targets.mean(), 1 - targets.mean())
    for start in range(0, len(labels), size):
        part = slice(start, start + size)
        yield feed.inputs(labels.index[part], slide), targets[part, None], weights[part]


def _donors(store: Store, rows: pd.Index, seed: int) -> list[Donor]:
    found = (page_donor(store.read([row])[0]) for row in np.random.default_rng(seed).permutation(rows))
    if not (donors := list(islice(filter(None, found), _MOST_DONORS))):
        raise DataError(
            f"{store.origin.name}: simulated_rhythms needs training ECGs in a regular rhythm under 85 a "
            "minute, with all leads recorded throughout, and there is none; set it to 0"
        )
    return donors
