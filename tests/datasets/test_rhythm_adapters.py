import json
import math

import numpy as np
import pandas as pd
import pytest
import wfdb

from ecgai.cohorts.episode_table import episode_records
from ecgai.cohorts.rhythm_labels import RHYTHMS
from ecgai.datasets.afpdb import afpdb_records
from ecgai.datasets.cinc2015 import cinc2015_records
from ecgai.datasets.cinc2017 import cinc2017_records
from ecgai.datasets.irhythm import irhythm_records
from ecgai.datasets.mitdb import mitdb_records, vfdb_records
from ecgai.datasets.ptbxl import ptbxl_records, stated_rhythm
from ecgai.errors import DataError
from ecgai.studies.rhythm.config import Config
from ecgai.studies.rhythm.sources import Cohort
from tests.analysis.rhythm.fixtures import heartbeats, write_wfdb

HEADER = "path,patient,rhythm,start_s,end_s\n"


def test_cinc_takes_the_final_labels_and_counts_what_is_missing(tmp_path, capsys):
    write_wfdb(tmp_path / "training2017", "A00001", heartbeats(9, 300), 300, ["ECG"])
    (tmp_path / "training2017" / "REFERENCE.csv").write_text("A00001,N\n")
    with pytest.raises(DataError, match=r"REFERENCE-v3\.csv: not found"):
        cinc2017_records(tmp_path)
    (tmp_path / "REFERENCE-v3.csv").write_text("A00001,~\nA00002,N\n")
    (record,) = cinc2017_records(tmp_path)
    assert (record.episodes[0].rhythm, record.read().duration_s) == ("~", 9)
    assert "1 listed but missing" in capsys.readouterr().err


def marked(folder, name, notes):
    write_wfdb(folder, name, heartbeats(10 * len(notes), 100), 100)
    samples = 1000 * np.arange(len(notes))
    wfdb.wrann(name, "atr", samples, ["+"] * len(notes), aux_note=notes, fs=100, write_dir=str(folder))


def test_mitdb_joins_201_and_202_and_leaves_pacing_unlabelled(tmp_path):
    marked(tmp_path, "201", ["(N", "(P", "(B", "(AFL"])
    marked(tmp_path, "202", ["(N"])
    first, second = mitdb_records(tmp_path)
    assert first.patient == second.patient
    assert first.episodes == [("SINUS", 0, 10), ("BIGEMINY", 20, 30), ("AF", 30, math.inf)]


def test_vfdbs_first_degree_block_is_not_bigeminy_and_its_noise_is_unlabelled(tmp_path):
    marked(tmp_path, "418", ["(BI", "(NOISE", "(VT"])
    assert vfdb_records(tmp_path)[0].episodes == [("SINUS", 0, 10), ("VT", 20, math.inf)]


def test_irhythm_episodes_are_one_based_and_inclusive_and_readers_go_by_id(tmp_path):
    np.arange(-3000, 3000).astype("<i2").tofile(tmp_path / "ab_0001.ecg")
    for slot, reviewer, second in (("grp1", [4, 5, 6], "AFL"), ("rev0", 7, "SUDDEN_BRADY")):
        marks = [("NSR", 1, 2000), (second, 2001, 6000)]
        episodes = [dict(zip(("rhythm_name", "onset", "offset"), mark, strict=True)) for mark in marks]
        labelling = json.dumps({"reviewer_id": reviewer, "episodes": episodes})
        (tmp_path / f"ab_0001_{slot}.episodes.json").write_text(labelling)
    (record,) = irhythm_records(tmp_path)
    assert record.episodes == [("SINUS", 0, 10), ("AF", 10, 30)]
    assert record.readers == {"7": [("SINUS", 0, 10), ("AVB", 10, 30)]}
    assert record.read().signal[0, 0] == pytest.approx(-3)
    (tmp_path / "ab_0001_grp1.episodes.json").unlink()
    with pytest.raises(DataError, match=r"ab_0001\.ecg: needs one"):
        irhythm_records(tmp_path)


def test_ptbxl_uses_the_rate_that_is_present_and_only_clear_statements(tmp_path):
    write_wfdb(tmp_path, "1_lr", heartbeats(10, 100), 100)
    rows = ["ecg_id,patient_id,scp_codes,filename_lr,filename_hr"]
    rows += [f"{n},15709.0,\"{{'NORM': 100.0, 'SR': 0.0}}\",{n}_lr,{n}_hr" for n in (1, 2)]
    (tmp_path / "ptbxl_database.csv").write_text("\n".join(rows))
    (row,) = ptbxl_records(tmp_path).itertuples()
    assert (row.patient, row.path.name, stated_rhythm(row.codes)) == ("15709", "1_lr.hea", "SINUS")
    assert [stated_rhythm(codes) for codes in ({"AFLT"}, {"SR", "BIGU"}, {"AFLT", "SVTAC"})] == [
        "AF",
        None,
        None,
    ]


