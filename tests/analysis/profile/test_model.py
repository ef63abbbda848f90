import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Ridge
from sklearn.model_selection import LeaveOneOut, cross_val_predict

from ecgai.analysis.profile.bins import PARTS, part_means, part_sums
from ecgai.analysis.profile.features import FEATURES
from ecgai.analysis.profile.inputs import single_voltage
from ecgai.analysis.profile.model import Design, ProfileModel, Start
from ecgai.errors import BundleError
from ecgai.models.linear_start import ridge
from ecgai.models.trees import Growth, Trees
from ecgai.stats.classification import auc
from ecgai.studies.experiment import load_experiment
from ecgai.studies.profiles.crossval import cross_validate, deal_folds
from ecgai.studies.run import Run
from tests.studies.profiles.fixtures import QUICK, random_profiles

PLANTED = FEATURES.get_loc("V2_stt_10")


def fitted(profiles, labels, loss="squared", inputs=("voltages",), start=None):
    growth = Growth(learning_rate=0.3, column_share=1)
    design = Design(loss=loss, inputs=inputs, growth=growth, linear_start=start, depth=2, trees=12)
    return next(ProfileModel.fit_depths(profiles, labels, design, [2], seed=0))


@pytest.mark.parametrize("loss", ["logistic", "squared", "absolute"])
@pytest.mark.parametrize("has_start", [False, True])
def test_the_stored_trees_give_xgboosts_own_margins(loss, has_start):
    rng = np.random.default_rng(0)
    # Rounded, so that many values lie exactly on a threshold.
    inputs, start = rng.normal(size=(1500, 6)).round(1), rng.normal(size=1500) if has_start else None
    labels = inputs[:, 0] * inputs[:, 1] + inputs[:, 2] > 0.5
    inputs[rng.random(inputs.shape) < 0.1] = np.nan
    trees = Trees.fit(inputs, labels, start, loss=loss, growth=Growth(), depth=4, count=20, seed=0)
    theirs = [
        trees.booster.inplace_predict(
            inputs, iteration_range=(0, count), predict_type="margin", base_margin=start
        )
        for count in (1, 7, 20)
    ]
    np.testing.assert_allclose(trees.forest.margins(inputs, start, [1, 7, 20]), theirs, atol=1e-5)


def test_each_part_is_the_four_features_that_it_names():
    profile = pd.Series(random_profiles(1)[0], FEATURES)
    means = pd.Series(part_means(profile.to_numpy()[None])[0], PARTS.index)
    assert len(means) == 12 * 3 * 5 + 5
    assert means["aVL_qrs_09-12"] == pytest.approx(profile["aVL_qrs_09":"aVL_qrs_12"].mean())
    assert means["V6_stt_17-20"] == pytest.approx(profile["V6_stt_17":"V6_stt_20"].mean())
    assert means["qt_ms"] == 400


def test_voltage_criteria_are_the_textbooks():
    profile = pd.Series(0.0, FEATURES)
    peaks = {"V1_qrs_12": -1.5, "V1_qrs_04": 0.3, "V5_qrs_09": 2, "V6_qrs_09": 2.2, "V3_qrs_12": -1}
    profile.update(peaks | {"aVL_qrs_09": 0.9, "aVL_stt_09": 5})
    found = [single_voltage(profile.to_numpy()[None], name)[0] for name in ("Sokolow-Lyon", "Cornell", "V1")]
    assert found == pytest.approx([3.7, 1.9, 0.3])


def test_the_ridge_and_its_left_out_estimates_are_scikit_learns():
    rng = np.random.default_rng(0)
    inputs, values = rng.normal(size=(25, 6)), rng.normal(50, 5, 25)
    weights, left_out = ridge(inputs - inputs.mean(axis=0), values, 3)
    assert weights == pytest.approx(Ridge(3).fit(inputs, values).coef_)
    assert left_out == pytest.approx(cross_val_predict(Ridge(3), inputs, values, cv=LeaveOneOut()))


@pytest.mark.parametrize(
    ("inputs", "start"),
    [
        (["voltages"], None),
        (["bins", "criteria"], None),
        (["amplitudes"], None),
        (["shapes"], None),
        (["shares"], None),
        (["bins"], Start(inputs=["bins", "amplitudes"])),
    ],
)
def test_contributions_add_up_and_go_to_the_feature_that_matters(inputs, start):
    profiles = random_profiles(200)
    profiles[:, PLANTED] *= 6
    model = fitted(profiles, 50 + 10 * profiles[:, PLANTED], inputs=inputs, start=start)
    values, baseline = model.contributions(profiles)
    assert values.sum(axis=1) + baseline == pytest.approx(model.predict(profiles), abs=1e-3)
    assert PARTS.index[np.abs(part_sums(values)).mean(axis=0).argmax()] == "V2_stt_09-12"
    reloaded = ProfileModel.from_arrays(model.design, model.arrays())
    assert np.array_equal(reloaded.predict(profiles), model.predict(profiles))


def test_a_gap_that_training_never_had_is_not_read_as_disease():
    profiles, p_wave = random_profiles(300), FEATURES.get_loc("II_pr_06")
    without_p = profiles[:20].copy()
    without_p[:, p_wave] = np.nan
    for sign in (1, -1):
        model = fitted(profiles, sign * profiles[:, p_wave] > 0.3, "logistic")
        assert model.predict(without_p).max() < 0.1


def test_a_gap_that_training_often_had_is_learnt_from():
    profiles, is_case = random_profiles(200), np.arange(200) < 50
    profiles[is_case, FEATURES.get_loc("pr_ms")] = np.nan
    assert np.array_equal(fitted(profiles, is_case, "logistic").predict(profiles) > 0.5, is_case)


def test_weights_that_do_not_suit_the_card_are_refused():
    model = fitted(random_profiles(30), np.arange(30))
    with pytest.raises(BundleError, match="725 inputs"):
        ProfileModel.from_arrays(model.design.model_copy(update={"inputs": ["bins"]}), model.arrays())
    with pytest.raises(BundleError, match="JSON"):
        ProfileModel.from_arrays(model.design, model.arrays() | {"trees/json": np.frombuffer(b"{x", "u1")})


def test_repeat_ecgs_cannot_leak_a_random_label(tmp_path):
    """Each patient has six copies of a profile, so a split by ECG would find the label every time."""
    patients = np.arange(100).repeat(6)
    rows = pd.DataFrame({"patient": patients.astype(str), "label": (patients % 2).astype(float)})
    profiles, config = random_profiles(100)[patients], load_experiment("profiles", QUICK)
    areas = {}
    by_ecg = np.arange(600) % 2
    for name, folds in (("patient", deal_folds(rows, 2, 0)), ("ecg", by_ecg)):
        design, run = config.model.design(True), Run(tmp_path, config)
        found = cross_validate(rows.assign(fold=folds), profiles, design, config, run, name)
        areas[name] = auc(rows["label"] == 1, found.scores)
    assert areas["patient"] < 0.65 < areas["ecg"]
