"""The pretrained weights, and those that rest on them."""

import numpy as np
import pandas as pd
import pytest
from pydicom.examples import get_path
from sklearn.metrics import roc_auc_score

import ecgai
from ecgai.bundles.bundle import load_bundle
from ecgai.bundles.revisions import shipped_revisions
from ecgai.datasets.ludb import read_ludb_signal
from ecgai.datasets.ptbxl_cohort import ptbxl_cohort

PRETRAINED = ["statements-five-branch", "statements-inception"]


@pytest.mark.parametrize("name", PRETRAINED)
def test_a_real_sinus_ecg_is_read_as_one(name):
    (score,) = ecgai.load_weights(name).predict([ecgai.read(get_path("waveform"))])
    assert len(score.outputs) == 73
    assert score.outputs["SR"] > 0.5
    assert score.outputs["AFIB"] < 0.05


def test_analyze_gives_what_is_read_on_the_tracing_and_no_cohorts_risk():
    ecg = ecgai.read(get_path("waveform")).replace(age=70, sex="F")
    assert 0 < ecgai.load_weights("af-ptbxl").predict([ecg])[0].score < 1
    scores = ecgai.analyze(ecg).scores
    assert set(PRETRAINED) <= set(scores)
    assert "af-ptbxl" not in scores


def test_no_shipped_weights_have_seen_the_last_two_folds(real_data):
    folds = pd.read_csv(real_data("ptbxl") / "ptbxl_database.csv", index_col="ecg_id")["strat_fold"]
    seen = {
        int(record)
        for name in shipped_revisions()
        for data in load_bundle(name).card.training_data
        if data.name in ("PTB-XL", "ptbxl")
        for record in data.record_ids
    }
    assert set(folds[list(seen)]) == set(range(1, 9))


def test_the_features_for_later_af_have_seen_none_of_its_patients(real_data):
    table = ptbxl_cohort(real_data("ptbxl")).table
    studied = set(table["patient"][table["later_af"].notna()])
    (data,) = load_bundle(load_bundle("af-ptbxl").card.experiment["init_from"]).card.training_data
    assert len(studied) > 1500
    assert studied.isdisjoint(data.patient_ids)


def test_statements_and_age_hold_at_another_hospital(real_data):
    folder = real_data("ludb")
    table = pd.read_csv(folder / "ludb.csv").set_index("ID")
    paths = {int(path.stem): path for path in folder.rglob("*.hea")}
    table = table.loc[sorted(paths)]
    scores = ecgai.load_weights(PRETRAINED[0]).predict(read_ludb_signal(paths[key]) for key in table.index)
    outputs = pd.DataFrame([score.outputs for score in scores])
    assert roc_auc_score(table["Rhythms"].str.contains("Atrial fibrillation"), outputs["AFIB"]) > 0.95
    ages = pd.to_numeric(table["Age"].str.strip(), errors="coerce").to_numpy()
    assert np.nanmean(np.abs(outputs["age"] - ages)) < 10
