"""The Holter summary, on signals whose beats, pauses and gaps are known."""

import json

import numpy as np
import pandas as pd
import pytest
import wfdb
from hypothesis import given, settings
from hypothesis import strategies as st
from wfdb.processing import compare_annotations

from ecgai.analysis.rhythm.beats import find_beats
from ecgai.analysis.rhythm.classifier import classify_rhythm
from ecgai.analysis.rhythm.inputs import Preprocessing
from ecgai.analysis.rhythm.rates import Cycles
from ecgai.cohorts.rhythm_labels import Episode
from ecgai.datasets.mitdb import beat_times
from ecgai.ecg import ECG
from ecgai.io import read
from ecgai.report.document import Report
from ecgai.report.rhythm import add_rhythm_section
from tests.analysis.rhythm.fixtures import level_reader, write_wfdb

FS = 200


@pytest.fixture(scope="module")
def reader(tmp_path_factory):
    return level_reader(tmp_path_factory.mktemp("level") / "bundle", ("SINUS", "VT", "NOISE"))


@pytest.fixture(scope="module")
def noise_reader(tmp_path_factory):
    """Calls a raised stretch noise."""
    return level_reader(tmp_path_factory.mktemp("level") / "bundle", ("SINUS", "NOISE"))


def beating(times_s, seconds, fs=FS):
    """A P wave, a QRS of 1 mV at each time and a T wave, over 8 µV of noise."""
    at = np.arange(-round(0.3 * fs), round(0.45 * fs)) / fs
    waves = ((0.12, -0.16, 0.02), (1, 0, 0.012), (0.3, 0.22, 0.035))
    beat = sum(height * np.exp(-0.5 * ((at - middle) / width) ** 2) for height, middle, width in waves)
    signal = np.random.default_rng(0).normal(0, 0.008, round((seconds + 2) * fs))
    for time_s in times_s:
        signal[round((time_s + 0.7) * fs) :][: len(beat)] += beat
    return signal[round(fs) : round((seconds + 1) * fs)]


def span(start_s, end_s):
    return slice(round(start_s * FS), round(end_s * FS))


def with_a_gap(start_s=20.5, gap_s=5):
    return np.concatenate([np.arange(0.5, start_s + 0.1), np.arange(start_s + gap_s, 59.6)])


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    rate=st.floats(28, 200),
    gain=st.sampled_from([-8, -0.1, 0.2, 1]),
    fs=st.sampled_from([128, 250, 500]),
    seed=st.integers(0, 99),
)
def test_every_beat_is_found_at_any_rate_gain_and_polarity(rate, gain, fs, seed):
    times_s = 0.5 + np.cumsum(60 / rate * np.random.default_rng(seed).uniform(0.9, 1.3, 120))
    times_s = times_s[times_s < 29.5]
    found = find_beats(Preprocessing().condition(gain * beating(times_s, 30, fs), fs), FS) / FS
    np.testing.assert_allclose(found, times_s, atol=0.02)


def test_beats_agree_with_mit_bihs_marks(real_data):
    folder, counts = real_data("mitdb"), np.zeros(3)
    for record in ("100", "105", "200", "213", "222", "233"):
        ecg = read(folder / f"{record}.hea")
        found = find_beats(Preprocessing().condition(ecg.lead("MLII"), ecg.fs), FS)
        compared = compare_annotations(np.rint(beat_times(folder, record) * FS), found, round(0.15 * FS))
        counts += compared.tp, compared.fn, compared.fp
    assert (counts[0] / (counts[0] + counts[1:])).min() >= 0.995


def test_rates_have_their_times_and_leave_out_noise_in_every_hour(noise_reader):
    # 60 a minute, but for a minute at 40 and a minute at 120. The noise holds peaks at 200 a minute.
    pieces = [(0.5, 600, 1), (600, 660, 1.5), (660, 1280, 1), (1280, 1408, 0.3), (1408, 3700, 1)]
    times_s = np.concatenate([np.arange(*piece) for piece in (*pieces, (3700, 3760, 0.5), (3760, 3900, 1))])
    signal = beating(times_s, 3900)
    signal[span(1280, 1408)] += 2
    result = classify_rhythm(ECG(signal, FS, ["II"]), noise_reader)
    assert result.heart_rate_bpm == pytest.approx({"min": 40, "mean": 60 * 3812 / 3772, "max": 120}, abs=0.1)
    assert 600 <= result.heart_rate_at_s["min"] <= 650
    assert 3700 <= result.heart_rate_at_s["max"] <= 3750
    assert result.analysed_share == pytest.approx(1 - 128 / 3900, abs=1e-6)
    hours = pd.DataFrame(result.heart_rate_by_hour)
    np.testing.assert_allclose(hours[["min", "max"]], [[40, 60], [60, 120]], atol=0.2)
    np.testing.assert_allclose(hours["analysed_share"], [1 - 128 / 3600, 1], atol=1e-6)
    assert hours["beats"].sum() == result.beats


@pytest.mark.parametrize(("gap_s", "pauses", "flags"), [(2.9, 0, []), (3.2, 1, []), (15, 1, ["ASYSTOLE"])])
def test_a_pause_is_over_3_s_and_asystole_4_s(reader, gap_s, pauses, flags):
    result = classify_rhythm(ECG(beating(with_a_gap(gap_s=gap_s), 60), FS, ["II"]), reader)
    assert result.pauses == [pytest.approx((20.5, gap_s), abs=0.02)] * pauses
    assert [flag.rhythm for flag in result.flags] == flags
    assert ("pause" in result.headline) == bool(pauses)


