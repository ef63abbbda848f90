import pytest

from ecgai.errors import ReadError
from ecgai.io import find_ecg_files
from tests.io.builders import WRITERS, apple_text, csv_text, saved, write_dicom, write_wfdb


def test_a_folder_gives_each_recording_once_in_order_and_nothing_else(signal, tmp_path, capsys):
    (inner := tmp_path / "b").mkdir()
    (hidden := tmp_path / ".cache").mkdir()
    expected = [write(inner, signal[:250]) for write in WRITERS.values()]
    expected += [
        write_dicom(tmp_path, signal).rename(tmp_path / "IM0001"),
        saved(tmp_path / "bare.txt", csv_text(signal)),
        saved(tmp_path / "watch.csv", apple_text(signal[:, 0])),
        saved(tmp_path / "whole.hea", "whole/1 12 250 1000\npart 1000\n"),
    ]
    write_wfdb(tmp_path, signal, name="part")
    write_wfdb(hidden, signal)
    for name in ("b/ecg.atr", "b/ecg.ii", "b/._ecg.hea", "LICENSE.txt", "RECORDS", "notes.txt", "plot.png"):
        saved(tmp_path / name, "some words\n")
    saved(tmp_path / "outcomes.csv", "ecg_id,age,death\n1,70,0\n2,55,1\n")
    saved(tmp_path / "REFERENCE.csv", "A1,N\nA2,O\n")
    (inner / "loop").symlink_to(tmp_path)
    assert find_ecg_files([tmp_path]) == sorted(expected)
    assert "REFERENCE.csv, notes.txt, outcomes.csv" in capsys.readouterr().err


def test_damaged_files_are_listed_so_that_they_get_reported(signal, tmp_path):
    damaged = [
        saved(tmp_path / name, "") for name in ("a.csv", "a.dcm", "a.edf", "a.xml", "b.hea", "orphan.dat")
    ]
    damaged.append(saved(tmp_path / "cut.csv", "I,II,III,aVR\n"))
    damaged.append(saved(tmp_path / "watch.csv", apple_text(signal[:0, 0])))
    assert find_ecg_files([tmp_path]) == sorted(damaged)


def test_named_files_pass_through_and_an_empty_folder_is_an_error(tmp_path):
    named = [tmp_path / "z.xml", saved(tmp_path / "notes.txt", "words")]
    assert find_ecg_files(map(str, named)) == named
    with pytest.raises(ReadError, match=r"holds no ECG files.*notes\.txt"):
        find_ecg_files(tmp_path)
