"""Starting from pretrained weights, the frozen mode, and the open sets with real deaths."""

import json
from dataclasses import replace

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit
from sklearn.metrics import roc_auc_score

import ecgai
from ecgai.cohorts.cohort import Origin
from ecgai.cohorts.store import Store
from ecgai.datasets.adapters import open_cohort
from ecgai.errors import BundleError, ConfigError, DataError
from ecgai.report.document import Report
from ecgai.signal.quality.gain import USUAL_MV, amplitude_mv
from ecgai.signal.resample import resample
from ecgai.simulation.mortality_cohort import simulate_cohort
from ecgai.studies.experiment import load_experiment
from ecgai.studies.outcomes.cohort import fall_back
from ecgai.studies.outcomes.cohort.splits import Split, learnable, repeated_folds
from ecgai.studies.outcomes.cohort.starting import starting_bundle, with_history
from ecgai.studies.outcomes.config import Augmentation
from ecgai.studies.outcomes.fitting import networks
from ecgai.studies.outcomes.fitting.augment import augmented
from ecgai.studies.outcomes.fitting.design import Design
from ecgai.studies.outcomes.fitting.penalised import fit_penalised
from ecgai.studies.run import reproduce
from tests.studies.toys import absorb, save_start

PATIENTS = 60


@pytest.fixture(scope="module")
def start(tmp_path_factory):
    folder = tmp_path_factory.mktemp("start") / "bundle"
    return save_start(folder, "mortality_cnn", record_ids=["1", "2", "3"], patient_ids=["11", "12"])


@pytest.fixture(scope="module")
def published():
    """A table and tracings as the Telehealth Network has them: 400 Hz, padded, and twice the usual size."""
    cohort = simulate_cohort(PATIENTS, seed=5)
    rows = cohort.table.drop_duplicates("patient").assign(_noise_mv=0.01)
    ecgs = [cohort.read(row) for row in rows.to_dict("records")]
    usual = USUAL_MV / np.median([amplitude_mv(ecg) for ecg in ecgs])
    ecgs = [ecg.replace(signal=ecg.signal * usual) for ecg in ecgs]
    tracings = np.zeros((PATIENTS, 4096, 12), np.float32)
    for number, ecg in enumerate(ecgs):
        edge = 581 if number % 2 else 48
        tracings[number, edge:-edge] = 2 * resample(ecg.signal, 500, 400)[: 4096 - 2 * edge]
    died = (rows["_st_mv"] > rows["_st_mv"].quantile(0.6)).to_numpy()
    years = np.where(died, 0.5, np.where(np.arange(PATIENTS) % 10 == 0, 0.3, 2.5))
    table = {"exam_id": 100 + np.arange(PATIENTS), "age": rows["age"].to_numpy().round()}
    table |= {"is_male": rows["sex"].to_numpy() == "M", "normal_ecg": False, "death": died, "timey": years}
    return pd.DataFrame(table | {"nn_predicted_age": 50.0}), tracings


def run(name, data, start, *settings):
    config = load_experiment(name, [f"init_from={start.folder}", "bootstraps=100", "redraws=2", *settings])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(networks, "train", absorb)
        patch.setattr(Report, "figure", lambda *_: None)
        folder = reproduce(config, data, data / "run")
    metrics, page = json.loads((folder / "metrics.json").read_text()), (folder / "report.html").read_text()
    return folder, metrics, pd.read_parquet(folder / "predictions.parquet"), page


@pytest.fixture(scope="module")
def samitrop(tmp_path_factory, published, start):
    folder, (table, tracings) = tmp_path_factory.mktemp("samitrop"), published
    table.to_csv(folder / "exams.csv", index=False)
    with h5py.File(folder / "exams.hdf5", "w") as file:
        file["tracings"] = tracings
    settings = ["frozen={folds: 2, repeats: 2}", "split.validation=0.3", "shuffled_control=true"]
    return run("mortality-samitrop", folder, start, *settings)


def test_the_frozen_mode_tests_every_patient(samitrop, published, start):
    folder, metrics, predictions, page = samitrop
    table = published[0]
    assert metrics["n"] == len(predictions) == (table["death"] | (table["timey"] > 1)).sum() < PATIENTS
    assert metrics["auc"] == pytest.approx(roc_auc_score(predictions["label"], predictions["score"]))
    assert metrics["init_from"] == start.name
    assert "Frozen features: traces, age and sex" in page
    assert "XGBoost: age and sex" not in page
    members = pd.read_parquet(folder / "split.parquet")
    assert set(members["repeat_1"]) == {"1", "2"}
    assert (members["repeat_1"] != members["repeat_2"]).any()


