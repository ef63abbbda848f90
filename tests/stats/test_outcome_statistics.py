import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.metrics import average_precision_score, roc_auc_score

from ecgai.datasets.telehealth import samitrop_cohort
from ecgai.stats.bootstrap import bootstrap
from ecgai.stats.calibration import calibration_curve, fit_recalibration
from ecgai.stats.matching import matched_pairs
from ecgai.stats.operating_point import operating_point, youden_threshold
from ecgai.stats.survival import hazard_ratios, kaplan_meier


@pytest.mark.parametrize("decimals", [0, 1, 6])
def test_every_resample_agrees_with_scikit_learn_whatever_the_ties(decimals):
    rng = np.random.default_rng(decimals)
    labels = rng.random(80) < 0.3
    scores = rng.normal(labels).round(decimals)
    found = bootstrap(labels, {"model": scores}, resamples=10, seed=5).values["model"]
    samples = [np.arange(80), *np.random.default_rng(5).integers(80, size=(10, 80))]
    for metric, values in zip((roc_auc_score, average_precision_score), found, strict=True):
        np.testing.assert_allclose(values, [metric(labels[rows], scores[rows]) for rows in samples])


def test_differences_are_paired():
    rng = np.random.default_rng(0)
    labels = rng.random(500) < 0.3
    scores = rng.normal(labels)
    result = bootstrap(labels, {"a": scores, "same ranks": np.exp(scores), "noise": rng.random(500)}, 200)
    assert result.difference("a", "same ranks") == (0, 0, 0)
    assert result.difference("a", "noise").low > 0.1
    # Two unit normals that lie 1 apart have an AUC of 0.760.
    assert result.estimate("a").low < 0.760 < result.estimate("a").high


def test_one_class_gives_no_value_and_a_missing_score_is_refused():
    assert np.isnan(bootstrap([0, 0, 0], {"a": [1, 2, 3]}, 10).estimate("a")).all()
    with pytest.raises(ValueError, match="finite"):
        bootstrap([0, 1], {"a": [0.5, np.nan]})


def test_the_threshold_balances_the_classes_where_accuracy_would_call_nobody():
    labels = np.array([0] * 16 + [1, 1] + [0] * 4)
    assert youden_threshold(labels, np.arange(22)) == 16


def test_the_operating_point_of_the_papers_table_2():
    counts = [11_004, 38_702 - 11_004, 3_203, 130_212 - 3_203]
    point = operating_point(np.repeat([1, 0, 1, 0], counts), np.repeat([1, 1, 0, 0], counts))
    expected = {"sensitivity": 0.775, "specificity": 0.821, "ppv": 0.284, "npv": 0.975, "accuracy": 0.817}
    assert point == pytest.approx(expected, abs=5e-4)


def test_recalibration_recovers_a_known_distortion():
    rng = np.random.default_rng(0)
    logits = rng.normal(0, 2, 20_000)
    labels = rng.random(20_000) < expit(-1.5 + 0.7 * logits)
    fit = fit_recalibration(labels, expit(logits))
    assert fit == pytest.approx((-1.5, 0.7), abs=0.05)
    curve = calibration_curve(labels, fit(expit(logits)))
    assert curve["n"].tolist() == [2000] * 10
    np.testing.assert_allclose(curve["observed"], curve["predicted"], atol=0.025)


def test_kaplan_meier_on_the_6_mp_arm_of_freireich_1963():
    relapsed, censored = [6, 6, 6, 7, 10, 13, 16, 22, 23], [6, 9, 10, 11, 17, 19, 20, 25, 32, 32, 34, 35]
    curve = kaplan_meier(relapsed + censored, [1] * 9 + [0] * 12)
    survival = curve.steps.set_index("time")["survival"][[6, 10, 16, 23]]
    np.testing.assert_allclose(survival, [0.857, 0.753, 0.627, 0.448], atol=5e-4)
    assert curve.median == 23
    assert curve.at_risk([0, 10, 23, 40]).tolist() == [21, 15, 6, 0]


def test_cox_recovers_a_known_hazard_ratio_and_gives_none_without_events():
    rng = np.random.default_rng(0)
    group = pd.DataFrame({"group": rng.random(1500) < 0.4})
    death, last_seen = rng.exponential(1 / np.where(group["group"], 3, 1)), rng.uniform(0, 2, 1500)
    times, died = np.minimum(death, last_seen), death < last_seen
    fit = hazard_ratios(times, died, group).loc["group"]
    assert 2.4 < fit["low"] < 3 < fit["high"] < 3.7
    assert hazard_ratios(times, died & group["group"], group).isna().all(axis=None)


def test_ecg_age_and_real_deaths_in_samitrop(real_data):
    table = samitrop_cohort(real_data("samitrop")).table
    gap = table["ecg_age"] - table["age"]
    terms = pd.DataFrame(
        {"older": gap > 8, "younger": gap < -8, "age": table["age"], "male": table["sex"] == "M"}
    )
    fit = hazard_ratios(table["follow_up_days"], table["died"], terms)
    assert (len(table), table["died"].sum()) == (1631, 104)
    assert fit.loc["older", ["hazard_ratio", "low", "high"]].tolist() == pytest.approx(
        [2.38, 1.51, 3.74], abs=0.005
    )


@pytest.mark.parametrize("seed", range(3))
def test_pairs_are_alike_and_nobody_is_used_twice(seed):
    rng = np.random.default_rng(seed)
    people = pd.DataFrame({"age": rng.integers(20, 90, 200), "sex": rng.choice(["M", "F"], 200)})
    cases, controls = map(list, zip(*matched_pairs(people[:80], people[80:], rng, years=3), strict=True))
    assert len(set(cases + controls)) == 2 * len(cases) > 100
    assert max(cases) < 80 <= min(controls)
    assert people["sex"][cases].tolist() == people["sex"][controls].tolist()
    assert np.abs(people["age"][cases].to_numpy() - people["age"][controls].to_numpy()).max() <= 3
