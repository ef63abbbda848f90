"""Toy networks, starting weights and stores, with which an outcome study takes a second or two."""

import shutil
import zlib

import numpy as np
import pandas as pd

from ecgai.analysis.scores.traces import Traces
from ecgai.bundles.bundle import Architecture, Card, TrainingData, model_arrays, save_bundle
from ecgai.cohorts.store import RECORDS, Store
from ecgai.models.backend import keras
from ecgai.signal.layout import BRANCHES, COHERENT_BRANCHES
from ecgai.training.loop import Trained

FIVE_BRANCH = {"short_widths": [4], "long_widths": [4], "kernel": 5}
INCEPTION = {"first_width": 2, "widths": [2], "last_width": 4, "kernels": [3, 3], "stride": 2}


def save_start(folder, architecture, **seen):
    """Random weights with three outputs, in the form of pretrained ones."""
    is_five = architecture == "mortality_cnn"
    arguments = FIVE_BRANCH if is_five else INCEPTION | {"dense_bias": True}
    arguments = arguments | {"fs": 100, "dense_units": [5], "outputs": 3, "estimates": 1}
    traces = Traces(fs=100, high_pass_hz=0.5, branches=BRANCHES if is_five else COHERENT_BRANCHES)
    card = Card(
        name="toy",
        task="score",
        description="A toy.",
        architecture=Architecture(name=architecture, arguments=arguments),
        preprocessing=traces.model_dump(mode="json"),
        postprocessing={"outputs": {"age": {"unit": "years"}}},
        outputs=["NORM", "AFIB", "age"],
        thresholds={"NORM": 0.5, "AFIB": 0.5},
        training_data=[TrainingData(name="PTB-XL", credit="", records=3, **seen)],
    )
    keras.utils.set_random_seed(0)
    return save_bundle(folder, card, model_arrays(card.architecture.build()))


def edited(store, folder, edit):
    """Return a copy of a store whose table has been through `edit`."""
    shutil.copytree(store.folder, folder)
    edit(pd.read_parquet(folder / RECORDS)).to_parquet(folder / RECORDS)
    return Store.open(folder)


def absorb(build, recipe, *, training_batches, validation_batches, seed, **_):
    """Stands in for training. Every value that the loop would be given moves the weights."""
    keras.utils.set_random_seed(seed)
    model, digest = build(), 0
    for batch in (*training_batches(np.random.default_rng(seed)), *validation_batches()):
        for array in keras.tree.flatten(batch.read(np.arange(batch.size))):
            digest = zlib.crc32(array.tobytes(), digest)
    rng = np.random.default_rng(digest)
    for variable in model.trainable_variables:
        variable.assign_add(rng.normal(0, 0.1, variable.shape).astype(np.float32))
    return Trained(model, [{"epoch": 1, "loss": 1, "validation_loss": 1}], 1)


def eager(model):
    return lambda inputs: model(dict(inputs), training=False).numpy()
