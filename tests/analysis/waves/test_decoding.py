from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hmmlearn.base import BaseHMM
from sklearn.metrics import jaccard_score

from ecgai.analysis.waves.hmm import SUCCESSORS, Decoding, drop_short_segments, fit_transitions
from ecgai.analysis.waves.intervals import measure_intervals
from ecgai.datasets.ludb import fuse_marks
from ecgai.signal.waves import PR, QRS, ST, TP, Beat, P, T, Wave, labels_to_waves, runs, waves_to_labels
from ecgai.stats.delineation import agreement, boundary_f1, overlap, pair_boundaries


def labels(*segments):
    return np.repeat(*zip(*segments, strict=True))


BEAT = [(TP, 300), (P, 100), (PR, 60), (QRS, 90), (ST, 110), (T, 200)]
TRUTH = labels(*BEAT * 3, (TP, 100))
AXES = {"p_axis_deg": 50, "r_axis_deg": -30, "t_axis_deg": 20}
DECODE = Decoding(transitions=fit_transitions([TRUTH]), emission_weight=0.05, min_segment_ms=10)


def test_waves_and_labels_are_two_views_of_one_thing():
    waves = labels_to_waves(TRUTH)
    assert waves[:3] == [("P", 300, 400), ("QRS", 460, 550), ("T", 660, 860)]
    np.testing.assert_array_equal(waves_to_labels(waves, len(TRUTH)), TRUTH)


def test_waves_cut_by_an_edge_are_left_out():
    assert labels_to_waves(labels((QRS, 30), (ST, 90), (T, 200), (TP, 200), (P, 40))) == [("T", 120, 320)]


def test_the_hmm_mends_a_p_wave_inside_the_st_segment():
    wrong = TRUTH.copy()
    wrong[580:610] = P
    np.testing.assert_array_equal(DECODE(np.eye(6)[wrong] * 0.88 + 0.02), TRUTH)


def test_doubt_between_pr_and_tp_does_not_start_the_qrs_early():
    output = np.eye(6)[TRUTH] * 0.994 + 0.001
    output[430:460] = [0, 0.2, 0.3, 0, 0, 0.5]
    np.testing.assert_array_equal(DECODE(output), TRUTH)


@pytest.mark.parametrize("seed", range(10))
def test_any_output_is_decoded_in_order_and_without_short_segments(seed):
    rng = np.random.default_rng(seed)
    output = np.repeat(rng.dirichlet([0.1] * 6, 200), rng.integers(1, 40, 200), axis=0)
    order = [label for label, _, _ in runs(DECODE.viterbi(output))]
    assert all(following in SUCCESSORS[label] for label, following in pairwise(order))
    assert min(stop - start for _, start, stop in runs(DECODE(output))[1:-1]) >= 10


@pytest.mark.parametrize("seed", range(5))
def test_the_path_is_that_of_hmmlearns_public_model(seed, monkeypatch):
    class Reference(BaseHMM):
        def _compute_log_likelihood(self, X):
            return 0.05 * np.log(np.maximum(X, 1e-7))

    reference = Reference(6)
    reference.startprob_, reference.transmat_ = np.full(6, 1 / 6), np.array(DECODE.transitions)
    rng = np.random.default_rng(seed)
    output = np.repeat(rng.dirichlet([0.3] * 6, 100), rng.integers(1, 80, 100), axis=0)
    monkeypatch.setattr("ecgai.analysis.waves.hmm._trim_qrs_onsets", lambda path, _: path)
    np.testing.assert_array_equal(DECODE.viterbi(np.asfortranarray(output)), reference.predict(output))


@pytest.mark.parametrize("transitions", [np.eye(5), np.eye(6) / 2, 2 * np.eye(6) - 1 / 6, np.eye(6) * np.nan])
def test_transitions_must_be_probabilities(transitions):
    with pytest.raises(ValueError, match="6 rows of 6 probabilities"):
        Decoding(transitions=transitions.tolist(), emission_weight=0.05, min_segment_ms=10)


def test_the_filter_never_widens_a_qrs_and_drops_a_short_p_with_its_segment():
    given = labels(
        (TP, 50), (P, 90), (PR, 4), (QRS, 80), (ST, 5), (T, 150), (TP, 50), (P, 2), (PR, 70), (QRS, 80)
    )
    wanted = labels((TP, 50), (P, 94), (QRS, 80), (T, 155), (TP, 122), (QRS, 80))
    np.testing.assert_array_equal(drop_short_segments(given, 10), wanted)


def beats(*pr_ms):
    return [
        Beat(
            pr and Wave("P", at - pr, at - pr + 100), Wave("QRS", at, at + 90), Wave("T", at + 200, at + 360)
        )
        for at, pr in zip(range(640, 99_999, 640), pr_ms, strict=False)
    ]


def test_intervals_by_hand():
    intervals, warnings = measure_intervals(beats(160, 160, 160), np.array([640, 640]), AXES)
    assert list(intervals.values()) == [93.8, 640, 100, 160, 90, 360, 450, 417.7, 50, -30, 20]
    assert warnings == []


@pytest.mark.parametrize("pr_ms", [(None, 160, None, None), (110, 300, 190, 420, 240)])
def test_occasional_or_dissociated_p_waves_give_no_pr(pr_ms):
    intervals, warnings = measure_intervals(beats(*pr_ms), np.array([640]), AXES)
    assert (intervals["pr_ms"], intervals["p_ms"], intervals["p_axis_deg"]) == (None, None, None)
    assert "P and PR are not measured" in warnings[0]


def test_a_pause_is_warned_of():
    assert (
        "1.3 s without a beat" in measure_intervals(beats(160), np.array([640, 640, 1280, 640]), AXES)[1][0]
    )


def test_marks_are_fused_by_quantile_and_majority():
    marks = {
        "QRS": np.array(
            [[500, 540, 590], [504, 542, 600], [np.nan, 540, 594], [460, 538, 640], [900, 940, 990]]
        ),
        "P": np.array([[300, 350, 400]]),
        "T": np.array([[700, 780, end] for end in (850, 860, 870, 870)]),
    }
    assert fuse_marks(marks, 4) == [("QRS", 500, 597), ("T", 700, 870)]


def test_overlap_is_the_jaccard_index():
    truth, predicted = np.random.default_rng(0).integers(6, size=(2, 500))
    both, either = overlap(truth, predicted)
    np.testing.assert_allclose(both / either, jaccard_score(truth, predicted, average=None))


def test_boundaries_pair_once_and_within_150_ms():
    truth = [Wave("P", 100, 200), Wave("P", 1100, 1200)]
    pairs = pair_boundaries(truth, [Wave("P", 40, 90), Wave("P", 110, 210), Wave("P", 1251, 1350)])
    assert pairs.dropna()["predicted_ms"].tolist() == [110, 210, 1350]
    assert boundary_f1(pairs) == 2 * 3 / (4 + 6)


def test_agreement_by_hand():
    found = agreement(pd.Series([102, 190, 330, np.nan]), pd.Series([100, 200, 300, 400]))
    assert list(found.values()) == pytest.approx([3, 1, 5, 2])
