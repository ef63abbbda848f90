"""Which channels are read, under what names, with what sign and in what unit."""

import edfio
import numpy as np
import pytest
from numpy.testing import assert_allclose

from ecgai.ecg import ECG, STANDARD_LEADS, canonical_lead
from ecgai.errors import ReadError
from ecgai.io import open_recording, read
from ecgai.io.beating import LIKE, UNLIKE, ecg_likeness
from tests.io import builders
from tests.io.builders import csv_text, saved, write_wfdb

CABRERA = [4, 0, 3, 1, 5, 2, *range(6, 12)]
CABRERA_NAMES = ["aVL", "I", "-aVR", "II", "aVF", "III", *STANDARD_LEADS[6:]]


def other_signals(n=1000, fs=250):
    rng, t = np.random.default_rng(1), np.arange(n) / fs
    eeg = np.fft.irfft(np.fft.rfft(rng.normal(size=n)) / (np.fft.rfftfreq(n, 1 / fs) + 1), n)
    return {
        "eeg": eeg / 3 + 0.03 * np.sin(20 * np.pi * t),
        "pulse": np.exp(2 * np.sin(2.4 * np.pi * t)) / 7,
        "muscle": rng.normal(size=n) * (0.02 + (t % 1 < 0.15)) / 3,
        "trigger": (t % 1 < 0.5) + rng.normal(0, 0.01, n),
        "hum": np.sin(100 * np.pi * t) + rng.normal(0, 0.01, n),
    }


def write_channels(path, channels):
    """`channels` are (label, millivolts, rate)."""
    signals = [edfio.EdfSignal(mv, fs, label=label, physical_dimension="mV") for label, mv, fs in channels]
    edfio.Edf(signals).write(path)
    return path


@pytest.mark.parametrize(
    ("names", "lead"),
    [
        (["-aVR", "−AVR", "- aVR", "ECG -aVR", "Lead -aVR", "(-)aVR", "MDC_ECG_LEAD_AVRneg"], "-aVR"),
        (["ECG-aVR", "ECG - aVR", "ECG aVR-Ref"], "aVR"),
        (["ECG V1-Ref", "V1-REF", "EKG C1"], "V1"),
        (["C3"], "C3"),
        (["V1-V2"], "V1-V2"),
    ],
)
def test_spellings(names, lead):
    assert {canonical_lead(name) for name in names} == {lead}


def test_minus_avr_is_negated_wherever_it_is_named(signal, tmp_path):
    cabrera = signal[:, CABRERA] * np.where(np.arange(12) == 2, -1, 1)
    np.save(tmp_path / "ecg.npy", cabrera)
    records = [
        read(write_wfdb(tmp_path, cabrera, leads=CABRERA_NAMES)),
        read(saved(tmp_path / "ecg.csv", csv_text(cabrera, CABRERA_NAMES)), fs=250, units="mV"),
        read(tmp_path / "ecg.npy", fs=250, units="mV", leads=",".join(CABRERA_NAMES)),
        ECG(cabrera, 250, CABRERA_NAMES).select(STANDARD_LEADS),
    ]
    signal[:, 3] *= -1
    for code, meaning in [("5.6.3-9-65", "Derivazione"), ("5.6.3-9-62", "Lead -aVR")]:
        dataset = builders.dicom_dataset(signal)
        source = dataset.WaveformSequence[0].ChannelDefinitionSequence[3].ChannelSourceSequence[0]
        source.CodeValue, source.CodeMeaning = code, meaning
        records.append(read(builders.save_dicom(dataset, tmp_path / "ecg.dcm")))
    signal[:, 3] *= -1
    for ecg in records:
        assert (ecg.leads, ecg.warnings) == (STANDARD_LEADS, ())
        assert_allclose(ecg.signal, signal, atol=1e-5)


def test_c1_to_c6_are_chest_leads_unless_they_lie_among_an_eegs(signal, tmp_path):
    names = [name.replace("V", "C") if name[0] == "V" else name for name in STANDARD_LEADS]
    for header, given in [(names, None), (None, names)]:
        ecg = read(saved(tmp_path / "ecg.csv", csv_text(signal, header)), fs=250, units="mV", leads=given)
        assert_allclose(ecg.select(STANDARD_LEADS).signal, signal, atol=1e-5)
    assert read(write_wfdb(tmp_path, signal[:, :3], leads=["C3", "II", "C4"])).leads == ("II",)
    assert read(write_wfdb(tmp_path, signal[:, :4], leads=["C1", "II", "C2", "Fz"])).leads == ("II",)


