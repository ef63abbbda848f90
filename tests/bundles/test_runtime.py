"""Bundles on ONNX Runtime against the Keras networks that were trained."""

import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path
from unittest.mock import Mock, patch

import numpy as np
import pytest

import ecgai
from ecgai.bundles.bundle import Architecture, load_bundle, model_arrays, save_bundle
from ecgai.bundles.revisions import shipped_revisions
from ecgai.bundles.runtime import Runtime, sessions
from ecgai.errors import BundleError, SignalError
from tests.analysis.rhythm.fixtures import with_random_weights
from tests.synthetic import simulate

SHIPPED = load_bundle("segmenter@1")


def with_architecture(name="unet_segmenter", **arguments):
    architecture = Architecture(name=name, arguments={"n_samples": None, "n_leads": None, **arguments})
    return SHIPPED.card.model_copy(update={"architecture": architecture})


@pytest.mark.parametrize("width", ["shipped", 3])
def test_the_unet_equals_keras(width, tmp_path):
    rng, bundle = np.random.default_rng(0), SHIPPED
    if width != "shipped":
        card = with_architecture(width=width)
        # Fresh biases are all zero, which would hide a misplaced one.
        arrays = {
            name: rng.normal(
                0, 0.1 if name.endswith("bias") else (array.shape[-1] / array.size) ** 0.5 / 1.5, array.shape
            )
            for name, array in model_arrays(card.architecture.build()).items()
        }
        bundle = save_bundle(tmp_path / "narrow", card, arrays)
    network, runtime = bundle.network(), Runtime(bundle)
    for shape in [(1, 2000, 12), (2, 1280, 1), (1, 80, 5)]:
        signal = rng.normal(size=shape).astype(np.float32)
        np.testing.assert_allclose(np.log(runtime(signal)), np.log(network(signal)), atol=1e-3)


def test_the_rhythm_network_equals_keras_at_any_length_and_in_any_number_of_passes(monkeypatch, tmp_path):
    # Its blocks are narrow and wide, strided and not, so every kind of convolution is taken.
    arguments = {"classes": 6, "width": 32, "max_width": 64, "blocks": 4, "stem_stride": 32}
    card = SHIPPED.card.model_copy(
        update={"architecture": Architecture(name="rhythm_resnet", arguments=arguments)}
    )
    model = with_random_weights(card.architecture.build())
    runtime = Runtime(save_bundle(tmp_path / "wide", card, model_arrays(model)))
    monkeypatch.setattr(sessions, "_VALUES_PER_PASS", 12_000)
    for shape in ((1, 1, 1), (2, 257, 1), (5, 6001, 1)):
        windows = np.random.default_rng(0).normal(size=shape).astype(np.float32)
        expected = model(windows).numpy()
        assert expected.max(axis=2).mean() < 0.99
        np.testing.assert_allclose(runtime(windows), expected, atol=1e-5)
    outputs, features = runtime.with_features(windows)
    np.testing.assert_allclose(model.get_layer("rhythm")(features), expected, atol=1e-5)
    np.testing.assert_allclose(outputs, expected, atol=1e-5)


@pytest.mark.parametrize("name", [name for name in shipped_revisions() if load_bundle(name).is_network])
def test_every_shipped_network_equals_keras(name):
    model, ecg = ecgai.load_weights(name), simulate(70)[0].replace(age=70, sex="F")
    inputs = ecg.lead("II")[None, :2048, None] if model.card.task == "rhythm" else model.inputs([ecg])
    bundle = load_bundle(name)
    np.testing.assert_allclose(Runtime(bundle)(inputs), bundle.network()(inputs), atol=1e-4)


WITHOUT_TENSORFLOW = """
import sys
sys.modules.update(dict.fromkeys(["tensorflow", "keras", "onnx"]))
import ecgai
from tests.synthetic import simulate
for weights in ("segmenter", "rhythm-12", "abnormal-five-branch", "af-present-inception", sys.argv[1]):
    ecgai.load_weights(weights).predict([simulate(70)[0]])
"""


def test_shipped_and_released_bundles_run_without_tensorflow(tmp_path):
    root = Path(__file__).parents[2]
    shutil.unpack_archive(root / "tests" / "released" / "format-1.zip", tmp_path)
    subprocess.run([sys.executable, "-c", WITHOUT_TENSORFLOW, tmp_path / "run"], check=True, cwd=root)


@pytest.mark.parametrize(
    ("card", "changes", "cause"),
    [
        (with_architecture(width=4), {}, r"lead8_a/kernel is \(1, 40, 1, 16\) in the weights"),
        (with_architecture(depth=4), {}, "takes no depth"),
        (with_architecture("mortality_cnn"), {}, "mortality_cnn takes no n_leads"),
        (SHIPPED.card, {"up8_1b/bias": None}, "up8_1b/bias is absent in the weights"),
        (SHIPPED.card, {"up8_2a/bias": np.zeros(24)}, "up8_2a/bias .* absent in the network"),
    ],
)
def test_weights_that_do_not_fit_are_refused(card, changes, cause, tmp_path):
    arrays = {name: array for name, array in (SHIPPED.arrays() | changes).items() if array is not None}
    with pytest.raises(BundleError, match=f"misfit: .*{cause}"):
        ecgai.segment(simulate(seconds=2)[0], save_bundle(tmp_path / "misfit", card, arrays).folder)


def test_weights_that_hold_nan_give_no_waves(tmp_path):
    arrays = SHIPPED.arrays()
    arrays["classes/bias"][3] = np.nan
    with pytest.raises(SignalError, match="weights are damaged"):
        ecgai.segment(simulate(seconds=2)[0], save_bundle(tmp_path / "nan", SHIPPED.card, arrays).folder)


def test_telemetry_is_off_before_the_runtime_loads(monkeypatch):
    monkeypatch.setenv("ORT_DISABLE_TELEMETRY", "0")
    runtime, at_import, real_import = Mock(), [], __import__

    def stand_in(name, *arguments, **options):
        if name != "onnxruntime":
            return real_import(name, *arguments, **options)
        at_import.append(os.environ["ORT_DISABLE_TELEMETRY"])
        return runtime

    with patch("builtins.__import__", stand_in):
        runpy.run_path(sys.modules["ecgai.bundles.onnx_backend"].__file__)
    assert at_import == ["1"]
    runtime.disable_telemetry_events.assert_called_once()
