import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

from ecgai.ecg import STANDARD_LEADS
from ecgai.errors import ReadError
from ecgai.io import read
from tests.io.builders import EIGHT, by_lead, counts, write_matlab


@pytest.mark.parametrize("options", [{"format": "4"}, {}, {"do_compression": True}], ids=["4", "6", "7"])
def test_a_plain_array_with_or_without_its_facts(options, signal, tmp_path):
    path = tmp_path / "ecg.mat"
    savemat(path, {"val": 5 * counts(signal).T}, **options)
    with pytest.raises(ReadError, match=r"--fs.*--units.*--leads"):
        read(path)
    assert_allclose(read(path, fs=250, units="uV", leads="standard").signal, signal, atol=1e-5)
    facts = {"samplingRate": 250.0, "unit": "mV", "labels": np.array(STANDARD_LEADS[::-1])}
    savemat(path, {"x": signal[:, ::-1].astype("f4"), **facts}, **options)
    assert (read(path).fs, read(path).warnings) == (250, ())
    assert_allclose(read(path).signal, signal, atol=1e-5)


def test_a_variable_for_each_lead_and_a_vector_of_times(signal, tmp_path):
    savemat(tmp_path / "ecg.mat", {"exam": {**dict(by_lead(signal, EIGHT)), "t": np.arange(1000) / 250}})
    ecg = read(tmp_path / "ecg.mat", units="mV")
    assert ecg.fs == 250
    assert_allclose(ecg.signal, signal, atol=1e-5)


def test_biopacs_export(signal, tmp_path):
    labels = {"labels": np.array(["RSP, X", "ECG100C"]), "units": np.array(["Volts", "mV"])}
    savemat(tmp_path / "ecg.mat", {"data": signal[:, :2], "isi": 4, "isi_units": "ms", **labels})
    ecg = read(tmp_path / "ecg.mat")
    assert (ecg.fs, ecg.leads) == (250, ("ECG100C",))
    assert_allclose(ecg.signal[:, 0], signal[:, 1], atol=1e-5)


def test_version_7_3(signal, tmp_path):
    def text(group, name, words):
        group[name] = np.array([[ord(letter)] for letter in words], "u2")
        group[name].attrs["MATLAB_class"] = np.bytes_("char")
        return group[name].ref

    path = tmp_path / "ecg.mat"
    with h5py.File(path, "w", userblock_size=512) as file:
        cells = [[text(file, f"#refs#/{n}", name)] for n, name in enumerate(STANDARD_LEADS)]
        file["ECG/leads"] = np.array(cells, h5py.ref_dtype)
        file["ECG/data"], file["ECG/fs"], file["ECG/age"] = signal.T, [[250.0]], [[63.0]]
        text(file, "ECG/units", "mV"), text(file, "ECG/sex", "Male"), text(file, "ECG/comment", "at rest")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    ecg = read(path)
    assert (ecg.format, ecg.fs, ecg.leads, ecg.age, ecg.sex) == ("matlab", 250, STANDARD_LEADS, 63, "M")
    assert_allclose(ecg.signal, signal, atol=1e-5)


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"a": np.ones(500), "b": np.ones(500)}, "several arrays"),
        ({"ECG": np.array([(np.ones(500),), (np.ones(500),)], [("data", object)])}, "several arrays"),
        ({"ecg": np.ones(500) * 1j}, "no array of samples"),
        ({"ecg": np.zeros(20_000_000, "u1")}, "claims"),
    ],
)
def test_what_is_not_one_recording_is_refused(variables, cause, tmp_path):
    savemat(tmp_path / "ecg.mat", variables, do_compression=True)
    with pytest.raises(ReadError, match=cause):
        read(tmp_path / "ecg.mat", fs=250, units="mV")


def test_a_gain_beside_counts_is_not_passed_over_and_a_cut_variable_is_refused(signal, tmp_path):
    savemat(tmp_path / "ecg.mat", {"ecg": counts(signal[:, 1]), "gain": 200})
    assert "gain" in read(tmp_path / "ecg.mat", fs=250, units="uV").warnings[0]
    path = write_matlab(tmp_path, signal, compressed=True)
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(ReadError, match="truncated"):
        read(path)
