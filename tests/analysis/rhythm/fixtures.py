"""Signals, files and weights whose truth is known."""

import numpy as np
import wfdb

from ecgai.analysis.rhythm.classifier import RhythmClassifier
from ecgai.bundles.bundle import Architecture, Card, model_arrays, save_bundle
from ecgai.cohorts.rhythm_labels import RHYTHMS

TINY = {"width": 2, "kernel": 3, "blocks": 4, "stem_stride": 16, "stem_kernel": 16, "dropout": 0}


def heartbeats(seconds, fs, rr_s=0.9):
    """Regular beats in mV: a P wave of 0.15, a QRS of 1 at 0.3 s into each cycle, and a T wave of 0.3."""
    phase = (np.arange(round(seconds * fs)) / fs) % rr_s
    waves = ((0.15, 0.14, 0.02), (1.0, 0.3, 0.012), (0.3, 0.3 + 0.28 * rr_s, 0.04))
    return sum(height * np.exp(-0.5 * ((phase - at) / width) ** 2) for height, at, width in waves)


def write_wfdb(folder, name, signal, fs, leads=("II",)):
    folder.mkdir(parents=True, exist_ok=True)
    counts = np.rint(1000 * np.reshape(signal, (len(signal), -1))).astype(np.int16)
    each = len(leads)
    wfdb.wrsamp(
        name, fs, ["mV"] * each, list(leads), d_signal=counts, fmt=["16"] * each, adc_gain=[1000] * each,
        baseline=[0] * each, write_dir=str(folder),
    )  # fmt: skip
    return folder / f"{name}.hea"


def tiny_bundle(folder, classes=RHYTHMS, **card):
    """An untrained network."""
    from ecgai.models.backend import keras

    keras.utils.set_random_seed(0)
    architecture = Architecture(name="rhythm_resnet", arguments={"classes": len(classes), **TINY})
    fields = {"name": "tiny", "task": "rhythm", "description": "", "preprocessing": {"window": 24}, **card}
    described = Card(architecture=architecture, outputs=list(classes), **fields)
    return save_bundle(folder, described, model_arrays(architecture.build()))


def level_reader(folder, classes=("SINUS", "AF", "NOISE"), **card):
    """A classifier whose network calls an interval the second class if its mean is over 1 mV."""
    fields = {"name": "level", "task": "rhythm", "description": "", "outputs": list(classes), **card}
    preprocessing = {"scaling": "standard", "window": 24}
    described = Card(architecture=Architecture(name="rhythm_resnet"), preprocessing=preprocessing, **fields)
    classifier = RhythmClassifier(save_bundle(folder, described, {}))

    def network(windows):
        raised = windows.reshape(len(windows), -1, 256).mean(axis=2) > 1
        return (0.7 * np.eye(len(classes))[raised.astype(int)] + 0.3 / len(classes)).astype(np.float32)

    classifier._network = network
    return classifier


def with_random_weights(model):
    """Fill a network so that no bias is 0 and no batch norm is the identity, as after training."""
    rng = np.random.default_rng(0)
    for weight in model.weights:
        if weight.name in ("gamma", "moving_variance"):
            weight.assign(rng.uniform(0.5, 1.5, weight.shape))
        else:
            spread = np.prod(weight.shape[:-1]) ** -0.5 if weight.ndim > 1 else 0.2
            weight.assign(rng.normal(0, spread, weight.shape))
    return model
