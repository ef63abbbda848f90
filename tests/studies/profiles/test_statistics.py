import numpy as np
import pandas as pd
import pytest
from scipy import stats

from ecgai.stats.agreement import agreement
from ecgai.stats.delong import delong_auc, delong_difference
from ecgai.stats.group_tests import chi_square_test, rank_test, t_test
from ecgai.stats.matching import matched_controls
from ecgai.studies.profiles.crossval import threshold_at
from ecgai.studies.profiles.evaluation import yearly_scores
from ecgai.studies.profiles.groups import dichotomy, one_each
from tests.studies.profiles.fixtures import random_profiles


@pytest.mark.parametrize(
    ("controls", "cases", "published"),
    [
        # Hanley and McNeil's 109 CT ratings, as Stata's roctab gives them.
        ([33, 6, 6, 11, 2], [3, 2, 2, 11, 33], (0.89317, 0.83295, 0.95339)),
        # The WFNS grades of pROC's aSAH data: ci.auc(aSAH$outcome, aSAH$wfns).
        ([37, 20, 3, 8, 4], [2, 12, 1, 8, 18], (0.823679, 0.748535, 0.898823)),
    ],
)
def test_delong_gives_the_published_intervals(controls, cases, published):
    scores = np.repeat(np.tile(np.arange(5), 2), controls + cases)
    labels = np.repeat([0, 1], [sum(controls), sum(cases)])
    assert tuple(delong_auc(labels, scores)) == pytest.approx(published, abs=1e-5)


def test_the_paired_test_agrees_with_delongs_covariance_matrix():
    rng = np.random.default_rng(0)
    truth = rng.random(80) < 0.4
    scores = (rng.normal(size=80) + rng.normal(size=(2, 80)) + np.outer([1.5, 0.5], truth)).round(1)
    wins = (np.sign(scores[:, truth, None] - scores[:, None, ~truth]) + 1) / 2
    covariance = np.cov(wins.mean(axis=2)) / truth.sum() + np.cov(wins.mean(axis=1)) / (~truth).sum()
    contrast = np.array([1, -1])
    gap, error = contrast @ wins.mean(axis=(1, 2)), np.sqrt(contrast @ covariance @ contrast)
    expected = (gap, *stats.norm.interval(0.95, gap, error), 2 * stats.norm.sf(abs(gap) / error))
    assert tuple(delong_difference(truth, *scores)) == pytest.approx(expected)


def test_copies_of_a_patients_ecg_do_not_narrow_the_interval():
    truth = np.arange(60) < 20
    scores = np.random.default_rng(1).normal(truth)
    copied = delong_auc(truth.repeat(4), scores.repeat(4), np.arange(60).repeat(4))
    assert tuple(copied) == pytest.approx(tuple(delong_auc(truth, scores)))


def test_intervals_cover_the_true_auc_when_patients_have_several_ecgs():
    rng, true_auc, covered = np.random.default_rng(2), stats.norm.cdf(1 / np.sqrt(2)), 0
    for _ in range(400):
        patients = np.arange(120).repeat(rng.integers(1, 6, 120))
        truth = rng.random(len(patients)) < rng.choice([0.05, 0.9], 120)[patients]
        scores = truth + 0.8 * rng.normal(size=120)[patients] + 0.6 * rng.normal(size=len(patients))
        _, low, high = delong_auc(truth, scores, patients)
        covered += low < true_auc < high
    assert 0.92 < covered / 400 < 0.98


def test_delong_gives_no_interval_for_one_case_and_refuses_a_missing_score():
    assert np.isnan(delong_auc([1, 0, 0], [3, 1, 2])[1:]).all()
    with pytest.raises(ValueError, match="finite"):
        delong_auc([1, 0], [np.nan, 1])


