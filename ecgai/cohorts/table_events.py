"""The AF, stroke and measurement dates of a user's cohort table, as days from each ECG."""

from __future__ import annotations

import pandas as pd

from ecgai.cohorts.cohort import DAYS_PER_YEAR, ENDS_BEFORE_ECG, days_between, reject
from ecgai.cohorts.events import add_strokes, extend_follow_up_to_af
from ecgai.ecg import OLDEST
from ecgai.errors import DataError
from ecgai.io.tables import Table

#: Each date, and the days from the ECG that it is stored as. A table can give either.
EVENT_DAYS = {"af_date": "af_days", "stroke_date": "stroke_days", "measurement_date": "measurement_days"}
EVENT_COLUMNS = (*EVENT_DAYS, *EVENT_DAYS.values(), "af_follow_up_days", "anticoagulated")


def add_events(table: pd.DataFrame, given: Table, names: dict[str, str]) -> None:
    """Add the columns that the table supports. `names` has the table's own name for each that it holds."""
    for date, days in EVENT_DAYS.items():
        if date in names and "ecg_date" not in names:
            raise DataError(f"{given.path}: {date} needs a column ecg_date; name it in cohort.columns")
        if days in names and date not in names:
            table[days] = given.numbers(names[days])
    if "anticoagulated" in names:
        table["anticoagulated"] = given.booleans(names["anticoagulated"])
    if "af_date" in names:
        first = given.dates(names["af_date"]).groupby(table["patient"]).transform("min")
        table["af_days"] = days_between(table["time"], first)
    if "stroke_date" in names:
        add_strokes(table, _strokes(table, given.dates(names["stroke_date"])))
    if "measurement_date" in names:
        table["measurement_days"] = days_between(table["time"], given.dates(names["measurement_date"]))
    _reject_impossible_dates(table)
    if "af_days" in table:
        _add_af_follow_up(table, given, names)


def _strokes(table: pd.DataFrame, dates: pd.Series) -> pd.DataFrame:
    strokes = table.filter(["patient", "anticoagulated"]).assign(time=dates.dt.normalize())
    # With one stroke there is no doubt which is meant, whichever row says that the patient was treated.
    by_patient = strokes.groupby("patient")["time"]
    only = by_patient.transform("max").where(by_patient.transform("nunique") == 1)
    return strokes.assign(time=strokes["time"].fillna(only))


def _days_to_death(table: pd.DataFrame) -> pd.Series:
    if "follow_up_days" not in table:
        return pd.Series(float("nan"), table.index)
    return table["follow_up_days"].where(table["died"].fillna(False).astype(bool))


def _reject_impossible_dates(table: pd.DataFrame) -> None:
    """Exports write "never" as 1900-01-01 or 9999-12-31, which would pass for prior AF or long follow-up."""
    age = table.get("age", pd.Series(float("nan"), table.index))
    birth = -(age.fillna(100) + 2) * (DAYS_PER_YEAR + 1)
    # Follow-up that was given in months or years is rounded, so only a clear excess counts.
    end = (_days_to_death(table) + 31).fillna(OLDEST * DAYS_PER_YEAR)
    for date, days in EVENT_DAYS.items():
        if days in table:
            reject(
                table, (table[days] < birth) | (table[days] > end), f"{date} is outside the patient's life"
            )


def _add_af_follow_up(table: pd.DataFrame, given: Table, names: dict[str, str]) -> None:
    if "af_follow_up_days" in names:
        days = given.numbers(names["af_follow_up_days"])
    elif "last_encounter" in names and "ecg_date" in names:
        last = given.dates(names["last_encounter"]).groupby(table["patient"]).transform("max")
        days = days_between(table["time"], last)
    elif "follow_up_days" in table:
        days = table["follow_up_days"]
    else:
        raise DataError(
            f"{given.path}: AF needs the end of follow-up; give the columns ecg_date and last_encounter, or "
            "af_follow_up_days, by these names or in cohort.columns"
        )
    death = _days_to_death(table)
    # A row whose patient died is sound for mortality, whatever its last encounter.
    reject(table, (days < 0) & death.isna(), ENDS_BEFORE_ECG)
    reject(table, days > OLDEST * DAYS_PER_YEAR, f"follow-up of over {OLDEST} years")
    table["af_follow_up_days"] = days.mask(days > death, death).clip(lower=0)
    extend_follow_up_to_af(table)
