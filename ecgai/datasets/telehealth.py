"""CODE-15% and SaMi-Trop, which the Telehealth Network of Minas Gerais publishes in one layout."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import pandas as pd

from ecgai import io
from ecgai.cohorts.cohort import (
    DAYS_PER_YEAR,
    ENDS_BEFORE_ECG,
    MISSING_FILE,
    REPEATED_ROW,
    Cohort,
    Origin,
    reject,
)
from ecgai.datasets.catalogue import CATALOGUE
from ecgai.ecg import ECG, STANDARD_LEADS
from ecgai.errors import DataError
from ecgai.io.tables import Table, read_table

_FS = 400
_COLUMNS = ("exam_id", "age", "is_male", "normal_ecg", "death", "timey", "nn_predicted_age")
_PATTERNS = {
    "1dAVb": "first_degree_block",
    "RBBB": "rbbb",
    "LBBB": "lbbb",
    "SB": "sinus_bradycardia",
    "ST": "sinus_tachycardia",
    "AF": "atrial_fibrillation",
}
_SCALE = (
    "The published values are read as millivolts, though they are reported to be about twice those of other "
    "sets. Weights that were trained on them unscaled may not suit other ECGs."
)


def code15_cohort(folder: Path) -> Cohort:
    """Read `exams.csv` and whichever `exams_partN.hdf5` are beside it."""
    given, table = _exams(folder, ("patient_id", *_PATTERNS))
    table["patient"] = given.ids("patient_id")
    for column, pattern in _PATTERNS.items():
        table[pattern] = given.booleans(column)
    # The parts' own lists of ids decide: they are in another order than the table, and hold ids it lacks.
    places: dict[str, tuple[Path, int]] = {}
    for part in sorted(folder.glob("exams_part*.hdf5")):
        with _opened(part) as file:
            if len(file["exam_id"]) != len(file["tracings"]):
                raise DataError(f"{part}: its exam_id and tracings differ in length")
            places |= {str(int(exam)): (part, row) for row, exam in enumerate(file["exam_id"][:])}
    table["_place"] = [places.get(exam) for exam in table["record"]]
    reject(table, table["_place"].isna(), MISSING_FILE)
    notes = [_SCALE, "Only each patient's first ECG has follow-up."]
    return Cohort(Origin(name="CODE-15%", credit=CATALOGUE["code15"].credit, notes=notes), table, _read)


def samitrop_cohort(folder: Path) -> Cohort:
    """Read `exams.csv`, with `exams.hdf5` or else the WFDB records that are named by `exam_id`."""
    _, table = _exams(folder)
    table["patient"] = table["record"]
    if (tracings := folder / "exams.hdf5").is_file():
        with _opened(tracings) as file:
            if (count := len(file["tracings"])) != len(table):
                raise DataError(
                    f"{tracings}: it has {count} tracings and exams.csv has {len(table)} rows. Only their "
                    "order links them, so the table must be as published"
                )
        table["_place"] = [(tracings, row) for row in range(count)]
    else:
        headers = {path.stem: (path, None) for path in folder.glob("**/*.hea")}
        table["_place"] = [headers.get(exam) for exam in table["record"]]
    reject(table, table["_place"].isna(), MISSING_FILE)
    return Cohort(Origin(name="SaMi-Trop", credit=CATALOGUE["samitrop"].credit, notes=[_SCALE]), table, _read)


def _exams(folder: Path, further: tuple[str, ...] = ()) -> tuple[Table, pd.DataFrame]:
    given = read_table(folder / "exams.csv", (*_COLUMNS, *further))
    table = pd.DataFrame(
        {
            "record": given.ids("exam_id"),
            "age": given.numbers("age"),
            "sex": given.booleans("is_male").map({True: "M", False: "F"}),
            "normal": given.booleans("normal_ecg"),
            "died": given.booleans("death"),
            "follow_up_days": given.numbers("timey") * DAYS_PER_YEAR,
            "ecg_age": given.numbers("nn_predicted_age"),
        }
    )
    reject(table, table["record"].duplicated(), REPEATED_ROW)
    reject(table, table["follow_up_days"] < 0, ENDS_BEFORE_ECG)
    return given, table


def _read(row: Mapping[Any, Any]) -> ECG:
    path, position = row["_place"]
    if position is None:
        return io.read(path)
    with _opened(path) as file:
        return ECG(file["tracings"][position], _FS, STANDARD_LEADS)


@contextmanager
def _opened(path: Path) -> Iterator[h5py.File]:
    try:
        with h5py.File(path, "r") as file:
            yield file
    except (OSError, KeyError) as error:
        raise DataError(f"{path}: damaged, or not the publisher's HDF5 file of tracings") from error
