import re
import shlex

import numpy as np
import pandas as pd
import pytest

from ecgai.cli.cohorts import table_options
from ecgai.errors import DataError

HEADER = "patient,ecg_date,death_date,last_encounter"
START = pd.Timestamp("2015-01-01")


def day(number, start=START):
    return f"{start + pd.Timedelta(days=int(number)):%Y-%m-%d}"


def rows(none="", last="2020-06-30", start=START, patients=18):
    """Every third patient dies after 100 days."""
    return "\n".join(
        f"{n},{day(9 * n, start)},{none if n % 3 else day(9 * n + 100, start)},{last if n % 3 else ''}"
        for n in range(patients)
    )


def advised(cohort, text):
    """Open the table with the first setting that its error advises."""
    with pytest.raises(DataError) as stopped:
        cohort(text)
    setting = shlex.split(re.search(r'--set ("[^"]+"|\S+\w)', str(stopped.value))[1])
    return cohort(text, **table_options(setting).model_dump()).table


@pytest.mark.parametrize(
    "none",
    [
        *("2099-12-31", "9999-12-31", "31.12.2999", "1900-01-01", "1899-12-30", "1970-01-01", "0001-01-01"),
        *("1753-01-01 00:00:00", "0000-00-00", "1/0/1900", "00:00:00", "2020-06-30", "2000-01-01"),
    ],
)
def test_a_placeholder_for_death_stops_the_run_and_its_advice_gives_the_true_labels(cohort, none):
    pd.testing.assert_frame_equal(
        advised(cohort, f"{HEADER}\n{rows(none)}"), cohort(f"{HEADER}\n{rows()}").table
    )


@pytest.mark.parametrize("column", ["af_date", "stroke_date"])
@pytest.mark.parametrize("none", ["2099-12-31", "1900-01-01", "2021-01-01"])
def test_so_does_one_for_af_or_stroke(cohort, column, none):
    table = advised(cohort, f"patient,ecg_date,{column},last_encounter\n{rows(none)}")
    np.testing.assert_array_equal(table[column.replace("date", "days")], [100, np.nan, np.nan] * 6)


@pytest.mark.parametrize("last", ["2099-12-31", "1900-01-01", "2000-01-01"])
def test_a_placeholder_for_the_last_contact_leaves_no_follow_up(cohort, last):
    table = advised(cohort, f"{HEADER}\n{rows(last=last)}")
    np.testing.assert_array_equal(table["follow_up_days"], [100, np.nan, np.nan] * 6)


def test_one_date_in_the_future_is_enough_and_a_true_one_can_be_vouched_for(cohort):
    with pytest.raises(DataError, match=r"2106-03-01 is in the future \(1 patient; row 20\)"):
        cohort(f"{HEADER}\n{rows()}\nx,2016-01-01,2106-03-01,")
    assert cohort(f"{HEADER}\n{rows('2016-01-01')}", real_dates="2016-01-01").table["died"].all()


def test_shifted_dates_are_read_and_their_placeholders_still_noticed(cohort):
    start = pd.Timestamp("2150-01-01")
    assert cohort(f"{HEADER}\n{rows('', '2160-05-05', start)}").table["died"].sum() == 6
    for none, last in [("9999-12-31", "2160-05-05"), ("2099-12-31", "2160-05-05"), ("", "2199-12-31")]:
        with pytest.raises(DataError, match="no_date"):
            cohort(f"{HEADER}\n{rows(none, last, start)}")
    ahead = "\n".join(f"{n},2020-01-01,,{pd.Timestamp.now().year + 1}-0{n}-01" for n in range(1, 6))
    with pytest.raises(DataError, match="dates_are_shifted"):
        cohort(f"{HEADER}\n{ahead}")
    assert cohort(f"{HEADER}\n{ahead}", dates_are_shifted=True).table["follow_up_days"].notna().all()


@pytest.mark.parametrize(("patients", "step"), [(40, 1), (600, 1), (600, 30), (300, 91)])
def test_true_deaths_are_not_taken_for_placeholders_even_if_rounded(cohort, patients, step):
    deaths = 400 + np.random.default_rng(patients).exponential(300, patients).clip(max=3000) // step * step
    lines = "\n".join(f"{n},{day(n % 300)},{day(death)}," for n, death in enumerate(deaths))
    assert cohort(f"{HEADER}\n{lines}").table["died"].all()


def test_one_censoring_date_follows_the_living_and_hides_later_events(cohort):
    text = """patient,ecg_date,death_date,af_date
        a,2020-01-01,,
        b,2020-01-01,2020-01-31,2020-01-11
        c,2020-01-01,2020-02-01,2020-02-01"""
    with pytest.raises(DataError, match=r"cohort\.censor_date"):
        cohort(text)
    table = cohort(text, censor_date="2020-01-31").table
    np.testing.assert_array_equal(
        table[["died", "follow_up_days", "af_days", "af_follow_up_days"]].astype(float),
        [[0, 30, np.nan, 30], [1, 30, 10, 30], [0, 30, np.nan, 30]],
    )
    lost = cohort(f"{HEADER}\na,2020-01-01,,2020-01-05\nb,2020-01-01,,2021-01-01", censor_date="31.01.2020")
    assert lost.table["follow_up_days"].tolist() == [4, 30]


def test_one_column_may_hold_both_death_and_last_contact(cohort):
    text = "patient,ecg_date,Status,DOD,Last seen\n" + "\n".join(
        f"{n},2020-01-01,{'Alive' if n else 'Dead'},2020-01-0{n + 2}," for n in range(4)
    )
    with pytest.raises(DataError, match="3 patients are alive by Status but have a date in DOD"):
        cohort(text)
    table = cohort(text, columns={"death_date": "DOD", "last_encounter": "DOD"}).table
    assert table[["died", "follow_up_days"]].to_numpy().tolist() == [[n == 0, n + 1] for n in range(4)]


def test_a_patient_seen_long_after_death_is_a_warning(cohort):
    text = f"{HEADER}\na,2020-01-01,2020-02-01,2020-02-20\nb,2020-01-01,2020-02-01,2022-01-01"
    (warning,) = cohort(text).warnings
    assert "after the date of death for 1 patient (row 3)" in warning


def test_one_columns_dates_show_the_order_of_anothers(cohort):
    assert cohort(f"{HEADER}\na,25/01/2020,03/02/2020,").table["follow_up_days"].tolist() == [9]


def test_the_living_are_not_dropped_in_silence_for_want_of_a_last_contact(cohort):
    (warning,) = cohort(f"{HEADER}\n{rows(last='')}").warnings
    assert "12 of the 12 living patients have no last contact" in warning
