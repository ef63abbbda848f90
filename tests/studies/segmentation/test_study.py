import json

import numpy as np
import pandas as pd
import pytest

import ecgai
from ecgai.datasets.ludb import MarkedECG, read_ludb
from ecgai.errors import DataError
from ecgai.signal.waves import QRS, P, waves_to_labels
from ecgai.studies.experiment import load_experiment
from ecgai.studies.run import reproduce
from ecgai.studies.segmentation.examples import Source
from ecgai.studies.segmentation.retiming import retime
from ecgai.studies.segmentation.self_training import label_with_model
from tests.synthetic import simulate, write_ludb, write_wfdb

TINY = ["model.width=1", "steps_per_epoch=2", "training.max_epochs=1", "window_ms=800"]


@pytest.fixture(scope="module")
def small_ludb(tmp_path_factory):
    return write_ludb(tmp_path_factory.mktemp("data") / "ludb")


def test_a_run_is_whole_and_resumes(small_ludb, tmp_path, capsys):
    experiment = load_experiment("segmentation-robust", TINY)
    folder = reproduce(experiment, small_ludb, tmp_path / "run")
    for name in ("config.yaml", "run.json", "predictions.parquet", "tables/iou.csv", "figures/examples.png"):
        assert (folder / name).stat().st_size > 0
    assert "Self-training was skipped" in (folder / "report.html").read_text(encoding="utf-8")
    card, split = ecgai.load_weights(folder).card, pd.read_parquet(folder / "split.parquet")
    assert {f"ludb/{name}" for name in card.training_data[0].record_ids} == set(
        split.query("split != 'test'").record
    )

    metrics = (folder / "metrics.json").read_text()
    capsys.readouterr()
    reproduce(experiment, small_ludb, folder)
    assert "resuming after epoch 1" in capsys.readouterr().err
    assert (folder / "metrics.json").read_text() == metrics


def test_a_folder_without_ludb_is_named(tmp_path):
    with pytest.raises(DataError, match=tmp_path.name):
        reproduce(load_experiment("segmentation"), tmp_path, tmp_path / "run")
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("seed", range(20))
def test_retimed_labels_follow_the_signal(seed):
    source = Source.of(MarkedECG("simulated", *simulate()))
    signal, waves = retime(source.cycles, 4000, np.random.default_rng(seed))
    labels, size = waves_to_labels(waves, 4000)[::2], np.linalg.norm(signal, axis=1)
    speed = np.linalg.norm(np.diff(signal, axis=0), axis=1)
    assert (labels[np.argsort(speed)[-20:]] == QRS).all()
    assert not (labels == P).any() or size[labels == P].mean() > 0.05


def test_model_labels_must_agree_with_the_statements(tmp_path):
    sinus, af = (write_wfdb(tmp_path, name, simulate(80, af=name == "af")[0]) for name in ("sinus", "af"))
    rows = [("kept", sinus, {"SR"}), ("stripped", sinus, {"AFIB"}), ("contradicted", af, {"SR"})]
    marked = label_with_model(
        ecgai.load_weights("segmenter"), pd.DataFrame(rows, columns=["record", "path", "codes"])
    )
    waves = {record.name: {wave.wave for wave in record.waves} for record in marked}
    assert waves == {"kept": {"P", "QRS", "T"}, "stripped": {"QRS", "T"}}


def test_ludb_amplitudes_are_restored(real_data):
    ecg = read_ludb(sorted((real_data("ludb") / "data").glob("*.hea"))[0]).ecg
    residual = ecg.lead("II") - ecg.lead("I") - ecg.lead("III")
    assert residual.std() < 0.05 * ecg.lead("II").std()


def test_the_shipped_weights_meet_the_targets_on_unseen_records(real_data, tmp_path):
    real_data("chapman")
    experiment = load_experiment("segmentation-robust", ["evaluate=segmenter"])
    metrics = json.loads((reproduce(experiment, real_data("ludb"), tmp_path) / "metrics.json").read_text())
    ludb, cart = metrics["ludb"], metrics["chapman"]["sinus"]
    assert ludb["mean_iou"] >= 0.86
    for wave, target in {"P": 0.97, "QRS": 0.995, "T": 0.99}.items():
        assert ludb["f1"][wave] >= target
    for boundary, target in {
        "P onset": 12,
        "P offset": 12,
        "QRS onset": 7,
        "QRS offset": 9,
        "T offset": 18,
    }.items():
        assert ludb["error_ms"][boundary]["sd"] <= target
    for key, target in {"heart_rate_bpm": 0.6, "qrs_ms": 6, "qt_ms": 3}.items():
        assert cart[key]["median_absolute_deviation_percent"] <= target
