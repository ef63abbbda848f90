import shutil
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from ecgai.cohorts.cohort_table import TableOptions
from ecgai.cohorts.prepare import prepare
from ecgai.cohorts.sheet import linking
from ecgai.datasets.adapters import open_cohort
from ecgai.errors import DataError
from ecgai.studies.experiment import load_experiment
from ecgai.studies.profiles.sources import open_source
from tests.cohorts.exports import write_export
from tests.io.builders import NAME

FILES = [
    ("0017", "2020-01-01 08:00:00", "Normal ECG"),
    ("0017", "2020-03-01 08:00:00", "Atrial fibrillation"),
    ("0042", "2020-01-01 08:00:10", ""),
    ("0042", "2020-01-01 15:00:00", ""),
    ("0099", "2020-01-01 08:00:00", ""),
    ("", "2020-01-01 08:00:00", ""),
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory, ecgs):
    folder = tmp_path_factory.mktemp("study")
    for number, (patient, time, report) in enumerate(FILES):
        write_export(folder / "exports" / f"{NAME}{number}.xml", ecgs[number], patient, time, report)
    shutil.copy(folder / "exports" / f"{NAME}0.xml", folder / "exports" / f"{NAME}0b.xml")
    (folder / "exports" / f"{NAME}.xml").write_text("<RestingECG>")
    (folder / "exports" / f"{NAME}.txt").write_text("a letter")
    return folder


@pytest.fixture
def linked(folder):
    def read(text, **options):
        (folder / "sheet.csv").write_text(text.replace("    ", ""))
        return open_cohort(folder, TableOptions(**options))

    return read


def numbers(table):
    return [path and int(path[-5]) for path in table["_path"]]


def test_rows_are_linked_by_id_and_time_and_all_else_is_accounted_for(linked, tmp_path, capsys):
    cohort = linked("""MRN,ECG Date
        17,2020-01-01
        17,2020-01-02
        42,2020-01-01
        42,2020-01-01 15:04
        42,2020-01-01 11:00
        43,2020-01-01""")
    assert numbers(cohort.table) == [0, None, None, 3, None, None]
    reasons = ["", linking.NO_DAY, linking.AMBIGUOUS, "", linking.NO_TIME, linking.NO_PATIENT]
    assert cohort.table["_problem"].tolist() == reasons
    assert cohort.origin.notes == [
        "Linked by patient id and time: 2 ECG files matched. Of the 6 rows, 3 matched no file and 1 were "
        "ambiguous. Files not matched: 1 of patients who are not in the table; 2 of its patients that no row "
        "was linked to; 1 that copy another; 1 with no patient id; 1 that cannot be read. 2 ids matched only "
        "without leading zeros, case and spaces."
    ]
    store = prepare(cohort, tmp_path / "store")
    written = [path.read_bytes() for path in store.folder.iterdir() if path.suffix != ".i16"]
    said = capsys.readouterr().err + store.table.to_csv() + store.excluded.to_csv() + str(written)
    assert NAME not in said
    assert store.table["age"].tolist() == [62, 62]


def test_a_row_for_each_patient_gets_all_their_ecgs_with_the_files_dates_and_ages(linked):
    table = linked("MRN,Age,DOD,Last Contact\n0017,50,2020-03-11,\n0099,61,,2021-01-01").table
    assert table[["record", "age", "died", "follow_up_days"]].to_numpy().tolist() == [
        ["row 2, ECG 1", 62, True, 70],
        ["row 2, ECG 2", 62, True, 10],
        ["row 3", 61, False, 366],
    ]


def test_days_from_an_ecg_are_not_given_to_several(linked):
    table = linked("MRN,Died,Follow-up days\n0017,1,70\n0099,0,366").table
    assert table["_problem"].tolist() == [linking.AMBIGUOUS, ""]


def test_a_tracing_in_af_that_the_table_does_not_list_dates_it(linked, tmp_path):
    store = prepare(linked("MRN,ECG Date,AF date,Last Contact\n0017,2020-01-01,,2022-01-01"), tmp_path / "s")
    assert store.table["af_days"].tolist() == [60]


def test_ids_are_not_matched_loosely_where_two_would_fit(linked):
    assert numbers(linked("MRN,ECG Date\n99,2020-01-01\n099,2020-01-01").table) == [None, None]


def test_bare_file_names_are_found_below_the_table_and_give_the_dates(linked):
    table = linked(f"MRN,File Name,DOD,Last Contact\n1,{NAME}1,2020-03-11,\n2,{NAME}4.xml,,2020-01-03").table
    assert (numbers(table), table["follow_up_days"].tolist()) == ([1, 4], [10, 2])


def test_the_exports_may_be_elsewhere(folder, tmp_path):
    (sheet := tmp_path / "sheet.csv").write_text("MRN,Sex\n0099,F")
    with pytest.raises(DataError, match=r"no ECG file below.*cohort\.ecgs=FOLDER"):
        open_cohort(sheet)
    assert numbers(open_cohort(sheet, TableOptions(ecgs=folder), outcomes=False).table) == [4]


def test_a_link_is_never_wrong_whatever_the_order_and_whatever_is_lost():
    rng = np.random.default_rng(0)
    minutes = rng.choice(5 * 48, 200, replace=False) * 30 + 15
    truth = pd.DataFrame({"patient": rng.integers(12, size=200).astype(str)})
    truth["time"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(minutes, "min")
    files = [linking.Export(str(row), patient, time, None) for row, patient, time in truth.itertuples()]
    kept = [files[position] for position in rng.permutation(200)[:150]]
    times = truth["time"] + pd.to_timedelta(rng.integers(-5, 6, 200), "min")
    links = linking.link(truth["patient"], times, kept, timedelta(minutes=10), rows_are_patients=False).links
    assert [one.export for one in links] == [file if file in kept else None for file in files]


def test_a_time_of_day_may_have_its_own_column_and_a_doubtful_date_is_asked_about(linked):
    text = "MRN,Date,Time\n0042,2020-01-01,3:00 PM\n0042,2020-01-01,08:00"
    with pytest.raises(DataError, match=r"If it is Date, add --set cohort\.columns\.ecg_date=Date"):
        linked(text)
    assert numbers(linked(text, columns={"ecg_date": "Date"}).table) == [3, 2]


def test_the_profile_study_takes_the_same_sheet_whatever_its_other_outcomes(folder):
    (folder / "sheet.csv").write_text("MRN,Gender,DOD,Amyloid\n0017,F,2099-12-31,yes\n0099,F,,no")
    source = open_source(load_experiment("profiles", ["target.column=Amyloid"]), folder)
    assert source.cohort.table["_label"].tolist() == [1, 1, 0]
