"""A user's own cohort: ECG files and one table."""

from __future__ import annotations

import re
from functools import partial
from pathlib import Path

import pandas as pd

from ecgai.clinical.charlson import charlson_index
from ecgai.clinical.statements import MEASURES
from ecgai.cohorts.cohort import Cohort, Origin, read_path, reject
from ecgai.cohorts.sheet import files as ecg_files
from ecgai.cohorts.sheet.columns import Sheet, open_sheet
from ecgai.cohorts.sheet.dates import read_dates, shared_order
from ecgai.cohorts.sheet.deaths import add_deaths
from ecgai.cohorts.sheet.events import add_events
from ecgai.cohorts.sheet.headers import COLUMNS, EVENT_DAYS, FLAGS, RANGES, TEXTS, plain, usual_meaning
from ecgai.cohorts.sheet.linking import Export
from ecgai.cohorts.sheet.options import SIGNAL_KEYS, TableOptions
from ecgai.cohorts.sheet.people import add_age_and_sex, check_ids, reject_impossible_ages
from ecgai.cohorts.sheet.units import check_units
from ecgai.errors import ConfigError
from ecgai.io.remarks import Remarks

__all__ = ["COLUMNS", "TableOptions", "table_cohort"]

_WITHOUT_OUTCOMES = ("patient", "path", "record", "ecg_date", "age", "birth_date", "sex")
_CODE_SHAPES = {9: r"(?:\d{3}|V\d\d|E\d{3})\.?\d{0,2}", 10: r"[A-Z]\d[0-9A-Z]\.?[0-9A-Z]{0,4}"}


def table_cohort(
    path: Path, options: TableOptions, remarks: Remarks, *, outcomes: bool = True, files: bool = True
) -> Cohort:
    """Read a cohort table. Rows that contradict themselves or others are marked, with the reason.

    All that is wrong with its columns and cells goes to `remarks`. If there are errors, the cohort is good
    only for counting. `outcomes` and `files` are those of `open_cohort`.

    Raises
    ------
    DataError
        If the file cannot be read as a table at all.
    """
    if options.code_lists:
        raise ConfigError(f"{path}: a cohort table holds finished labels, so cohort.code_lists has no effect")
    sheet = open_sheet(path, options, remarks, COLUMNS if outcomes else _WITHOUT_OUTCOMES)
    table = _ids(sheet, needs_patients=files and (outcomes or "path" not in sheet), outcomes=outcomes)
    if outcomes:
        read_dates(sheet, table["patient"])
    elif "ecg_date" in sheet and ("path" not in sheet or "birth_date" in sheet):
        sheet.dates["ecg_date"] = sheet.given.dates(sheet.names["ecg_date"], order=shared_order(sheet))
    if "ecg_date" in sheet.dates:
        table["time"] = sheet.dates["ecg_date"]
    table, spare = _with_files(table, sheet) if files else (table, [])
    unlinked = table["_problem"].copy()
    add_age_and_sex(table, sheet)
    if "_file_age" in table:
        # One age in the table cannot be that of several ECGs.
        ages = table.pop("_file_age")
        if "age" in sheet:
            table["age"] = ages.fillna(table["age"])
    if outcomes:
        _add_outcomes(table, sheet)
    # What follows from a cell that was not understood is no fault of its own.
    table["_problem"] = table["_problem"].mask(table["_row"].isin(sheet.given.unread), unlinked)
    if files and not sheet.unsettled & {"path", "patient"}:
        ecg_files.reject_missing(table)
    if outcomes and not sheet.unsettled & {"path", "patient"}:
        ecg_files.reject_repeats(table, "record" in sheet)
    simulated = _add_simulation(table, sheet)
    if spare and "af_days" in table and not options.af_dates_are_final:
        table = ecg_files.with_spare_files(table, spare)
    signal = {key: value for key, value in options if key in SIGNAL_KEYS and value is not None}
    columns = {**sheet.names, **{name: name for name in _further(sheet)}}
    read = {plain(name) for name in (*columns.values(), "simulated", "true_risk")}
    return Cohort(
        Origin(name=path.name, simulated=simulated),
        table,
        partial(read_path, **signal),
        columns=columns,
        # Without a known header, the first row may be a patient's.
        unread=[name for name in sheet.given.columns if plain(name) not in read and len(columns) > 1],
        settings={"date_order": options.date_order or shared_order(sheet), "sheet": sheet.given.sheet},
    )


