import numpy as np
import pytest

from ecgai.errors import ConfigError, DataError
from ecgai.models.backend import keras
from ecgai.training.loop import train
from ecgai.training.recipe import Recipe

X = np.random.default_rng(0).normal(size=(61, 3)).astype("float32")
SLOPES = np.array([[1.0], [-2.0], [0.5]], "float32")
Y, ONES = X @ SLOPES, np.ones(len(X), "float32")


def linear(dropout=0.0):
    return keras.Sequential([keras.Input((3,)), keras.layers.Dropout(dropout), keras.layers.Dense(1)])


def fit(y=Y, weights=ONES, build=linear, validation=(X, Y, ONES), stop_at=None, checkpoint=None, **recipe):
    epochs = []

    def batches(rng):
        epochs.append(None)
        if len(epochs) == stop_at:
            raise KeyboardInterrupt
        return [(X[rows], y[rows], weights[rows]) for rows in np.array_split(rng.permutation(len(X)), 4)]

    return train(
        build,
        Recipe(**{"learning_rate": 0.2, "max_epochs": 30, **recipe}),
        loss=keras.losses.mean_squared_error,
        training_batches=batches,
        validation_batches=lambda: [validation],
        checkpoint=checkpoint,
    )


def test_masked_rows_do_not_count():
    wrong = np.arange(len(X)) % 3 == 0
    trained = fit(y=np.where(wrong[:, None], 50, Y), weights=~wrong, schedule="cosine", stop_patience=None)
    np.testing.assert_allclose(trained.model.get_weights()[0], SLOPES, atol=0.02)


def test_plateau_decays_then_stops_and_restores_the_best_epoch():
    # Learning moves away from these validation targets, so the first epoch is the best.
    trained = fit(validation=(X, -5 * Y, ONES), learning_rate=0.05, decay_patience=2, stop_patience=5)
    rates = [row["learning_rate"] for row in trained.history]
    assert rates == pytest.approx([0.05, 0.05, 0.05, 0.005, 0.005, 0.0005])
    assert trained.best_epoch == 1
    assert np.mean((trained.model(X) + 5 * Y) ** 2) == pytest.approx(
        trained.history[0]["validation_loss"], 1e-4
    )


def test_a_resumed_run_equals_an_unbroken_one(tmp_path):
    arguments = {"build": lambda: linear(dropout=0.2), "max_epochs": 5}
    with pytest.raises(KeyboardInterrupt):
        fit(stop_at=3, checkpoint=tmp_path / "model.npz", **arguments)
    resumed, unbroken = fit(checkpoint=tmp_path / "model.npz", **arguments), fit(**arguments)
    assert [row["loss"] for row in resumed.history] == [row["loss"] for row in unbroken.history]
    np.testing.assert_array_equal(resumed.model.get_weights()[0], unbroken.model.get_weights()[0])


def test_a_loss_that_is_not_finite_stops_training():
    with pytest.raises(DataError, match="not finite"):
        fit(y=Y * np.nan)


def test_a_damaged_checkpoint_is_named(tmp_path):
    (tmp_path / "model.npz").write_bytes(b"PK\x03\x04 cut short")
    with pytest.raises(ConfigError, match=r"model\.npz"):
        fit(checkpoint=tmp_path / "model.npz")
