"""Training one network for all the outputs."""

from __future__ import annotations

from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd

from ecgai.analysis.scores.traces import Traces
from ecgai.bundles.bundle import Architecture
from ecgai.cohorts.store import Store
from ecgai.models.backend import keras, tf
from ecgai.signal.layout import BRANCHES, COHERENT_BRANCHES
from ecgai.studies.outcomes.config import Augmentation
from ecgai.studies.outcomes.fitting.features import traced
from ecgai.studies.outcomes.fitting.feed import SCORED_AT_ONCE, Feed
from ecgai.studies.statements.config import Config
from ecgai.studies.statements.targets import AGE_SCALE, CODES, OUTPUTS, as_targets, as_values, macro_auc
from ecgai.training.loop import Trained, train
from ecgai.training.pipeline import Batches


def design(config: Config) -> tuple[Architecture, Traces]:
    shared = {
        "fs": config.input.fs,
        "dense_units": config.dense_units,
        "outputs": len(OUTPUTS),
        "estimates": 1,
    }
    if config.five_branch:
        architecture = Architecture(name="mortality_cnn", arguments=config.five_branch.model_dump() | shared)
        return architecture, Traces(**config.input.model_dump(), branches=BRANCHES)
    assert config.inception
    arguments = config.inception.model_dump() | shared | {"dense_bias": True}
    architecture = Architecture(name="af_inception", arguments=arguments)
    return architecture, Traces(**config.input.model_dump(), branches=COHERENT_BRANCHES)


def fit(
    config: Config, store: Store, truth: pd.DataFrame, learn: pd.Index, validation: pd.Index, checkpoint: Path
) -> Trained:
    architecture, traces = design(config)
    feed, forward = Feed(store, traces), cache(traced)
    shares = (truth.loc[learn, CODES].sum().to_numpy() + 1) / (len(learn) + 2)
    rarity = shares**-config.rarity_power
    importance = np.r_[rarity / rarity.mean(), 1, config.age_weight].astype(np.float32)

    def build() -> keras.Model:
        model = architecture.build()
        # Otherwise the first epochs go on learning that most statements are rare.
        model.get_layer("logit").bias.assign(np.r_[np.log(shares / (1 - shares)), 0, 0].astype(np.float32))
        return model

    def batches(rows: pd.Index, size: int, augmentation: Augmentation, rng: np.random.Generator) -> Batches:
        known = truth.loc[rows]
        weights = importance * known.notna().to_numpy(np.float32)
        return feed.weighted_batches(rows, as_targets(known), weights, size, augmentation, rng)

    def score(model: keras.Model) -> float:
        return macro_auc(truth.loc[validation].to_numpy(), feed.outputs(forward(model), validation))

    trained = train(
        build,
        config.training,
        loss=_losses,
        training_batches=partial(batches, learn, config.training.batch_size, config.augmentation),
        validation_batches=lambda: batches(
            validation, SCORED_AT_ONCE, Augmentation(), np.random.default_rng(0)
        ),
        score=score if config.training.monitor == "score" else None,
        checkpoint=checkpoint,
        seed=config.seed,
    )
    # Blended and blanked ECGs leave the estimate of age off centre on whole ones.
    ages = as_values(feed.outputs(forward(trained.model), validation), validation)["age"]
    if len(errors := (ages - truth["age"][validation]).dropna()):
        bias = trained.model.get_layer("logit").bias
        bias.assign_sub(np.r_[np.zeros(len(OUTPUTS) - 1), errors.median() / AGE_SCALE].astype(np.float32))
    return trained


def _losses(targets: tf.Tensor, outputs: tf.Tensor) -> tf.Tensor:
    """Cross-entropy for each statement and for sex, and the absolute error of age."""
    entropy = keras.ops.binary_crossentropy(targets[:, :-1], outputs[:, :-1])
    return tf.concat([entropy, tf.abs(targets[:, -1:] - outputs[:, -1:])], axis=1)