def test_only_an_ecg_beats_like_one_whatever_its_scale_sign_or_rate(signal):
    assert all(ecg_likeness(other, 250) < LIKE for other in other_signals(2500).values())
    assert ecg_likeness(other_signals()["eeg"], 250) < UNLIKE
    assert ecg_likeness(500 - 300 * signal[::2, 1], 125) > LIKE
    assert ecg_likeness(builders.twelve_leads(fs=2000)[:, 7], 2000) > LIKE


def test_real_ecgs_beat_like_one_and_real_noise_does_not(real_data):
    def scores(name, count):
        recordings = map(open_recording, sorted(real_data(name).glob("*.hea"))[:count])
        parts = ((r._stretch(0, round(10 * r.fs)).signal, r.fs) for r in recordings)
        return np.array([ecg_likeness(lead, fs) for signal, fs in parts for lead in signal.T])

    assert np.mean(scores("mitdb", 12) > LIKE) > 0.8
    assert scores("nstdb", 3).max() < LIKE
    # Electrode motion comes in bursts too, and some stretches of it pass.
    assert open_recording(real_data("nstdb") / "em.hea").leads == ("noise1", "noise2")


def test_an_unlabelled_ecg_is_found_by_its_beats_and_any_channel_can_be_asked_for(signal, tmp_path):
    others = other_signals()
    channels = [("X1", others["eeg"], 250), ("X2", signal[::2, 1], 125), ("DC01", others["pulse"], 250)]
    path = write_channels(tmp_path / "sleep.edf", channels)
    ecg = read(path)
    assert (ecg.leads, ecg.fs) == (("X2",), 125)
    assert ecg.warnings[0].startswith("taken as the ECG by its beats, since no label names one: X2")
    assert_allclose(ecg.lead("X2"), signal[::2, 1], atol=1e-4)
    for channel in ("x1", 1, "1", ["X1"]):
        assert_allclose(
            open_recording(path, channel=channel).read(7, 700).lead("X1"), others["eeg"][7:700], atol=1e-4
        )
    assert read(path, channel="X2").warnings == ()
    with pytest.raises(ReadError, match="no channel X3; the file has X1, X2, DC01"):
        read(path, channel="X3")


def test_an_ecg_that_is_labelled_as_eeg_is_pointed_out_but_not_taken(signal, tmp_path):
    path = write_channels(
        tmp_path / "a.edf", [("C3-A2", other_signals()["eeg"], 250), ("EEG X1", signal[:, 1], 250)]
    )
    with pytest.raises(ReadError, match="EEG X1 beats like one; choose with --channel"):
        read(path)


def test_columns_of_text_are_chosen_by_content_heading_or_given_name(signal, tmp_path):
    options = {"fs": 250, "units": "mV"}
    rows = np.column_stack([other_signals()["pulse"], signal[:, 1], np.zeros(1000)])
    path = saved(tmp_path / "log.csv", csv_text(rows, ["a0", "a1", "a2"]))
    assert "channel 2" in read(path, **options).warnings[0]
    for more in ({}, {"channel": "a1"}, {"channel": "V5", "leads": "V1,V5,V6"}):
        assert_allclose(read(path, **options, **more).signal, signal[:, [1]], atol=1e-5)
    path = saved(tmp_path / "log.csv", csv_text(signal[:, :4], ["x", "ecg", "y", "z"]))
    assert read(path, **options).leads == ("ecg",)


def test_a_derived_lead_or_one_of_two_alike_can_be_asked_for(signal, tmp_path):
    recording = open_recording(builders.write_muse(tmp_path, signal), channel="avf,V2")
    assert recording.leads == ("aVF", "V2")
    assert_allclose(recording.read(0, 1000).signal, signal[:, [5, 7]], atol=1e-5)
    path = write_wfdb(tmp_path, signal[:, :2], leads=["ECG", "ECG"])
    assert_allclose(read(path, channel="ECG2").signal, signal[:, [1]], atol=1e-5)


@pytest.mark.parametrize(
    ("format", "unit", "factor"),
    [
        ("wfdb", "uV", 1e-3),
        ("edf", "mV", 1e3),
        ("edf", "uV", 1),
        ("dicom", "mV", 1e3),
        ("muse", "uV", 1),
        ("ishne", "uV", 1),
    ],
)
def test_a_stated_unit_is_overruled_only_on_request(format, unit, factor, signal, tmp_path):
    path = builders.WRITERS[format](tmp_path, signal)
    assert_allclose(read(path, units=unit).signal, signal, atol=1e-5)
    ecg = read(path, override_units=unit)
    assert_allclose(ecg.signal / factor, signal, atol=1e-5)
    assert any("overruled" in warning for warning in ecg.warnings) == (factor != 1)
