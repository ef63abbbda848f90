"""The AF, stroke and measurement dates of a user's cohort table, as days from each ECG."""

from __future__ import annotations

import pandas as pd

from ecgai.cohorts.cohort import DAYS_PER_YEAR, ENDS_BEFORE_ECG, days_between, reject
from ecgai.cohorts.events import add_strokes, extend_follow_up_to_af
from ecgai.cohorts.sheet.columns import Sheet
from ecgai.cohorts.sheet.deaths import OR_CENSOR_DATE, has_end_of_follow_up, last_contact
from ecgai.cohorts.sheet.headers import EVENT_DAYS
from ecgai.ecg import OLDEST


def add_events(table: pd.DataFrame, sheet: Sheet) -> None:
    """Add the columns that the table supports."""
    dates = {key: sheet.dates[key] for key in EVENT_DAYS if key in sheet}
    if dates and "time" not in table:
        sheet.ask_for("ecg_date", f"{next(iter(dates))} needs a column ecg_date")
        return
    if (closed := sheet.options.censor_date) and "time" in table:
        for key in dates.keys() - {"measurement_date"}:
            dates[key] = dates[key].mask(dates[key].dt.normalize() > pd.Timestamp(closed))
        table["_closing_day"] = pd.Timestamp(closed)
    for date, days in EVENT_DAYS.items():
        if days in sheet and date not in sheet:
            table[days] = sheet.given.numbers(sheet.names[days])
    if "anticoagulated" in sheet:
        table["anticoagulated"] = sheet.given.booleans(sheet.names["anticoagulated"])
    if "af_date" in dates:
        first = dates["af_date"].groupby(table["patient"]).transform("min")
        table["af_days"] = days_between(table["time"], first)
    if "stroke_date" in dates:
        add_strokes(table, _strokes(table, dates["stroke_date"]))
    if "measurement_date" in dates:
        table["measurement_days"] = days_between(table["time"], dates["measurement_date"])
    _reject_impossible_dates(table)
    if "af_days" in table:
        _add_af_follow_up(table, sheet)
    if sheet.options.af_dates_are_final:
        table["_af_is_final"] = True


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
    age = table.get("age", pd.Series(float("nan"), table.index))
    birth = -(age.fillna(100) + 2) * (DAYS_PER_YEAR + 1)
    # Follow-up that was given in months or years is rounded, so only a clear excess counts.
    end = (_days_to_death(table) + 31).fillna(OLDEST * DAYS_PER_YEAR)
    for date, days in EVENT_DAYS.items():
        if days in table:
            reject(
                table, (table[days] < birth) | (table[days] > end), f"{date} is outside the patient's life"
            )


def _add_af_follow_up(table: pd.DataFrame, sheet: Sheet) -> None:
    if "af_follow_up_days" in sheet:
        days = sheet.given.numbers(sheet.names["af_follow_up_days"])
    elif has_end_of_follow_up(sheet) and "time" in table:
        days = days_between(table["time"], last_contact(table, sheet))
    elif "follow_up_days" in table:
        days = table["follow_up_days"]
    else:
        why = (
            "AF needs the end of follow-up, as the columns ecg_date and last_encounter, or af_follow_up_days"
        )
        sheet.ask_for("last_encounter", why, OR_CENSOR_DATE)
        days = pd.Series(float("nan"), table.index)
    death = _days_to_death(table)
    # A row whose patient died is sound for mortality, whatever its last encounter.
    reject(table, (days < 0) & death.isna(), ENDS_BEFORE_ECG)
    reject(table, days > OLDEST * DAYS_PER_YEAR, f"follow-up of over {OLDEST} years")
    table["af_follow_up_days"] = days.mask(days > death, death).clip(lower=0)
    extend_follow_up_to_af(table)
