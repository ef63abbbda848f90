import json
import tracemalloc
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import butter, sosfiltfilt

from ecgai.analysis.rhythm.classifier import RhythmClassifier, classify_rhythm
from ecgai.analysis.rhythm.inputs import band_pass
from ecgai.ecg import ECG
from ecgai.errors import SignalError
from ecgai.io import open_recording, read
from ecgai.report.document import Report
from ecgai.report.rhythm import add_rhythm_section
from tests.analysis.rhythm.fixtures import heartbeats, level_reader, tiny_bundle, write_wfdb


@pytest.fixture(scope="module")
def reader(tmp_path_factory):
    return level_reader(tmp_path_factory.mktemp("level") / "bundle")


@pytest.fixture(scope="module")
def tiny(tmp_path_factory):
    return tiny_bundle(tmp_path_factory.mktemp("tiny") / "bundle")


def raised(seconds, fs, *spans):
    signal = heartbeats(seconds, fs)
    for start_s, end_s in spans:
        signal[round(start_s * fs) : round(end_s * fs)] += 2
    return signal


@pytest.mark.parametrize("fs", [128, 200, 257.3, 360])
def test_episodes_keep_their_times_across_windows_and_blocks(reader, fs):
    spans = [(12.8, 25.6), (640.0, 672.0), (1408.0, 1409.28)]
    result = classify_rhythm(ECG(raised(1500, fs, *spans), fs, ["II"]), reader)
    assert [episode[1:] for episode in result.episodes if episode.rhythm == "AF"] == spans
    assert result.label == "SINUS"
    assert result.burden["AF"] == pytest.approx(46.08 / 1500, rel=1e-5)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(seconds=st.floats(1.3, 100), fs=st.sampled_from([100, 200, 250, 500]))
