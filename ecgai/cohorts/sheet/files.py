"""The ECG file of each row of a cohort table: by its path, by its name, or by what the file holds."""

from __future__ import annotations

import os
import re
from collections import defaultdict
from datetime import timedelta
from pathlib import Path

import pandas as pd

from ecgai.clinical.statements import MEASURES, PATTERNS
from ecgai.cohorts.cohort import MISSING_FILE, REPEATED_ROW, reject
from ecgai.cohorts.sheet.columns import Sheet
from ecgai.cohorts.sheet.headers import DURATIONS, EVENT_DAYS, is_cohort, names_a_clock, possible_meaning
from ecgai.cohorts.sheet.linking import AMBIGUOUS, Export, ecg_files, identify, link
from ecgai.cohorts.sheet.options import beside, setting
from ecgai.errors import DataError
from ecgai.io.cells import parse_clock
from ecgai.io.remarks import counted

#: A row that has any of these describes one ECG, and cannot stand for several.
_OF_ONE_ECG = (
    *("record", "statements", "abnormal", "poor_tracing", "af_on_ecg", "af_follow_up_days"),
    *(*DURATIONS, *EVENT_DAYS.values(), *MEASURES, *PATTERNS),
)


def ecg_folder(sheet: Sheet) -> Path:
    if not sheet.options.ecgs:
        return sheet.given.path.parent
    if not (folder := beside(sheet.given.path, sheet.options.ecgs)).is_dir():
        raise DataError(f"{folder}: there is no such folder; cohort.ecgs must name that of the ECG files")
    return folder


def add_paths(table: pd.DataFrame, sheet: Sheet) -> None:
    """Add `_path` from the table's column. If it has bare file names, they are looked for in subfolders."""
    folder, name = ecg_folder(sheet), sheet.names["path"]
    table["_path"] = sheet.given.paths(name, required=False, folder=folder)
    if any(map(_exists, table["_path"])):
        return
    texts = sheet.given.text(name).fillna("")
    named = defaultdict(list)
    if not texts.str.contains(r"[/\\]").any():
        for file in ecg_files(folder):
            for key in {file.name.casefold(), file.stem.casefold()}:
                named[key].append(str(file))
    found = [named.get(text.casefold(), []) for text in texts]
    if any(found):
        table["_path"] = [files[0] if len(files) == 1 else None for files in found]
        reject(table, [len(files) > 1 for files in found], AMBIGUOUS)
        sheet.remarks.assumptions.append(f"The files were found by their names, below {folder}.")


def add_times_from_files(table: pd.DataFrame, sheet: Sheet) -> None:
    """Date the ECGs of a table that has paths and no `ecg_date`, if the files say when they were taken."""
    paths = table["_path"][[_exists(path) for path in table["_path"]]]
    times = pd.Series([export and export.time for export in identify(paths.tolist())], paths.index, object)
    if times.notna().any():
        table["time"] = sheet.dates["ecg_date"] = times.reindex(table.index).astype("datetime64[us]")
        sheet.remarks.notes.append("The table has no ECG dates, so they were taken from the files.")


