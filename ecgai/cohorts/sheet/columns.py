"""Opening a cohort table, and settling which of its columns is which."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from ecgai.clinical.statements import MEASURES, PATTERNS
from ecgai.cohorts.sheet.headers import COLUMNS, plain, possible_meaning, usual_meaning
from ecgai.cohorts.sheet.options import TABLE_KEYS, TableOptions, setting
from ecgai.errors import DataError
from ecgai.io import cells
from ecgai.io.remarks import Remarks, rows_named
from ecgai.io.tables import Table, read_table

#: What the ECG files may supply, so that the table need not.
_IN_FILES = ("abnormal", "af_on_ecg", "age", *PATTERNS, *MEASURES)
_PERSONS_NAME = re.compile(r"[^\W\d_]{2,}[ ,^]+[^\W\d_]{2}\D*")
_SAYS_ALIVE = re.compile("alive|living|surviv(?:ed|or|al)$")


@dataclass
class Sheet:
    """A cohort table as it is being read. `names` has its own header for each of `COLUMNS` that it holds."""

    given: Table
    options: TableOptions
    remarks: Remarks
    names: dict[str, str] = field(default_factory=dict)
    #: The columns of dates that have been read, without their placeholders.
    dates: dict[str, pd.Series] = field(default_factory=dict)
    #: Columns that there is an error about already.
    unsettled: set[str] = field(default_factory=set)

    def __contains__(self, key: str) -> bool:
        return key in self.names

    def refuse(self, cause: str, key: str | None = None) -> None:
        column = f", column {self.names[key]}" if key else ""
        self.remarks.errors.append(f"{self.given.path}{column}: {cause}")

    def refuse_rows(self, key: str, rows: pd.Series, cause: str) -> None:
        """`cause` is that of the first of `rows`."""
        first, *others = rows.index[rows]
        also = f" (also in {self.rows(rows & (rows.index != first))})" if others else ""
        self.remarks.errors.append(f"{self.given.where(first)}, column {self.names[key]}: {cause}{also}")

    def ask_for(self, key: str, why: str, otherwise: str = "") -> None:
        """Refuse the table for want of a column, with the line that would name it."""
        if key not in self.unsettled:
            self.unsettled.add(key)
            self.refuse(f"{why}; {self.given.listing()}. {self.how_to_name(key)}{otherwise}")

    def how_to_name(self, key: str) -> str:
        free = [name for name in self.given.columns if name not in self.names.values()]
        guess = next((name for name in free if possible_meaning(name) == key), None)
        if guess:
            return f"If it is {guess}, add {setting(f'columns.{key}', guess)}"
        return f"Name it with {setting(f'columns.{key}', 'HEADER')}"

    def rows(self, chosen: pd.Series) -> str:
        numbers = self.given.row_numbers
        return rows_named(numbers[position] for position in chosen.index[chosen.fillna(False).astype(bool)])


def open_sheet(path: Path, options: TableOptions, remarks: Remarks, keys: tuple[str, ...] = COLUMNS) -> Sheet:
    """Read the cells and find these of `COLUMNS`. Only an unreadable table raises `DataError`."""
    own = {plain(name) for name in (*options.columns.values(), *options.flags, *options.numbers)}

    def is_known(header: str) -> bool:
        return plain(header) in own - {""} or bool(usual_meaning(header))

    given = read_table(path, **options.model_dump(include=TABLE_KEYS), is_known=is_known, remarks=remarks)
    if not len(given):
        raise DataError(f"{path}: the table has no rows")
    if given.sheet and not options.sheet:
        remarks.assumptions.append(f"The sheet {given.sheet} was read. cohort.sheet names another.")
    sheet = Sheet(given, options, remarks)
    free = [name for name in given.columns if plain(name) not in own]
    for key in keys:
        try:
            if name := _header_for(key, sheet, free):
                sheet.names[key] = given.spelling(name)
        except DataError as error:
            sheet.unsettled.add(key)
            remarks.errors.append(str(error))
    if assumed := [
        f"{name} for {key}"
        for key, name in sheet.names.items()
        if key not in options.columns and plain(name) != plain(key)
    ]:
        remarks.assumptions.append(f"Took {', '.join(assumed)}. cohort.columns changes that.")
    if keys == COLUMNS:
        for name in dict.fromkeys((*options.flags, *options.numbers)):
            if name not in (*_IN_FILES, *sheet.names, *sheet.unsettled) and name not in given:
                remarks.errors.append(given.lacks(name))
    return sheet


def _header_for(key: str, sheet: Sheet, free: list[str]) -> str | None:
    given, name = sheet.given, sheet.options.columns.get(key)
    if name == "" or (name is None and key == "birth_date" and ("age" in sheet or "age" in sheet.unsettled)):
        return None
    if name and name not in given:
        raise DataError(f"{given.lacks(name)}. Correct cohort.columns.{key}")
    fitting = [header for header in free if usual_meaning(header) == key]
    if name or key in given:
        fitting = [name or key, *(header for header in fitting if not name)]
        if key != "patient" or not _holds_names(given, fitting[0]):
            fitting = fitting[:1]
    if key == "patient":
        fitting = _without_names(given, fitting)
    if key == "died":
        fitting = _vital_statuses(given, fitting, free, is_named=bool(name))
    if len(fitting) > 1:
        raise DataError(
            f"{given.path}: {' and '.join(fitting)} could each be {key}; say which, such as with "
            f"{setting(f'columns.{key}', fitting[0])}"
        )
    return fitting[0] if fitting else None


def _holds_names(given: Table, header: str) -> bool:
    return given.where_cells(header, lambda cell: bool(_PERSONS_NAME.fullmatch(str(cell)))).mean() > 0.5


def _without_names(given: Table, headers: list[str]) -> list[str]:
    ids = [header for header in headers if not _holds_names(given, header)]
    if headers and not ids:
        raise DataError(
            f"{given.path}: the column {headers[0]} seems to hold names, and patient is kept in stores and "
            f"results; {given.listing()}. Name a column of ids with {setting('columns.patient', 'HEADER')}"
        )
    return ids


def _vital_statuses(given: Table, fitting: list[str], free: list[str], is_named: bool) -> list[str]:
    """Under a header such as Status, only words tell who died: 1 could as well mean alive."""

    def is_in_words(header: str) -> bool:
        return bool(given.where_cells(header, cells.names_vital_status).any())

    if not is_named and "death_date" in map(usual_meaning, given.columns):
        # The dates tell who died, so there is no need to ask what the codes mean.
        fitting = [name for name in fitting if is_in_words(name) or not plain(name).endswith("status")]
    for header in fitting:
        is_filled = given.text(header).notna().any()
        if _SAYS_ALIVE.search(plain(header)) and is_filled and not is_in_words(header):
            raise DataError(
                f"{given.path}: yes under {header} would be read as a death; write Alive and Deceased in it"
            )
        if not is_named and plain(header).endswith("status") and is_filled and not is_in_words(header):
            raise DataError(
                f"{given.path}: the values of {header} do not say who died. If 1 or yes means dead, add "
                f"{setting('columns.died', header)}; otherwise write Alive and Deceased in it"
            )
    return fitting or [
        header for header in free if possible_meaning(header) == "died" and is_in_words(header)
    ]
