"""The share of an epoch that training spends waiting for the store, which is read from the disk afresh."""

import os
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.archive import write_cohort
from benchmarks.commands import run_python
from ecgai.analysis.scores.traces import Traces
from ecgai.cohorts.store import Store
from ecgai.signal.layout import BRANCHES, COHERENT_BRANCHES
from ecgai.studies.experiment import load_experiment

ECGS, BATCH = 3_200, 32
#: The work, its experiment, and how many of the ECGs make its epoch.
CASES = (
    ("the paper-size five-branch network", "mortality", 320),
    ("the paper-size inception network", "af", 320),
    ("the small five-branch network (with all augmentation)", "mortality-small", ECGS),
)


def forget_cached_pages(store: Store) -> None:
    if hasattr(os, "posix_fadvise"):
        for shard in store.folder.glob("shard-*"):
            with shard.open("rb") as file:
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def second_epoch(store: Store, experiment: str, ecgs: int) -> dict[str, float]:
    """Return its row of the history. The first epoch is one batch, which traces the graph."""
    from ecgai import models
    from ecgai.models.backend import keras
    from ecgai.studies.outcomes.fitting.feed import Feed
    from ecgai.training.loop import train

    config = load_experiment(experiment, [f"training={{batch_size: {BATCH}, max_epochs: 2, monitor: loss}}"])
    is_af = config.study == "af"
    network = models.af_inception if is_af else models.mortality_cnn
    feed = Feed(store, Traces(**config.input.model_dump(), branches=COHERENT_BRANCHES if is_af else BRANCHES))
    labels, sizes = pd.Series(np.arange(ECGS) % 2 == 0, store.table.index), iter((BATCH, ecgs))

    def batches(count: int, rng: np.random.Generator):
        forget_cached_pages(store)
        return feed.batches(labels.iloc[:count], BATCH, config.augmentation, rng)

    return train(
        lambda: network(**config.network.model_dump(), fs=config.input.fs),
        config.training,
        loss=keras.losses.binary_crossentropy,
        training_batches=lambda rng: batches(next(sizes), rng),
        validation_batches=lambda: batches(2, np.random.default_rng(0)),
    ).history[-1]


def measure() -> list[tuple[str, str, str]]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch) / "store"
        run_python("-m", "ecgai", "data", "prepare", write_cohort(Path(scratch), ECGS), "--out", folder)
        rows = []
        for work, experiment, ecgs in CASES:
            epoch = second_epoch(Store.open(folder), experiment, ecgs)
            figure = f"{epoch['waiting_share']:.1%} waiting, at {ecgs / epoch['seconds']:,.0f} ECGs a second"
            rows.append((f"Feeding {work} from the store", figure, "under 5%"))
    return rows