def test_the_frozen_bundle_is_a_calibrated_fit_to_all_at_true_millivolts(samitrop):
    folder, metrics, predictions, _ = samitrop
    assert "multiplied by 0.5" in " ".join(metrics["warnings"])
    cohort = open_cohort(folder.parent)
    rows = cohort.table.set_index("record").loc[predictions["record"]].to_dict("records")
    ecgs = [cohort.read(row).replace(age=row["age"], sex=row["sex"]) for row in rows]
    scorer = ecgai.load_weights(folder)
    risks = np.array([one.score for one in scorer.predict(e.replace(signal=e.signal / 2) for e in ecgs)])
    # A logistic regression's residuals sum to zero, and do so against any feature that has no penalty.
    residuals, ages = predictions["label"] - risks, np.array([ecg.age for ecg in ecgs])
    assert abs(residuals.mean()) < 0.005
    assert abs(np.corrcoef(residuals, ages)[0, 1]) < 0.1
    assert "cross-validation" in scorer.card.held_out["method"]


def test_without_cart_values_the_measures_are_our_own(samitrop):
    folder, metrics, predictions, _ = samitrop
    assert "measured the nine values itself (segmenter@" in " ".join(metrics["warnings"])
    assert predictions["measures_age_sex"].notna().all()
    measured = pd.read_parquet(folder / "measures.parquet")
    truth = simulate_cohort(PATIENTS, seed=5).table.drop_duplicates("patient")
    truth = truth.iloc[measured["record"].astype(int) - 100]
    for key, tolerance in {"heart_rate_bpm": 2, "pr_ms": 20}.items():
        assert np.nanmedian(abs(measured[key].to_numpy() - truth[key].to_numpy())) < tolerance
    assert np.corrcoef(measured["r_axis_deg"], truth["r_axis_deg"])[0, 1] > 0.9


def test_code15_is_fine_tuned_from_its_parts(tmp_path, published, start):
    table, tracings = published
    patterns = dict.fromkeys(("1dAVb", "RBBB", "LBBB", "SB", "ST", "AF"), False)
    table.assign(patient_id=table["exam_id"] + 7, **patterns).to_csv(tmp_path / "exams.csv", index=False)
    for part in range(2):
        with h5py.File(tmp_path / f"exams_part{part}.hdf5", "w") as file:
            file["exam_id"], file["tracings"] = table["exam_id"][part::2], tracings[part::2]
    settings = ["split.validation=0.3", "measure_ecgs=false", "age_sex=false"]
    folder, metrics, _, page = run("mortality-code15", tmp_path, start, *settings)
    assert metrics["data"] == "CODE-15%"
    assert "multiplied by 0.5" in " ".join(metrics["warnings"])
    assert start.name in page
    assert set(Store.open(folder / "store").table["seconds"].round(1)) == {7.3, 10}


def test_the_regression_finds_known_odds_and_counts_a_patient_once():
    rng = np.random.default_rng(0)
    features = rng.normal(3, 2, (3000, 5))
    truth = expit(features @ [0.5, -0.3, 0, 0, 0.4] - 3)
    cases = pd.DataFrame({"label": rng.random(3000) < truth, "patient": np.arange(3000)})
    once = fit_penalised(features, cases, 1, 0)
    assert np.abs(once.risks(features) - truth).mean() < 0.02
    repeated = np.r_[np.arange(3000), np.flatnonzero(cases["label"])]
    again = fit_penalised(features[repeated], cases.iloc[repeated], 1, 0)
    assert np.abs(again.risks(features) - once.risks(features)).max() < 0.02
    with pytest.raises(DataError, match="too few of one outcome"):
        fit_penalised(features[:9], cases[:9].assign(label=np.arange(9) == 0), 1, 0)


def test_a_publishers_test_fold_is_scored_and_never_learnt_from():
    number = np.arange(400) // 2
    table = pd.DataFrame({"patient": number, "label": number % 3 == 0, "fold": 1 + number % 10})
    config = load_experiment("af-ptbxl")
    assert set(table["fold"][learnable(table, config.split)]) == set(range(1, 10))
    for folds in repeated_folds(table, config.frozen, config.split, 0):
        assert sorted(np.concatenate([fold.held_out for fold in folds])) == list(table.index)
        assert all(10 not in set(table["fold"][fold.train.union(fold.validation)]) for fold in folds)


