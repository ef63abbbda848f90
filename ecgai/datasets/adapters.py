"""From a path to the cohort that is there."""

from __future__ import annotations

from pathlib import Path

from ecgai.cohorts.cohort import Cohort
from ecgai.cohorts.cohort_table import TableOptions, table_cohort
from ecgai.datasets.mimic import find_below, mimic_cohort
from ecgai.datasets.ptbxl_cohort import ptbxl_cohort
from ecgai.datasets.telehealth import code15_cohort, samitrop_cohort
from ecgai.errors import DataError

_TABLES = (".csv", ".tsv", ".xlsx", ".parquet", ".csv.gz")


def open_cohort(path: Path, options: TableOptions | None = None) -> Cohort:
    """Open a cohort table, a folder that holds one, or CODE-15%, SaMi-Trop, MIMIC-IV-ECG or PTB-XL.

    Raises
    ------
    DataError
        If `path` is none of these, or its table is malformed.
    """
    options = options or TableOptions()
    if path.is_file():
        return table_cohort(path, options)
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
    return table_cohort(tables[0], options)
