"""Weights on a small simulated cohort, against what `predict` and `segment` give for the same files."""

import shutil

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

import ecgai
from ecgai.bundles.bundle import TrainingData, load_bundle, save_bundle
from ecgai.cohorts.prepare import prepare
from ecgai.datasets.adapters import open_cohort
from ecgai.errors import ConfigError
from ecgai.report.document import Report
from ecgai.simulation.mortality_cohort import simulate_cohort, write_cohort
from ecgai.studies.evaluate.conditions import CONDITIONS, changed
from ecgai.studies.evaluate.open_sets import labelled_set
from ecgai.studies.evaluate.trained_on import SAME_ECG, SAME_PATIENT, trained_on
from tests.studies.evaluate.cohorts import judged

WEIGHTS = "abnormal-five-branch@1"
QUICK = {"bootstraps": 100, "redraws": 2}


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    """The table's path, the table, and its ECGs. Each patient has one."""
    folder = tmp_path_factory.mktemp("cohort") / "files"
    write_cohort(simulate_cohort(16, seed=2), folder)
    table = pd.read_csv(folder / "cohort.csv").drop_duplicates("patient").reset_index(drop=True)
    table = table.assign(sick=table.index % 2, ONE=table.index % 3 == 0, died=table.index % 4 == 0)
    table.assign(follow_up_days=np.where(table["died"], 100, 500)).to_csv(folder / "cohort.csv", index=False)
    return folder / "cohort.csv", table, [ecgai.read(folder / path) for path in table["path"]]


@pytest.fixture
def without_figures(monkeypatch):
    monkeypatch.setattr(Report, "figure", lambda *_: None)


def copy_of_weights(folder, arrays=None, **changes):
    bundle = load_bundle(WEIGHTS)
    return save_bundle(folder, bundle.card.model_copy(update=changes), bundle.arrays() | (arrays or {}))


def test_the_scores_are_those_of_predict_under_each_condition(cohort, tmp_path, without_figures):
    path, table, ecgs = cohort
    found = ecgai.evaluate(
        path, weights=WEIGHTS, outcome="sick", robustness=True, out=tmp_path, settings=QUICK
    )
    model, metrics = ecgai.load_weights(WEIGHTS), found.metrics
    np.testing.assert_allclose(
        found.predictions["score"], [one.score for one in model.predict(ecgs)], atol=1e-6
    )
    assert metrics["weights"] == [metrics["main_model"]] == [WEIGHTS]
    assert metrics["threshold"] == model.card.thresholds["abnormal ECG"]
    rows = {row["condition"]: row for row in metrics["robustness"]}
    assert list(rows) == ["As recorded", *CONDITIONS]
    reversed_ = [one.score for one in model.predict(map(ecgai.reverse_electrodes, ecgs))]
    expected = roc_auc_score(table["sick"], reversed_)
    assert rows["Arm electrodes exchanged"]["auc"] == pytest.approx(expected)
    assert rows["Arm electrodes exchanged"]["auc_change"] == pytest.approx(expected - metrics["auc"])


def test_a_gain_is_applied_and_said(cohort, tmp_path, without_figures):
    path, _, ecgs = cohort
    found = ecgai.evaluate(
        path, weights=WEIGHTS, outcome="sick", out=tmp_path, settings=QUICK | {"gain": 0.5}
    )
    (halved,) = ecgai.load_weights(WEIGHTS).predict([ecgs[0].replace(signal=ecgs[0].signal / 2)])
    assert found.predictions["score"][0] == pytest.approx(halved.score, abs=1e-6)
    assert "multiplied by 0.5" in found.report.read_text()


def test_a_condition_that_holds_already_changes_nothing_and_padding_stays_out(cohort):
    ecg = cohort[2][0]
    assert changed(ecg.replace(fs=100), "Sampled at 100 Hz", [0]) is None
    padded = ecg.replace(signal=np.pad(ecg.signal[:3500], ((700, 700), (0, 0))))
    assert changed(padded, "The first 7.3 s", [0]) is None
    assert np.std(changed(padded, "White noise of 50 µV", [0]).signal - ecg.signal[:3500]) == pytest.approx(
        0.05, rel=0.02
    )


def test_a_store_gives_the_tables_result_and_a_run_knows_whom_it_learnt_from(cohort, tmp_path):
    path, table, _ = cohort
    store = prepare(open_cohort(path), tmp_path / "store", 1)
    copy_of_weights(tmp_path / "run" / "bundle", training_data=[TrainingData(name="cohort.csv", credit="")])
    parts = np.where(store.table.index < 5, "train", "test")
    store.table[["record", "patient", "digest"]].assign(split=parts).to_parquet(
        tmp_path / "run" / "split.parquet"
    )
    shutil.copy(path, path.with_name("renamed.csv"))
    first, second = (
        judged(data, weights=[str(tmp_path / "run")])
        for data in (store.folder, path.with_name("renamed.csv"))
    )
    assert first["outcome"] == "death within 1 year"
    assert "was made for" in first["warnings"][-1]
    assert first["n"] == second["n"] == len(table) - 5
    assert sum(first["trained_on"].values()) == sum(second["trained_on"].values()) == 5
    assert first["auc"] == pytest.approx(second["auc"])

    store.table[["patient"]].assign(digest="", split="train").to_parquet(tmp_path / "run" / "split.parquet")
    namesakes = judged(store.folder, weights=[str(tmp_path / "run")])
    assert namesakes["n"] == len(table)
    assert "share no ECG" in namesakes["warnings"][-1]

    (tmp_path / "run" / "split.parquet").unlink()
    assert (
        "does not list the records" in judged(store.folder, weights=[str(tmp_path / "run")])["warnings"][-1]
    )


