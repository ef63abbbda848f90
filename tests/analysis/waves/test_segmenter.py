"""The shipped weights on simulated ECGs, whose boundaries are known, and on real ones."""

from collections import Counter

import numpy as np
import pydicom.examples
import pytest
import wfdb

import ecgai
from ecgai.analysis import blocks
from ecgai.analysis.waves import segmentation
from ecgai.errors import SignalError
from ecgai.stats.delineation import boundary_f1, pair_boundaries
from tests.synthetic import LEAD_VECTORS, simulate


def assert_finds(ecg, truth):
    def inner(waves):
        return [wave for wave in waves if first < (wave.onset_ms + wave.offset_ms) / 2 < last]

    complexes = [wave for wave in truth if wave.wave == "QRS"]
    first, last = complexes[1].onset_ms, complexes[-2].offset_ms
    found = ecgai.segment(ecg)
    pairs = pair_boundaries(inner(truth), inner(found.waves))
    assert boundary_f1(pairs) == 1
    errors = (pairs["predicted_ms"] - pairs["true_ms"]).abs()
    assert errors[pairs["wave"] == "QRS"].mean() < 10
    assert errors.mean() < 20
    return found


def test_the_unet_has_the_papers_shapes_and_layer_counts():
    model = ecgai.models.unet_segmenter()
    assert (model.input_shape, model.output_shape) == ((None, 2000, 12), (None, 2000, 6))
    kinds = Counter(type(operation).__name__ for operation in model.operations)
    assert kinds["Conv1D"] + kinds["Conv2D"] == 32
    assert kinds["MaxPooling1D"] + kinds["MaxPooling2D"] + kinds["Max"] == 5
    assert kinds["Conv1DTranspose"] == 3


@pytest.mark.parametrize("bpm", [35, 60, 100, 140, 180])
def test_rates(bpm):
    assert assert_finds(*simulate(bpm)).intervals["heart_rate_bpm"] == pytest.approx(bpm, rel=0.003)


@pytest.mark.parametrize("fs", [100, 250, 360, 1000])
def test_sampling_rates(fs):
    intervals = assert_finds(*simulate(fs=fs)).intervals
    assert [intervals[key] for key in ("pr_ms", "qrs_ms", "qt_ms")] == pytest.approx([160, 90, 400], abs=15)


@pytest.mark.parametrize("bpm", [55, 90, 140])
def test_af_has_no_p_waves_and_no_pr(bpm):
    assert assert_finds(*simulate(bpm, af=True)).intervals["pr_ms"] is None


@pytest.mark.parametrize("leads", [["II"], ["I"], ["V5", "V1"]])
def test_few_leads(leads):
    ecg, truth = simulate(72)
    assert_finds(ecg.select(leads), truth)


def test_scale_offset_and_lead_order_do_not_matter():
    ecg, _ = simulate(72)
    expected = {key: value for key, value in ecgai.segment(ecg).intervals.items() if "axis" not in key}
    for changed in (
        ecg.signal * 1e-3,
        ecg.signal * np.arange(1, 13) * 100,
        ecg.signal + 50,
        ecg.signal[:, ::-1],
    ):
        found = ecgai.segment(ecg.replace(signal=changed)).intervals
        assert {key: found[key] for key in expected} == pytest.approx(expected, abs=1)


def test_flat_and_missing_leads_are_passed_over_with_a_warning():
    ecg, _ = simulate(72)
    signal = ecg.signal.copy()
    signal[:, 6:9], signal[:, 9:] = 0, np.nan
    found = ecgai.segment(ecg.replace(signal=signal))
    assert found.waves == ecgai.segment(ecg.select(ecg.leads[:6])).waves
    assert any("V1, V2, V3 are flat" in warning for warning in found.warnings)


@pytest.mark.parametrize("hz", [50, 60])
def test_wander_and_mains(hz):
    ecg, truth = simulate(72)
    phase = 2 * np.pi * np.arange(ecg.n_samples)[:, None] / ecg.fs + np.arange(12)
    assert_finds(ecg.replace(signal=ecg.signal + np.sin(0.3 * phase) + 0.3 * np.sin(hz * phase)), truth)


def test_blocks_leave_no_seams(monkeypatch):
    ecg, truth = simulate(83, seconds=40)
    whole = ecgai.segment(ecg)
    monkeypatch.setattr(blocks, "BLOCK_S", 3)
    pieced = assert_finds(ecg, truth)
    assert [wave.wave for wave in pieced.waves] == [wave.wave for wave in whole.waves]
    np.testing.assert_allclose(
        [wave[1:] for wave in pieced.waves], [wave[1:] for wave in whole.waves], atol=5
    )
    assert len(pieced.typical_beats) == len(whole.typical_beats)


