"""A user's own cohort: ECG files and one table."""

from __future__ import annotations

import difflib
import os
import re
from functools import partial
from pathlib import Path
from typing import Literal, Self

import pandas as pd
from pydantic import PositiveFloat, field_validator, model_validator

from ecgai.clinical.charlson import charlson_index
from ecgai.clinical.statements import MEASURES, PATTERNS
from ecgai.cohorts.cohort import (
    COMORBIDITIES,
    DAYS_PER_YEAR,
    DEATH_BEFORE_ECG,
    ENDS_BEFORE_ECG,
    MISSING_FILE,
    REPEATED_ROW,
    Cohort,
    Origin,
    add_follow_up,
    read_path,
    reject,
)
from ecgai.cohorts.table_events import EVENT_COLUMNS, EVENT_DAYS, add_events
from ecgai.cohorts.table_units import RANGES, check_units
from ecgai.ecg import OLDEST
from ecgai.errors import ConfigError, DataError
from ecgai.io.tables import Table, read_table
from ecgai.settings import Settings

_FOLLOW_UP_DAYS = {
    "follow_up_days": 1,
    "follow_up_months": DAYS_PER_YEAR / 12,
    "follow_up_years": DAYS_PER_YEAR,
}
_FLAGS = (
    *("died", "abnormal", "poor_tracing", "af_on_ecg", "bp_treated", "smoker", "white", "prior_mi"),
    *(*COMORBIDITIES, *PATTERNS),
)
_NUMBERS = ("age", *RANGES, *MEASURES)
#: What the ECG files may supply, so that the table need not.
_IN_FILES = ("abnormal", "af_on_ecg", "age", *PATTERNS, *MEASURES)
#: Columns that stores and studies make for themselves.
_TAKEN = ("time", "shard", "slot", "crc32", "digest", "seconds", "doubts", "label", "true_risk")
_CODE_SHAPES = {9: r"(?:\d{3}|V\d\d|E\d{3})\.?\d{0,2}", 10: r"[A-Z]\d[0-9A-Z]\.?[0-9A-Z]{0,4}"}
COLUMNS = (
    *("patient", "path", "record", "ecg_date", "age", "sex", "death_date", "last_encounter"),
    *(*_FOLLOW_UP_DAYS, "site", "setting", "race", "statements", "icd9_codes", "icd10_codes"),
    *(*RANGES, *MEASURES, *_FLAGS, *EVENT_COLUMNS),
)


class TableOptions(Settings):
    """The `cohort:` section of an experiment."""

    #: The table's own name for each of `COLUMNS` that it spells otherwise.
    columns: dict[str, str] = {}
    #: Further yes/no columns, to be subgroups or an outcome.
    flags: list[str] = []
    #: Further numeric columns.
    numbers: list[str] = []
    #: Keep the table's AF dates even where a tracing shows AF earlier, as it may after cardiac surgery.
    af_dates_are_final: bool = False
    #: For MIMIC: a table of code lists to use in place of the shipped ones.
    code_lists: str | None = None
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

    @model_validator(mode="after")
    def _keep_numbers_apart(self) -> Self:
        numeric = {*_NUMBERS, *EVENT_DAYS.values(), "af_follow_up_days"}
        for name in self.numbers:
            if name in {*COLUMNS, *_TAKEN, *self.flags} - numeric or name.startswith("_"):
                raise ValueError(f"numbers: {name!r} has another meaning here; rename that column")
        return self


def table_cohort(path: Path, options: TableOptions, *, outcomes: bool = True, files: bool = True) -> Cohort:
    """Read a cohort table. Rows that contradict themselves or others are marked, with the reason.

    Raises
    ------
    DataError
        If a needed column is absent, or a cell cannot be understood.
    """
    if options.code_lists:
        raise ConfigError(f"{path}: a cohort table holds finished labels, so cohort.code_lists has no effect")
    names = {key: options.columns.get(key, key) for key in COLUMNS}
    required = [names["patient"], *([names["path"]] if files else []), *options.columns.values()]
    required += [names.get(key, key) for key in (*options.flags, *options.numbers) if key not in _IN_FILES]
    reading = options.model_dump(include={"date_order", "decimal", "male_code", "sheet", "encoding"})
    given = read_table(path, required, **reading)
    if not len(given):
        raise DataError(f"{path}: the table has no rows")
    names = {key: name for key, name in names.items() if name in given}
    if not outcomes:
        names = {key: names[key] for key in ("patient", "path", "record", "age", "sex") if key in names}

    table = pd.DataFrame({"patient": given.ids(names["patient"])})
    table["_row"] = given.row_numbers
    # File names can hold patients' names, so a record goes by its row unless it has an id.
    table["record"] = given.ids(names["record"]) if "record" in names else table["_row"].map("row {}".format)
    table["_path"] = given.paths(names["path"], required=False) if files else table["record"]
    _add_plain_columns(table, given, names, options)
    _add_charlson(table, given, names)
    _add_outcome(table, given, names)
    add_events(table, given, names)
    if options.af_dates_are_final:
        table["_af_is_final"] = True
    reject(table, [files and not _exists(file) for file in table["_path"]], MISSING_FILE)
    _reject_repeats(table)

    simulated = ""
    if "simulated" in given and given.booleans("simulated").any():
        simulated = "signals and outcomes"
        if "true_risk" in given:
            table["true_risk"] = given.numbers("true_risk", required=True)
    signal = options.model_dump(include={"fs", "units", "leads"})
    return Cohort(Origin(name=path.name, simulated=simulated), table, partial(read_path, **signal))


def _add_plain_columns(
    table: pd.DataFrame, given: Table, names: dict[str, str], options: TableOptions
) -> None:
    parsers = {
        "ecg_date": given.dates,
        "sex": given.sex,
        **dict.fromkeys(("site", "setting", "race", "statements"), given.text),
        **dict.fromkeys(_NUMBERS, given.numbers),
        **dict.fromkeys(_FLAGS, given.booleans),
    }
    for key in [key for key in parsers if key in names]:
        table[{"ecg_date": "time", "statements": "_statements"}.get(key, key)] = parsers[key](names[key])
    for further, parse in ((options.flags, given.booleans), (options.numbers, given.numbers)):
        for name in further:
            if name not in COLUMNS:
                table[name] = parse(name)
    check_units(table, given, names)
    if "age" in table:
        reject(table, (table["age"] < 0) | (table["age"] > OLDEST), f"an age outside 0 to {OLDEST}")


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
    reject(table, table["follow_up_days"] < 0, ENDS_BEFORE_ECG)
    reject(table, table["follow_up_days"] > OLDEST * DAYS_PER_YEAR, f"follow-up of over {OLDEST} years")


def _exists(path: str | None) -> bool:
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