def test_a_cards_list_is_matched_to_its_own_set_only():
    bundle, ids = load_bundle(WEIGHTS), ["1", "2", "3", "4"]
    assert [one in bundle.card.training_data[0].record_ids for one in ids] == [True, False, True, False]
    table = pd.DataFrame({"record": ids, "patient": [*"aabc"]})

    def left_out(table, name):
        found = trained_on(table, name, [bundle])
        return table.index[found[SAME_ECG]].tolist(), table.index[found[SAME_PATIENT]].tolist()

    assert left_out(table, "PTB-XL") == ([0, 2], [0, 1, 2])
    assert left_out(table, "ours.csv") == ([], [])
    paths = ["x/00002_hr.hea", "x\\00003_lr", "x/3.hea", None]
    assert left_out(table.assign(_path=paths), "ours.csv") == ([1], [0, 1])


def test_several_outputs(cohort, tmp_path, without_figures):
    path, table, ecgs = cohort
    start = load_bundle(WEIGHTS)
    arrays = {"logit/kernel": start.arrays()["logit/kernel"] * [1, -1, 1, 1], "logit/bias": np.zeros(4)}
    arguments = start.card.architecture.arguments | {"outputs": 4, "estimates": 1}
    weights = copy_of_weights(
        tmp_path / "four",
        {name: array.astype(np.float32) for name, array in arrays.items()},
        architecture=start.card.architecture.model_copy(update={"arguments": arguments}),
        outputs=["sick", "ONE", "absent", "age"],
        thresholds={"ONE": 0.5},
        postprocessing={"outputs": {"age": {"unit": "years", "scale": 5, "offset": 60}}},
    ).folder
    outputs = pd.DataFrame(one.outputs for one in ecgai.load_weights(weights).predict(ecgs))
    areas = [roc_auc_score(table[name], outputs[name]) for name in ("sick", "ONE")]
    metrics = ecgai.evaluate(path, weights=weights, out=tmp_path / "out", settings=QUICK).metrics
    assert (metrics["statements"], metrics["auc"]) == pytest.approx((2, np.mean(areas)))
    assert metrics["agreement"][0]["mae"] == pytest.approx((outputs["age"] - table["age"]).abs().mean())
    assert "not judged: 1." in metrics["notes"][0]
    assert judged(path, weights=[str(weights)], outcome={"column": "ONE"})["auc"] == pytest.approx(areas[1])
    with pytest.raises(ConfigError, match="Choose the one to judge against death"):
        judged(path, weights=[str(weights)], outcome={"event": "death"})


def test_an_imported_network(cohort, tmp_path):
    from ecgai.models.backend import keras

    path, table, ecgs = cohort
    steps = [keras.Input((1000, 2)), keras.layers.GlobalMaxPooling1D(), keras.layers.Dense(1, "sigmoid")]
    preprocessing = {"fs": 250, "leads": "II,V2", "scaling": "none", "gain": 1}
    mine = ecgai.save_weights(
        keras.Sequential(steps), tmp_path / "mine", preprocessing=preprocessing, outputs=["x"]
    )
    metrics = judged(path, weights=[mine.bundle.reference], scores=["age"], outcome={"column": "sick"})
    assert metrics["auc"] == pytest.approx(
        roc_auc_score(table["sick"], [one.score for one in mine.predict(ecgs)])
    )
    assert (metrics["main_model"], metrics["threshold_from"]) == (mine.name, "these patients")


def test_the_segmenter_beside_the_cart(cohort, tmp_path, without_figures):
    path, table, ecgs = cohort
    table, path = table.head(6).assign(pr_ms=[0, *[160] * 5]), path.with_name("six.csv")
    table.assign(r_axis_deg=-170).to_csv(path, index=False)
    metrics = ecgai.evaluate(path, weights="segmenter", out=tmp_path, settings=QUICK).metrics
    found = {row["measure"]: row for row in metrics["agreement"]}
    ours = pd.DataFrame(ecgai.segment(ecg).intervals for ecg in ecgs[:6])
    assert found["qt_ms"]["mae"] == pytest.approx((ours["qt_ms"] - table["qt_ms"]).abs().mean())
    assert found["pr_ms"]["n"] + found["pr_ms"]["unmeasured"] == 5
    turn = (ours["r_axis_deg"] + 170).abs()
    assert found["r_axis_deg"]["mae"] == pytest.approx(np.minimum(turn, 360 - turn).mean())
    assert "Tison et al. 2019 found" not in (tmp_path / "report.html").read_text()


def test_ludbs_diagnoses_and_amplitudes(real_data):
    cohort = labelled_set(real_data("ludb"))
    table = cohort.table.set_index("record")
    assert table.loc["8", ["atrial_fibrillation", "pacemaker", "abnormal", "lvh"]].tolist() == [
        True,
        True,
        True,
        False,
    ]
    assert table.loc["4", ["incomplete_rbbb", "rbbb", "age", "sex"]].tolist() == [True, False, 56, "M"]
    ecg = cohort.read(table.loc["4"])
    assert np.std(ecg.lead("I") + ecg.lead("III") - ecg.lead("II")) < 0.1 * np.std(ecg.lead("II"))