@pytest.mark.parametrize("filler", [np.nan, 0])
def test_a_gap_in_all_leads_does_not_lower_the_rate(filler):
    ecg, _ = simulate(75, seconds=20)
    ecg.signal[3100:5900] = filler
    assert ecgai.segment(ecg).intervals["heart_rate_bpm"] == pytest.approx(75, abs=0.5)


def test_one_beat_gives_intervals_but_no_rate():
    intervals = ecgai.segment(simulate(seconds=1.2)[0]).intervals
    assert (intervals["heart_rate_bpm"], intervals["qtc_ms"]) == (None, None)
    assert intervals["qrs_ms"] == pytest.approx(90, abs=15)


@pytest.mark.parametrize("n_leads", [1, 12])
@pytest.mark.parametrize("kind", ["flat", "noise", "walk", "sine", "mains", "square", "ramp", "sawtooth"])
def test_what_is_not_an_ecg_gives_no_numbers(kind, n_leads):
    noise = np.random.default_rng(0).normal(size=(5000, n_leads))
    seconds = np.arange(5000)[:, None] / 500 * np.ones(n_leads)
    signal = {
        "flat": 0 * noise,
        "noise": noise,
        "walk": noise.cumsum(axis=0) / 50,
        "sine": np.sin(2 * np.pi * 1.2 * seconds),
        "mains": np.sin(2 * np.pi * 50 * seconds),
        "square": seconds % 1 < 0.5,
        "ramp": seconds,
        "sawtooth": seconds % 1,
    }[kind]
    with pytest.raises(SignalError, match=r"no ECG signal|not an ECG"):
        ecgai.segment(ecgai.ECG(signal, 500, ecgai.ecg.STANDARD_LEADS[:n_leads]))


def test_the_demo_ecg_agrees_with_its_cart():
    intervals = ecgai.segment(ecgai.read(pydicom.examples.get_path("waveform"))).intervals
    assert intervals["rr_ms"] == pytest.approx(982, abs=6)
    assert [intervals[key] for key in ("pr_ms", "qrs_ms", "qt_ms")] == pytest.approx([161, 75, 368], abs=20)


@pytest.mark.parametrize("record", ["119", "208"])
def test_ventricular_beats_are_not_typical(real_data, record):
    stem = real_data("mitdb") / record
    found = ecgai.segment(ecgai.open_recording(stem.with_suffix(".hea")).read(0, 120 * 360))
    marks = wfdb.rdann(str(stem), "atr", sampto=120 * 360)
    typical = Counter(
        symbol
        for ms, symbol in zip(marks.sample / 0.36, marks.symbol, strict=True)
        if any(beat.qrs.onset_ms <= ms <= beat.qrs.offset_ms for beat in found.typical_beats)
    )
    assert marks.symbol.count("V") > 20
    assert typical["V"] == 0
    assert typical["N"] > 0.9 * marks.symbol.count("N")


def bell_beats(bpm, *humps, seconds=10, noise_mv=0.005):
    """One lead whose waves are bells: (middle, SD) in ms from the R wave, and mV."""
    ms = np.arange(0, 1000 * seconds, 2.0)[:, None] - np.arange(400, 1000 * seconds - 300, 60_000 / bpm)
    lead = sum(mv * np.exp(-0.5 * ((ms - at) / sd) ** 2).sum(axis=1) for at, sd, mv in humps)
    return ecgai.ECG(lead + np.random.default_rng(0).normal(0, noise_mv, len(lead)), 500, ["II"])


P_WAVE, R_WAVE, S_WAVE = (-150, 22, 0.12), (0, 11, 1), (28, 8, -0.2)


@pytest.mark.parametrize(("bpm", "noise_mv"), [(45, 0), (60, 0.005), (95, 0.03)])
def test_no_t_wave_is_invented_and_a_low_one_is_kept(bpm, noise_mv):
    found = ecgai.segment(bell_beats(bpm, P_WAVE, R_WAVE, S_WAVE, noise_mv=noise_mv))
    assert [found.intervals[key] for key in ("qt_ms", "qtc_ms", "qtc_fridericia_ms")] == [None] * 3
    assert {wave.wave for wave in found.waves} == {"P", "QRS"}
    assert any("QT and QTc are not measured" in warning for warning in found.warnings)
    low = ecgai.segment(bell_beats(bpm, P_WAVE, R_WAVE, S_WAVE, (250, 40, 0.08), noise_mv=noise_mv))
    assert low.intervals["qt_ms"] == pytest.approx(365, abs=40)


