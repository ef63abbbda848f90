"""A user's own cohort: ECG files and one table."""

from __future__ import annotations

import difflib
import os
import re
from pathlib import Path
from typing import Literal

import pandas as pd
from pydantic import PositiveFloat, field_validator

from ecgai import io
from ecgai.clinical.charlson import charlson_index
from ecgai.clinical.statements import MEASURES, PATTERNS
from ecgai.datasets.cohort import (
    COMORBIDITIES,
    DAYS_PER_YEAR,
    DEATH_BEFORE_ECG,
    MISSING_FILE,
    REPEATED_ROW,
    Cohort,
    Origin,
    add_follow_up,
    reject,
)
from ecgai.errors import DataError
from ecgai.io.tables import Table, read_table
from ecgai.settings import Settings

_FOLLOW_UP_DAYS = {
    "follow_up_days": 1,
    "follow_up_months": DAYS_PER_YEAR / 12,
    "follow_up_years": DAYS_PER_YEAR,
}
#: Wide enough for any patient, and narrow enough to catch mmol/L, kPa and seconds.
_RANGES = {
    "cholesterol_mg_dl": (30, 2000),
    "hdl_mg_dl": (4, 300),
    "systolic_mmhg": (40, 350),
    "charlson": (0, 40),
}
_FLAGS = ("died", "abnormal", "poor_tracing", "bp_treated", "smoker", *COMORBIDITIES, *PATTERNS)
_CODE_SHAPES = {9: r"(?:\d{3}|V\d\d|E\d{3})\.?\d{0,2}", 10: r"[A-Z]\d[0-9A-Z]\.?[0-9A-Z]{0,4}"}
COLUMNS = (
    *("patient", "path", "record", "ecg_date", "age", "sex", "death_date", "last_encounter"),
    *(*_FOLLOW_UP_DAYS, "site", "setting", "statements", "icd9_codes", "icd10_codes"),
    *(*_RANGES, *MEASURES, *_FLAGS),
)
_OLDEST = 125


class TableOptions(Settings):
    """The `cohort:` section of an experiment."""

    #: The table's own name for each of `COLUMNS` that it spells otherwise.
    columns: dict[str, str] = {}
    #: Further yes/no columns, to be subgroups or an outcome.
    flags: list[str] = []
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal[".", ","] | None = None
    male_code: str | int | None = None
    sheet: str | None = None
    encoding: str | None = None
    #: For ECG files that do not state them.
    fs: PositiveFloat | None = None
    units: str | None = None
    leads: list[str] | str | None = None

    @field_validator("columns")
    @classmethod
    def _are_known(cls, columns: dict[str, str]) -> dict[str, str]:
        for key in columns.keys() - set(COLUMNS):
            raise ValueError(
                f"unknown key {key!r}; did you mean {difflib.get_close_matches(key, COLUMNS, 1, 0)[0]!r}?"
            )
        if re.search("name|birth|dob", columns.get("patient", ""), re.IGNORECASE):
            raise ValueError(
                "patient is kept in stores and results, so it must be an id, not a name or birth date"
            )
        return columns


def table_cohort(path: Path, options: TableOptions) -> Cohort:
    """Read a cohort table. Rows that contradict themselves or others are marked, with the reason.

    Raises
    ------
    DataError
        If a needed column is absent, or a cell cannot be understood.
    """
    names = {key: options.columns.get(key, key) for key in COLUMNS}
    required = [names["patient"], names["path"], *options.columns.values()]
    required += [names.get(flag, flag) for flag in options.flags if flag not in ("abnormal", *PATTERNS)]
    reading = options.model_dump(include={"date_order", "decimal", "male_code", "sheet", "encoding"})
    given = read_table(path, required, **reading)
    if not len(given):
        raise DataError(f"{path}: the table has no rows")
    names = {key: name for key, name in names.items() if name in given}

    table = pd.DataFrame({"patient": given.ids(names["patient"])})
    table["_where"] = [given.where(row) for row in range(len(given))]
    # File names can hold patients' names, so a record goes by its row unless it has an id.
    table["record"] = (
        given.ids(names["record"]) if "record" in names else table["_where"].str.split(", ").str[-1]
    )
    table["_path"] = given.paths(names["path"], required=False)
    _add_plain_columns(table, given, names, options.flags)
    _add_charlson(table, given, names)
    _add_outcome(table, given, names)
    reject(table, [not _exists(file) for file in table["_path"]], MISSING_FILE)
    _reject_repeats(table)

    simulated = ""
    if "simulated" in given and given.booleans("simulated").any():
        simulated = "signals and outcomes"
        if "true_risk" in given:
            table["true_risk"] = given.numbers("true_risk", required=True)
    signal = options.model_dump(include={"fs", "units", "leads"})
    return Cohort(
        Origin(name=path.name, simulated=simulated), table, lambda row: io.read(row["_path"], **signal)
    )


