"""From a path to the cohort that is there."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from ecgai.cohorts.cohort import Cohort
from ecgai.cohorts.cohort_table import TableOptions, table_cohort
from ecgai.cohorts.prepare import prepare, without_signals
from ecgai.cohorts.store import Store, is_store
from ecgai.datasets.mimic import find_below, mimic_cohort
from ecgai.datasets.ptbxl_cohort import ptbxl_cohort
from ecgai.datasets.telehealth import code15_cohort, samitrop_cohort
from ecgai.errors import DataError
from ecgai.io.tables import read_table

_TABLES = (".csv", ".tsv", ".xlsx", ".parquet", ".csv.gz")


def is_cohort(path: Path) -> bool:
    """Whether `path` is a store or a cohort table, and not an ECG file or a folder of them."""
    if is_store(path) or not (path.is_file() and path.name.lower().endswith(_TABLES)):
        return is_store(path)
    try:
        return "patient" in read_table(path, ["patient"])
    except DataError:
        return False


@contextmanager
def open_store(
    path: Path, options: TableOptions | None = None, *, signals: bool = True, jobs: int | None = None
) -> Iterator[Store]:
    """Yield the store at `path`, or a temporary one of the cohort that is there.

    Without `signals`, a table needs no ECG files, none is opened, and the store has only its tables.
    """
    if is_store(path):
        yield Store.open(path)
    elif not signals:
        yield without_signals(open_cohort(path, options, files=False))
    else:
        with TemporaryDirectory(prefix="ecgai-") as scratch:
            yield prepare(open_cohort(path, options), Path(scratch) / "store", jobs)


def open_cohort(
    path: Path, options: TableOptions | None = None, *, outcomes: bool = True, files: bool = True
) -> Cohort:
    """Open a cohort table, a folder that holds one, a store, CODE-15%, SaMi-Trop, MIMIC-IV-ECG or PTB-XL.

    Without `outcomes`, only a table's ids, files, age and sex are read, and no row is left out for anything
    else. Without `files`, a table need not have ECG files.

    Raises
    ------
    DataError
        If `path` is none of these, or its table is malformed.
    """
    options = options or TableOptions()
    if path.is_file():
        return table_cohort(path, options, outcomes=outcomes, files=files)
    if is_store(path):
        return Store.open(path).as_cohort()
    if not path.is_dir():
        raise DataError(f"{path}: no such file or folder")
    if (path / "ptbxl_database.csv").is_file():
        return ptbxl_cohort(path)
    if (exams := path / "exams.csv").is_file():
        with exams.open("rb") as file:
            header = file.readline(1000)
        if b"timey" in header:
            return code15_cohort(path) if b"patient_id" in header else samitrop_cohort(path)
    tables = sorted(file for file in path.iterdir() if file.name.lower().endswith(_TABLES))
    if named := [file for file in tables if file.name.lower().startswith("cohort.")]:
        tables = named
    elif find_below(path, "record_list.csv"):
        return mimic_cohort(path, options.code_lists)
    if len(tables) != 1:
        raise DataError(
            f"{path}: holds {len(tables)} tables, and is not CODE-15%, SaMi-Trop, MIMIC-IV-ECG, PTB-XL or a "
            "store; give the path of the cohort table itself"
        )
    return table_cohort(tables[0], options, outcomes=outcomes, files=files)