def table(tmp_path, text):
    for name in "ab":
        write_wfdb(tmp_path, name, np.column_stack([heartbeats(30, 100)] * 2), 100, ["V1", "II"])
    (tmp_path / "episodes.csv").write_text(text, encoding="utf-8")
    return tmp_path


def test_an_episode_table_is_read_as_a_spreadsheet_saves_it(tmp_path):
    text = "\ufeffPath;Patient;Rhythm;Start s;End s\n"
    text += "a.hea;007;vt;12,5;30\nb.hea;8;AF;;\n.\\a.hea;007;Sinus;0;12,5\n"
    a, b = episode_records(table(tmp_path, text), RHYTHMS)
    assert (a.name, a.patient, a.leads) == ("a.hea", "007", ["II"])
    assert a.episodes == [("SINUS", 0, 12.5), ("VT", 12.5, 30)]
    assert b.episodes == [("AF", 0, math.inf)]


def test_an_episode_table_can_give_the_rate_and_unit(tmp_path):
    np.save(tmp_path / "c.npy", 1000 * heartbeats(10, 250))
    (record,) = episode_records(table(tmp_path, f"{HEADER[:-1]},fs,units\nc.npy,1,AF,0,10,250,uV\n"), RHYTHMS)
    assert (record.read().duration_s, record.read().signal.max()) == pytest.approx((10, 1), abs=0.02)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a.hea,1,AFIB,0,10", "row 2: the rhythm 'AFIB' is none of"),
        ("a.hea,1,AF,10,5", "row 2: give 0 <= start_s < end_s"),
        ("a.hea,1,AF,10,", "row 2: give 0 <= start_s < end_s"),
        ("a.hea,1,AF,0,6000", "row 2: .*must be in seconds"),
        ("a.hea,1,AF,0,10\na.hea,1,VT,9,12", "row 3: the episode overlaps"),
        ("a.hea,1,AF,0,10\na.hea,2,VT,10,12", "row 3: .*different patient"),
        ("gone.hea,1,AF,0,10", "row 2: .*gone.hea"),
        ("a.hea,,AF,0,10", "row 2, column patient"),
        ("", "no rows"),
    ],
)
def test_a_wrong_episode_is_refused_with_its_row(tmp_path, rows, message):
    with pytest.raises(DataError, match=f"episodes.csv.*{message}"):
        episode_records(table(tmp_path, HEADER + rows), RHYTHMS)


def test_cinc2015_takes_each_alarm_from_its_header(tmp_path):
    for name, comments in (
        ("v100s", "#Ventricular_Tachycardia\n#False alarm\n"),
        ("a101l", "#Asystole\n#True alarm\n"),
    ):
        header = write_wfdb(tmp_path / "training", name, heartbeats(2, 250), 250)
        header.write_text(header.read_text() + comments)
    asystole, tachycardia = cinc2015_records(tmp_path)
    assert (asystole.alarm, tachycardia.alarm) == (("ASYSTOLE", True, 285, 300), ("VT", False, 285, 300))
    assert "VT" not in tachycardia.candidates
    write_wfdb(tmp_path / "training", "t102s", heartbeats(2, 250), 250)
    with pytest.raises(DataError, match=r"t102s\.hea: the header does not say which alarm"):
        cinc2015_records(tmp_path)


def test_afpdb_keeps_a_persons_excerpts_together(tmp_path):
    for name in ("n01", "n02c", "n03", "p02", "p02c", "p38", "t01"):
        (tmp_path / f"{name}.hea").touch()
    records = afpdb_records(tmp_path)
    assert [record.patient for record in records] == ["n01", "n01", "n03", "p01", "p01", "p01"]
    assert ["AF" in record.candidates for record in records] == [False] * 3 + [True] * 3


def test_ptbxls_fold_10_is_only_tested_and_its_fold_9_is_not_used(tmp_path):
    stated = [("SR", ""), ("PACE", ""), ("NORM", "AV-Knotenrhythmus"), ("BIGU", ""), ("AFLT", ""), ("SR", "")]
    rows = [
        {
            "ecg_id": fold,
            "patient_id": float(fold),
            "scp_codes": str({code: 0.0}),
            "report": report,
            "strat_fold": fold,
        }
        | dict.fromkeys(("filename_lr", "filename_hr"), "r")
        for fold, (code, report) in zip((1, 2, 3, 4, 10, 9), stated, strict=True)
    ]
    (folder := tmp_path / "ptbxl").mkdir()
    pd.DataFrame(rows).to_csv(folder / "ptbxl_database.csv", index=False)
    (folder / "r.hea").touch()
    cohort = Cohort.of(Config(study="rhythm", name="", train_on=["ptbxl"]), tmp_path, None)
    named = [[one.rhythm for one in (*record.episodes, *record.marks)] for record in cohort.records["ptbxl"]]
    assert named == [["SINUS"], ["PACED"], ["JUNCTIONAL"], [], ["AF", "FLUTTER"]]
    assert [split == "test" for split in cohort.splits["ptbxl"]] == [False] * 4 + [True]
