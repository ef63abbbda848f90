import math

import numpy as np
import pytest
from sklearn import metrics

from ecgai.cohorts.rhythm_labels import RHYTHMS, Episode, LabelledRecord
from ecgai.datasets.irhythm import irhythm_records
from ecgai.stats import classification as ours
from ecgai.stats.patient_bootstrap import patient_interval
from ecgai.studies.rhythm import paper
from ecgai.studies.rhythm.evaluation import evaluate_intervals, evaluate_readers, evaluate_votes, fit_offsets
from ecgai.studies.rhythm.predictions import Scored
from ecgai.studies.rhythm.sources import interval_truth


@pytest.mark.parametrize("seed", range(5))
def test_metrics_equal_scikit_learns(seed):
    rng = np.random.default_rng(seed)
    truth = rng.integers(4, size=200)
    scores = rng.integers(1, 5, (200, 4)) + 2 * np.eye(4)[truth]
    scores /= scores.sum(axis=1, keepdims=True)
    called = scores.argmax(axis=1)
    matrix, counts = ours.confusion(truth, called, 4), ours.Counts.of(truth == 1, called == 1)
    np.testing.assert_array_equal(matrix, metrics.confusion_matrix(truth, called))
    assert ours.auc(truth == 1, scores[:, 1]) == pytest.approx(
        metrics.roc_auc_score(truth == 1, scores[:, 1])
    )
    assert ours.hand_till_auc(truth, scores) == pytest.approx(
        metrics.roc_auc_score(truth, scores, multi_class="ovo")
    )
    weighted = ours.weighted_mean(ours.f1_by_class(matrix), matrix.sum(axis=1))
    assert weighted == pytest.approx(metrics.f1_score(truth, called, average="weighted"))
    expected = metrics.precision_recall_fscore_support(truth == 1, called == 1, average="binary")[:3]
    assert (counts.precision, counts.sensitivity, counts.f1) == pytest.approx(expected)
    assert counts.specificity == pytest.approx(metrics.recall_score(truth != 1, called != 1))


@pytest.mark.parametrize(
    ("area", "positives", "cases", "printed"),
    [
        (0.973, 996, 7544, (0.966, 0.980)),
        (0.913, 256, 7544, (0.889, 0.937)),
        (0.947, 40, 328, (0.898, 0.996)),
    ],
)
def test_auc_intervals_are_those_of_the_papers_table_1(area, positives, cases, printed):
    assert ours.auc_interval(area, positives, cases - positives) == pytest.approx(printed, abs=0.001)


def test_small_cases_by_hand():
    truth, scores = [0, 0, 0, 1, 0, 1, 1], [1, 2, 3, 4, 5, 5, 6]
    assert [ours.sensitivity_at_specificity(truth, scores, level) for level in (0.75, 0.8)] == [1, 1 / 3]
    assert ours.pairwise_agreement([[3, 0], [2, 1]]) == 4 / 6
    assert math.isnan(ours.auc([1, 1], [0.2, 0.3]))
    assert math.isnan(ours.Counts.of([0, 0], [0, 1]).sensitivity)


def test_repeating_a_patients_rows_does_not_narrow_the_interval():
    values = np.random.default_rng(0).normal(size=100)
    repeated = values.repeat(20)
    low, high = patient_interval(lambda rows: repeated[rows].mean(), np.arange(100).repeat(20))
    assert high - low == pytest.approx(2 * 1.96 * values.std() / 10, rel=0.12)


def test_episodes_round_to_the_nearest_boundary():
    for change_s, expected in ((1.9, [0, 1, 1]), (1.92, [0, 0, 1]), (1.95, [0, 0, 1])):
        episodes = [Episode("a", 0, change_s), Episode("b", change_s, 9)]
        assert interval_truth(episodes, 3, 1.28, ["a", "b"]).tolist() == expected


def scored(name, truth, probabilities, readers=None):
    record, probabilities = LabelledRecord(name, name, None, []), np.array(probabilities, float)
    shares = np.ones(len(truth))
    return Scored(
        record, np.arange(len(truth)), np.array(truth), probabilities, readers or {}, probabilities, shares
    )


def test_the_set_level_forgives_timing_and_the_sequence_level_does_not():
    one_hot = np.eye(3)
    records = [
        scored("a", [0, 0, 1, 1], one_hot[[0, 1, 1, 1]]),
        scored("b", [0, 0, 0, 0], one_hot[[0, 0, 0, 0]]),
    ]
    figures = evaluate_intervals(records, ["x", "y", "absent"])
    assert figures["set"]["f1"] == 1
    assert figures["sequence"]["f1"] == pytest.approx((6 * 10 / 11 + 2 * 4 / 5) / 8)
    assert math.isnan(figures["sequence"]["classes"]["absent"]["f1"])


def test_the_challenge_score_leaves_noise_out_and_offsets_undo_a_bias():
    classes, biased = ["N", "A", "O", "~"], [0.5, 0.05, 0.4, 0.05]
    rows = [np.eye(4)[0], np.eye(4)[1], biased, np.eye(4)[3]]
    records = [scored(str(label), [label] * 3, [row] * 3) for label, row in enumerate(rows)]
    assert evaluate_votes(records, classes)["mean_f1"] == pytest.approx((2 / 3 + 1 + 0) / 3)
    assert fit_offsets(records, classes, by_vote=True) == {"N": -0.25, "A": 0, "O": 0, "~": 0}


def test_the_cardiologists_score_as_in_the_paper(real_data):
    records = []
    for record in irhythm_records(real_data("irhythm")):
        readers = {name: interval_truth(its, 23, 1.28, RHYTHMS) for name, its in record.readers.items()}
        records.append(scored(record.name, interval_truth(record.episodes, 23, 1.28, RHYTHMS), [], readers))
    figures = evaluate_readers(records, RHYTHMS)
    assert sum((one.truth >= 0).sum() for one in records) == 7544
    assert len(figures["individuals"]) == 9
    assert figures["agreement"] == pytest.approx(0.728, abs=0.003)
    for column, level in enumerate(("sequence", "set")):
        for name, row in {**figures[level]["classes"], paper.WEIGHTED: figures[level]}.items():
            assert row["f1"] == pytest.approx(paper.TABLE_1[name][2][column], abs=0.001)
    for name, (specificity, sensitivity, _) in paper.TABLE_2.items():
        row = figures["sequence"]["classes"][name]
        assert (row["specificity"], row["sensitivity"]) == pytest.approx(
            (specificity, sensitivity), abs=0.001
        )
