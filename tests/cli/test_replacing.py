import json
import os

import numpy as np
import openpyxl
import pandas as pd
import pytest

from ecgai.cli import info
from tests.synthetic import simulate

COHORT = "patient,path,died\n17,a.hea,1\n"


@pytest.mark.parametrize("command", ["info", "segment", "rhythm", "predict", "profile"])
def test_only_an_empty_file_or_the_commands_own_table_is_replaced(ecgai_cli, ecg_file, tmp_path, command):
    out = tmp_path / "cohort.csv"
    out.write_text(COHORT)
    status, _, err = ecgai_cli(command, ecg_file, "--out", out)
    assert (status, out.read_text()) == (2, COHORT)
    assert f"{out}: exists already" in err
    assert "--overwrite" in err
    out.write_text("")
    assert [ecgai_cli(command, ecg_file, "--out", out)[0] for _ in range(2)] == [0, 0]

    other = "info" if command != "info" else "segment"
    assert ecgai_cli(other, ecg_file, "--out", out)[0] == 2
    table = pd.read_csv(out)
    table.insert(2, "read_by_me", "normal")
    table.to_csv(out, index=False)
    assert ecgai_cli(command, ecg_file, "--out", out)[0] == 2
    assert ecgai_cli(command, ecg_file, "--out", out, "--overwrite")[0] == 0
    assert "read_by_me" not in pd.read_csv(out)


@pytest.mark.parametrize("name", ["t.tsv", "t.parquet", "t.xlsx"])
def test_every_kind_of_table_is_known_again(ecgai_cli, ecg_file, tmp_path, name):
    out = tmp_path / name
    assert [ecgai_cli("info", ecg_file, "--out", out)[0] for _ in range(2)] == [0, 0]
    out.write_bytes(b"\xff\xfe not a table")
    assert ecgai_cli("info", ecg_file, "--out", out)[0] == 2


def test_a_table_of_the_first_release_is_known_and_a_workbook_saved_since_is_not(
    ecgai_cli, ecg_file, tmp_path
):
    old, book = tmp_path / "old.csv", tmp_path / "t.xlsx"
    old.write_text("source,heart_rate_bpm,rr_ms,p_ms,pr_ms,qrs_ms,qt_ms,qtc_ms,warnings,error\n")
    assert ecgai_cli("segment", ecg_file, "--out", old)[0] == 0
    ecgai_cli("info", ecg_file, "--out", book)
    edited = openpyxl.load_workbook(book)
    edited.properties.lastModifiedBy = "a reader"
    edited.save(book)
    assert ecgai_cli("info", ecg_file, "--out", book)[0] == 2


@pytest.mark.parametrize("way", ["named", "in a folder", "by a link", "by a hard link", "in a cohort"])
def test_an_input_is_never_replaced(ecgai_cli, tmp_path, way):
    (folder := tmp_path / "ecgs").mkdir()
    samples, link, cohort = folder / "s.csv", tmp_path / "link.csv", tmp_path / "cohort.csv"
    np.savetxt(samples, simulate()[0].signal[:, :3], "%.3f", ",", header="I,II,V1", comments="")
    (os.link if "hard" in way else os.symlink)(samples, link)
    cohort.write_text("patient,path\n1,ecgs/s.csv\n")
    before = samples.read_bytes()
    given = {"in a folder": folder, "in a cohort": cohort}.get(way, samples)
    for out in [link] if "link" in way else {samples, given} - {folder}:
        status, _, err = ecgai_cli("info", given, "--fs", 500, "--units", "mV", "--out", out, "--overwrite")
        assert (status, "one of the inputs" in err) == (2, True)
    assert samples.read_bytes() == link.read_bytes() == before


def test_an_earlier_table_among_the_ecgs_is_no_input(ecgai_cli, ecg_file):
    out = ecg_file.with_name("profiles.csv")
    out.touch()
    for _ in range(2):
        status, _, err = ecgai_cli("profile", ecg_file.parent, "--out", out)
        assert (status, "skipped" in err, len(pd.read_csv(out))) == (0, False, 1)


@pytest.mark.parametrize("name", ["p.problems.csv", "p.weights.txt"])
def test_the_files_beside_a_table_of_profiles_are_under_the_rule(ecgai_cli, ecg_file, tmp_path, name):
    (tmp_path / name).write_text("my notes")
    assert ecgai_cli("profile", ecg_file, "--out", tmp_path / "p.csv")[0] == 2
    assert (tmp_path / name).read_text() == "my notes"


def test_a_file_saved_during_the_work_is_kept_and_so_is_the_work(ecgai_cli, ecg_file, tmp_path, monkeypatch):
    out, columns = tmp_path / "t.csv", info._columns
    with monkeypatch.context() as patch:
        patch.setattr(info, "_columns", lambda result: out.write_text(COHORT) and columns(result))
        assert (ecgai_cli("info", ecg_file, "--out", out)[0], out.read_text()) == (2, COHORT)
    assert "resuming: 1 ECGs" in ecgai_cli("info", ecg_file, "--out", out, "--overwrite")[2]


def test_explain_replaces_only_its_own_figure(ecgai_cli, ecg_file, tmp_path):
    out = tmp_path / "figure.svg"
    command = ["explain", ecg_file, "--weights", "lvh-profile", "--out", out]
    out.write_text("<svg>mine</svg>")
    assert (ecgai_cli(*command)[0], out.read_text()) == (2, "<svg>mine</svg>")
    assert ecgai_cli(*command, "--overwrite")[0] == 0
    # It gets past the rule, to the file that is not there.
    assert "no such file" in ecgai_cli("explain", tmp_path / "absent.hea", *command[2:])[2]


def test_files_that_cannot_be_read_are_counted_and_named(ecgai_cli, ecg_file):
    for number in range(12):
        ecg_file.with_name(f"scan{number:02}.pdf").write_bytes(b"%PDF-1.4")
    ecg_file.with_name("more.zip").write_bytes(b"PK\x03\x04")
    ecg_file.with_name("a.atr").write_bytes(b"\0\0")
    status, out, err = ecgai_cli("info", ecg_file.parent, "--json")
    assert (status, json.loads(out)["source"]) == (0, str(ecg_file))
    assert "skipped 13 files in no format that ecgai reads (12 .pdf, 1 .zip), such as more.zip" in err