def _ids(sheet: Sheet, *, needs_patients: bool, outcomes: bool) -> pd.DataFrame:
    table = pd.DataFrame({"patient": None, "_row": sheet.given.row_numbers})
    # File names can hold patients' names, so a record goes by its row unless it has an id.
    rows = table["_row"].map("row {}".format)
    table["record"] = rows
    if "record" in sheet:
        table["record"] = sheet.given.ids(sheet.names["record"], required=False).fillna(rows)
    if "patient" in sheet:
        table["patient"] = sheet.given.ids(sheet.names["patient"], required=outcomes)
        if outcomes:
            check_ids(sheet, table["patient"])
    elif needs_patients:
        table["patient"] = rows
        sheet.ask_for("patient", "there is no column 'patient'")
    elif outcomes:
        table["patient"] = rows
        sheet.remarks.notes.append(
            "The table has no column patient, so each row was taken for a patient of its own. If some have "
            "several rows, the intervals are too narrow: name their ids with cohort.columns.patient."
        )
    reject(table, False, "")
    return table


def _with_files(table: pd.DataFrame, sheet: Sheet) -> tuple[pd.DataFrame, list[Export]]:
    if "path" in sheet:
        ecg_files.add_paths(table, sheet)
        needs_dates = any(key in sheet for key in ("death_date", "birth_date", *EVENT_DAYS))
        if needs_dates and "time" not in table and "ecg_date" not in sheet.unsettled:
            ecg_files.add_times_from_files(table, sheet)
        return table, []
    if sheet.unsettled & {"path", "patient", "ecg_date"}:
        sheet.unsettled.add("path")
        return table.assign(_path=None), []
    return ecg_files.link_files(table, sheet)


def _add_outcomes(table: pd.DataFrame, sheet: Sheet) -> None:
    given = sheet.given
    parsers = {
        **dict.fromkeys(TEXTS, given.text),
        **dict.fromkeys((*RANGES, *MEASURES), given.numbers),
        **dict.fromkeys(FLAGS, given.booleans),
    }
    for key in [key for key in parsers if key in sheet]:
        table["_statements" if key == "statements" else key] = parsers[key](sheet.names[key])
    for name in _further(sheet):
        flag = given.died if usual_meaning(name) == "died" else given.booleans
        table[name] = flag(name) if name in sheet.options.flags else given.numbers(name)
    check_units(table, sheet)
    reject_impossible_ages(table)
    _add_charlson(table, sheet)
    add_deaths(table, sheet)
    add_events(table, sheet)
    if closed := sheet.options.censor_date:
        who = "Patients with no last contact" if "last_encounter" in sheet else "All patients"
        sheet.remarks.notes.append(
            f"Follow-up closed on {closed}. {who} were taken to be followed until then, and later events do "
            "not count."
        )


def _further(sheet: Sheet) -> list[str]:
    names = (*sheet.options.flags, *sheet.options.numbers)
    return [name for name in names if name not in COLUMNS and name in sheet.given]


def _add_charlson(table: pd.DataFrame, sheet: Sheet) -> None:
    parts = []
    for version, shape in _CODE_SHAPES.items():
        if (key := f"icd{version}_codes") in sheet and "charlson" not in table:
            lists = sheet.given.text(sheet.names[key]).fillna("").str.upper()
            codes = lists.str.findall(r"[^\s,;|]+").explode().dropna()
            if len(wrong := codes.index[[not re.fullmatch(shape, code) for code in codes]]):
                is_wrong = pd.Series(table.index.isin(wrong))
                sheet.refuse_rows(key, is_wrong, f"not a list of ICD-{version} codes")
            parts.append(pd.DataFrame({"id": codes.index, "code": codes.to_numpy(), "version": version}))
    if any(map(len, parts)):
        table["charlson"] = charlson_index(pd.concat(parts)).reindex(table.index, fill_value=0.0)


def _add_simulation(table: pd.DataFrame, sheet: Sheet) -> str:
    """Return what the table says was simulated."""
    given = sheet.given
    if not ("simulated" in given and given.booleans("simulated").any()):
        return ""
    if "true_risk" in given:
        table["true_risk"] = given.numbers("true_risk", required=True)
    return "signals and outcomes"
