import json

import numpy as np
import pandas as pd
import pytest
from scipy.signal import resample_poly
from scipy.special import expit

import ecgai
from ecgai.analysis import everything
from ecgai.bundles.bundle import WEIGHTS, load_bundle
from ecgai.datasets.chapman import chapman_records
from ecgai.errors import SignalError
from ecgai.signal.quality.electrodes import reverse_electrodes
from ecgai.studies.experiment import load_experiment
from tests.synthetic import simulate, write_wfdb

SHIPPED = ["lvh-profile", "age-profile"]


@pytest.mark.parametrize(
    ("revision", "name"),
    [("lvh-profile@1", "lvh-profile"), ("lvh-profile@2", "lvh-profile@2"), ("age-profile@1", "age-profile")],
)
def test_the_card_is_of_its_experiment_and_segmenter(revision, name):
    bundle = load_bundle(revision)
    assert bundle.card.preprocessing["segmenter"] == "segmenter@1"
    experiment = load_experiment(name)
    assert type(experiment).model_validate(bundle.card.experiment) == experiment
    assert bundle.card.preprocessing["segmenter_sha256"] == load_bundle("segmenter@1").card.sha256[WEIGHTS]
    trees = json.loads(bundle.arrays()["trees/json"].tobytes())
    # XGBoost 3.0 would misread a list here.
    assert float(trees["learner"]["learner_model_param"]["base_score"]) > 0
    assert sum(file.stat().st_size for file in bundle.folder.iterdir()) < 2_000_000


def test_taller_complexes_raise_the_lvh_score_and_are_named_as_the_cause():
    ecg, model = simulate(70)[0], ecgai.load_weights("lvh-profile")
    usual, tall = model.explain(ecg), model.explain(ecg.replace(signal=2.2 * ecg.signal))
    assert usual.score.score < usual.score.threshold < tall.score.score
    assert expit(tall.baseline + tall.parts.sum()) == pytest.approx(tall.score.score, abs=1e-5)
    assert "_qrs_" in tall.parts.idxmax()
    assert "echocardiogram" in model.card.limits[0]
    largest = tall.to_frame().iloc[0]
    assert (largest["contribution"], largest["weights"]) == (tall.parts.max(), model.name)
    assert largest["title"] in repr(tall)
    assert tall.plot().axes[0].patches[-1].get_width() == largest["contribution"]


def test_exchanged_arms_are_warned_of():
    (score,) = ecgai.load_weights("age-profile").predict([reverse_electrodes(simulate(70)[0])])
    assert any("RA-LA" in warning for warning in score.warnings)


@pytest.mark.parametrize("name", SHIPPED)
def test_no_p_wave_gets_a_warning_and_a_missing_lead_or_wrong_unit_an_error(name):
    ecg = simulate(90, af=True)[0]
    eleven = ecgai.ECG(ecg.signal[:, :11], ecg.fs, ecg.leads[:11])
    af, short, tiny = ecgai.load_weights(name).predict_each(
        [ecg, eleven, ecg.replace(signal=ecg.signal / 100)]
    )
    assert np.isfinite(af.score)
    assert any("without its PR features" in warning for warning in af.warnings)
    assert isinstance(short, SignalError)
    assert "V6" in str(short)
    assert "check the units" in str(tiny)


def test_predict_analyze_and_explain_give_one_result(ecgai_cli, tmp_path, monkeypatch):
    # The networks are slow to load, and the commands' own tests run them.
    monkeypatch.setattr(everything, "_score_weights", lambda: SHIPPED)
    file = write_wfdb(tmp_path, "a", simulate(70)[0])
    status, out, _ = ecgai_cli("analyze", file, "--out", tmp_path / "report")
    analysed = json.loads((tmp_path / "report" / "results.jsonl").read_text())["scores"]
    assert status == 0
    for name in SHIPPED:
        predicted = json.loads(ecgai_cli("predict", file, "--weights", name, "--json")[1])
        assert analysed[name].items() <= predicted.items()
        assert pd.read_csv(tmp_path / "report" / "summary.csv")[name][0] == pytest.approx(predicted["score"])
    age = f"{analysed['age-profile']['score']:.1f} years"
    assert age in out
    assert age in (tmp_path / "report" / "report.html").read_text(encoding="utf-8")
    assert ecgai_cli("explain", file, "--weights", "age-profile", "--out", tmp_path / "why.svg")[0] == 0
    assert age in (tmp_path / "why.svg").read_text(encoding="utf-8")


def test_trees_are_not_exported(ecgai_cli, tmp_path):
    status, _, err = ecgai_cli("weights", "export", "lvh-profile", "--out", tmp_path / "trees.onnx")
    assert status == 2
    assert "boosted trees" in err


def test_real_ecgs_score_alike_at_100_and_500_hz(real_data):
    # Not PTB-XL: the trees remember its records at the rate that they were trained on.
    fast = [ecgai.read(path) for path in chapman_records(real_data("chapman"))["path"][:40]]
    slow = [ecg.replace(signal=resample_poly(ecg.signal, 1, 5, padtype="edge"), fs=100) for ecg in fast]
    for name, tolerance in zip(SHIPPED, (0.02, 2), strict=True):
        scores = np.array([result.score for result in ecgai.load_weights(name).predict(fast + slow)])
        assert np.abs(scores[:40] - scores[40:]).mean() < tolerance
