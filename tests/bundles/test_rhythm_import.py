import json
import shutil

import h5py
import numpy as np
import pytest

from ecgai.analysis.own_weights.importing import import_checkpoint
from ecgai.analysis.rhythm.classifier import RhythmClassifier
from ecgai.ecg import ECG
from ecgai.errors import BundleError, ConfigError
from tests.bundles.keras2_file import write_keras2_checkpoint

CLASSES = ["A", "N", "O", "~"]
COUNTS = np.random.default_rng(0).normal(7, 230, 256 * 6).round()


@pytest.fixture(scope="module")
def keras2(tmp_path_factory):
    """The file, and the network's output for COUNTS."""
    path = tmp_path_factory.mktemp("keras2") / "0.434-0.864-012.hdf5"
    model = write_keras2_checkpoint(path)
    return path, model((COUNTS[None, :, None] - 7) / 230).numpy()[0]


def edited(keras2, tmp_path, name, change):
    path = shutil.copy(keras2[0], tmp_path / "edited.hdf5")
    with h5py.File(path, "r+") as file:
        config = json.loads(file.attrs["model_config"])
        change(next(layer for layer in config["config"]["layers"] if layer["name"] == name))
        file.attrs["model_config"] = json.dumps(config)
    return path


def imported(path, tmp_path, classes=CLASSES, **options):
    options = {"mean": 7, "sd": 230, "fs": 300, "gain": 1000, **options}
    return import_checkpoint(path, tmp_path / "bundle", classes, **options)


def test_outputs_equal_keras_2s_and_no_lambda_is_run(keras2, tmp_path):
    # A function that could not even be decoded shows that none is.
    path = edited(keras2, tmp_path, "pad4", lambda layer: layer["config"].update(function=["not code"]))
    ours = RhythmClassifier(imported(path, tmp_path)).probabilities(ECG(COUNTS, 300, ["I"], "uV"))
    assert np.ptp(keras2[1], axis=0).max() > 0.01
    np.testing.assert_allclose(ours, keras2[1], atol=1e-4)


@pytest.mark.parametrize(
    ("name", "setting", "message"),
    [
        ("a2", {"strides": [2]}, r"'a2' \(Conv1D\) has strides \[2\]"),
        ("b9", {"filters": 9}, r"'b9' \(Conv1D\) has filters 9"),
        ("b0", {"padding": "causal"}, "'b0'.*padding causal"),
        ("pool3", {"pool_size": [3]}, "'pool3'.*pool_size"),
        ("last", {"activation": "sigmoid"}, "'last'.*sigmoid"),
    ],
)
def test_the_layer_that_differs_is_named(keras2, tmp_path, name, setting, message):
    with pytest.raises(BundleError, match=f"edited.hdf5: layer {message}"):
        imported(edited(keras2, tmp_path, name, lambda layer: layer["config"].update(setting)), tmp_path)
    assert not (tmp_path / "bundle").exists()


@pytest.mark.parametrize(("name", "kind"), [("a5", "LSTM"), ("pool3", "AveragePooling1D"), ("b2", "Lambda")])
def test_a_layer_of_another_kind_is_named(keras2, tmp_path, name, kind):
    with pytest.raises(BundleError, match=rf"'{name}' \({kind}\) stands where"):
        imported(edited(keras2, tmp_path, name, lambda layer: layer.update(class_name=kind)), tmp_path)


@pytest.mark.parametrize(
    ("stored", "message"),
    [
        (np.zeros(5, "f4"), "has a bias of"),
        (np.full(2, np.nan), "not finite"),
        (h5py.ExternalLink("other.hdf5", "/bias"), "no weights in this file"),
    ],
)
def test_bad_arrays_are_refused(keras2, tmp_path, stored, message):
    path = shutil.copy(keras2[0], tmp_path / "edited.hdf5")
    with h5py.File(path, "r+") as file:
        del file["model_weights/first/first/bias:0"]
        file["model_weights/first/first/bias:0"] = stored
    with pytest.raises(BundleError, match=f"'first'.*{message}"):
        imported(path, tmp_path)


def test_files_that_are_no_checkpoint_are_refused(keras2, tmp_path):
    (tmp_path / "preproc.bin").write_bytes(b"\x80\x04N.")
    (tmp_path / "cut.hdf5").write_bytes(keras2[0].read_bytes()[:5000])
    h5py.File(tmp_path / "bare.hdf5", "w").close()
    causes = {
        "preproc.bin": "not an HDF5",
        "cut.hdf5": "damaged",
        "bare.hdf5": "whole model",
        "absent": "no such",
    }
    for name, cause in causes.items():
        with pytest.raises(BundleError, match=f"{name}: .*{cause}"):
            imported(tmp_path / name, tmp_path)


def test_options_are_checked(keras2, tmp_path, capsys):
    with pytest.raises(ConfigError, match="4 outputs, but --classes names 3"):
        imported(keras2[0], tmp_path, CLASSES[:3])
    with pytest.raises(ConfigError, match="--sd"):
        imported(keras2[0], tmp_path, sd=0)
    imported(keras2[0], tmp_path, gain=1)
    assert "give --gain" in capsys.readouterr().err
