"""A user's own records, labelled by a table with one row per episode."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import pandas as pd

from ecgai.cohorts.rhythm_labels import Episode, LabelledRecord, rhythm_lead
from ecgai.errors import DataError, EcgaiError
from ecgai.io import open_recording, read
from ecgai.io.tables import Table, read_table

TABLE_NAME = "episodes.csv"
_COLUMNS = ("path", "patient", "rhythm", "start_s", "end_s")
#: Times are often rounded up to a whole second.
_OVERRUN_S = 1.0


def episode_records(path: Path, classes: Sequence[str], lead: str | None = None) -> list[LabelledRecord]:
    """Return the records that an episode table, or the `episodes.csv` in a folder, lists.

    The columns are `path` (from the table's folder), `patient`, `rhythm` (one of `classes`, in any case),
    `start_s` and `end_s`. A row with neither time labels its whole record. The optional `fs` and `units`
    serve files that do not state them.
    """
    table = read_table(path / TABLE_NAME if path.is_dir() else path, _COLUMNS)
    if not len(table):
        raise DataError(f"{table.path}: the table has no rows")
    episodes, patients = _episodes(table, classes), table.ids("patient")
    rates = table.numbers("fs") if "fs" in table else None
    units = table.text("units") if "units" in table else None
    rows_of: dict[Path, list[int]] = defaultdict(list)
    for row, file in enumerate(table.paths("path")):
        rows_of[Path(file).resolve()].append(row)
    records = []
    for file, rows in rows_of.items():
        options = {"fs": _agreed(table, rates, rows), "units": _agreed(table, units, rows)}
        try:
            recording = open_recording(file, **options)
            leads = [rhythm_lead(recording.leads, lead)]
        except EcgaiError as error:
            raise DataError(f"{table.where(rows[0])}: {error}") from error
        rows.sort(key=lambda row: episodes[row].start_s)
        _check_times(table, rows, episodes, recording.duration_s)
        name = (
            file.relative_to(folder).as_posix()
            if file.is_relative_to(folder := table.path.resolve().parent)
            else str(file)
        )
        patient, own = _agreed(table, patients, rows), [episodes[row] for row in rows]
        records.append(LabelledRecord(name, patient, partial(read, file, **options), own, leads))
    return records


def _episodes(table: Table, classes: Sequence[str]) -> list[Episode]:
    spelling = {name.casefold(): name for name in classes}
    episodes = []
    columns = table.text("rhythm", required=True), table.numbers("start_s"), table.numbers("end_s")
    for row, (rhythm, start_s, end_s) in enumerate(zip(*columns, strict=True)):
        if rhythm.casefold() not in spelling:
            raise DataError(
                f"{table.where(row)}: the rhythm {rhythm!r} is none of the classes {' '.join(classes)}"
            )
        if math.isnan(start_s) and math.isnan(end_s):
            start_s, end_s = 0.0, math.inf
        if not 0 <= start_s < end_s:
            raise DataError(f"{table.where(row)}: give 0 <= start_s < end_s, or neither for the whole record")
        episodes.append(Episode(spelling[rhythm.casefold()], start_s, end_s))
    return episodes


def _agreed(table: Table, column: pd.Series | None, rows: Sequence[int]) -> Any:
    """Return the one value that a file's rows give, or None if they give none."""
    if column is None or (given := column[list(rows)].dropna()).empty:
        return None
    if len(others := given[given != given.iloc[0]]):
        raise DataError(
            f"{table.where(others.index[0])}: another row gives this file a different {column.name}"
        )
    return given.iloc[0]


def _check_times(table: Table, rows: Sequence[int], episodes: Sequence[Episode], duration_s: float) -> None:
    for row in rows:
        _, start_s, end_s = episodes[row]
        if start_s >= duration_s or duration_s + _OVERRUN_S < end_s < math.inf:
            raise DataError(
                f"{table.where(row)}: the episode runs to {end_s:g} s in a record of {duration_s:g} s; "
                "times must be in seconds"
            )
    for earlier, later in pairwise(rows):
        if episodes[later].start_s < episodes[earlier].end_s - 1e-6:
            raise DataError(f"{table.where(later)}: the episode overlaps another of the same file")
