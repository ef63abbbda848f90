"""The shipped weights, through the public interface."""

import numpy as np
import pydicom.examples
import pytest
from scipy.signal import resample_poly
from sklearn.metrics import f1_score, roc_auc_score

import ecgai
from ecgai.cohorts.rhythm_labels import RHYTHMS
from ecgai.datasets.cinc2017 import cinc2017_records
from ecgai.datasets.irhythm import irhythm_records
from ecgai.studies.rhythm.sources import interval_truth


@pytest.mark.parametrize(("gain", "fs"), [(1, 1000), (-0.05, 1000), (40, 250), (1, 128)])
def test_a_real_sinus_ecg_is_sinus_at_any_gain_polarity_and_rate(gain, fs):
    lead = ecgai.read(pydicom.examples.get_path("waveform")).lead("II")
    ecg = ecgai.ECG(gain * resample_poly(lead, fs, 1000), fs, ["II"])
    assert ecgai.classify_rhythm(ecg).episodes == [("SINUS", 0, 10)]


@pytest.mark.parametrize(("weights", "noise"), [("rhythm-12", "NOISE"), ("rhythm-cinc2017", "~")])
def test_white_noise_is_given_no_rhythm(weights, noise):
    ecg = ecgai.ECG(np.random.default_rng(0).normal(0, 0.2, 6000), 200, ["II"])
    assert ecgai.classify_rhythm(ecg, weights).label == noise


def test_rhythm_12_scores_on_the_irhythm_set_as_its_card_says(real_data):
    records, model = irhythm_records(real_data("irhythm")), ecgai.load_weights("rhythm-12")
    truth = np.concatenate([interval_truth(record.episodes, 23, 1.28, RHYTHMS) for record in records])
    scores = np.concatenate([model.probabilities(record.read())[:23] for record in records])
    f1 = f1_score(truth, scores.argmax(axis=1), average="weighted")
    area = roc_auc_score(truth, scores, multi_class="ovr", average="weighted")
    stated = model.card.held_out["irhythm"]
    assert (f1, area) == pytest.approx((stated["sequence_f1"], stated["sequence_auc"]), abs=0.002)
    assert "irhythm" not in [entry.name for entry in model.card.training_data]


def test_rhythm_cinc2017_scores_on_unseen_records_as_its_card_says(real_data):
    model = ecgai.load_weights("rhythm-cinc2017")
    stated, seen = model.card.held_out["cinc2017"], set(model.card.training_data[0].record_ids)
    records = [record for record in cinc2017_records(real_data("cinc2017")) if record.name not in seen]
    called = [result.label for result in model.predict(record.read() for record in records)]
    f1 = f1_score(
        [record.episodes[0].rhythm for record in records], called, labels=list("NAO"), average="macro"
    )
    if len(records) == stated["records"]:
        assert f1 == pytest.approx(stated["mean_f1"], abs=0.003)
    else:
        assert f1 > stated["mean_f1_ci"][0]
