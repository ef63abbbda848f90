"""From a path to the cohort that is there."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from ecgai.cohorts.cohort import Cohort
from ecgai.cohorts.cohort_table import table_cohort
from ecgai.cohorts.phrase_table import read_corrections
from ecgai.cohorts.prepare import prepare, without_signals
from ecgai.cohorts.reports import ReportRules
from ecgai.cohorts.settings_record import check_settings, recorded, stated
from ecgai.cohorts.sheet.headers import TABLE_SUFFIXES
from ecgai.cohorts.sheet.headers import is_cohort as is_cohort
from ecgai.cohorts.sheet.options import TABLE_KEYS, TableOptions, beside
from ecgai.cohorts.store import Store, is_store
from ecgai.datasets.mimic import find_below, mimic_cohort
from ecgai.datasets.ptbxl_cohort import ptbxl_cohort
from ecgai.datasets.telehealth import code15_cohort, samitrop_cohort
from ecgai.errors import DataError
from ecgai.io.remarks import Remarks

_SET_A_KEY = re.compile(rf"\bset ({'|'.join(TABLE_KEYS)})\b")


def open_cohort(
    path: Path, options: TableOptions | None = None, *, outcomes: bool = True, files: bool = True
) -> Cohort:
    """Open a cohort table, a folder that holds one, a store, CODE-15%, SaMi-Trop, MIMIC-IV-ECG or PTB-XL.

    Without `outcomes`, only a table's ids, files, age and sex are read, and no row is left out for anything
    else. Without `files`, a table need not have ECG files.

    Raises
    ------
    DataError
        If `path` is none of these, or its table is malformed. The message has all of the table's errors.
    ConfigError
        If `options` contradict what a store was prepared with.
    """
    remarks = Remarks()
    cohort = inspect_cohort(path, options or TableOptions(), remarks, outcomes=outcomes, files=files)
    remarks.deliver(cohort.origin.name if cohort else path.name)
    assert cohort
    return cohort


@contextmanager
def open_store(
    path: Path, options: TableOptions | None = None, *, signals: bool = True, jobs: int | None = None
) -> Iterator[Store]:
    """Yield the store at `path`, or a temporary one of the cohort that is there.

    Without `signals`, a table needs no ECG files, none is opened, and the store has only its tables.
    """
    if is_store(path):
        yield checked_store(path, options or TableOptions())
    elif not signals:
        yield without_signals(open_cohort(path, options, files=False))
    else:
        with TemporaryDirectory(prefix="ecgai-") as scratch:
            yield prepare(open_cohort(path, options), Path(scratch) / "store", jobs)


def checked_store(folder: Path, options: TableOptions) -> Store:
    """Open a store. Settings that contradict what it was prepared with raise `ConfigError`."""
    store = Store.open(folder)
    return replace(store, warnings=[*store.warnings, *check_settings(store, options)])


def inspect_cohort(
    path: Path, options: TableOptions, remarks: Remarks, *, outcomes: bool = True, files: bool = True
) -> Cohort | None:
    """Do what `open_cohort` does, but say nothing and raise no `DataError`: all goes to `remarks`."""
    cohort = None
    try:
        if is_store(path):
            cohort = checked_store(path, options).as_cohort()
            remarks.warnings += cohort.warnings
            return cohort
        rules = _report_rules(path, options)
        if table := table_in(path):
            cohort = table_cohort(table, options, remarks, outcomes=outcomes, files=files)
        else:
            cohort = _open_set(path, options, rules, remarks)
    except DataError as error:
        remarks.errors.append(str(error))
    for said in (remarks.errors, remarks.warnings):
        said[:] = [_SET_A_KEY.sub(r"set \1 (--set cohort.\1=...)", text) for text in said]
    return cohort and replace(
        cohort,
        origin=cohort.origin.model_copy(update={"notes": [*cohort.origin.notes, *remarks.notes]}),
        reports=rules,
        settings=recorded(options, path) | {key: found for key, found in cohort.settings.items() if found},
        warnings=list(remarks.warnings),
    )


def table_in(path: Path) -> Path | None:
    """Return the user's cohort table, if `path` is one or a folder that holds one."""
    if not path.is_dir():
        return path if path.exists() else None
    if is_store(path) or (path / "ptbxl_database.csv").is_file() or _telehealth_header(path):
        return None
    tables = _tables(path)
    if named := [file for file in tables if file.name.lower().startswith("cohort.")]:
        tables = named
    elif find_below(path, "record_list.csv"):
        return None
    elif len(tables) > 1:
        tables = list(filter(is_cohort, tables))
    return tables[0] if len(tables) == 1 else None


def _tables(folder: Path) -> list[Path]:
    """Excel keeps a file ~$NAME beside a workbook that is open."""
    files = (file for file in sorted(folder.iterdir()) if not file.name.startswith((".", "~$")))
    return [file for file in files if file.name.lower().endswith(TABLE_SUFFIXES)]


def _telehealth_header(folder: Path) -> bytes:
    if not (exams := folder / "exams.csv").is_file():
        return b""
    with exams.open("rb") as file:
        header = file.readline(1000)
    return header if b"timey" in header else b""


def _report_rules(path: Path, options: TableOptions) -> ReportRules:
    corrections = read_corrections(beside(path, options.phrases)) if options.phrases else {}
    return ReportRules(corrections, options.sinus_rhythm_alone)


def _open_set(folder: Path, options: TableOptions, rules: ReportRules, remarks: Remarks) -> Cohort:
    if not folder.is_dir():
        raise DataError(f"{folder}: no such file or folder")
    heeded = {"flags", "numbers"}
    if (folder / "ptbxl_database.csv").is_file():
        cohort = ptbxl_cohort(folder)
    elif header := _telehealth_header(folder):
        cohort = code15_cohort(folder) if b"patient_id" in header else samitrop_cohort(folder)
    elif find_below(folder, "record_list.csv"):
        cohort = mimic_cohort(folder, options.code_lists and str(beside(folder, options.code_lists)), rules)
        heeded |= {"code_lists", "phrases", "sinus_rhythm_alone"}
    else:
        raise DataError(
            f"{folder}: holds {len(_tables(folder))} tables, and is not CODE-15%, SaMi-Trop, MIMIC-IV-ECG, "
            "PTB-XL or a store; give the path of the cohort table itself"
        )
    if idle := [f"cohort.{key}" for key in stated(options) if key not in heeded]:
        remarks.warnings.append(f"These settings have no effect on {cohort.origin.name}: {', '.join(idle)}.")
    return cohort
