import pickle

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from ecgai.cohorts.cohort_table import TableOptions
from ecgai.cohorts.events import count_af_on_tracings
from ecgai.errors import DataError

nan = np.nan


def same(found, expected):
    np.testing.assert_array_equal(found.astype("Float64").astype(float), expected)


def test_af_dates_hold_for_all_of_a_patients_rows_without_any_death_column(cohort):
    table = cohort("""patient,ecg_date,af_date,last_encounter
        a,2020-01-01 23:00,,
        a,2020-01-02 00:30,2020-01-02 01:00,2020-03-01
        a,2020-02-01,2020-02-01,
        b,2020-01-01,,2021-01-01
        c,2020-01-01,2020-01-11,2020-01-05
        d,2020-01-01,,
        e,2020-01-01,,2019-12-31""").table
    same(table["af_days"], [1, 0, -30, nan, 10, nan, nan])
    same(table["af_follow_up_days"][:6], [60, 59, 29, 366, 10, nan])
    assert table["_problem"].tolist() == [""] * 6 + ["follow-up ends before the ECG"]
    assert not {"died", "follow_up_days", "stroke_days", "anticoagulated"} & set(table)


def test_af_follow_up_ends_at_the_last_encounter_and_never_after_death(cohort):
    table = cohort("""patient,ecg_date,af_date,death_date,last_encounter
        a,2020-01-01,,2020-12-31,2020-01-11
        b,2020-01-01,,2020-01-06,2020-01-11
        c,2020-01-01,,2020-01-06,2019-01-01""").table
    same(table["af_follow_up_days"], [10, 5, 0])
    same(table["follow_up_days"], [365, 5, 5])
    assert (table["_problem"] == "").all()


def test_days_can_stand_in_for_dates(cohort):
    table = cohort("patient,af_days,af_follow_up_days,stroke_days\na,30,400,28\nb,,12,").table
    same(table[["af_days", "af_follow_up_days", "stroke_days"]], [[30, 400, 28], [nan, 12, nan]])


def test_each_ecg_gets_its_next_stroke_and_the_treatment_at_that_stroke(cohort):
    table = cohort("""patient,ecg_date,stroke_date,anticoagulated
        a,2020-01-01,2020-01-21,yes
        a,2020-01-11,2020-01-11,no
        a,2020-01-31,,
        b,2020-01-01,2020-01-03,
        b,2020-01-02,,yes
        c,2020-01-01,,yes
        d,2020-01-01,2020-01-01,""").table
    same(table["stroke_days"], [10, 10, -10, 2, 1, nan, 0])
    same(table["anticoagulated"], [0, 1, 1, 1, 1, nan, nan])


def test_columns_of_dates_may_be_empty(cohort):
    table = cohort(
        "patient,ecg_date,af_date,stroke_date,anticoagulated,last_encounter\na,2020-01-01,,,,"
    ).table
    assert table[["af_days", "af_follow_up_days", "stroke_days", "anticoagulated"]].isna().all(axis=None)


@pytest.mark.parametrize("date", ["1930-05-06", "2019-03-01"])
def test_af_before_birth_or_after_death_is_left_out(cohort, date):
    text = f"patient,age,ecg_date,af_date,death_date,last_encounter\na,70,2015-01-01,{date},2019-01-01,"
    assert cohort(text).table["_problem"].tolist() == ["af_date is outside the patient's life"]


def test_a_measurement_belongs_to_its_own_row(cohort):
    text = """patient,ecg_date,Echo date,race,LV mass
        a,2020-01-10,2020-01-03,Asian,101.5
        a,2020-03-01,,Asian,"""
    table = cohort(text, columns={"measurement_date": "Echo date"}, numbers=["lv_mass"]).table
    same(table[["measurement_days", "lv_mass"]], [[-7, 101.5], [nan, nan]])
    assert table["race"].tolist() == ["Asian"] * 2


@pytest.mark.parametrize("name", ["slot", "sex", "_path", "arm"])
def test_a_further_number_cannot_replace_another_column(name):
    with pytest.raises(ValidationError, match="has another meaning"):
        TableOptions(numbers=[name], flags=["arm"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("patient,af_date,last_encounter\na,,2020-01-01", "af_date needs a column ecg_date"),
        ("patient,ecg_date,af_date\na,2020-01-01,", "AF needs the end of follow-up"),
        ("patient,height_cm\na,1.78", "row 2, column height_cm: 1.78 is outside"),
        ("patient,height_cm\na,70", "row 2, column height_cm: 70 is outside"),
        ("patient,weight_kg\na,81000", "row 2, column weight_kg: 81000 is outside"),
        ("patient,weight_kg\n" + "\n".join(f"{n},{150 + n}" for n in range(10)), "looks like pounds"),
        ("patient,diastolic_mmhg\na,10.7", "row 2, column diastolic_mmhg: 10.7 is outside"),
        ("patient,systolic_mmhg,diastolic_mmhg\na,80,120", "row 2: diastolic_mmhg is above"),
    ],
)
def test_other_units_and_lacking_columns_are_refused(cohort, text, message):
    with pytest.raises(DataError, match=message):
        cohort(text)


def test_children_may_be_small(cohort):
    assert cohort("patient,age,height_cm,weight_kg\na,1,75,9.5").table["weight_kg"].tolist() == [9.5]


TRACINGS = """patient,ecg_date,af_date,last_encounter,atrial_fibrillation,atrial_flutter
    a,2020-01-01,2020-06-01,2021-01-01,no,no
    a,2020-01-11,,,no,yes
    a,2020-01-21,,,,
    b,2020-01-01,2020-01-03,2021-01-01,no,
    b,2020-01-05,,,yes,"""


def test_a_tracing_with_af_brings_the_first_af_forward_and_that_is_said(cohort):
    table = cohort(TRACINGS).table
    (note,) = count_af_on_tracings(table)
    assert "not at all: 1." in note
    same(table["af_on_ecg"], [0, 1, nan, 0, 1])
    same(table["af_days"], [10, 0, -10, 2, -2])
    again = table.copy()
    assert count_af_on_tracings(again) == []
    pd.testing.assert_frame_equal(again, table)


def test_final_af_dates_yield_only_for_the_tracing_that_shows_af(cohort):
    table = cohort(TRACINGS, af_dates_are_final=True).table
    assert count_af_on_tracings(table) == []
    same(table["af_days"], [152, 0, 132, 2, -2])


def test_the_reader_can_go_to_another_process(cohort, tmp_path):
    read = pickle.loads(pickle.dumps(cohort("patient\na", fs=250, units="uV", leads=["II"]).read))
    np.savetxt(tmp_path / "lead.csv", 1000 * np.sin(np.arange(2500) / 20))
    ecg = read({"_path": tmp_path / "lead.csv"})
    assert (ecg.fs, ecg.signal.max()) == (250, pytest.approx(1, abs=0.01))
