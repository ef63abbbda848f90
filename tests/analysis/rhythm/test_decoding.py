"""Episodes from probabilities, and what is no ECG."""

from itertools import groupby

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import sawtooth, square

from ecgai.analysis.rhythm.classifier import classify_rhythm
from ecgai.analysis.rhythm.decoding import Course, decode
from ecgai.analysis.rhythm.reading import Scan
from ecgai.ecg import ECG
from tests.analysis.rhythm.fixtures import heartbeats, level_reader

CLASSES = ["SINUS", "AF", "SVT", "NOISE"]


def sure_of(letters, chance=0.997):
    """Probabilities from a letter for each interval: . for sinus, A for AF, S for SVT and N for noise."""
    rest = (1 - chance) / 3
    return (rest + (chance - rest) * np.eye(4, dtype=np.float32))[[".ASN".index(one) for one in letters]]


@settings(max_examples=20, deadline=None, derandomize=True)
@given(seed=st.integers(0, 999), steps=st.sampled_from([3, 200, 2300]))
def test_no_episode_inside_a_record_is_shorter_than_its_rhythm_allows(seed, steps):
    probabilities = np.random.default_rng(seed).dirichlet([0.1] * 4, steps).repeat(2, axis=0)[:steps]
    labels = decode(probabilities, CLASSES, {"AF": Course(shortest_s=5), "SVT": Course(shortest_s=3)}, 1)
    inside = [(label, len(list(run))) for label, run in groupby(labels)][1:-1]
    assert all(length >= (1, 5, 3, 1)[label] for label, length in inside)


def test_a_doubtful_interval_is_smoothed_away_and_a_sure_run_keeps_its_edges():
    probabilities = np.vstack([sure_of("....."), sure_of("S", 0.8), sure_of(".....SSS.....")])
    assert "".join(".ASN"[label] for label in decode(probabilities, CLASSES, {}, 1)) == "." * 11 + "SSS....."


def test_an_interruption_does_not_pay_for_the_rhythm_that_resumes():
    probabilities = np.vstack([sure_of("AAAAA"), sure_of("S", 0.7), sure_of("AAAAA")])
    for interrupts, expected in ((True, "AAAAASAAAAA"), (False, "A" * 11)):
        courses = {"AF": Course(onset_cost=8), "SVT": Course(onset_cost=0, interrupts=interrupts)}
        assert "".join(".ASN"[label] for label in decode(probabilities, CLASSES, courses, 1)) == expected


def test_a_doubtful_run_is_believed_unless_noise_lies_beside_it():
    courses, none = {"SVT": Course(onset_cost=0, noise_cost=10, interrupts=True)}, np.zeros(12, bool)
    for before, is_believed in ((".....", True), ("..NNN", False)):
        outputs = np.vstack([sure_of(before), sure_of("SS", 0.7), sure_of(".....")])
        episodes = Scan(CLASSES, [], 1, 12, outputs, none, none, np.arange(12), []).episodes(courses)
        assert ("SVT" in [episode.rhythm for episode in episodes]) == is_believed


def test_doubtful_af_is_believed_only_if_the_pulse_is_irregular():
    outputs, none = np.tile(np.float32([0.4, 0.6, 0, 0]), (10, 1)), np.zeros(10, bool)
    for spread, expected in ((0.01, "SINUS"), (0.3, "AF")):
        beats_s = np.cumsum(0.5 * np.random.default_rng(0).uniform(1 - spread, 1 + spread, 20))
        scan = Scan(CLASSES, [], 1, 10, outputs, none, none, beats_s, [])
        assert scan.episodes({"AF": Course(steady_cost=1)}) == [(expected, 0, 10)]


@pytest.mark.parametrize(
    ("letters", "rr_s", "expected"),
    [
        ("..." + "A" * 24 + "...", 0.8, ["SINUS", "AF", "SINUS"]),
        ("..." + "A" * 10 + "...", 0.8, ["SINUS"]),
        ("..." + "A" * 10 + "...", 0.4, ["SINUS", "SVT", "SINUS"]),
        ("..." + "A" * 12 + "NNNN" + "A" * 12 + "...", 0.8, ["SINUS", "AF", "NOISE", "AF", "SINUS"]),
        ("A" * 8, 0.8, ["AF"]),
        ("..." + "A" * 8, 0.8, ["SINUS", "AF"]),
    ],
)
def test_af_lasts_30_s_unless_the_record_cuts_it_off(letters, rr_s, expected):
    seconds, none = 1.28 * len(letters), np.zeros(len(letters), bool)
    scan = Scan(CLASSES, [], 1.28, seconds, sure_of(letters), none, none, np.arange(0, seconds, rr_s), [])
    assert [episode.rhythm for episode in scan.episodes({"AF": Course()})] == expected


def test_smoothing_comes_from_the_card_and_can_be_turned_off(tmp_path):
    classifier = level_reader(tmp_path / "b", postprocessing={"decoding": {"AF": {"shortest_s": 10}}})
    signal = heartbeats(30, 200)
    signal[2560:2816] += 2
    smooth, raw = (classify_rhythm(ECG(signal, 200, ["II"]), classifier, smooth=one) for one in (True, False))
    assert (list(smooth.burden), list(raw.burden)) == (["SINUS"], ["SINUS", "AF"])


@pytest.fixture(scope="module")
def reader(tmp_path_factory):
    return level_reader(tmp_path_factory.mktemp("level") / "bundle")


WAVES = {
    "sine": np.sin,
    "triangle": lambda phase: sawtooth(phase, 0.5),
    "square": square,
    "calibration": lambda phase: square(phase, 0.2),
}


@pytest.mark.parametrize("hertz", [0.7, 1.2, 3, 4.63])
@pytest.mark.parametrize("wave", WAVES)
def test_a_signal_generators_wave_is_noise_with_no_beats(reader, wave, hertz):
    for seconds, fs in ((10, 500), (45, 250)):
        signal = 0.5 * WAVES[wave](2 * np.pi * hertz * np.arange(seconds * fs) / fs)
        result = classify_rhythm(
            ECG(signal + np.random.default_rng(0).normal(0, 0.01, len(signal)), fs, ["II"]), reader
        )
        assert (result.headline, result.beats, result.heart_rate_bpm["mean"]) == ("NOISE throughout", 0, None)


def test_a_sine_that_wavers_as_flutter_does_is_left_to_the_network(reader):
    times = np.arange(2000) / 200
    flutter = (1 + 0.08 * np.sin(1.5 * times)) * np.sin(2 * np.pi * 4.2 * times)
    assert classify_rhythm(ECG(flutter, 200, ["II"]), reader).label == "SINUS"


def test_an_ecg_that_hits_the_amplifiers_limit_now_and_then_is_no_test_wave(reader):
    signal = 0.5 * heartbeats(30, 200)
    signal[[*range(200, 300), *range(500, 600), *range(900, 1000)]] = -8
    assert classify_rhythm(ECG(signal, 200, ["II"]), reader).label == "SINUS"