def link_files(table: pd.DataFrame, sheet: Sheet) -> tuple[pd.DataFrame, list[Export]]:
    """Return a row for each linked ECG and each row without one, and the patients' other files.

    The sheet's rows are repeated to match. `_file_age` is set where one row stands for several ECGs.
    """
    folder = ecg_folder(sheet)
    found = identify([str(file) for file in ecg_files(folder) if not is_cohort(file)])
    if not any(export and export.patient for export in found):
        state = f"none of the {counted(len(found), 'ECG file')} below {folder} holds a patient id to link by"
        sheet.ask_for(
            "path",
            f"there is no column 'path', and {state if found else f'there is no ECG file below {folder}'}",
            f", or name the folder of the exports with {setting('ecgs', 'FOLDER')}",
        )
        return table.assign(_path=None), []
    may_be_dated = "ecg_date" in map(possible_meaning, sheet.given.columns)
    if may_be_dated and "time" not in table and "ecg_date" not in sheet.options.columns:
        otherwise = (
            f". To give each row all the ECGs of its patient, add {setting('columns.ecg_date', 'null')}"
        )
        sheet.ask_for("ecg_date", "there is no column 'ecg_date' to link the files by", otherwise)
    linked = link(
        table["patient"],
        _with_clock(table["time"], sheet) if "time" in table else None,
        found,
        timedelta(minutes=sheet.options.link_minutes),
        rows_are_patients=not any(key in sheet for key in _OF_ONE_ECG),
    )
    sheet.remarks.notes.append(linked.account)
    positions, exports = [one.position for one in linked.links], [one.export for one in linked.links]
    sheet.given.repeat(positions)
    sheet.dates = {key: days.iloc[positions].reset_index(drop=True) for key, days in sheet.dates.items()}
    table = table.iloc[positions].reset_index(drop=True)
    table["_path"] = [export and export.path for export in exports]
    table["_problem"] = [one.problem for one in linked.links]
    if "time" not in table:
        times = pd.Series([export and export.time for export in exports], dtype="datetime64[us]")
        table["time"] = sheet.dates["ecg_date"] = times
        is_one_of_several = table["_row"].duplicated(keep=False)
        part = (table.groupby("_row").cumcount() + 1).map(", ECG {}".format)
        table["record"] += part.where(is_one_of_several, "")
        ages = pd.Series([export and export.age for export in exports], dtype=float)
        table["_file_age"] = ages.where(is_one_of_several)
        sheet.remarks.assumptions.append(
            "There is no column ecg_date, so each row was given all the ECGs of its patient."
        )
    return table, linked.spare


def _with_clock(dates: pd.Series, sheet: Sheet) -> pd.Series:
    """Many tables have the time of day in a column of its own."""
    if len(names := list(filter(names_a_clock, sheet.given.columns))) != 1:
        return dates
    clocks = pd.Series([parse_clock(text) for text in sheet.given.text(names[0])], dtype="timedelta64[us]")
    if clocks.notna().any():
        sheet.remarks.assumptions.append(f"Took {names[0]} for the ECG's time of day.")
    return (dates.dt.normalize() + clocks).fillna(dates)


def with_spare_files(table: pd.DataFrame, spare: list[Export]) -> pd.DataFrame:
    """Add the patients' other ECGs as rows that are left out, since a tracing in AF dates it all the same."""
    whole, added = table.reindex(range(len(table) + len(spare))), slice(len(table), None)
    whole.loc[added, "record"] = [f"unlinked file {number + 1}" for number in range(len(spare))]
    whole.loc[added, "patient"] = [export.patient for export in spare]
    whole.loc[added, "time"] = pd.to_datetime([export.time for export in spare]).as_unit("us")
    whole.loc[added, "_path"] = [export.path for export in spare]
    whole.loc[added, "_problem"] = "an ECG file that no row of the table was linked to"
    return whole.astype({"_row": "Int64"})


def reject_missing(table: pd.DataFrame) -> None:
    reject(table, [not _exists(file) for file in table["_path"]], MISSING_FILE)


def reject_repeats(table: pd.DataFrame, has_ids: bool) -> None:
    """Keep one of several rows that agree on an ECG, and none of several that disagree."""
    files = table["record"]
    if "_path" in table:
        files = table["_path"].map(
            lambda path: re.sub(r"\.(hea|dat)$", "", os.path.abspath(path)), na_action="ignore"
        )
    facts = table[[name for name in table if name != "record" and not name.startswith("_")]]
    is_copy = facts.assign(_file=files).duplicated()
    reject(table, is_copy, REPEATED_ROW)
    for key in (files, table["record"]) if has_ids else (files,):
        shared = key[~is_copy].duplicated(keep=False).reindex(table.index, fill_value=False)
        reject(table, shared & key.notna(), "a duplicate of another row's ECG, with other values")


def _exists(path: str | None) -> bool:
    return path is not None and (os.path.isfile(path) or os.path.isfile(f"{path}.hea"))
