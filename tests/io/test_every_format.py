"""What holds for every format."""

import subprocess
import sys
from datetime import datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ecgai.ecg import STANDARD_LEADS
from ecgai.errors import ReadError, SignalError
from ecgai.io import open_recording, read
from ecgai.io.identity import read_identity
from tests.io.builders import BIRTH_YEAR, ID, NAME, WRITERS, saved, write_wfdb


@pytest.mark.parametrize("format", WRITERS)
def test_the_signal_that_was_written_is_read_whatever_the_file_is_called(format, signal, tmp_path):
    path = WRITERS[format](tmp_path, signal).rename(tmp_path / "export")
    ecg = read(path)
    assert (ecg.format, ecg.source, ecg.fs, ecg.leads) == (format, str(path), 250, STANDARD_LEADS)
    assert_allclose(ecg.signal, signal, atol=1e-5)
    assert ecg.warnings == ()


@pytest.mark.parametrize("format", WRITERS)
def test_a_stretch_equals_that_part_of_the_whole(format, signal, tmp_path):
    recording = open_recording(WRITERS[format](tmp_path, signal))
    assert (recording.n_samples, recording.leads, recording.warnings) == (1000, STANDARD_LEADS, ())
    assert_allclose(recording.read(333, 777, ["V2", "aVL"]).signal, signal[333:777, [7, 4]], atol=1e-5)
    assert recording.read(990, 5000).n_samples == 10
    with pytest.raises(SignalError, match="no samples 1000 to 1001"):
        recording.read(1000, 1001)


@pytest.mark.parametrize("format", sorted(WRITERS.keys() - {"wfdb", "csv", "numpy", "hdf5"}))
def test_a_birth_date_becomes_an_age_and_no_identifier_is_kept(format, signal, tmp_path):
    path = WRITERS[format](tmp_path, signal[:250])
    ecg = read(path)
    assert read_identity(path) == (ID, ecg.time, ecg.age, ecg.sex, ecg.statements)
    assert (ecg.age, ecg.sex, ecg.time) == (63, "F", datetime(2021, 2, 6, 7, 8, 9))
    kept = repr({key: value for key, value in vars(ecg).items() if key not in ("signal", "source")})
    assert NAME not in kept
    assert BIRTH_YEAR not in kept
    assert ID not in kept


def test_a_file_whose_tracing_is_damaged_is_still_identified(signal, tmp_path):
    path = WRITERS["muse"](tmp_path, signal[:50])
    identity = read_identity(saved(path, path.read_text().replace("<WaveFormData>", "<WaveFormData>?")))
    assert (identity.patient_id, identity.statements) == (ID, ("Atrial fibrillation with a PVC",))
    assert read_identity(write_wfdb(tmp_path, signal, comments="# <subject_id>: 017\n")).patient_id == "017"
    assert read_identity(write_wfdb(tmp_path, signal)).patient_id is None
    with pytest.raises(ReadError, match=r"muse\.xml: the file is empty"):
        read_identity(saved(path, ""))


@pytest.mark.parametrize("format", WRITERS)
@pytest.mark.parametrize("share", [0.3, 0.95])
def test_a_truncated_file_never_gives_numbers(format, share, signal, tmp_path):
    path = WRITERS[format](tmp_path, signal)
    victim = path.with_suffix(".dat") if format == "wfdb" else path
    data = victim.read_bytes()
    cut = int(share * len(data))
    # Text that is cut within its last cell cannot be told from a shorter record.
    victim.write_bytes(data[: data.rindex(b"\n", 0, cut) + 20 if format == "csv" else cut])
    with pytest.raises(ReadError, match="truncated"):
        read(path)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"\n \n", "empty"),
        (b"Dear colleague,\nthe files follow.\n", "not an ECG"),
        (b"<html><body>Sign in</body></html>", "not an ECG"),
        (b"patient_id,age,death\n1,70,0\n2,61,1\n3,55,0\n", "table of patients"),
        (b"%PDF-1.7\n", "PDF"),
        (np.random.default_rng(0).bytes(4000), "not an ECG"),
    ],
    ids=["empty", "blank", "prose", "html", "cohort", "pdf", "noise"],
)
def test_what_is_not_an_ecg_is_refused_with_the_cause(content, cause, tmp_path):
    (tmp_path / "input").write_bytes(content)
    with pytest.raises(ReadError, match=f"input: .*{cause}"):
        read(tmp_path / "input", fs=500, units="mV")


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    with pytest.raises(ReadError, match=r"absent\.xml: no such file"):
        read(tmp_path / "absent.xml")
    with pytest.raises(ReadError, match="folder"):
        read(tmp_path)


def test_options_that_contradict_the_file_are_reported_and_not_used(signal, tmp_path):
    path = write_wfdb(tmp_path, signal)
    ecg = read(path, fs=500, units="uV", leads=STANDARD_LEADS[::-1])
    assert ecg.fs == 250
    assert_array_equal(ecg.signal, read(path).signal)
    assert sorted(warning.split()[0] for warning in ecg.warnings) == ["--fs", "--leads", "--units"]
    assert read(path, fs=250, units="mV", leads="standard").warnings == ()


def test_leads_names_a_channel_that_the_file_only_calls_ecg(signal, tmp_path):
    path = write_wfdb(tmp_path, signal[:, :2], leads=["ECG", "ECG"])
    assert read(path).leads == ("ECG1", "ECG2")
    assert_allclose(read(path, leads=["I", "II"]).signal, signal[:, :6], atol=1e-5)


def test_reading_wfdb_xml_or_edf_imports_no_heavy_library(signal, tmp_path):
    code = "import sys, ecgai.io; [*map(ecgai.io.read, sys.argv[1:])]; print(*sys.modules)"
    command = [
        sys.executable,
        "-c",
        code,
        *(WRITERS[name](tmp_path, signal) for name in ("wfdb", "muse", "edf")),
    ]
    modules = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert not {"pandas", "wfdb", "scipy", "pydicom", "h5py", "tensorflow"}.intersection(modules)