def test_agreement_follows_a_normal_error():
    estimates = 102 + np.random.default_rng(0).normal(0, 10, 200_000)
    found = agreement(np.full(len(estimates), 100), estimates)
    absolute = stats.foldnorm(0.2, scale=10)
    assert (found["mae"], found["mean_error"]) == pytest.approx((absolute.mean(), 2), abs=0.1)
    for level in (50, 75, 95):
        assert found[f"deviation_{level}"] == pytest.approx(absolute.ppf(level / 100), abs=0.15)
        assert found[f"percent_{level}"] == pytest.approx(found[f"deviation_{level}"])
        band = (found[f"band_{level}_low"], found[f"band_{level}_high"])
        assert band == pytest.approx(stats.norm.interval(level / 100, 2, 10), abs=0.15)
    assert np.isnan(agreement([-1, 2], [0, 1])["percent_50"])


def test_group_tests_give_rs_values():
    # t.test and wilcox.test on R's sleep data, and chisq.test(matrix(c(12, 5, 7, 9), 2)).
    first = pd.Series([0.7, -1.6, -0.2, -1.2, -0.1, 3.4, 3.7, 0.8, 0.0, 2.0, np.nan])
    second = pd.Series([1.9, 0.8, 1.1, 0.1, -0.1, 4.4, 5.5, 1.6, 4.6, 3.4])
    assert t_test(first, second) == pytest.approx(0.07939, abs=1e-5)
    assert rank_test(first, second) == pytest.approx(0.06933, abs=1e-5)
    sexes = pd.Series(["M"] * 12 + ["F"] * 5), pd.Series(["M"] * 7 + ["F"] * 9)
    assert chi_square_test(*sexes) == pytest.approx(0.2276, abs=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_matching_is_exact_fair_and_as_full_as_it_can_be(seed):
    rng = np.random.default_rng(seed)
    people = pd.DataFrame({"decade": rng.choice([4, 5, 6, np.nan], 150), "sex": rng.choice(["F", "M"], 150)})
    cases, controls = people[:25], people[25:]
    matches = matched_controls(cases, controls, rng, 5)
    stratum = people["decade"].astype(str).fillna("none") + people["sex"]
    assert stratum[matches.index].tolist() == stratum[matches].tolist()
    for name, given in matches.value_counts().reindex(cases.index, fill_value=0).groupby(stratum):
        assert given.sum() == min(5 * len(given), (stratum[controls.index] == name).sum())
        assert given.max() - given.min() <= 1


def test_the_dichotomy_is_the_extreme_decile_against_the_other_half():
    values = pd.Series(np.arange(1, 101))
    high, low = dichotomy(values, "high")[0], dichotomy(values, "low")[0]
    assert (values[high == 1].tolist(), values[high == 0].tolist()) == ([*range(91, 101)], [*range(1, 51)])
    assert (values[low == 1].tolist(), values[low == 0].tolist()) == ([*range(1, 11)], [*range(51, 101)])


@pytest.mark.parametrize("count", [7, 10, 33, 100])
def test_the_threshold_is_the_lowest_with_the_specificity(count):
    scores = np.random.default_rng(count).random(count).round(1)
    threshold = threshold_at(scores, 0.9)
    assert (scores < threshold).mean() >= 0.9 > (scores < scores[scores < threshold].max()).mean()


def test_tracking_takes_yearly_medians_of_cases_with_two_years():
    rows = [
        *[("rises", 2010, np.nan, score) for score in (0.1, 0.2, 0.9)],
        ("rises", 2012, 1, 0.8),
        *[("stays", year, 1, 0.7) for year in (2010, 2011)],
        *[("one year", 2010, 1, score) for score in (0.1, 0.9)],
        *[("control", year, 0, score) for year, score in ((2010, 0.1), (2011, 0.9))],
    ]
    years = yearly_scores(pd.DataFrame(rows, columns=["patient", "year", "label", "score"]), 0.5)
    assert years[["patient", "year", "score", "crosses"]].to_numpy().tolist() == [
        ["rises", 2010, 0.2, True],
        ["rises", 2012, 0.8, True],
        ["stays", 2010, 0.7, False],
        ["stays", 2011, 0.7, False],
    ]


def test_groups_are_compared_on_one_ecg_per_patient():
    table = pd.DataFrame({"patient": list("aaabbc"), "label": [0, 1, 0, 0, 0, 1]})
    people = one_each(table, random_profiles(6), seed=0)
    assert dict(zip(table["patient"][people.index], people["label"], strict=True)) == {"a": 1, "b": 0, "c": 1}
    assert len(people) == 3