@pytest.mark.parametrize("output", ["AFIB", "not NORM"])
def test_a_network_can_begin_as_one_pretrained_score(output, start, ecgs):
    config = load_experiment("mortality-small", [f"init_from={start.folder}", f"init_output={output}"])
    scorer = ecgai.load_weights(start.folder)
    expected = np.array([one.outputs[output.removeprefix("not ")] for one in scorer.predict(ecgs)])
    inputs = {**scorer.inputs(ecgs), "age_sex": np.ones((len(ecgs), 2), np.float32)}
    found = Design.starting_from(start, config).given(age_sex=True).build()(inputs).numpy()[:, 0]
    np.testing.assert_allclose(logit(found), logit(expected) * (-1 if " " in output else 1), atol=1e-4)
    with pytest.raises(BundleError, match="no score 'age'; it has NORM, AFIB"):
        starting_bundle(config.model_copy(update={"init_output": "age"}), "mortality_cnn")


@pytest.mark.parametrize(
    ("cohort", "records", "patients", "said"),
    [
        ("PTB-XL", ["9", "8"], ["11", "13"], "have seen 1 of the 2 test patients"),
        ("PTB-XL", ["9", "8"], ["13", "14"], None),
        ("mine.csv", ["00002_lr", "records500/00000/00003_hr"], ["a", "b"], "have seen 2 of the 2"),
        ("mine.csv", ["1", "2"], ["11", "12"], "If any test patient is also in that"),
    ],
)
def test_weights_that_have_seen_test_patients_are_declared(cohort, records, patients, said, start):
    table = pd.DataFrame({"record": records, "patient": patients})
    store = Store(start.folder, Origin(name=cohort), table, table[:0], "")
    split = Split("M0", table.index[:0], table.index[:0], table.index, table.index)
    _, warnings = with_history(store, start, [split])
    assert [said in warning for warning in warnings] == ([True] if said else [])
    assert not any(
        "have seen" in w for w in with_history(store, start, [replace(split, held_out=split.train)])[1]
    )


@pytest.mark.parametrize("study", ["mortality", "af"])
def test_the_fall_back_starts_pretrained_unless_that_would_undo_a_choice(study):
    def start_of(*settings, recorded=None):
        return fall_back.for_size(load_experiment(study, settings), 2000, recorded)[0].init_from

    assert start_of() == start_of("training.max_epochs=2") == fall_back.PRETRAINED[study]
    assert "pretrained weights statements-" in fall_back.for_size(load_experiment(study), 2000)[1][0]
    assert start_of("init_from=null") is start_of("input.fs=250") is start_of("network.momentum=0.5") is None
    assert start_of("init_from=mine") == "mine"
    assert start_of(recorded={"init_from": None}) is None
    assert load_experiment(f"{study}-small").init_from is None


def test_frozen_needs_weights():
    with pytest.raises(ConfigError, match="need init_from"):
        load_experiment("mortality-frozen", ["init_from=null"])


def test_other_carts_change_their_share_of_ecgs_and_keep_the_waves():
    rng, time = np.random.default_rng(0), np.arange(1000) / 100
    traces = np.tile(np.sin(2 * np.pi * 5 * time)[:, None], (400, 1, 3)).astype(np.float32)
    batch = {"long": traces}, np.zeros((400, 1)), np.ones(400)
    found = augmented(batch, Augmentation(other_carts=0.5), rng, 100)[0]["long"]
    assert found.dtype == np.float32
    assert (np.abs(found - traces).max(axis=(1, 2)) > 1e-4).mean() == pytest.approx(0.5, abs=0.08)
    gains = (found * traces)[:, :700].mean(axis=(1, 2)) / 0.5
    assert np.median(gains) == pytest.approx(1, abs=0.01)
    assert 0.6 < gains.min() < 0.9 < 1.1 < gains.max() < 1.5


def test_splicing_many_outputs_leaves_an_unknown_one_to_the_other_ecg():
    targets, weights = np.float32([[1, 0.5], [0, 0]]), np.float32([[1, 1], [1, 0]])
    batch = {"x": np.float32([np.ones((100, 1)), np.zeros((100, 1))])}, targets, weights
    inputs, targets, weights = augmented(batch, Augmentation(splice=True), np.random.default_rng(0))
    of_first = inputs["x"].mean(axis=(1, 2))
    np.testing.assert_allclose(targets, np.c_[of_first, [0.5, 0.5]], atol=0.011)
    np.testing.assert_allclose(weights[:, 1], of_first, atol=0.011)
