import json
import shutil

import pandas as pd
import pytest

from ecgai.analysis import everything
from ecgai.cli import analyze
from tests.synthetic import simulate, write_wfdb


def files_in(folder):
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())


@pytest.fixture
def analysed(ecgai_cli, ecg_file, tmp_path):
    assert ecgai_cli("analyze", ecg_file, "--out", tmp_path / "out")[0] == 0
    return tmp_path / "out"


def test_a_second_analysis_removes_the_first_and_nothing_else(ecgai_cli, analysed, ecg_file):
    mine = ["notes.txt", "records/0007-copied.html", "records/mine.html", "records/scan.pdf"]
    for name in mine:
        shutil.copy(analysed / "report.html", analysed / name)
    other = write_wfdb(ecg_file.parent, "b", simulate(90)[0])
    assert ecgai_cli("analyze", other, "--out", analysed)[0] == 0
    tables = ["profiles.csv", "results.jsonl", "summary.csv"]
    assert files_in(analysed) == sorted([*mine, *tables, "report.html", "records/0001-b.html"])

    assert ecgai_cli("analyze", other, "--out", analysed, "--no-pages")[0] == 0
    assert files_in(analysed) == sorted(mine + tables)
    assert json.loads((analysed / "results.jsonl").read_text())["report"] is None


def test_a_users_file_under_one_of_our_names_needs_overwrite(ecgai_cli, analysed, ecg_file):
    for name in ("report.html", "summary.csv", "profiles.csv", "results.jsonl", "records/0001-a.html"):
        ours = (analysed / name).read_bytes()
        (analysed / name).write_text("mine")
        status, _, err = ecgai_cli("analyze", ecg_file, "--out", analysed)
        assert (status, (analysed / name).read_text(), name in err) == (2, "mine", True)
        (analysed / name).write_bytes(ours)
    (analysed / "summary.csv").write_text("mine")
    assert ecgai_cli("analyze", ecg_file, "--out", analysed, "--overwrite")[0] == 0


def test_an_analysis_in_which_all_fails_leaves_the_last_one(ecgai_cli, analysed):
    before = {name: (analysed / name).read_bytes() for name in files_in(analysed)}
    assert ecgai_cli("analyze", "absent.hea", "--out", analysed)[0] == 1
    assert {name: (analysed / name).read_bytes() for name in files_in(analysed)} == before


def test_a_stopped_analysis_hides_no_page_resumes_and_leaves_nothing_over(ecgai_cli, tmp_path, monkeypatch):
    def analyze_until_stopped(ecg):
        seen.append(ecg.source[-5])
        if seen == ["b", "c", "d"]:
            raise KeyboardInterrupt
        return plain(ecg)

    seen, plain, out = [], everything.analyze, tmp_path / "out"
    monkeypatch.setattr(everything, "analyze", analyze_until_stopped)
    monkeypatch.setattr(analyze, "_BATCH", 1)
    for name, rate in (("b", 60), ("c", 70), ("d", 80)):
        write_wfdb(tmp_path, name, simulate(rate)[0])
    assert ecgai_cli("analyze", tmp_path, "--out", out, "--jobs", 1)[0] == 130
    assert (len(list(out.glob("[!.]*/[!.]*.html"))), list(out.rglob(".*"))) == (2, [])

    # What a kill leaves: of this release, and of the first.
    (out / "unfinished-analysis/.profiles.partial-7.csv").touch()
    (hidden := out / ".records.partial-7").mkdir()
    shutil.copy(next(out.glob("*/*.html")), hidden / "0001-b.html")
    write_wfdb(tmp_path, "a", simulate(50)[0])
    (tmp_path / "c.hea").unlink()
    (tmp_path / "c.dat").unlink()
    status, _, err = ecgai_cli("analyze", tmp_path, "--out", out, "--jobs", 1)
    assert (status, seen[3:], "skipped" in err) == (0, ["a", "d"], False)
    pages = ["records/0001-a.html", "records/0002-b.html", "records/0003-d.html"]
    assert files_in(out) == ["profiles.csv", *pages, "report.html", "results.jsonl", "summary.csv"]
    assert [path.name for path in out.iterdir() if path.is_dir()] == ["records"]
    summary = pd.read_csv(out / "summary.csv")
    assert (
        summary["heart_rate_bpm"].round().tolist()
        == pd.read_csv(out / "profiles.csv")["heart_rate_bpm"].round().tolist()
        == [50, 60, 80]
    )
    assert all(f"<h1>{page[-6]}.hea</h1>" in (out / page).read_text(encoding="utf-8") for page in pages)
