import tracemalloc
from datetime import datetime
from itertools import islice

import numpy as np
import pytest
import wfdb
from numpy.testing import assert_allclose
from scipy.io import savemat

from ecgai.ecg import STANDARD_LEADS
from ecgai.errors import ReadError
from ecgai.io import open_recording, read
from tests.io.builders import NAME, counts, saved, write_wfdb


def edit(path, old, new):
    assert old in path.read_text()
    return saved(path, path.read_text().replace(old, new))


@pytest.mark.parametrize("format", ["16", "212", "24", "32", "516"])
def test_it_agrees_with_the_wfdb_package_on_any_stretch(format, signal, tmp_path):
    chest = signal[:999, 6:9] * [1, 1000, 1]
    chest[100:120, 0] = np.nan
    layout = {"units": ["mV", "uV", "mV"], "sig_name": ["v1", "V2", "ECG V3"], "fmt": [format] * 3}
    wfdb.wrsamp("ecg", 250, p_signal=chest, write_dir=str(tmp_path), **layout)
    expected = wfdb.rdrecord(str(tmp_path / "ecg")).p_signal / [1, 1000, 1]
    recording = open_recording(tmp_path / "ecg.hea")
    assert recording.leads == ("V1", "V2", "V3")
    assert not any("checksum" in warning for warning in recording.warnings)
    for start, stop in [(0, 999), (1, 2), (101, 998), (998, 999)]:
        assert_allclose(recording.read(start, stop).signal, expected[start:stop], atol=1e-5)


@pytest.mark.parametrize("format", ["16", "212", "32"])
def test_a_lead_with_several_samples_a_frame_keeps_its_own_rate(format, signal, tmp_path):
    channels = [signal[::8, 0], signal[:, 1], signal[:, 6], signal[::2, 7]]
    layout = {"sig_name": ["RESP", "II", "V1", "V2"], "samps_per_frame": [1, 8, 8, 4], "units": ["mV"] * 4}
    scale = {"fmt": [format] * 4, "adc_gain": [200] * 4, "baseline": [0] * 4}
    wfdb.wrsamp("a", 31.25, e_p_signal=channels, write_dir=str(tmp_path), **layout, **scale)
    whole = saved(tmp_path / "whole.hea", "whole/2 4 31.25 250\na 125\na 125\n")
    for path, repeats in [(tmp_path / "a.hea", 1), (whole, 2)]:
        recording, expected = open_recording(path), np.tile(signal, (repeats, 1))
        assert (recording.fs, recording.duration_s, recording.leads) == (250, 4 * repeats, ("II", "V1"))
        assert recording.warnings[1:] == ("left out because they are sampled more slowly: V2",)
        assert_allclose(recording.read(3, 1203).signal, expected[3:1203, [1, 6]], atol=1e-5)
        assert_allclose(read(path, channel="V2").lead("V2"), expected[::2, 7], atol=1e-5)


@pytest.mark.parametrize("folder", ["sub/", "C:\\study\\", "/data/2021/"])
def test_a_signal_beside_the_header_is_found_whatever_folder_the_header_names(folder, signal, tmp_path):
    path = edit(
        edit(write_wfdb(tmp_path, signal), "ecg 12", f"{folder}ecg 12"), "ecg.dat", f"{folder}ecg.dat"
    )
    assert_allclose(read(path).signal, signal, atol=1e-5)
    (tmp_path / "sub").mkdir()
    (tmp_path / "ecg.dat").rename(tmp_path / "sub/ecg.dat")
    with pytest.raises(ReadError, match="outside"):
        read(path)


def test_annotations_named_ecg_are_not_a_signal(signal, tmp_path):
    wfdb.wrann("holter", "ecg", np.arange(1, 200) * 110, ["N"] * 199, write_dir=str(tmp_path))
    with pytest.raises(ReadError, match="WFDB annotation file"):
        read(tmp_path / "holter.ecg")
    np.append(counts(signal[:, 1]), np.int16(0)).tofile(tmp_path / "holter.ecg")
    with pytest.raises(ReadError, match="bare samples"):
        read(tmp_path / "holter.ecg")


def test_a_mat_signal_is_read_only_in_the_layout_that_its_header_describes(signal, tmp_path):
    header = edit(write_wfdb(tmp_path, signal), ".dat 16 ", ".mat 16+24 ")
    savemat(tmp_path / "ecg.mat", {"val": counts(signal).T}, format="4")
    for path in (header, tmp_path / "ecg.mat", tmp_path / "ecg"):
        assert_allclose(read(path).signal, signal, atol=1e-5)
    for matrix, version in [(counts(signal).T, "5"), (counts(signal), "4"), (signal.T, "4")]:
        savemat(tmp_path / "ecg.mat", {"val": matrix}, format=version)
        with pytest.raises(ReadError, match="not the plain leads × samples matrix"):
            read(header)


def test_leads_go_by_name_not_position(signal, tmp_path):
    order = [0, 1, 2, 3, 5, 4, *range(6, 12)]
    path = write_wfdb(tmp_path, signal[:, order], leads=[STANDARD_LEADS[i].upper() for i in order])
    assert_allclose(read(path).signal, signal, atol=1e-5)