def test_episodes_tile_a_record_of_any_length(reader, seconds, fs):
    ecg = ECG(raised(seconds, fs, (seconds / 2, seconds)), fs, ["II"])
    result = classify_rhythm(ecg, reader)
    assert (result.episodes[0].start_s, result.episodes[-1].end_s) == (0, ecg.duration_s)
    assert all(
        a.start_s < a.end_s == b.start_s and a.rhythm != b.rhythm for a, b in pairwise(result.episodes)
    )
    assert sum(result.burden.values()) == pytest.approx(1)
    assert len(reader.probabilities(ecg)) == -(-round(ecg.duration_s * 200) // 256)


def test_the_last_partial_interval_is_classified(reader):
    result = classify_rhythm(ECG(raised(10, 200, (9, 10)), 200, ["II"]), reader)
    assert result.episodes == [("SINUS", 0, 8.96), ("AF", 8.96, 10)]


def test_lead_ii_is_the_default_and_another_can_be_asked_for(reader):
    signal = np.column_stack([raised(10, 200, (0, 10)), heartbeats(10, 200)])
    for name in ("II", "MLII"):
        result = classify_rhythm(ECG(signal, 200, ["V1", name]), reader)
        assert (result.lead, result.label, result.warnings) == (name, "SINUS", ())
    assert classify_rhythm(ECG(signal, 200, ["V1", "II"]), reader, lead="v1").label == "AF"
    assert "no lead II" in classify_rhythm(ECG(signal, 200, ["V1", "V5"]), reader).warnings[0]


@pytest.mark.parametrize(
    ("signal", "lead", "cause"),
    [
        (np.zeros(2000), None, "flat or missing"),
        (np.full(300, 0.5), None, "flat or missing"),
        (np.full(2000, np.nan), None, "flat or missing"),
        (heartbeats(1, 200), None, "too short"),
        (heartbeats(10, 200), "V3", "no lead V3; the record has II"),
    ],
)
def test_an_unusable_record_is_refused_by_name(reader, signal, lead, cause):
    with pytest.raises(SignalError, match=f"^a.csv: .*{cause}"):
        classify_rhythm(ECG(signal, 200, ["II"], source="a.csv"), reader, lead)


@pytest.mark.parametrize("value", [np.nan, 0.0])
def test_a_dead_stretch_is_noise_or_has_no_rhythm(reader, tmp_path, value):
    signal = heartbeats(30, 200)
    signal[2560:3840] = value
    result = classify_rhythm(ECG(signal, 200, ["II"]), reader)
    assert result.episodes[1] == ("NOISE", 12.8, 19.2)
    assert "counts as NOISE" in result.warnings[-1]
    without_noise = classify_rhythm(ECG(signal, 200, ["II"]), level_reader(tmp_path / "b", ("SINUS", "AF")))
    assert without_noise.episodes == [("SINUS", 0, 12.8), ("SINUS", 19.2, 30)]


def test_offsets_and_simulated_classes_come_from_the_card(tmp_path):
    postprocessing = {"offsets": {"AF": 3}, "simulated_classes": ["AF"]}
    classifier = level_reader(tmp_path / "b", postprocessing=postprocessing, simulated=True)
    result = classify_rhythm(ECG(heartbeats(10, 200), 200, ["II"]), classifier)
    assert (result.label, result.simulated_training) == ("AF", True)
    assert "AF: learnt mostly from simulated" in result.warnings[0]


def test_gain_offset_polarity_and_rate_do_not_matter(tiny):
    probabilities = RhythmClassifier(tiny).probabilities
    usual = probabilities(ECG(heartbeats(20, 200), 200, ["II"]))
    assert np.ptp(usual, axis=0).max() > 0.05
    for gain in (0.01, -1, -300):
        scaled = ECG(gain * (heartbeats(20, 200) + 3), 200, ["II"])
        np.testing.assert_allclose(probabilities(scaled), usual, atol=1e-4)
    for fs in (128, 360, 1000):
        np.testing.assert_allclose(probabilities(ECG(heartbeats(20, fs), fs, ["II"])), usual, atol=0.01)


@pytest.mark.parametrize("shape", [(256,), (401,), (6000, 3)])
def test_the_band_pass_is_scipys(shape):
    signal = np.random.default_rng(0).normal(3, 1, shape).cumsum(axis=0) / 50
    sections = np.vstack(
        [butter(2, 0.5, "highpass", fs=200, output="sos"), butter(4, 40, fs=200, output="sos")]
    )
    expected = sosfiltfilt(sections, signal, axis=0, padtype="even", padlen=min(len(signal) - 1, 400))
    np.testing.assert_allclose(band_pass(signal, 200), expected, atol=2e-6)


def test_the_keras_network_gives_the_same_probabilities_from_the_inputs(tiny):
    model, ecgs = (
        RhythmClassifier(tiny),
        [ECG(heartbeats(20.48, 500, rr_s), 500, ["II"]) for rr_s in (0.6, 1)],
    )
    outputs = model.network(model.inputs(ecgs)).numpy()
    np.testing.assert_allclose(outputs, [model.probabilities(ecg) for ecg in ecgs], atol=1e-4)
    assert model.embed(ecgs).shape == (2, 16)
    with pytest.raises(SignalError, match="one array takes one length"):
        model.inputs([ecgs[0], ECG(heartbeats(9, 200), 200, ["II"])])


def test_a_streamed_file_gives_the_same_result_in_the_same_memory_at_any_length(reader, tmp_path):
    peaks = []
    for hours in (1, 5):
        path = write_wfdb(tmp_path, f"h{hours}", raised(3600 * hours, 100, (1280, 1920)), 100)
        recording = open_recording(path)
        assert recording.warnings == ()
        tracemalloc.start()
        result = classify_rhythm(recording, reader)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert result == classify_rhythm(read(path), reader)
    assert peaks[1] < 1.1 * peaks[0]


@pytest.mark.parametrize(("seconds", "figures"), [(30, {"strip"}), (600, {"timeline", "examples"})])
def test_the_report_suits_the_length_and_escapes_class_names(tmp_path, seconds, figures):
    ecg, report = ECG(raised(seconds, 200, (5, 15)), 200, ["II"]), Report("")
    add_rhythm_section(report, ecg, classify_rhythm(ecg, level_reader(tmp_path / "b", ("SINUS", r"<b>$\x$"))))
    report.write(tmp_path / "report.html")
    report.write_parts(tmp_path)
    assert {path.stem.removeprefix("rhythm_") for path in (tmp_path / "figures").iterdir()} == figures
    assert "<b>" not in (tmp_path / "report.html").read_text()
    burden = pd.read_csv(tmp_path / "tables" / "rhythm_burden.csv")
    assert burden["Burden, %"][0] == pytest.approx(100 * 10.24 / seconds)


def test_the_command_gives_json_and_a_table_and_outlives_a_bad_file(tiny, tmp_path, ecgai_cli):
    write_wfdb(tmp_path / "in", "flat", np.zeros(2000), 200)
    write_wfdb(tmp_path / "in", "good", heartbeats(10, 200), 200)
    options = ["--weights", str(tiny.folder), "--json", "--out", str(tmp_path / "out.csv")]
    status, output, _ = ecgai_cli("rhythm", tmp_path / "in", *options)
    flat, good = map(json.loads, output.splitlines())
    assert status == 1
    assert "flat.hea: there is no ECG signal" in flat["error"]
    assert set(good) == {
        *("source", "label", "episodes", "burden", "lead", "simulated_training", "warnings", "weights"),
        *("headline", "flags", "rhythms", "beats", "pauses", "analysed_share"),
        *("heart_rate_bpm", "heart_rate_at_s", "heart_rate_by_hour"),
    }
    assert set(good["episodes"][0]) == {"rhythm", "start_s", "end_s"}
    assert pd.read_csv(tmp_path / "out.csv").filter(like="burden_").loc[1].sum() == pytest.approx(1)
