import json

import numpy as np
import openpyxl
import pandas as pd
import pytest

from ecgai.analysis.scores.scoring import NetworkScorer
from ecgai.bundles.revisions import shipped_revision
from ecgai.cohorts.prepare import prepare
from ecgai.datasets.adapters import open_cohort
from tests.synthetic import simulate, write_wfdb

PATIENTS, RECORDS = ["007", "=1+1", "12", "007"], ["r1", "r2", "r3", "r4"]


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    """The rows are not in the files' order. The second's file is cut short, and the third's missing."""
    folder = tmp_path_factory.mktemp("cohort")
    write_wfdb(folder, "Zimmer", simulate(60)[0])
    write_wfdb(folder, "Meyer", simulate(70)[0]).with_suffix(".dat").write_bytes(b"\0" * 100)
    with write_wfdb(folder, "Adler", simulate(90)[0]).open("a") as header:
        header.write("# Age: 40\n# Sex: Male\n")
    paths = [f"{name}.hea" for name in ("Zimmer", "Meyer", "Nobody", "Adler")]
    table = pd.DataFrame({"patient": PATIENTS, "record": RECORDS, "path": paths, "age": 71, "sex": "F"})
    table.to_csv(folder / "cohort.csv", index=False)
    return folder / "cohort.csv"


def test_results_stand_beside_their_patient_and_record_and_name_no_file(ecgai_cli, cohort, tmp_path):
    status, _, err = ecgai_cli("segment", cohort, "--out", tmp_path / "t.parquet")
    table = pd.read_parquet(tmp_path / "t.parquet")
    assert (status, list(table)[:3]) == (1, ["patient", "record", "source"])
    assert (table["patient"].tolist(), table["record"].tolist()) == (PATIENTS, RECORDS)
    np.testing.assert_allclose(table["heart_rate_bpm"], [60, np.nan, np.nan, 90], atol=0.3)
    assert f"{cohort}, row 3: " in table["error"][1]
    assert pd.isna(table["error"][0])
    assert table["error"][0] is not pd.NA
    assert "truncated" in table["error"][1]
    assert "missing" in table["error"][2]
    assert table["weights"][0] == shipped_revision("segmenter")
    assert not any(name in err + table.to_csv() for name in ("Zimmer", "Meyer", "Nobody", "Adler"))


def test_the_table_gives_age_and_sex_only_where_the_file_has_none(ecgai_cli, cohort):
    first, *_, last = map(json.loads, ecgai_cli("info", cohort, "--json")[1].splitlines())
    assert (first["age"], first["sex"], first["warnings"]) == (71, "F", [])
    assert (last["age"], last["sex"]) == (40, "M")
    assert ["age of 71" in last["warnings"][0], "sex as F" in last["warnings"][1]] == [True, True]


def test_ids_stay_text_in_excel(ecgai_cli, cohort, tmp_path):
    ecgai_cli("predict", cohort, "--out", tmp_path / "t.xlsx")
    header, *rows = openpyxl.load_workbook(tmp_path / "t.xlsx").active.iter_rows()
    assert [(row[0].value, row[0].data_type) for row in rows] == [(patient, "s") for patient in PATIENTS]
    score = [cell.value for cell in header].index("score")
    assert [isinstance(row[score].value, float) for row in rows] == [True, False, False, True]


def test_a_store_gives_what_its_table_gives_and_is_not_written_into(ecgai_cli, cohort, tmp_path):
    store = prepare(open_cohort(cohort), tmp_path / "store", jobs=1).folder
    for name, path in (("table", cohort), ("store", store)):
        assert ecgai_cli("profile", path, "--out", tmp_path / f"{name}.parquet")[0] == 1
    of_table, of_store = (pd.read_parquet(tmp_path / f"{name}.parquet") for name in ("table", "store"))
    assert of_store[["patient", "record"]].to_numpy().tolist() == [["007", "r1"], ["007", "r4"]]
    np.testing.assert_allclose(of_store.iloc[:, 3:-5], of_table.iloc[:, 3:-5], atol=0.02)
    assert {"r2", "r3"} <= set(pd.read_csv(tmp_path / "store.problems.csv")["record"])
    assert ecgai_cli("rhythm", store, "--out", store / "records.parquet", "--overwrite")[0] == 2
    assert "--fs cannot apply" in ecgai_cli("rhythm", store, "--fs", 250)[2]


def test_weights_that_read_a_store_differently_say_so(ecgai_cli, cohort, tmp_path, monkeypatch):
    monkeypatch.setattr(NetworkScorer, "doubt_about_stores", "the baseline is gone")
    store = prepare(open_cohort(cohort), tmp_path / "store", jobs=1).folder
    assert [ecgai_cli("predict", path)[2].count("the baseline is gone") for path in (cohort, store)] == [0, 2]


def test_analyze_titles_its_pages_by_patient_and_record(ecgai_cli, cohort, tmp_path):
    assert ecgai_cli("analyze", cohort, "--out", tmp_path, "--tables", "xlsx")[0] == 1
    summary = pd.read_excel(tmp_path / "summary.xlsx", dtype={"patient": str})
    assert summary["patient"].tolist() == PATIENTS
    assert pd.read_excel(tmp_path / "profiles.xlsx")["record"].tolist() == ["r1", "r4"]
    page = (tmp_path / summary["report"][0]).read_text(encoding="utf-8")
    assert "Patient 007, ECG r1" in page
    assert "age 71 · sex F" in page
    assert "Zimmer" not in page + summary["report"][0]


def test_set_says_how_to_read_a_table_and_options_outrank_it(ecgai_cli, tmp_path):
    np.savetxt(tmp_path / "s.csv", simulate()[0].lead("II"), "%.3f")
    (table := tmp_path / "sheet.csv").write_text("Who,Where\n5,s.csv\n")
    settings = ["columns.patient=Who", "columns.path=Where", "fs=250", "units=mV"]
    command = ["info", table, "--json", *(f"--set=cohort.{setting}" for setting in settings)]
    assert [json.loads(ecgai_cli(*command, *more)[1])["fs"] for more in ([], ["--fs", 500])] == [250, 500]


def test_a_table_that_cannot_be_understood_stops_before_anything_is_written(ecgai_cli, tmp_path):
    (table := tmp_path / "sheet.csv").write_text("patient,path,sex\n5,a.hea,1\n6,b.hea,2\n")
    status, _, err = ecgai_cli("segment", table, "--out", tmp_path / "t.csv")
    assert (status, "male_code" in err, list(tmp_path.iterdir())) == (1, True, [table])