@pytest.mark.parametrize("bpm", [50, 80, 130])
def test_no_p_wave_is_invented(bpm):
    assert ecgai.segment(bell_beats(bpm, R_WAVE, S_WAVE, (200, 35, 0.3))).intervals["pr_ms"] is None


@pytest.mark.parametrize("bpm", [125, 140, 155])
def test_a_p_wave_with_no_flat_stretch_around_it_is_found(bpm):
    rr = 60_000 / bpm
    humps = (
        (-0.24 * rr, 0.055 * rr, 0.3),
        (-25, 12, -0.2),
        (0, 14, 1.2),
        (30, 14, -0.3),
        (0.34 * rr, 0.1 * rr, 0.45),
    )
    found = ecgai.segment(bell_beats(bpm, *humps))
    # From two SDs before the P wave to two before the Q wave.
    assert found.intervals["pr_ms"] == pytest.approx(0.35 * rr - 49, abs=20)


@pytest.mark.parametrize("bpm", [210, 250, 280, 320])
def test_an_infants_tachycardia_keeps_its_rate(bpm):
    found = ecgai.segment(bell_beats(bpm, (-60, 10, 0.1), (0, 7, 1), (16, 5, -0.15), (120, 24, 0.3)))
    assert found.intervals["heart_rate_bpm"] == pytest.approx(bpm, rel=0.01)


def test_a_lost_beat_counts_for_the_rate_and_a_pacing_spike_does_not(monkeypatch):
    ecg = bell_beats(60, P_WAVE, R_WAVE, S_WAVE, (250, 40, 0.3))
    found = ecgai.segment(ecg).waves
    monkeypatch.setattr(segmentation, "labels_to_waves", lambda _: found[:9] + found[12:])
    ecg.signal[3050:3100] += ecg.signal[175:225]
    mended = ecgai.segment(ecg)
    assert mended.intervals["heart_rate_bpm"] == pytest.approx(60, abs=0.1)
    assert any("likeness to the others" in warning for warning in mended.warnings)


def test_results_name_their_revision_and_become_tables_and_figures():
    ecg, _ = simulate(60)
    found = ecgai.load_weights("segmenter@1").predict([ecg, simulate(90, af=True)[0]])
    assert repr(found[0]).startswith("<Segmentation Heart rate 60 bpm, PR ")
    assert found[0].as_dict()["weights"] == "segmenter@1"
    beats = found[0].to_frame()
    assert (len(beats), set(beats["weights"])) == (10, {"segmenter@1"})
    assert (beats["t_offset_ms"] - beats["qrs_onset_ms"]).median() == found[0].intervals["qt_ms"]
    assert found.to_frame()["pr_ms"].isna().tolist() == [False, True]
    (axes,) = found[0].plot().axes
    np.testing.assert_array_equal(axes.lines[0].get_ydata(), ecg.lead("II"))


def test_each_failure_stays_with_its_record():
    ecg, _ = simulate(60, seconds=3)
    flat = ecg.replace(signal=0 * ecg.signal)
    found = ecgai.load_weights("segmenter").predict_each([flat, ecg, ecg] * 3)
    assert [isinstance(one, SignalError) for one in found] == [True, False, False] * 3
    assert found[-1] == ecgai.segment(ecg)


@pytest.mark.parametrize("turn_deg", [0, 75, -130])
def test_the_axes_are_those_of_the_simulated_heart(turn_deg):
    ecg, _ = simulate(60)
    dipole = np.linalg.lstsq(LEAD_VECTORS, ecg.signal.T)[0]
    frontal = (dipole[0] + 1j * dipole[1]) * np.exp(1j * np.radians(turn_deg))
    turned = ecg.replace(signal=LEAD_VECTORS @ [frontal.real, frontal.imag, dipole[2]])
    # The QRS is three humps of 28, 50 and 38 ms.
    qrs = np.dot([28, 50, 38], [-0.1 - 0.05j, 1 + 0.8j, -0.2 - 0.15j])
    true = np.angle(np.array([0.07 + 0.13j, qrs, 0.25 + 0.2j]) * np.exp(1j * np.radians(turn_deg)), deg=True)
    for leads in (ecg.leads, ["III", "aVL", "V2"]):
        found = ecgai.segment(turned.select(leads)).intervals
        assert [found[f"{wave}_axis_deg"] for wave in "prt"] == pytest.approx(true, abs=4)
