import json
from datetime import datetime

import openpyxl
import pytest

from ecgai.cohorts.sheet.headers import is_cohort, usual_meaning
from ecgai.datasets.adapters import open_cohort, open_store
from ecgai.errors import DataError


@pytest.mark.parametrize(
    ("key", "headers"),
    [
        ("patient", "MRN;Medical Record Number;Patient ID;PatientID;Patient #;subject_id;Hospital No."),
        ("path", "File;File Name;ECG file;filepath"),
        ("ecg_date", "Date of ECG;EKG Date;Acquisition Date/Time;ECG date (dd/mm/yyyy)"),
        ("death_date", "DOD;D.O.D.;Date of Death;DeathDate"),
        ("last_encounter", "Last Contact;Last Follow-up;Date of last follow up;Last seen;Last Contact Date"),
        ("follow_up_months", "Follow-up (months);FU months"),
        ("sex", "Gender;Sex (M/F);Sex (1=M, 2=F)"),
        ("qt_ms", "QT interval;QT (ms)"),
        (None, "ID;Date;Name;Patient Name;Age (months);QT (s);HDL (mmol/L);Death at 30 days;Follow-up"),
    ],
)
def test_usual_headers(key, headers):
    assert {usual_meaning(header) for header in headers.split(";")} == {key}


def test_a_hospitals_words_are_read_and_what_was_assumed_is_said(cohort, capsys):
    text = """Patient,MRN,ECG Date,Age,Gender,Vital Status,Date of Death,Last Follow-up,PR (ms)
        Jane Roe,007,2020-01-01,>89,2,Deceased,2020-01-11,,0
        "Doe, John",008,2020-01-01,64 years,1,alive,,2020-02-01,160
        Ann Poe,009,2020-01-01,90+,9,Lost to follow-up,,2020-01-02,"""
    opened = cohort(text, male_code=1)
    found = opened.table[["patient", "age", "sex", "died", "follow_up_days"]].to_numpy().tolist()
    assert found == [["007", 90, "F", True, 10], ["008", 64, "M", False, 31], ["009", 90, None, False, 1]]
    assert opened.table["pr_ms"].isna().tolist() == [True, False, True]
    assert "Took MRN for patient" in capsys.readouterr().err
    assert "In 2 rows, the age is given only as over 89" in " ".join(opened.origin.notes)


def test_a_birth_date_gives_whole_years_and_goes_no_further(cohort):
    opened = cohort("patient,ecg_date,DOB\na,2020-03-03,1957-03-04\nb,2020-03-04,1957-03-04")
    assert opened.table["age"].tolist() == [62, 63]
    assert "1957" not in opened.table.drop(columns="_path").to_csv()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("MRN,Patient ID\n1,2", "MRN and Patient ID could each be patient.*--set cohort.columns.patient=MRN"),
        ("Study ID,age\n1,60", r'its columns are path, Study ID, age.*"cohort.columns.patient=Study ID"'),
        ("patient\nJane Roe", "seems to hold names"),
        ("patient,Vital Status\na,1", "do not say who died"),
        ("patient,qt_ms\na,400\nb,0.41", "row 3, column qt_ms: 0.41 looks like seconds"),
        ("patient,RR interval\na,1.2", "looks like seconds"),
    ],
)
def test_what_is_open_is_asked(cohort, text, message):
    with pytest.raises(DataError, match=message):
        cohort(text)


def test_the_user_can_settle_it_or_leave_a_column_unread(cohort):
    opened = cohort("MRN,Patient ID,Gender\n1,2,7", columns={"patient": "Patient ID", "sex": None})
    assert opened.columns == {"patient": "Patient ID", "path": "path"}
    with pytest.raises(DataError, match="would be read as a death"):
        cohort("patient,Alive\na,yes", columns={"died": "Alive"})


