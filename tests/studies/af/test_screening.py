import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import fbeta_score, roc_auc_score

from ecgai.stats.screening import best_f_threshold, top_share_threshold
from ecgai.studies.af import screening
from ecgai.studies.af.onset import auc_by_onset


def patients(score, label=False, **columns):
    frame = pd.DataFrame({"score": score, "label": label, "age": 60.0, **columns})
    return frame if "patient" in frame else frame.assign(patient=frame.index)


def test_the_papers_table_1_follows_from_its_counts():
    """The paper gives no count of new AF. 6,249 and these true positives fit all its percentages."""
    total, rank = 181_969, np.arange(181_969)
    flagged = [0, 1805, 7958, 21_831, 37_428, total]
    with_af = [0, 505, 1680, 3250, 4293, 6249]
    strokes = {1: [0, 5, 17, 51, 69, 96], 2: [0, 7, 41, 115, 158, 250], 3: [0, 15, 65, 167, 231, 375]}
    label, stroke_days = np.zeros(total, bool), np.full(total, np.nan)
    for band, start in enumerate(flagged[:-1]):
        label[start : start + np.diff(with_af)[band]] = True
        for years in (3, 2, 1):
            stroke_days[start : start + np.diff(strokes[years])[band]] = 365 * years
    ecgs = patients(-rank, label, stroke_days=stroke_days, af_days=stroke_days)
    calls = pd.DataFrame({count: rank < count for count in flagged[1:-1]})

    af = screening.af_yield(ecgs, calls)
    percent = (100 * af[["flagged_share", "ppv", "sensitivity", "specificity"]]).to_numpy()
    expected = [
        [1.0, 28.0, 8.1, 99.2],
        [4.4, 21.1, 26.9, 96.4],
        [12.1, 14.9, 52.0, 89.3],
        [20.7, 11.5, 68.7, 81.0],
    ]
    # The paper's own 37,428 of 181,969 are 20.6%, not 20.7%.
    np.testing.assert_allclose(percent, expected, atol=0.15)
    assert af["nns"].round().tolist() == [4, 5, 7, 9]
    found = screening.stroke_yield(ecgs, calls)
    assert found.pivot(index="method", columns="years", values="nns").round().to_numpy().tolist() == [
        [361, 258, 120],
        [468, 194, 122],
        [428, 190, 131],
        [542, 237, 162],
    ]
    assert (100 * found["share"][found["years"] == 3]).round().tolist() == [4, 17, 45, 62]


@pytest.mark.parametrize(
    ("stroke", "af", "years"),
    [
        (100, 97, [1, 2, 3]),
        (100, 96, []),
        (100, 465, [1, 2, 3]),
        (100, 466, []),
        (100, np.nan, []),
        (0, 5, []),
        (1, 5, [1, 2, 3]),
        (365, 365, [1, 2, 3]),
        (366, 366, [2, 3]),
        (731, 731, [3]),
        (1095, 1095, [3]),
        (1096, 1096, []),
    ],
)
def test_the_boundaries_of_an_af_related_stroke(stroke, af, years):
    ecgs = patients([1], stroke_days=stroke, af_days=af)
    assert [span for span in (1, 2, 3) if screening.precedes_af_stroke(ecgs, span).item()] == years


def test_only_a_flagged_ecg_before_the_stroke_makes_it_preventable_and_a_patient_counts_once():
    ecgs = patients(
        [0.1, 0.9, 0.9, 0.8, 0.9, 0.9],
        patient=["flagged late", "flagged late", "twice", "twice", "treated", "unknown"],
        stroke_days=[50, -10, 50, 20, 50, 50],
        af_days=[150, 90, 60, 30, 60, 60],
        anticoagulated=pd.array([False, False, False, False, True, None]),
    )
    found = screening.stroke_yield(ecgs, (ecgs[["score"]] > 0.5)).query("years == 1")
    assert found[["strokes", "preventable", "nns"]].to_numpy().tolist() == [[4, 3, 4 / 3], [2, 1, 4]]
    at_half = screening.yield_curves(ecgs).query("threshold > 0.5").iloc[-1]
    assert (at_half["flagged"], at_half["stroke_1"]) == (1, 0.75)
    unknown = ecgs.assign(anticoagulated=pd.array([None] * 6, "boolean"))
    assert set(screening.stroke_yield(unknown, ecgs[["score"]] > 0.5)["group"]) == {"all"}