def test_segments_with_different_leads_and_gaps_keep_their_place(signal, tmp_path):
    write_wfdb(tmp_path, signal[:400, [1, 6]], name="a", leads=["II", "V1"])
    write_wfdb(tmp_path, signal[500:, [6]], name="b", leads=["V1"])
    saved(tmp_path / "layout.hea", "layout 2 250 0\n~ 0 200/mV 16 0 0 0 0 II\n~ 0 200/mV 16 0 0 0 0 V1\n")
    path = saved(tmp_path / "whole.hea", "whole/4 2 250 1000\nlayout 0\na 400\n~ 100\nb 500\n")
    expected = wfdb.rdrecord(str(tmp_path / "whole")).p_signal
    assert np.isnan(expected[400:500]).all()
    assert_allclose(read(path).signal, expected, atol=1e-5)
    for start, stop in [(399, 501), (400, 500), (0, 400), (500, 1000)]:
        assert_allclose(open_recording(path).read(start, stop).signal, expected[start:stop], atol=1e-5)
    (tmp_path / "b.dat").write_bytes(b"12")
    with pytest.raises(ReadError, match=r"whole\.hea: segment b: b\.dat is truncated"):
        read(path)


def test_other_signals_are_left_out_and_a_record_of_them_alone_is_refused(signal, tmp_path):
    ecg = read(write_wfdb(tmp_path, signal[:, :3], leads=["RESP", "II", "PLETH"]))
    assert ecg.leads == ("II",)
    assert_allclose(ecg.lead("II"), signal[:, 1], atol=1e-5)
    assert "RESP, PLETH" in ecg.warnings[0]
    with pytest.raises(ReadError, match="no channel is an ECG"):
        read(write_wfdb(tmp_path, signal[:, :2], leads=["EEG C3", "ABP"]))


@pytest.mark.parametrize(
    ("comments", "age", "sex", "statements"),
    [
        ("#Age: 70\n#Sex: Male\n#Dx: 1,22\n", 70, "M", ("SNOMED CT 1", "SNOMED CT 22")),
        ("#<age>: 51\n#<sex>: F\n#<diagnoses>:\n#Sinus rhythm.\n", 51, "F", ("Sinus rhythm.",)),
        (f"# -1 M 742 654 x1\n# {NAME}\n", None, "M", ()),
        ("# Age: 300\n# Sex: Unknown\n# Stage: 4\n", None, None, ()),
    ],
)
def test_comments_give_age_sex_and_diagnoses(comments, age, sex, statements, signal, tmp_path):
    path = edit(write_wfdb(tmp_path, signal, comments=comments), "250 1000", "250 1000 07:08:09 06/02/2021")
    ecg = read(path)
    assert (ecg.age, ecg.sex, ecg.statements, ecg.time) == (
        age,
        sex,
        statements,
        datetime(2021, 2, 6, 7, 8, 9),
    )


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("250 1000", "250 999999999999999", "truncated"),
        ("ecg 12", "ecg 13", "12 of 13 signals"),
        ("ecg.dat", "../ecg.dat", "outside"),
        ("ecg.dat", "other.dat", "other.dat is missing"),
        ("16 200/mV", "17 200/mV", "sample format"),
        ("200/mV", "2x0/mV", "malformed"),
        ("12 250", "12 0", "sampling rate"),
        ("12 250 1000", "12", "--fs"),
        (" V6", " V5", "V5 appears more than once"),
    ],
)
def test_a_wrong_header_is_refused(old, new, cause, signal, tmp_path):
    with pytest.raises(ReadError, match=cause):
        read(edit(write_wfdb(tmp_path, signal), old, new))


def test_a_changed_sample_fails_the_checksum_and_a_missing_gain_is_reported(signal, tmp_path):
    path = write_wfdb(tmp_path, signal)
    digital = counts(signal)
    digital[5, 8] += 1
    digital.tofile(tmp_path / "ecg.dat")
    assert read(path).warnings == ("the header's checksum fails for V3: the samples may be damaged",)
    assert "no gain" in read(edit(path, "200/mV", "0/mV")).warnings[0]


def test_a_14_day_holter_is_streamed_in_bounded_memory(signal, tmp_path):
    n_samples = 14 * 86_400 * 250
    with (tmp_path / "holter.dat").open("wb") as file:
        file.seek(2 * (n_samples - len(signal)))
        file.write(counts(signal[:, 1]).tobytes())
    path = saved(tmp_path / "holter.hea", f"holter 1 250 {n_samples}\nholter.dat 16 200/mV 16 0 0 0 0 II\n")
    tracemalloc.start()
    try:
        end = open_recording(path).read(n_samples - len(signal), n_samples)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert_allclose(end.lead("II"), signal[:, 1], atol=1e-5)
    assert any("excerpts" in warning and "flat" in warning for warning in end.warnings)
    assert peak < 20e6


@pytest.mark.parametrize(
    "name", ["ludb", "cinc2017", "mitdb", "vfdb", "nstdb", "ptbxl", "chapman", "samitrop"]
)
def test_real_records_agree_with_the_wfdb_package(name, real_data):
    headers = list(islice(real_data(name).rglob("*.hea"), 1))
    if not headers:
        pytest.skip(f"{name} is not in WFDB format here")
    recording = open_recording(headers[0])
    stop = min(recording.n_samples, 5000)
    reference = wfdb.rdrecord(str(headers[0].with_suffix("")), sampfrom=7, sampto=stop)
    names = recording.leads if len(set(reference.sig_name)) == 1 else reference.sig_name
    assert recording.fs == reference.fs
    assert_allclose(recording.read(7, stop, names).signal, reference.p_signal, atol=1e-5)
