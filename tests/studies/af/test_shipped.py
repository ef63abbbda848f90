import json

import numpy as np
import pandas as pd
import pytest
from pydicom.examples import get_path
from sklearn.metrics import roc_auc_score

import ecgai
from ecgai.bundles.bundle import load_bundle, model_arrays
from ecgai.datasets.chapman import FIBRILLATION_OR_FLUTTER, chapman_records
from ecgai.datasets.ptbxl import ptbxl_records
from ecgai.signal.resample import resample
from ecgai.studies.af.fitting import plan_models
from ecgai.studies.experiment import load_experiment

NAME = "af-present-inception"


@pytest.fixture(scope="module")
def scorer():
    return ecgai.load_weights(NAME)


def scores_of(scorer, ecgs):
    return np.array([getattr(one, "score", np.nan) for one in scorer.predict_each(ecgs)])


def test_the_card_says_what_the_weights_are_not(scorer):
    card = scorer.card
    assert "does not predict future AF" in card.description
    assert "does not predict future AF" in card.limits[0]
    assert [data.name for data in card.training_data] == ["PTB-XL", "simulated rhythms"]
    assert sum(file.stat().st_size for file in scorer.bundle.folder.iterdir()) < 3e6


def test_predict_calls_a_real_sinus_ecg_free_of_af(ecgai_cli):
    status, output, _ = ecgai_cli("predict", get_path("waveform"), "--weights", NAME, "--json")
    result = json.loads(output)
    assert status == 0
    assert result["score"] < result["threshold"]
    assert result["outcome"].endswith("(does not predict future AF); trained partly on simulated ECGs")
    assert not any("SIMULATED" in warning for warning in result["warnings"])


def test_explain_names_each_trace_by_its_time(scorer):
    saliency = scorer.explain(ecgai.read(get_path("waveform")))
    assert (saliency.traces[0], saliency.traces[-1]) == ("I, 0–5 s", "V1, 7.5–10 s")
    assert len(saliency.traces) == len(saliency.weights) == 14
    assert np.nansum(saliency.weights) > 0


def test_init_from_takes_the_branches_and_not_the_dense_layers():
    start, config = load_bundle(NAME), load_experiment("af", ["outcome.column=other"])
    design = plan_models(config, pd.DataFrame(), None, start).designs["traces_age_sex"]
    built, stored = model_arrays(design.build()), start.arrays()
    same = {name for name in stored if np.array_equal(built[name], stored[name])}
    assert same == {name for name in stored if not name.startswith(("dense", "logit"))}
    assert design.traces.fs == 100


def test_on_ptbxl_patients_that_the_weights_never_saw(real_data):
    # Revision 2 has seen all of folds 1 to 8.
    scorer = ecgai.load_weights(f"{NAME}@1")
    records = ptbxl_records(real_data("ptbxl"))
    seen = records["patient"][records["record"].isin(scorer.card.training_data[0].record_ids)]
    unseen = records[~records["patient"].isin(seen)].drop_duplicates("patient")
    is_af = unseen["codes"].map(lambda codes: not {"AFIB", "AFLT"}.isdisjoint(codes))
    chosen = unseen.groupby(is_af).head(100)
    scores = scores_of(scorer, map(ecgai.read, chosen["path"]))
    is_scored = np.isfinite(scores)
    assert is_scored.mean() > 0.98
    assert roc_auc_score(is_af[chosen.index][is_scored], scores[is_scored]) >= 0.97


def test_flutter_at_another_hospital_reaches_the_threshold(scorer, real_data):
    # Chapman's "AF" is flutter.
    paths = chapman_records(real_data("chapman")).query("rhythm == 'AF'")["path"]
    assert np.mean([one.score >= one.threshold for one in scorer.predict(map(ecgai.read, paths))]) >= 0.85


def test_at_another_hospital_and_at_either_rate(scorer, real_data):
    records = chapman_records(real_data("chapman")).head(100)
    ecgs = [ecgai.read(path) for path in records["path"]]
    scores = scores_of(scorer, ecgs)
    slower = scores_of(scorer, [ecg.replace(signal=resample(ecg.signal, 500, 100), fs=100) for ecg in ecgs])
    is_scored, is_af = np.isfinite(scores + slower), records["rhythm"].isin(FIBRILLATION_OR_FLUTTER)
    for found in (scores, slower):
        assert roc_auc_score(is_af[is_scored], found[is_scored]) > 0.95
    assert np.abs(scores - slower)[is_scored].mean() < 0.02