def _add_plain_columns(table: pd.DataFrame, given: Table, names: dict[str, str], flags: list[str]) -> None:
    parsers = {
        "ecg_date": given.dates,
        "sex": given.sex,
        **dict.fromkeys(("site", "setting", "statements"), given.text),
        **dict.fromkeys(("age", *_RANGES, *MEASURES), given.numbers),
        **dict.fromkeys(_FLAGS, given.booleans),
    }
    for key in [key for key in parsers if key in names]:
        table[{"ecg_date": "time", "statements": "_statements"}.get(key, key)] = parsers[key](names[key])
    for flag in flags:
        if flag not in COLUMNS:
            table[flag] = given.booleans(flag)
    for key in _RANGES.keys() & names.keys():
        low, high = _RANGES[key]
        for row in table.index[(table[key] < low) | (table[key] > high)]:
            raise DataError(
                f"{given.where(row)}, column {names[key]}: {table[key][row]:g} is outside {low} to {high}; "
                f"check that it is {key}, and leave unknown values empty"
            )
    if "age" in table:
        reject(table, (table["age"] < 0) | (table["age"] > _OLDEST), f"an age outside 0 to {_OLDEST}")


def _add_charlson(table: pd.DataFrame, given: Table, names: dict[str, str]) -> None:
    parts = []
    for version, shape in _CODE_SHAPES.items():
        if (name := names.get(f"icd{version}_codes")) and "charlson" not in table:
            codes = given.text(name).fillna("").str.upper().str.findall(r"[^\s,;|]+").explode().dropna()
            for row in codes.index[[not re.fullmatch(shape, code) for code in codes]]:
                raise DataError(f"{given.where(row)}, column {name}: not a list of ICD-{version} codes")
            parts.append(pd.DataFrame({"id": codes.index, "code": codes.to_numpy(), "version": version}))
    if any(map(len, parts)):
        table["charlson"] = charlson_index(pd.concat(parts)).reindex(table.index, fill_value=0.0)


def _add_outcome(table: pd.DataFrame, given: Table, names: dict[str, str]) -> None:
    durations = [key for key in _FOLLOW_UP_DAYS if key in names]
    lacking = [key for key in ("ecg_date", "last_encounter") if key not in names]
    if "death_date" in names and not (lacking and durations and "died" in names):
        if lacking:
            raise DataError(
                f"{given.path}: death_date needs a column {lacking[0]}; name it in cohort.columns"
            )
        # Both dates are the patient's, so one that is given on some of their rows holds for all.
        deaths = given.dates(names["death_date"]).dt.normalize().groupby(table["patient"])
        reject(table, deaths.transform("nunique") > 1, "the patient has two dates of death")
        death = deaths.transform("max")
        if "died" in names:
            died = table["died"].groupby(table["patient"]).transform("max")
            reject(table, died & death.isna(), "the patient died, but has no date of death")
        add_follow_up(
            table, death, given.dates(names["last_encounter"]).groupby(table["patient"]).transform("max")
        )
    elif durations and "died" in names:
        table["follow_up_days"] = given.numbers(names[durations[0]]) * _FOLLOW_UP_DAYS[durations[0]]
        table["follow_up_days"] = table["follow_up_days"].round(6)
        reject(table, table["died"] & (table["follow_up_days"] < 0), DEATH_BEFORE_ECG)
    else:
        return
    reject(table, table["follow_up_days"] < 0, "follow-up ends before the ECG")
    reject(table, table["follow_up_days"] > _OLDEST * DAYS_PER_YEAR, f"follow-up of over {_OLDEST} years")


def _exists(path: Path | None) -> bool:
    return path is not None and (os.path.isfile(path) or os.path.isfile(f"{path}.hea"))


def _reject_repeats(table: pd.DataFrame) -> None:
    """Keep one of several rows that agree on an ECG, and none of several that disagree."""
    files = table["_path"].map(
        lambda path: re.sub(r"\.(hea|dat)$", "", os.path.abspath(path)), na_action="ignore"
    )
    facts = table[[name for name in table if name != "record" and not name.startswith("_")]].assign(
        _file=files
    )
    is_copy = facts.duplicated()
    reject(table, is_copy, REPEATED_ROW)
    for key in (files, table["record"]):
        shared = key[~is_copy].duplicated(keep=False).reindex(table.index, fill_value=False)
        reject(table, shared & key.notna(), "a duplicate of another row's ECG, with other values")
