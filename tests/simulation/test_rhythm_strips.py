"""Each simulated rhythm is held to its textbook definition."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.signal import find_peaks

from ecgai.cohorts.rhythm_labels import RHYTHMS
from ecgai.simulation.beats import loop_at_beats, make_donor
from ecgai.simulation.conduction import conduct_strip
from ecgai.simulation.rhythm_strips import RhythmSimulator
from tests.analysis.rhythm.fixtures import heartbeats


def episodes_of(rhythm):
    """Yield the beat times, whether each is ventricular, and the P waves, of many episodes."""
    for seed in range(60):
        heart = conduct_strip(rhythm, 30, np.random.default_rng(seed))
        for _, start, end in (episode for episode in heart.episodes if episode.rhythm == rhythm):
            beats = [(time, kind != "conducted") for time, kind in heart.beats if start <= time < end]
            times, wide = (np.array(column) for column in zip(*beats, strict=True))
            yield times, wide, [(time, kind) for time, kind in heart.p_waves if start - 0.3 <= time < end]


@pytest.mark.parametrize(
    ("rhythm", "is_wide", "is_fast"),
    [
        ("VT", True, True),
        ("IVR", True, False),
        ("SVT", False, True),
        ("EAR", False, False),
        ("JUNCTIONAL", False, False),
    ],
)
def test_runs_have_their_origin_and_their_side_of_100_a_minute(rhythm, is_wide, is_fast):
    for times, wide, _ in episodes_of(rhythm):
        assert len(times) >= 4
        assert (wide == is_wide).all()
        assert ((np.diff(times) < 0.6) == is_fast).all()


@pytest.mark.parametrize(("rhythm", "period"), [("BIGEMINY", 2), ("TRIGEMINY", 3)])
def test_every_second_or_third_beat_is_ventricular(rhythm, period):
    for _, wide, _ in episodes_of(rhythm):
        assert wide.sum() >= 3
        assert set(np.diff(np.flatnonzero(wide))) == {period}


def test_sinus_rhythm_has_ectopy_but_no_geminy_or_run():
    gaps = [np.diff(np.flatnonzero(wide)) for _, wide, _ in episodes_of("SINUS")]
    assert sum(map(len, gaps)) > 20
    assert not any({2, 3} & set(gap) or (1, 1) in pairwise(gap) for gap in gaps)


def test_wenckebach_lengthens_the_pr_interval_until_a_beat_drops():
    for times, _, p_waves in episodes_of("WENCKEBACH"):
        p_times = np.array([time for time, _ in p_waves])
        conducting = np.searchsorted(p_times, times - 0.1) - 1
        pr, steps = (times - p_times[conducting])[conducting >= 0], np.diff(conducting[conducting >= 0])
        assert set(steps) <= {1, 2}
        assert (np.diff(pr)[steps == 1] > 0).all()
        assert (np.diff(pr)[steps == 2] < 1e-9).all()
        assert 2 in steps


def test_block_has_more_p_waves_than_beats_and_af_has_none():
    excess = [len(p_waves) - len(times) for times, _, p_waves in episodes_of("AVB")]
    assert np.mean(np.array(excess) > 0) > 0.95
    spreads = []
    for times, _, p_waves in episodes_of("AF"):
        assert not [time for time, _ in p_waves if times[0] < time < times[-1]]
        spreads.append(np.diff(times).std() / np.diff(times).mean())
    assert np.median(spreads) > 0.12


def test_a_donor_recovers_the_waves_that_made_the_record():
    donor = make_donor(heartbeats(10, 200)[None], 200)
    assert (donor.rr_s, donor.p_wave.max(), donor.qrst.max()) == pytest.approx((0.9, 0.15, 1), abs=0.02)
    assert np.abs(donor.residue).max() < 0.01
    assert make_donor(np.random.default_rng(0).normal(size=(1, 2000)), 200) is None
    assert make_donor(np.zeros((1, 2000)), 200) is None


def test_looping_a_record_keeps_its_beat():
    looped = loop_at_beats(heartbeats(10, 200), 8000, 200)
    assert len(looped) >= 8000
    assert set(np.diff(find_peaks(looped, height=0.7)[0])) == {180}


@pytest.fixture(scope="module")
def simulator():
    noise = dict.fromkeys(("motion", "muscle"), np.random.default_rng(0).normal(size=5000))
    return RhythmSimulator([[make_donor(heartbeats(10, 200)[None], 200)]], [], noise, 200)


@pytest.mark.parametrize("rhythm", RHYTHMS)
def test_strips_are_finite_repeatable_and_labelled_throughout(simulator, rhythm):
    for seed in range(10):
        signal, episodes = simulator.strip(rhythm, 6000, np.random.default_rng(seed))
        assert signal.shape == (6000,)
        assert np.isfinite(signal).all()
        assert episodes[0].start_s <= 0 < 30 <= episodes[-1].end_s
        assert all(a.end_s == b.start_s for a, b in pairwise(episodes))
        assert rhythm in {episode.rhythm for episode in episodes}
    np.testing.assert_array_equal(simulator.strip(rhythm, 6000, np.random.default_rng(seed))[0], signal)


def test_the_drawn_beats_fall_where_the_heart_fired(simulator):
    fired = np.array([time for time, _ in conduct_strip("JUNCTIONAL", 30, np.random.default_rng(3)).beats])
    drawn = (
        find_peaks(simulator.strip("JUNCTIONAL", 6000, np.random.default_rng(3))[0], prominence=0.65)[0] / 200
    )
    np.testing.assert_allclose(drawn - 0.05, fired[(fired > -0.05) & (fired < 29.9)], atol=0.04)
