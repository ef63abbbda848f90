"""Keras files from elsewhere. Their weights are random."""

from ecgai.models.backend import keras
from tests.bundles import ports


def theirs(path):
    layers = keras.layers
    last = [layers.GlobalAveragePooling1D(), layers.Dense(2, "sigmoid")]
    keras.Sequential([keras.Input((2500, 12)), layers.Conv1D(2, 9), *last]).save(path)


MAKERS = {
    "theirs.keras": theirs,
    "mortality.weights.h5": lambda path: ports.mortality(keras).save_weights(path),
}
