"""MUSE, CardioSoft, Philips, Mortara, Schiller, aECG and DICOM."""

import base64
import copy
import re

import numpy as np
import pydicom
import pytest
from numpy.testing import assert_allclose
from pydicom import examples

from ecgai.ecg import STANDARD_LEADS
from ecgai.errors import ReadError
from ecgai.io import limits, read
from tests.io import builders
from tests.io.builders import EIGHT, by_lead, muse_text, muse_waveform, saved, twelve_leads


def test_muse_keeps_what_the_cart_measured_and_joins_its_statements(signal, tmp_path):
    ecg = read(builders.write_muse(tmp_path, signal))
    assert ecg.measurements == {"heart_rate_bpm": 72, "rr_ms": 830, "qt_ms": 380, "r_axis_deg": -20}
    assert ecg.statements == ("Atrial fibrillation with a PVC",)


def test_muse_rr_in_samples_is_not_taken_for_milliseconds(signal, tmp_path):
    text = muse_text(muse_waveform(by_lead(signal, EIGHT), 250), rr=208)
    assert "rr_ms" not in read(saved(tmp_path / "ecg.xml", text)).measurements


def test_muse_extra_leads_follow_the_standard_ones(tmp_path):
    signal = twelve_leads(fs=500)
    text = muse_text(muse_waveform([("V3R", -signal[:, 8]), *by_lead(signal)], 500))
    ecg = read(saved(tmp_path / "ecg.xml", text))
    assert (ecg.fs, ecg.leads) == (500, (*STANDARD_LEADS, "V3R"))
    assert_allclose(ecg.signal, np.column_stack([signal, -signal[:, 8]]), atol=1e-5)


