"""The statistics of a validation report, against reference libraries and known processes."""

import numpy as np
import pytest
from lifelines import AalenJohansenFitter, KaplanMeierFitter
from lifelines.utils import concordance_index
from scipy import stats
from scipy.special import expit, logit
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import brier_score_loss, roc_auc_score

from ecgai.stats.agreement import agreement_with_intervals
from ecgai.stats.calibration import calibration_summary, smooth_calibration
from ecgai.stats.censoring import (
    concordance,
    cumulative_incidence,
    horizon_weights,
    incidence_at,
    weighted_auc,
)
from ecgai.stats.net_benefit import net_benefit
from ecgai.stats.operating_point import operating_point, operating_point_with_intervals
from ecgai.stats.proportions import quantile_estimate, wilson


def followed(count, seed):
    """Whole days to an event of known hazard, and to censoring that hides a third of the first year."""
    rng = np.random.default_rng(seed)
    hazard = np.exp(rng.normal(-2, 1, count))
    onset, lost = np.ceil(rng.exponential(365 / hazard)), np.ceil(rng.uniform(0, 1100, count))
    return np.minimum(onset, lost), onset <= lost, -np.expm1(-hazard), onset


def coverage(estimates, truth):
    return np.mean([one.low <= truth <= one.high for one in estimates])


@pytest.mark.parametrize(("count", "total"), [(0, 10), (3, 7), (81, 263), (20, 20)])
def test_wilson_is_scipys(count, total):
    assert wilson(count, total)[1:] == pytest.approx(
        stats.binomtest(count, total).proportion_ci(method="wilson")
    )


def test_each_share_of_an_operating_point_has_its_own_denominator():
    labels, calls = np.repeat([1, 0, 1, 0], [8, 4, 2, 16]), np.repeat([1, 1, 0, 0], [8, 4, 2, 16])
    found = operating_point_with_intervals(labels, calls)
    assert found.items() >= operating_point(labels, calls).items()
    for name, counts in {
        "sensitivity": (8, 10),
        "specificity": (16, 20),
        "ppv": (8, 12),
        "npv": (16, 18),
    }.items():
        assert found[f"{name}_low"] == wilson(*counts).low


def test_the_interval_of_a_median_is_scipys():
    values = np.random.default_rng(0).exponential(size=57)
    assert quantile_estimate(values)[1:] == tuple(stats.quantile_test(values).confidence_interval())
    assert np.isnan(quantile_estimate(values[:5]).low)


def test_agreement_is_scipys():
    rng = np.random.default_rng(0)
    reference = rng.uniform(20, 90, 300).round()
    estimates = reference + rng.normal(2, 8, 300)
    found, errors = agreement_with_intervals(reference, estimates), estimates - reference
    assert [found["pearson_low"], found["pearson_high"]] == pytest.approx(
        stats.pearsonr(reference, estimates).confidence_interval()
    )
    assert [found["mae_low"], found["mae_high"]] == pytest.approx(
        stats.ttest_1samp(abs(errors), 0).confidence_interval()
    )
    assert found["spearman"] == pytest.approx(stats.spearmanr(reference, estimates).statistic)
    assert found["rmse_low"] < np.hypot(2, 8) < found["rmse_high"]
    assert found["upper_limit_low"] < 2 + 1.96 * 8 < found["upper_limit_high"]


def test_calibration_is_scikit_learns_and_finds_a_known_distortion():
    rng = np.random.default_rng(0)
    logits = rng.normal(-1, 1.5, 5000)
    labels = rng.random(5000) < expit(logits - 0.8)
    found = calibration_summary(labels, expit(logits))
    reference = LogisticRegression(C=1e12, tol=1e-10).fit(logits[:, None], labels)
    assert found["slope"] == pytest.approx(reference.coef_[0, 0], abs=1e-5)
    assert found["brier"] == pytest.approx(brier_score_loss(labels, expit(logits)))
    assert expit(logits + found["intercept"]).mean() == pytest.approx(labels.mean())
    assert -0.95 < found["intercept_low"] < -0.8 < found["intercept_high"] < -0.65


def test_calibration_gives_no_slope_where_there_is_none():
    for scores in ([0.1, 0.2, 0.8, 0.9], [0.3] * 4, [0, 0, 1, 1]):
        assert np.isnan(calibration_summary([0, 0, 1, 1], scores)["slope"])
        assert smooth_calibration([0, 0, 1, 1], scores).empty


