"""Who died and how long each was followed, from a cohort table."""

from __future__ import annotations

import pandas as pd

from ecgai.cohorts.cohort import DAYS_PER_YEAR, DEATH_BEFORE_ECG, ENDS_BEFORE_ECG, add_follow_up, reject
from ecgai.cohorts.sheet.columns import Sheet
from ecgai.cohorts.sheet.headers import DURATIONS
from ecgai.cohorts.sheet.options import setting
from ecgai.ecg import OLDEST
from ecgai.io.remarks import counted

_DAYS = dict(zip(DURATIONS, (1, DAYS_PER_YEAR / 12, DAYS_PER_YEAR), strict=True))
#: Results and bills are often filed in the weeks after a death.
_PAPERWORK = pd.Timedelta(days=31)
OR_CENSOR_DATE = (
    f", or give the day on which follow-up closed for all: {setting('censor_date', 'YYYY-MM-DD')}"
)


def has_end_of_follow_up(sheet: Sheet) -> bool:
    return "last_encounter" in sheet or sheet.options.censor_date is not None


def last_contact(table: pd.DataFrame, sheet: Sheet) -> pd.Series:
    """Return the day to which each row's patient was followed. A date on one of their rows holds for all."""
    dates = sheet.dates.get("last_encounter", pd.Series(pd.NaT, table.index, "datetime64[us]"))
    last = dates.groupby(table["patient"]).transform("max")
    if closed := sheet.options.censor_date:
        return last.where(last <= pd.Timestamp(closed), pd.Timestamp(closed))
    return last


def add_deaths(table: pd.DataFrame, sheet: Sheet) -> None:
    """Add `died` and `follow_up_days`, if the table has them in either form."""
    if "died" in sheet:
        table["died"] = sheet.given.died(sheet.names["died"])
    duration = next((key for key in DURATIONS if key in sheet), None)
    has_dates = "death_date" in sheet and "time" in table and has_end_of_follow_up(sheet)
    if has_dates:
        _add_from_dates(table, sheet)
    elif duration and "died" in sheet:
        table["follow_up_days"] = (sheet.given.numbers(sheet.names[duration]) * _DAYS[duration]).round(6)
        reject(table, table["died"] & (table["follow_up_days"] < 0), DEATH_BEFORE_ECG)
        if sheet.options.censor_date:
            sheet.refuse(f"cohort.censor_date needs dates of death, and the follow-up is given as {duration}")
    else:
        _explain_what_lacks(table, sheet)
        return
    reject(table, table["follow_up_days"] < 0, ENDS_BEFORE_ECG)
    reject(table, table["follow_up_days"] > OLDEST * DAYS_PER_YEAR, f"follow-up of over {OLDEST} years")


def _explain_what_lacks(table: pd.DataFrame, sheet: Sheet) -> None:
    if "death_date" in sheet:
        if "time" not in table:
            sheet.ask_for("ecg_date", "death_date needs a column ecg_date")
        if not has_end_of_follow_up(sheet):
            why = "death_date needs a column last_encounter, to tell how long the living were followed"
            sheet.ask_for("last_encounter", why, OR_CENSOR_DATE)
    elif "died" in sheet and "death_date" not in sheet.unsettled:
        contact = sheet.names.get("last_encounter")
        sheet.remarks.warnings.append(
            f"{sheet.names['died']} says who died but not when, so there is no time to death. That needs a "
            "column death_date or follow_up_days."
            + (
                f" If {contact} is the date of death of those who died, add "
                f"{setting('columns.death_date', contact)}."
                if contact
                else ""
            )
        )


def _add_from_dates(table: pd.DataFrame, sheet: Sheet) -> None:
    patients, dates = table["patient"], sheet.dates["death_date"].dt.normalize()
    if sheet.names["death_date"] == sheet.names.get("last_encounter"):
        if "died" not in sheet:
            sheet.ask_for("died", "one column for both death and last contact needs a column died beside it")
            table["follow_up_days"], table["died"] = float("nan"), pd.Series(pd.NA, table.index, "boolean")
            return
        dates = dates.where(table["died"].fillna(False).astype(bool))
    # A death is the patient's, so one that is given on some of their rows holds for all.
    reject(table, dates.groupby(patients).transform("nunique") > 1, "the patient has two dates of death")
    death, seen = dates.groupby(patients).transform("max"), last_contact(table, sheet)
    if "died" in sheet:
        died = table["died"].groupby(patients).transform("max")
        reject(table, died & death.isna(), "the patient died, but has no date of death")
        _check_the_living(table, sheet, (~died & death.notna()).fillna(False).astype(bool), death.notna())
    _check_seen_after_death(table, sheet, death)
    if closed := sheet.options.censor_date:
        is_later = death > pd.Timestamp(closed)
        death, seen = death.mask(is_later), seen.mask(is_later, pd.Timestamp(closed))
    add_follow_up(table, death, seen)
    living = patients[death.isna()].nunique()
    if 10 * (lost := patients[death.isna() & seen.isna()].nunique()) > living:
        sheet.remarks.warnings.append(
            f"{lost:,} of the {living:,} living patients have no last contact, so they are left out of a "
            "study of death while the dead are kept, which overstates mortality. If they were followed until "
            f"a known day, add {setting('censor_date', 'YYYY-MM-DD')}."
        )


def _check_the_living(table: pd.DataFrame, sheet: Sheet, is_both: pd.Series, is_dated: pd.Series) -> None:
    """Leaving out a few who are both alive and dead is safe. Leaving out many would leave only the dead."""
    reject(table, is_both, "the patient is listed as alive, but has a date of death")
    count = table["patient"][is_both].nunique()
    if count >= 3 and 10 * count > table["patient"][is_dated].nunique():
        status, dates = sheet.names["died"], sheet.names["death_date"]
        sheet.refuse(
            f"{count:,} patients are alive by {status} but have a date in {dates} ({sheet.rows(is_both)}). "
            f"If that is the end of their follow-up, add {setting('columns.death_date', dates)} "
            f"{setting('columns.last_encounter', dates)}. If {status} means something else, such as death "
            f"in hospital, add {setting('columns.died', 'null')}"
        )


def _check_seen_after_death(table: pd.DataFrame, sheet: Sheet, death: pd.Series) -> None:
    is_late = table["time"] > death + _PAPERWORK
    if "last_encounter" in sheet:
        is_late |= sheet.dates["last_encounter"] > death + _PAPERWORK
    if count := table["patient"][is_late].nunique():
        sheet.remarks.warnings.append(
            f"A last contact or an ECG is more than a month after the date of death for "
            f"{counted(count, 'patient')} ({sheet.rows(is_late)}). They count as dead; check that the deaths "
            "were linked to the right people."
        )