def test_a_patient_has_the_label_of_the_highest_risk_ecg():
    ecgs = patients([0.9, 0.6, 0.2, 0.7], [False, True, False, True], patient=list("aabb"))
    (row,) = screening.af_yield(ecgs, ecgs[["score"]] > 0.5).itertuples()
    assert (row.flagged, row.ppv, row.sensitivity) == (2, 0.5, 1)


@pytest.mark.parametrize("beta", [0.5, 1, 2])
def test_no_threshold_has_a_higher_f_score_by_scikit_learn(beta):
    rng = np.random.default_rng(0)
    labels = rng.random(200) < 0.2
    scores = (labels + rng.normal(size=200)).round(1)
    best = max(fbeta_score(labels, scores >= level, beta=beta) for level in np.unique(scores))
    assert fbeta_score(labels, scores >= best_f_threshold(labels, scores, beta), beta=beta) == pytest.approx(
        best
    )


@pytest.mark.parametrize(("count", "flagged"), [(700, 7), (701, 8), (20, 1)])
def test_the_top_percent(count, flagged):
    assert (np.arange(count) >= top_share_threshold(np.arange(count), 0.01)).sum() == flagged


def test_an_age_band_has_its_own_thresholds_only_with_enough_events():
    scores = np.tile(np.arange(20.0), 2)
    ages = np.repeat([49.9, 50], 20)
    validation = patients(scores, np.where(ages < 50, scores >= 19, scores >= 10), age=ages)
    found = screening.thresholds(validation, [50, 80])
    assert found["ages"].tolist() == ["all", "under 50", "50–79", "80 and over"]
    assert found["own"].tolist() == [True, False, True, False]
    assert found["F0.5"].tolist() == [10] * 4

    limits = found.assign(F1=[0, 1, 2, 3])
    later = patients([1, 1, 2, 2], age=[49, 50, 79, 80])
    assert screening.flags(later, limits, [50, 80])["F1"].tolist() == [True, False, True, False]
    assert screening.flags(later, limits)["F1"].all()


def test_incidence_by_age():
    ecgs = patients([1] * 4, [True, False, True, True], age=[40, 45, 69.5, 70])
    counts = screening.incidence_by_age(ecgs, [50, 70])
    assert counts[["patients", "af", "af_share"]].to_numpy().tolist() == [[2, 1, 0.5], [1, 1, 1], [1, 1, 1]]
    below = screening.cumulative_by_age(ecgs).set_index("below_age")["af"]
    np.testing.assert_allclose(below[[40, 41, 70, 71]], [0, 1 / 3, 2 / 3, 1])


def test_auc_by_onset_leaves_out_the_other_cases_and_keeps_all_controls():
    rng = np.random.default_rng(0)
    days = np.r_[[1, 31, 32, 182, 183, 365, 366], rng.integers(1, 700, 200), [np.nan] * 100]
    cases = pd.DataFrame({"af_days": days, "label": days <= 365})
    scores = pd.DataFrame({"model": rng.normal(cases["label"])})
    found = auc_by_onset(cases, scores, 365, 0, 0).set_index(["first_day", "last_day"])
    assert found["months"][183, 365] == 6
    for first, last in [(1, 365), (183, 365), (1, 31)]:
        kept = ~((days < first) | ((days > last) & (days <= 365)))
        assert found["auc"][first, last] == pytest.approx(roc_auc_score(cases["label"][kept], scores[kept]))