def test_a_row_of_values_is_not_listed_as_columns(tmp_path):
    (tmp_path / "t.csv").write_text("Jane Roe,1957-03-04,a.xml\nJohn Doe,1960-01-01,b.xml")
    with pytest.raises(DataError, match="does not look like a header") as stopped:
        open_cohort(tmp_path / "t.csv")
    assert "Roe" not in str(stopped.value)


def test_ids_that_may_be_one_patient_are_quoted_only_on_the_screen(cohort, capsys):
    (warning,) = cohort("patient\n17\n170\n0017\nA1").warnings
    assert "(rows 2, 4)" in warning
    assert "0017" not in warning
    assert "17 and 0017 may be one patient" in capsys.readouterr().err


def test_check_reports_every_problem_at_once(cohort, tmp_path, ecgai_cli):
    with pytest.raises(DataError, match="has 4 problems"):
        cohort("""MRN,ECG Date,Age,Sex,DOD,Last Contact,qt_ms
            1,2020-01-01,old,1,2099-12-31,2021-01-01,0.4
            01,2020-01-01,older,2,2020-02-01,,0.4""")
    status, output, _ = ecgai_cli("data", "check", tmp_path / "cohort.csv", "--json")
    found = json.loads(output)
    assert (status, found["patients"], found["ecgs"], found["deaths"], found["ready"]) == (1, 2, 2, 1, False)
    assert found["columns"]["death_date"] == "DOD"
    for cause in (
        "is in the future",
        "male_code",
        "not a number (also in row 3)",
        "seconds",
        "1 and 01 may be",
    ):
        assert sum(cause in problem for problem in found["problems"]) == 1
    status, output, _ = ecgai_cli("data", "check", tmp_path / "absent.csv", "--json")
    assert (status, json.loads(output)["patients"]) == (1, None)


def workbook(path, *rows):
    book = openpyxl.Workbook()
    book.active.append(["Read me: MRN is the hospital's number"])
    sheet = book.create_sheet("Patients")
    for row in rows:
        sheet.append(row)
    book.save(path)
    return path


def test_a_workbooks_table_is_found_among_its_sheets_and_needs_no_files_for_scores(tmp_path):
    path = workbook(tmp_path / "t.xlsx", ["Cardiology"], [], ["MRN", "Died", "Follow-up days"], [7, "Y", 20])
    assert is_cohort(path)
    with open_store(path, signals=False) as store:
        assert store.table[["patient", "died", "follow_up_days"]].to_numpy().tolist() == [["7", True, 20]]


def test_dates_that_a_spreadsheet_has_half_converted_are_refused(tmp_path):
    dates = [*(datetime(2020, 3, day) for day in range(1, 10)), "25/03/2020"]
    path = workbook(tmp_path / "t.xlsx", ["MRN", "ECG Date"], *enumerate(dates))
    with pytest.raises(DataError, match="exchanged day and month"):
        open_cohort(path, files=False)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("MRN;File\n1;a.xml", True),
        ("ID,ECG Date\n1,2020-01-01", True),
        ("Patient ID,17\nAge,60\nI,II\n0.1,0.2", False),
        ("MRN,Age\n17,60\nI,II,V1\n0.1,0.2,0.3", False),
        ("patient,age,I,II\n1,60,0.1,0.2", False),
    ],
)
def test_a_cohort_is_told_from_an_ecg_saved_as_a_table(tmp_path, text, expected):
    (tmp_path / "t.csv").write_text(text)
    assert is_cohort(tmp_path / "t.csv") == expected


def test_a_table_without_the_studys_outcome_is_told_its_columns(cohort, tmp_path, ecgai_cli):
    cohort("MRN,Exitus\n1,")
    status, output, _ = ecgai_cli("data", "check", tmp_path / "cohort.csv", "--experiment", "af")
    assert status == 1
    assert "Not read: Exitus" in output
    assert (
        "Its columns are MRN, path, Exitus. Name one with, for example, --set cohort.columns.af_date"
        in output
    )
