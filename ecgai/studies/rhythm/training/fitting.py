"""Training the network on an experiment's records."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ecgai.analysis.rhythm.inputs import Preprocessing
from ecgai.analysis.rhythm.postprocessing import FlagLayer, Postprocessing
from ecgai.bundles.bundle import Bundle, Card, assign_arrays
from ecgai.bundles.runtime import Runtime
from ecgai.datasets.download import locate
from ecgai.datasets.nstdb import noise_recordings
from ecgai.errors import DataError
from ecgai.models.backend import keras, tf
from ecgai.studies.rhythm.config import Augmentation, Config
from ecgai.studies.rhythm.sources import Track
from ecgai.studies.rhythm.training.augment import Augmenter
from ecgai.studies.rhythm.training.batches import Batch, Batcher, Sampler, TrackSampler
from ecgai.studies.rhythm.training.simulation import build_simulator, simulated_sampler
from ecgai.studies.rhythm.training.targets import UNKNOWN
from ecgai.studies.rhythm.training.teacher import taught
from ecgai.training.loop import Trained, train

Tracks = Mapping[str, Sequence[Track]]
_OUTPUT_LAYER, _FLAG_LAYER = "rhythm", "flags"
_NOISE_FOR_TRAINING = 0.8


def with_training_scale(preprocessing: Preprocessing, training: Tracks) -> Preprocessing:
    """Fill in the mean and SD that standard scaling needs."""
    if preprocessing.scaling != "standard":
        return preprocessing
    signals = [track.signal for tracks in training.values() for track in tracks]
    count = sum(signal.size for signal in signals)
    mean = sum(signal.sum(dtype=np.float64) for signal in signals) / count
    variance = sum(np.square(signal - mean).sum() for signal in signals) / count
    return preprocessing.model_copy(update={"mean_mv": float(mean), "sd_mv": float(np.sqrt(variance))})


def fit(
    config: Config,
    training: Tracks,
    validation: Tracks,
    *,
    card: Card,
    start: Bundle | None,
    data: Path | None,
    checkpoint: Path,
) -> tuple[Trained, dict[str, FlagLayer]]:
    """Train on `training`, keeping the epoch with the lowest loss on `validation`, which is not augmented."""
    preprocessing = Preprocessing.model_validate(card.preprocessing)
    if start and config.teacher:
        network = Runtime(start)
        training = {source: list(taught(its, network, preprocessing)) for source, its in training.items()}
    needs_noise = config.augmentation.noise or config.augmentation.burst or "simulator" in config.train_on
    training_noise, validation_noise = _noise(data, preprocessing) if needs_noise else ({}, {})

    def epochs(tracks: Tracks, noise: Mapping[str, NDArray], is_training: bool) -> _Epochs:
        augmenter = Augmenter(config.augmentation if is_training else Augmentation(), noise, preprocessing.fs)
        batcher = Batcher(config.classes, preprocessing, augmenter, config.training.batch_size, config.flags)
        return _Epochs(config, batcher, tracks, data, is_training)

    def build() -> keras.Model:
        model = card.architecture.build()
        if start:
            assign_arrays(
                model, start.arrays(), () if start.card.outputs == config.classes else (_OUTPUT_LAYER,)
            )
        return _with_flags(model, config.flags, start) if config.flags else model

    fixed = list(epochs(validation, validation_noise, False)(np.random.default_rng(config.seed)))
    trained = train(
        build,
        config.training,
        loss=partial(_loss, len(config.classes)),
        training_batches=epochs(training, training_noise, True),
        validation_batches=lambda: fixed,
        checkpoint=checkpoint,
        seed=config.seed,
    )
    if not config.flags:
        return trained, {}
    kernel, bias = trained.model.get_layer(_FLAG_LAYER).get_weights()
    layers: dict[str, FlagLayer] = {
        flag: FlagLayer(weights=kernel[:, column].astype(float).round(5).tolist(), bias=float(bias[column]))
        for column, flag in enumerate(config.flags)
    }
    network = keras.Model(trained.model.input, trained.model.get_layer(_OUTPUT_LAYER).output)
    return replace(trained, model=network), layers


def _with_flags(model: keras.Model, flags: Sequence[str], start: Bundle | None) -> keras.Model:
    """Append a logistic output for each flag. It reads the features that the rhythms are read from."""
    layer = keras.layers.Dense(len(flags), activation="sigmoid", name=_FLAG_LAYER)
    outputs = keras.layers.Concatenate()([model.output, layer(model.get_layer(_OUTPUT_LAYER).input)])
    kernel, bias = np.zeros(layer.kernel.shape), np.full(len(flags), -3.0)
    learnt = Postprocessing.model_validate(start.card.postprocessing).flags if start else {}
    for column, flag in enumerate(flags):
        if flag in learnt:
            kernel[:, column], bias[column] = learnt[flag].weights, learnt[flag].bias
    layer.set_weights([kernel, bias])
    return keras.Model(model.input, outputs)


def _loss(classes: int, targets: tf.Tensor, outputs: tf.Tensor) -> tf.Tensor:
    """Minus the log probability of all that is known. With one possible class, this is the cross-entropy."""
    possible, flags, raised = targets[..., :classes], targets[..., classes:], outputs[..., classes:]
    of_rhythm = tf.reduce_sum(possible * outputs[..., :classes], axis=-1, keepdims=True)
    of_flags = tf.where(flags == UNKNOWN, 1.0, flags * raised + (1 - flags) * (1 - raised))
    return -tf.reduce_sum(tf.math.log(tf.concat([of_rhythm, of_flags], axis=-1) + 1e-7), axis=-1)


class _Epochs:
    """Called with a generator, yields one epoch of batches."""

    def __init__(
        self, config: Config, batcher: Batcher, tracks: Tracks, data: Path | None, is_training: bool
    ) -> None:
        self.crops, self.batcher, self.is_training = config.crops, batcher, is_training
        labelled = {
            source: kept
            for source, members in tracks.items()
            if (kept := [track for track in members if _teaches(track, config)])
        }
        if not labelled:
            part = "training" if is_training else "validation"
            raise DataError(f"no {part} record has labels: add patients, or change the shares under split")
        self.tracks = [track for members in labelled.values() for track in members]
        self.samplers: dict[str, Sampler] = {}
        if config.crops:
            self.samplers = {
                source: TrackSampler(
                    members, config.classes, config.crops.balance, batcher.augmenter.settings.blend
                )
                for source, members in labelled.items()
            }
        if "simulator" in config.train_on:
            simulator = build_simulator(tracks, batcher.augmenter.noise, data, batcher.preprocessing.fs)
            self.samplers["simulator"] = simulated_sampler(simulator)

    def __call__(self, rng: np.random.Generator) -> Iterator[Batch]:
        if self.crops is None:
            return self.batcher.whole_records(self.tracks, rng)
        count = self.crops.per_epoch if self.is_training else self.crops.validation
        return self.batcher.crops(self.samplers, self.crops, count, rng)


def _teaches(track: Track, config: Config) -> bool:
    is_flagged = any(mark.rhythm in config.flags for mark in track.record.marks)
    return is_flagged or bool((track.labels(config.classes) >= 0).any())


def _noise(data: Path | None, preprocessing: Preprocessing) -> tuple[dict[str, NDArray], dict[str, NDArray]]:
    """Return the early part of each noise recording, for training, and the rest."""
    training, validation = {}, {}
    for kind, ecg in noise_recordings(locate("nstdb", data)).items():
        noise = preprocessing.condition(ecg.signal, ecg.fs)
        early, late = np.split(noise - noise.mean(axis=0), [round(_NOISE_FOR_TRAINING * len(noise))])
        training[kind], validation[kind] = early.T.ravel(), late.T.ravel()
    return training, validation
