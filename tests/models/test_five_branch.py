import json

import numpy as np
import pytest
from typer.testing import CliRunner

import ecgai
from ecgai.analysis.scores.saliency import guided_grad_cam
from ecgai.analysis.scores.traces import Traces
from ecgai.bundles.bundle import Architecture, load_bundle, model_arrays
from ecgai.cli import app
from ecgai.errors import SignalError
from ecgai.models.backend import keras
from ecgai.signal.resample import resample
from ecgai.studies.outcomes.fitting.networks import Design

SHIPPED = "abnormal-five-branch"


def test_the_default_network_is_as_the_paper_describes():
    model = ecgai.models.mortality_cnn(age_sex=True)
    shapes = sorted(tensor.shape[1:] for tensor in model.inputs)
    assert shapes == [(2,), *[(1250, 3)] * 4, (5000, 3)]

    def of(kind):
        return [layer for layer in model.layers if isinstance(layer, kind)]

    assert len(of(keras.layers.Conv1D)) == len(of(keras.layers.BatchNormalization)) == 4 * 4 + 6
    assert len(of(keras.layers.GlobalAveragePooling1D)) == 5
    assert [layer.units for layer in of(keras.layers.Dense)] == [64, 256, 128, 64, 32, 8, 1]
    assert [layer.input.shape[1] for layer in of(keras.layers.Dropout)] == [256, 128]


def test_a_single_lead_has_a_single_branch():
    model = ecgai.models.mortality_cnn(lead="II-long", long_widths=[2])
    assert [tensor.shape for tensor in model.inputs] == [(None, 5000, 1)]
    with pytest.raises(ValueError, match="lead must be one of"):
        ecgai.models.mortality_cnn(lead="I-long")


def test_guided_grad_cam_on_a_network_small_enough_to_do_by_hand():
    signal = keras.Input((4, 2), name="b")
    features = keras.layers.ReLU()(keras.layers.Conv1D(2, 1, use_bias=False)(signal))
    pooled = keras.layers.GlobalAveragePooling1D(name="b_pool")(features)
    model = keras.Model({"b": signal}, keras.layers.Dense(1, use_bias=False, name="logit")(pooled))
    model.set_weights([np.array([[[-3.0, 0], [0, 1]]]), np.array([[8.0], [-4]])])
    found = guided_grad_cam(model, ["b"], {"b": np.array([[[-1, 0], [-1, 2], [1, 1], [-2, 0]]], np.float32)})
    # Features (3, 0), (3, 2), (0, 1), (6, 0) weigh 2 and −1, and only the first passes a gradient, of −6.
    np.testing.assert_allclose(found["b"][0], [[36, 0], [24, 0], [0, 0], [72, 0]], atol=1e-4)


def test_init_from_takes_the_branches_and_not_the_dense_layers():
    start = load_bundle(SHIPPED)
    arguments = {**start.card.architecture.arguments, "age_sex": True}
    design = Design(Architecture(name="mortality_cnn", arguments=arguments), Traces(), start)
    built, stored = model_arrays(design.build()), start.arrays()
    same = {name for name in stored if np.array_equal(built[name], stored[name])}
    assert same == {name for name in stored if not name.startswith(("dense", "logit"))}


def test_the_shipped_weights_score_alike_alone_in_a_batch_and_at_another_rate(ecgs):
    scorer = ecgai.load_weights(SHIPPED)
    scores = [result.score for result in scorer.predict(ecgs)]
    assert scorer.predict(ecgs[3:4])[0].score == pytest.approx(scores[3], abs=1e-5)
    slower = [ecg.replace(signal=resample(ecg.signal, 500, 250), fs=250) for ecg in ecgs]
    np.testing.assert_allclose([result.score for result in scorer.predict(slower)], scores, atol=0.02)
    (short,) = scorer.predict([ecgs[0].replace(signal=ecgs[0].signal[:3650])])
    assert any("7.3 s" in warning for warning in short.warnings)
    with pytest.raises(SignalError, match=r"a\.xml: all 12 leads"):
        scorer.predict([ecgs[0].select(["II"]).replace(source="a.xml")])


def test_predict_and_explain(ecgs, write_wfdb, tmp_path):
    write_wfdb(tmp_path / "a", ecgs[0])
    write_wfdb(tmp_path / "b", ecgs[0].select(["II"]))
    result = CliRunner().invoke(app, ["predict", str(tmp_path), "--json"])
    good, bad = map(json.loads, result.stdout.splitlines())
    assert result.exit_code == 1
    assert good["outcome"] == "abnormal ECG"
    assert good["score"] == pytest.approx(ecgai.load_weights(SHIPPED).predict(ecgs[:1])[0].score, abs=0.005)
    assert "all 12 leads" in bad["error"]
    result = CliRunner().invoke(app, ["explain", str(tmp_path / "a.hea"), "--out", str(tmp_path / "a.png")])
    assert result.exit_code == 0
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