@pytest.mark.parametrize("fs", [250, 500])
@pytest.mark.parametrize("offset_unit", ["ms", "samples"])
@pytest.mark.parametrize("n_waveforms", [1, 2])
def test_muse_short_strips_keep_their_time_slots(fs, offset_unit, n_waveforms, tmp_path):
    signal, slot = twelve_leads(10, fs), int(2.5 * fs)
    expected, short = np.full_like(signal, np.nan), []
    for column, name in enumerate(STANDARD_LEADS):
        during = slice(column // 3 * slot, (column // 3 + 1) * slot)
        expected[during, column] = signal[during, column]
        short.append((name, signal[during, column], column // 3 * (2500 if offset_unit == "ms" else slot)))
    expected[:, [1, 6, 10]] = signal[:, [1, 6, 10]]
    long = by_lead(signal, ["II", "V1", "V5"])
    groups = [long + short] if n_waveforms == 1 else [short, long]
    ecg = read(saved(tmp_path / "ecg.xml", muse_text("".join(muse_waveform(group, fs) for group in groups))))
    assert_allclose(ecg.signal, expected, atol=1e-5)
    assert ["75%" in warning for warning in ecg.warnings] == [True]


def test_muse_refuses_a_changed_sample_and_a_lone_median(signal, tmp_path):
    text = muse_text(muse_waveform(by_lead(signal, EIGHT), 250))
    at = text.index("<WaveFormData>") + 30
    with pytest.raises(ReadError, match=r"lead I .*CRC32"):
        read(saved(tmp_path / "ecg.xml", text[:at] + ("B" if text[at] == "A" else "A") + text[at + 1 :]))
    with pytest.raises(ReadError, match="no rhythm waveform"):
        read(saved(tmp_path / "ecg.xml", text.replace(">Rhythm<", ">Median<")))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_xml_saved_again_in_another_encoding_reads_alike(encoding, signal, tmp_path):
    path = builders.write_cardiosoft(tmp_path, signal)
    ecg = read(saved(path, path.read_text("latin-1"), encoding))
    assert (ecg.statements, ecg.measurements) == (("Unauffällig",), {"pr_ms": 172})
    assert_allclose(ecg.signal, signal, atol=1e-5)


@pytest.mark.parametrize(
    ("encoding", "saved_as"), [("windows-1251", "cp1251"), ("GBK", "gbk"), ("GBK", "utf-8")]
)
def test_xml_in_a_declared_code_page_keeps_its_statements_and_no_signature(
    encoding, saved_as, signal, tmp_path
):
    path = builders.write_cardiosoft(tmp_path, signal[:10])
    text = path.read_text("latin-1").replace("ISO8859-1", encoding)
    text = text.replace("Unauffällig", "Синусовый ритм Confirmed&#160;by Dr Who")
    assert read(saved(path, text, saved_as)).statements == ("Синусовый ритм",)


@pytest.mark.parametrize(
    "entity", ['<!ENTITY a "aaaa"><!ENTITY b "&a;&a;">', '<!ENTITY b SYSTEM "secret.txt">']
)
def test_xml_entities_are_never_expanded(entity, tmp_path):
    saved(tmp_path / "secret.txt", "secret")
    with pytest.raises(ReadError, match="entities"):
        read(saved(tmp_path / "ecg.xml", f"<!DOCTYPE RestingECG [{entity}]><RestingECG>&b;</RestingECG>"))


def test_a_dtd_is_not_read(signal, tmp_path):
    dtd = saved(tmp_path / "restecg.dtd", "this would not parse <<<")
    path = builders.write_muse(tmp_path, signal)
    assert read(saved(path, path.read_text().replace("restecg.dtd", dtd.as_uri()))).n_samples == len(signal)


def test_xml_past_the_limits_is_refused(tmp_path, monkeypatch):
    with pytest.raises(ReadError, match="nested"):
        read(saved(tmp_path / "ecg.xml", "<RestingECG>" + "<a>" * 50_000))
    monkeypatch.setattr(limits, "MAX_XML_ELEMENTS", 100)
    with pytest.raises(ReadError, match="more than 100 elements"):
        read(saved(tmp_path / "ecg.xml", "<RestingECG>" + "<a/>" * 100))
    monkeypatch.setattr(limits, "MAX_PARSED_BYTES", 100)
    with pytest.raises(ReadError, match="limit"):
        read(tmp_path / "ecg.xml")


def test_a_time_offset_of_years_is_refused_before_memory_is_taken(signal, tmp_path):
    text = muse_text(muse_waveform([("I", signal[:, 0]), ("II", signal[:, 1], 10**12)], 250))
    with pytest.raises(ReadError, match="time offsets"):
        read(saved(tmp_path / "ecg.xml", text))


def test_philips_loses_its_calibration_pulse_and_nothing_else(tmp_path):
    signal = twelve_leads(11, 100)
    assert read(builders.write_philips(tmp_path, signal, 100)).duration_s == 11
    signal[1070:1090] = 1
    assert_allclose(read(builders.write_philips(tmp_path, signal, 100)).signal, signal[:1000], atol=1e-5)


@pytest.mark.parametrize("encoding", ["Base64", "Plain"])
def test_philips_uncompressed_and_its_verdict_as_the_last_statement(encoding, signal, tmp_path):
    path = builders.write_philips(tmp_path, signal[:10])
    digital = builders.counts(signal).T.ravel()
    data = base64.b64encode(digital).decode() if encoding == "Base64" else " ".join(map(str, digital))
    text = path.read_text("utf-16").replace('"Base64" compression="XLI"', f'"{encoding}"')
    ecg = read(saved(path, re.sub(r'"40">[^<]*', f'"4000">{data}', text)))
    assert_allclose(ecg.signal, signal, atol=1e-5)
    assert ecg.statements == ("Sinus rhythm", "NORMAL ECG")
    with pytest.raises(ReadError, match="not of the length claimed"):
        read(saved(path, re.sub(r'"40">[^<]*', f'"5000">{data}', text)))


def test_mortara_and_schiller_keep_what_the_cart_measured_and_said(signal, tmp_path):
    both = {"heart_rate_bpm": 72, "pr_ms": 160, "qt_ms": 380, "r_axis_deg": -20}
    ecg = read(builders.write_mortara(tmp_path, signal[:50]))
    assert ecg.measurements == both | {"rr_ms": 830, "qrs_ms": 90, "qtc_ms": 402}
    assert ecg.statements == ("SINUS RHYTHM",)
    ecg = read(builders.write_schiller(tmp_path, signal[:50]))
    assert (ecg.measurements, ecg.statements) == (both, ("SINUSRHYTHMUS", "NORMALES EKG"))


def test_dicom_gives_a_snomed_code_as_a_statement(signal, tmp_path):
    dataset, note, code = builders.dicom_dataset(signal), pydicom.Dataset(), pydicom.Dataset()
    code.CodeValue, code.CodingSchemeDesignator, code.CodeMeaning = "164889003", "SCT", "Vorhofflimmern"
    note.ConceptCodeSequence = [code]
    dataset.WaveformAnnotationSequence = [note]
    assert read(builders.save_dicom(dataset, tmp_path / "ecg.dcm")).statements == ("SNOMED CT 164889003",)


def test_aecg_sets_recorded_in_turns_keep_their_time_slots(signal, tmp_path):
    first = builders.aecg_set(by_lead(signal[:500], ["V1"]), 250)
    second = builders.aecg_set(by_lead(signal[500:], ["V4"]), 250, "20210206070811.000")
    expected = signal[:, [6, 9]]
    expected[500:, 0] = expected[:500, 1] = np.nan
    assert_allclose(
        read(saved(tmp_path / "ecg.xml", builders.aecg_text(first + second))).signal, expected, atol=1e-5
    )


def test_the_demo_dicom_agrees_with_pydicom_and_its_cart():
    ecg = read(examples.get_path("waveform"))
    assert_allclose(ecg.signal, examples.waveform.waveform_array(0) / 1000, atol=1e-6)
    assert [ecg.measurements[key] for key in ("rr_ms", "pr_ms", "qrs_ms", "qt_ms")] == [982, 161, 75, 368]
    assert (ecg.fs, ecg.age, ecg.sex, ecg.warnings) == (1000, 42, "F", ())
    assert ecg.statements == ("RITMO SINUSALE", "ECG NORMALE")


def test_dicom_skips_a_median_that_comes_first_and_reads_deflated_files(signal, tmp_path):
    dataset = builders.dicom_dataset(signal)
    median = copy.deepcopy(builders.dicom_dataset(signal[:300] * 2).WaveformSequence[0])
    median.WaveformOriginality = "DERIVED"
    dataset.WaveformSequence.insert(0, median)
    path = builders.save_dicom(dataset, tmp_path / "ecg.dcm", pydicom.uid.DeflatedExplicitVRLittleEndian)
    assert_allclose(read(path).signal, signal, atol=1e-5)


@pytest.mark.parametrize("padding", [-32768, 100])
def test_dicom_padding_is_unrecorded_even_where_the_signal_also_takes_its_value(padding, signal, tmp_path):
    digital = builders.counts(signal + 0.5)
    digital[400:, 11] = padding
    dataset = builders.dicom_dataset(signal)
    dataset.WaveformSequence[0].WaveformData = digital.tobytes()
    dataset.WaveformSequence[0].add_new("WaveformPaddingValue", "OW", np.int16(padding).tobytes())
    signal[400:, 11] = np.nan
    assert_allclose(read(builders.save_dicom(dataset, tmp_path / "ecg.dcm")).signal, signal, atol=1e-5)


def test_dicom_without_a_voltage_or_a_waveform_is_refused(signal, tmp_path):
    dataset = builders.dicom_dataset(signal)
    del dataset.WaveformSequence[0].ChannelDefinitionSequence[2].ChannelSensitivity
    with pytest.raises(ReadError, match="lead III has no sensitivity"):
        read(builders.save_dicom(dataset, tmp_path / "ecg.dcm"))
    with pytest.raises(ReadError, match="not an ECG"):
        read(examples.get_path("ct"))


def test_one_real_recording_reads_alike_from_aecg_and_dicom(real_data):
    aecg = read(real_data("formats") / "aecg/hl7_example_ecgtoolkit.xml")
    dicom = read(real_data("formats") / "dicom/ecgtoolkit_example.dcm")
    assert (aecg.fs, aecg.leads, aecg.age, aecg.time) == (dicom.fs, dicom.leads, dicom.age, dicom.time)
    assert_allclose(aecg.signal, dicom.signal, atol=1e-6)
    assert dicom.measurements.items() <= aecg.measurements.items()


@pytest.mark.parametrize("vendor", ["muse", "cardiosoft", "philips"])
def test_real_exports_are_plausible_and_beat_at_the_rate_that_their_cart_reports(vendor, real_data):
    from scipy.signal import find_peaks

    paths = sorted((real_data("formats") / vendor).glob("*.xml"))
    assert paths
    for path in paths:
        ecg = read(path)
        assert (ecg.leads, ecg.duration_s, ecg.warnings) == (STANDARD_LEADS, 10, ())
        slope = np.abs(np.diff(ecg.signal, axis=0)).sum(axis=1)
        beats, _ = find_peaks(slope, height=0.4 * slope.max(), distance=0.35 * ecg.fs)
        rate = 60 * ecg.fs / np.diff(beats).mean()
        assert rate == pytest.approx(ecg.measurements["heart_rate_bpm"], rel=0.05)
