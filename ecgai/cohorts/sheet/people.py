"""Who a cohort table's patients are: their ids, age and sex."""

from __future__ import annotations

import re

import pandas as pd

from ecgai.cohorts.cohort import reject
from ecgai.cohorts.sheet.columns import Sheet
from ecgai.cohorts.sheet.dates import shared_order
from ecgai.ecg import OLDEST
from ecgai.io import cells
from ecgai.io.remarks import counted

_LEADING_ZEROS = re.compile(r"(?<!\d)0+(?=\d)")
_NO_BIRTH_DATE = pd.Timestamp("1901-01-01")


def loose_id(patient: str) -> str:
    """Return what is left of an id after all that spreadsheets and typists change."""
    return _LEADING_ZEROS.sub("", "".join(patient.casefold().split()))


def check_ids(sheet: Sheet, patients: pd.Series) -> None:
    """One person under two ids can be on both sides of a split, and dead under only one of them."""
    ids = patients.dropna().drop_duplicates()
    loose = ids.map(loose_id)
    if (is_twin := loose.duplicated(keep=False)).any():
        pair = ids[loose == loose[is_twin].iloc[0]]
        warning = (
            f"{is_twin.sum():,} ids differ from another only in leading zeros, case or spaces "
            f"({sheet.rows(is_twin)}). They count as different patients; if they are one patient, write the "
            "id one way."
        )
        sheet.remarks.warnings.append(warning)
        sheet.remarks.examples[warning] = f"{pair.iloc[0]} and {pair.iloc[1]} may be one patient."


def add_age_and_sex(table: pd.DataFrame, sheet: Sheet) -> None:
    given, notes = sheet.given, sheet.remarks.notes
    if "sex" in sheet:
        name = sheet.names["sex"]
        table["sex"] = given.sex(name)
        is_coded = given.where_cells(name, lambda cell: cells.sex_code(cell) in cells.UNKNOWN_CODES)
        if sheet.options.male_code is not None and (count := int((is_coded & table["sex"].isna()).sum())):
            code = given.text(name)[is_coded].iloc[0]
            notes.append(
                f"In {counted(count, 'row')}, sex is a code such as {code}, which was taken as unknown."
            )
    if "age" in sheet:
        table["age"] = given.ages(sheet.names["age"])
        if count := int(given.where_cells(sheet.names["age"], cells.is_over_89).sum()):
            notes.append(
                f"In {counted(count, 'row')}, the age is given only as over 89, and was taken as "
                f"{cells.TOP_AGE:g}."
            )
    elif "birth_date" in sheet and "time" in table:
        table["age"] = _age_at(
            table["time"], given.dates(sheet.names["birth_date"], order=shared_order(sheet))
        )


def reject_impossible_ages(table: pd.DataFrame) -> None:
    if "age" in table:
        reject(table, (table["age"] < 0) | (table["age"] > OLDEST), f"an age outside 0 to {OLDEST}")


def _age_at(time: pd.Series, birth: pd.Series) -> pd.Series:
    """Whole years only, or the age and the ECG's date would give the birth date away."""
    is_before_birthday = 100 * time.dt.month + time.dt.day < 100 * birth.dt.month + birth.dt.day
    return (time.dt.year - birth.dt.year - is_before_birthday).astype(float).where(birth > _NO_BIRTH_DATE)
