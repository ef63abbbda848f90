"""The U-Net on ONNX Runtime against the Keras network that was trained."""

import os
import runpy
import sys
from unittest.mock import Mock, patch

import numpy as np
import pytest

import ecgai
from ecgai.bundles.bundle import Architecture, load_bundle, model_arrays, save_bundle
from ecgai.bundles.unet_inference import compile_unet
from ecgai.errors import BundleError, SignalError
from tests.synthetic import simulate

SHIPPED = load_bundle("segmenter")


def with_architecture(name="unet_segmenter", **arguments):
    architecture = Architecture(name=name, arguments={"n_samples": None, "n_leads": None, **arguments})
    return SHIPPED.card.model_copy(update={"architecture": architecture})


@pytest.mark.parametrize("width", ["shipped", 3])
def test_it_equals_keras(width, tmp_path):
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
    network, probabilities = bundle.network(), compile_unet(bundle)
    for length, n_leads in [(2000, 12), (1234, 1), (50, 5)]:
        signal = rng.normal(size=(length, n_leads)).astype(np.float32)
        expected = network(np.pad(signal, ((0, -length % 80), (0, 0)), mode="edge")[None]).numpy()[0, :length]
        np.testing.assert_allclose(np.log(probabilities(signal)), np.log(expected), atol=1e-3)


@pytest.mark.parametrize(
    ("card", "changes", "cause"),
    [
        (with_architecture(width=4), {}, r"lead8_a/kernel is \(1, 40, 1, 16\) in the weights"),
        (with_architecture(depth=4), {}, "takes no depth"),
        (with_architecture("mortality_cnn"), {}, "not unet_segmenter"),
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