def test_a_pause_may_hold_p_waves_or_last_to_the_end_but_not_for_minutes(reader):
    signal, times = beating(with_a_gap(), 60), np.arange(60 * FS) / FS
    signal += sum(0.12 * np.exp(-0.5 * ((times - at_s) / 0.02) ** 2) for at_s in (21.34, 22.34, 23.34, 24.34))
    assert len(classify_rhythm(ECG(signal, FS, ["II"]), reader).pauses) == 1
    ended, lost = (
        classify_rhythm(ECG(beating(np.arange(0.5, 21), s), FS, ["II"]), reader) for s in (30, 200)
    )
    assert ended.pauses == [pytest.approx((20.5, 9.5), abs=0.02)]
    assert (lost.pauses, lost.heart_rate_bpm["min"]) == ([], 60)
    assert "no beat was found for 180 s" in lost.warnings[-1]


@pytest.mark.parametrize("fault", ["missing", "briefly missing", "flat", "rail", "hum", "other lead beats"])
def test_a_lost_electrode_or_a_gap_in_the_file_is_no_pause(reader, fault):
    signal, inside = beating(with_a_gap(), 60), span(21, 25.2)
    if fault == "hum":
        signal[inside] += 0.2 * np.sin(2 * np.pi * 60 * np.arange(840) / FS)
    elif fault == "briefly missing":
        signal[span(22, 22.5)] = np.nan
    else:
        signal[inside] = {"missing": np.nan, "flat": 0, "rail": -5}.get(fault, signal[inside])
    other = beating(np.arange(0.5, 60), 60) if fault == "other lead beats" else signal
    result = classify_rhythm(ECG(np.column_stack([signal, other]), FS, ["II", "V5"]), reader)
    assert (result.pauses, result.flags) == ([], [])
    assert result.heart_rate_bpm["min"] == pytest.approx(60, abs=1)


@pytest.fixture(scope="module")
def two_runs():
    """Sinus rhythm with a long, slow run of VT, a short, fast one and a pause."""
    pieces = [(0.5, 25.6, 1), (25.9, 38.3, 0.5), (39, 64, 1), (64.3, 69, 0.33), (69.6, 90, 1), (94, 120, 1)]
    signal = beating(np.concatenate([np.arange(*piece) for piece in pieces]), 120)
    for start_s, end_s in ((25.6, 38.4), (64, 69.12)):
        signal += np.interp(
            np.arange(len(signal)) / FS,
            [start_s - 0.4, start_s + 0.4, end_s - 0.4, end_s + 0.4],
            [0, 2, 2, 0],
        )
    return signal


def test_the_serious_findings_lead_and_each_rhythm_has_its_longest_and_fastest(reader, two_runs):
    ecg, report = ECG(two_runs, FS, ["II"]), Report("")
    result = classify_rhythm(ecg, reader)
    assert result.label == "SINUS"
    assert result.headline == "ASYSTOLE for 4.4 s; VT for 18 s in 2 episodes; a pause of 4.4 s; SINUS 85%"
    longest, fastest = (result.rhythms["VT"][key] for key in ("longest", "fastest"))
    assert (longest["start_s"], longest["heart_rate_bpm"]) == (25.6, 120)
    assert (fastest["start_s"], fastest["heart_rate_bpm"]) == (64, pytest.approx(182, abs=1))
    assert result.weights in repr(result)
    add_rhythm_section(report, ecg, result)
    for title in (
        "VT, the longest: 13 s at 120 bpm",
        "VT, the fastest: 5.1 s at 182 bpm",
        "longest pause: 4.4 s",
    ):
        assert title in report.html()


def test_annotations_read_back_and_replace_nothing_of_the_users(two_runs, tmp_path, ecgai_cli):
    path, out = write_wfdb(tmp_path / "in", "day", two_runs, FS), tmp_path / "out"
    status, output, _ = ecgai_cli("rhythm", path, "--annotations", out, "--json")
    result, beats = json.loads(output), pd.read_csv(out / "day.beats.csv")
    assert (status, len(beats)) == (0, result["beats"])
    marks = wfdb.rdann(str(out / "day"), "beats")
    assert (marks.fs, marks.sample.tolist()) == (FS, beats["sample"].tolist())
    marks = wfdb.rdann(str(out / "day"), "rhythm")
    changes = [
        (at / FS, note) for at, note in zip(marks.sample, marks.aux_note, strict=True) if note[0] == "("
    ]
    assert changes == [(one["start_s"], f"({one['rhythm']}") for one in result["episodes"]]
    assert marks.aux_note.count("ASYSTOLE") == 2
    assert len(pd.read_csv(out / "day.episodes.csv")) == len(result["episodes"]) + len(result["flags"])
    status, output, _ = ecgai_cli("rhythm", path, "--annotations", out)
    assert (status, output.splitlines()[1].strip()) == (0, result["headline"])
    (out / "day.beats").write_text("the user's own")
    assert "--overwrite" in ecgai_cli("rhythm", path, "--annotations", out)[2]
    assert (out / "day.beats").read_text() == "the user's own"


def test_an_episode_whose_beats_are_mostly_hidden_has_no_rate():
    beats_s, run = np.arange(0, 60, 0.5), Episode("VT", 18, 40)
    assert Cycles.of(beats_s, [], []).rate_of(run) == 120
    assert Cycles.of(beats_s, [Episode("VF", 20, 38)], []).rate_of(run) is None