def test_the_smooth_curve_follows_a_bend():
    rng = np.random.default_rng(0)
    predicted = rng.uniform(0.02, 0.9, 20_000)

    def truth(risk):
        return expit(logit(risk) + 0.15 * logit(risk) ** 2)

    curve = smooth_calibration(rng.random(20_000) < truth(predicted), predicted)
    np.testing.assert_allclose(curve["observed"], truth(curve["predicted"]), atol=0.025)


def test_net_benefit_of_the_example_of_vickers_and_elkin():
    """Of 902 men, 87 had invasion. At a threshold of 10% there were 65 true and 225 false positives."""
    counts = [65, 225, 22, 590]
    found = net_benefit(np.repeat([1, 0, 1, 0], counts), np.repeat([0.1, 0.5, 0.05, 0.09], counts), [0.1])
    assert found.loc[0, ["net_benefit", "act_on_all"]].tolist() == pytest.approx([0.0443, -0.0039], abs=5e-5)


def test_the_weights_give_kaplan_meiers_risk_and_the_uncensored_truth():
    days, events, risk, onset = followed(30_000, 0)
    weights, labels = horizon_weights(days, events, 365), events & (days <= 365)
    assert weights.mean() == pytest.approx(1)
    assert np.mean(weights * labels) == pytest.approx(1 - KaplanMeierFitter().fit(days, events).predict(365))
    found = weighted_auc(labels, risk, weights).value
    assert found == pytest.approx(roc_auc_score(labels, risk, sample_weight=weights))
    assert found == pytest.approx(roc_auc_score(onset <= 365, risk), abs=0.005)
    weighted, complete = (
        calibration_summary(labels, risk, weights),
        calibration_summary(labels[weights > 0], risk[weights > 0]),
    )
    assert weighted["intercept_low"] < 0 < weighted["intercept_high"] < complete["intercept_low"]
    assert net_benefit(labels, risk, [0.2], weights)["net_benefit"][0] == pytest.approx(
        net_benefit(onset <= 365, risk, [0.2])["net_benefit"][0], abs=0.003
    )


@pytest.mark.parametrize(("count", "decimals"), [(2, 3), (64, 1), (301, 1), (301, 9)])
def test_the_c_index_is_lifelines_whatever_the_ties(count, decimals):
    days, events, risk, _ = followed(count, count)
    months, scores = days // 30, risk.round(decimals)
    events[months.argmin()] = True
    assert concordance(months, events, scores).value == pytest.approx(
        concordance_index(months, -scores, events)
    )


def test_intervals_under_censoring_cover_the_truth():
    days, events, risk, onset = followed(100_000, 1)
    samples = np.arange(100_000).reshape(200, 500)
    labels = events & (days <= 365)
    indices = [concordance(days[rows], events[rows], risk[rows]) for rows in samples]
    areas = [
        weighted_auc(labels[rows], risk[rows], horizon_weights(days[rows], events[rows], 365))
        for rows in samples
    ]
    assert 0.91 <= coverage(indices, np.mean([one.value for one in indices])) <= 0.99
    assert 0.91 <= coverage(areas, roc_auc_score(onset <= 365, risk)) <= 0.99


def test_cumulative_incidence_is_lifelines_and_that_of_two_known_hazards():
    rng = np.random.default_rng(0)
    times = rng.exponential([1 / 0.2, 1 / 0.3, 4], (20_000, 3))
    first, cause = times.min(axis=1), times.argmin(axis=1)
    found = incidence_at(cumulative_incidence(first, cause == 0, cause == 1), 3)
    assert found.value - 0.01 < found.low < 0.2 / 0.5 * -np.expm1(-0.5 * 3) < found.high

    first, cause = first[:60], cause[:60]
    curve = cumulative_incidence(first, cause == 0, cause == 1)
    reference = AalenJohansenFitter(calculate_variance=False).fit(first, (cause + 1) % 3, event_of_interest=1)
    np.testing.assert_allclose(curve["incidence"], reference.cumulative_density_.iloc[1:, 0], atol=1e-12)
    assert np.isnan(incidence_at(curve, 1000).value)


def test_without_competing_events_the_interval_is_kaplan_meiers():
    days, events, _, _ = followed(300, 2)
    curve = cumulative_incidence(days // 30, events, np.zeros(300))
    reference = KaplanMeierFitter().fit(days // 30, events).confidence_interval_.loc[12]
    assert incidence_at(curve, 12)[1:] == pytest.approx(sorted(1 - reference))
