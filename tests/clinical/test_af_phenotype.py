import pandas as pd
import pytest

from ecgai.clinical.af_phenotype import first_af, last_encounter
from ecgai.clinical.health_records import HealthRecords
from ecgai.errors import DataError

CLINIC, STAY, LIST = "outpatient", "inpatient", "problem_list"
BYPASS = [(100, "36.15", 9)]


def day(dates):
    return (dates["a"] - pd.Timestamp("2020-01-01")).days if len(dates) else None


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        ({}, None),
        ({"af_ecgs": [9, 5.9]}, 5),
        ({"diagnoses": [(5, "I48.91", LIST)]}, 5),
        ({"diagnoses": [(5, "I48.91", CLINIC)]}, None),
        ({"diagnoses": [(5, "I48.91", CLINIC), (5, "I48.0", CLINIC)]}, None),
        ({"diagnoses": [(5, "I48.91", STAY, "x"), (6, "I48.0", STAY, "x")]}, None),
        ({"diagnoses": [(5, "I48.91", CLINIC, "x"), (5, "I48.0", CLINIC, "y")]}, 5),
        ({"diagnoses": [(900, "i4892", CLINIC), (5, "42731", STAY)]}, 5),
        ({"diagnoses": [(5, "I48.0", STAY, "x", 2), (50, "I48.0", CLINIC)]}, 2),
        ({"diagnoses": [(5, "I48.0", CLINIC)], "af_ecgs": [50]}, 5),
        ({"diagnoses": [(5, "I47.1", LIST), (5, "427.41", LIST)]}, None),
    ],
)
def test_af_is_a_tracing_the_problem_list_or_two_encounters(patient, tables, expected):
    assert day(first_af(patient(**tables))) == expected


@pytest.mark.parametrize(("onset", "expected"), [(99, 99), (100, None), (130.9, None), (131, 131)])
def test_af_within_30_days_after_cardiac_surgery_is_set_aside(patient, onset, expected):
    assert day(first_af(patient(af_ecgs=[onset], procedures=BYPASS))) == expected


def test_af_that_returns_after_the_window_begins_then(patient):
    assert day(first_af(patient(af_ecgs=[102, 200], procedures=BYPASS))) == 200


def test_the_code_of_a_long_stay_that_holds_the_surgery_is_not_one_of_the_two(patient):
    codes = [(150, "I48.0", STAY, "x", 90), (300, "I48.0", CLINIC)]
    assert day(first_af(patient(diagnoses=codes))) == 90
    assert day(first_af(patient(diagnoses=codes, procedures=BYPASS))) is None


@pytest.mark.parametrize(("code", "expected"), [("02RF08Z", None), ("02RF38Z", 105), ("02HV33Z", 105)])
def test_catheter_procedures_are_not_surgery(patient, code, expected):
    assert day(first_af(patient(af_ecgs=[105], procedures=[(100, code, 10)]))) == expected


@pytest.mark.parametrize(("onset", "expected"), [(34, 34), (35, None), (765, None), (766, 766)])
def test_af_within_a_year_of_hyperthyroidism_is_set_aside(patient, onset, expected):
    assert day(first_af(patient(af_ecgs=[onset], diagnoses=[(400, "E05.90", CLINIC)]))) == expected


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        ({"ecgs": [0, 7]}, 7),
        ({"encounters": [(20, "cardiology"), (90, "other")]}, 20),
        ({"encounters": [(-20, "surgery")]}, 0),
        ({"diagnoses": [(30, "J18.9", STAY), (60, "J18.9", CLINIC), (70, "I10", LIST)]}, 30),
    ],
)
def test_follow_up_ends_at_the_last_qualifying_encounter(patient, tables, expected):
    assert day(last_encounter(patient(**tables))) == expected


ECGS = pd.DataFrame({"patient": ["a"], "time": ["2020-01-01"], "af_on_ecg": [False]})
CODED = ECGS[["patient", "time"]].assign(code="I48.0", version=10, source=LIST)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"diagnoses": CODED.drop(columns="source")}, "diagnoses: there is no column 'source'"),
        ({"diagnoses": CODED.assign(source="ward")}, "source 'ward' is none of"),
        ({"diagnoses": CODED.assign(code=427.3, version=9)}, "read it as text"),
        ({"diagnoses": CODED.assign(code="427.31")}, "'427.31' is not a code of ICD-10"),
        ({"diagnoses": CODED.assign(version=9)}, "'I48.0' is not a code of ICD-9"),
        ({"diagnoses": CODED.assign(patient=17)}, "read both as text"),
        ({"diagnoses": CODED.assign(time=None)}, "row 0: time is missing"),
        ({"diagnoses": CODED.assign(time="01/02/2020")}, "time must hold dates"),
        ({"diagnoses": CODED.assign(time=20200102)}, "time must hold dates"),
        ({"diagnoses": CODED.assign(start="2020-01-02")}, "start is after time"),
        ({"encounters": ECGS.assign(kind="Cardiology visit")}, "is none of ecg, echocardiogram"),
        ({"labs": ECGS.assign(test="hba1c_percent", value=48)}, "hba1c_percent is 48; check its unit"),
        ({"labs": ECGS.assign(test="glucose_mg_dl", value=">500")}, "value must hold numbers"),
        ({"pressures": ECGS.assign(systolic_mmhg=18, diastolic_mmhg=11)}, "check its unit"),
        ({"ecgs": ECGS.assign(af_on_ecg="no")}, "af_on_ecg must hold True"),
        ({"ecgs": ECGS.drop(columns="af_on_ecg")}, "no column 'af_on_ecg'"),
    ],
)
def test_tables_that_could_be_misread_are_refused(tables, message):
    with pytest.raises(DataError, match=message):
        first_af(HealthRecords(**{"ecgs": ECGS, **tables}))


def test_ids_that_match_no_ecg_are_warned_of(capsys):
    HealthRecords(ECGS, diagnoses=CODED.assign(patient="00a"))
    assert "diagnoses: none of its patients has an ECG" in capsys.readouterr().err


def test_numeric_ids_zones_and_any_index_work_and_the_tables_are_not_changed():
    ecgs = pd.concat([ECGS.assign(patient=1), ECGS.assign(patient=2)])
    coded = CODED.assign(patient=2, version=10.0, time=pd.Timestamp("2020-03-01 23:30", tz="US/Eastern"))
    before = coded.copy()
    found = first_af(HealthRecords(ecgs, diagnoses=coded))
    assert found.to_dict() == {2: pd.Timestamp("2020-03-01")}
    pd.testing.assert_frame_equal(coded, before)
