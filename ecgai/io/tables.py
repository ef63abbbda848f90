"""Users' tables, read as people save them."""

from __future__ import annotations

import difflib
import os
import re
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from ecgai.errors import ConfigError, DataError, ReadError
from ecgai.io import cells
from ecgai.io.grids import HEAD_ROWS, Grid, Row, read_grid
from ecgai.io.remarks import Remarks, rows_named
from ecgai.progress import say

_CAUSES_NAMED, _COLUMNS_LISTED = 3, 60
#: With this many true dates, it is no chance that none has a day over 12.
_ENOUGH_TO_SHOW_A_SWAP = 8
_PRIVATE_COLUMN = re.compile(r"birth|born|dob|geb|nasc|naiss|(?<!file)(?<!record)name")
_VALUE = re.compile(r"^\W?\d|\d{3}")
_HEADING = re.compile(
    r"^(?:\D*[ _])?(?:patient|date|mrn|id|age|sex|path|file|record)(?:[ _]\D*)?$", re.IGNORECASE
)
_USUAL_DECIMAL = {",": ".", "\t": ".", "|": ".", "\x1f": ".", ";": ","}


def read_table(
    path: str | os.PathLike[str],
    required: Sequence[str] = (),
    *,
    names: Sequence[str] | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    decimal: Literal[".", ","] | None = None,
    male_code: str | int | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    is_known: Callable[[str], bool] | None = None,
    remarks: Remarks | None = None,
) -> Table:
    """Read a CSV (also gzipped), Excel or Parquet table, whatever its encoding, delimiter and title rows.

    Parameters
    ----------
    path
        The file. Its format is recognised by content.
    required
        Columns that must be present. Names match in any case, with or without spaces and underscores.
    names
        The columns of a table that has no header row.
    date_order, decimal, male_code, sheet, encoding
        What the file may leave open: the order in 01/02/2020, the mark in 1,234, the value that means male
        in a coded column, the sheet of a workbook with several, and a code page other than Windows-1252.
        An error names the one that is needed.
    is_known
        Whether a name is one that the header may have. It helps to find the header and its sheet.
    remarks
        If given, it gathers the warnings, and the errors about cells, which then give missing values.

    Raises
    ------
    DataError
        If the file is missing or malformed, or lacks a required column.
    """
    path = Path(path)
    if date_order not in (None, "dmy", "mdy", "ymd") or decimal not in (None, ".", ","):
        raise ConfigError("date_order must be dmy, mdy or ymd, and decimal must be '.' or ','")
    wanted = {_key(name) for name in required}

    def hits(row: list[Any]) -> int:
        texts = {_key(text): text for text in map(cells.as_text, row) if text}
        return sum(key in wanted or bool(is_known and is_known(text)) for key, text in texts.items())

    try:
        is_header = (lambda row: hits(row) > 1) if is_known else None
        grid = read_grid(path, sheet=sheet, encoding=encoding, is_header=is_header)
    except ReadError as error:
        raise DataError(f"{path}: {error}") from None
    except OSError as error:
        raise DataError(f"{path}: {(error.strerror or 'it cannot be read').lower()}") from error
    if not grid.rows:
        raise DataError(f"{path}: the table is empty")
    if names is None:
        position = _header_position(grid.rows[:HEAD_ROWS], hits)
        names = [cells.as_text(cell) for cell in grid.rows[position][1]]
        grid.rows = grid.rows[position + 1 :]
    table = Table(path, names, grid, date_order, decimal, male_code, remarks)
    if grid.code_pages:
        doubt = (
            "The text was read as Windows-1252, but does not look Western European, so its words may be "
            f"garbled. Save the table as UTF-8, or set encoding: it may be {', '.join(grid.code_pages)}."
        )
        if remarks is None:
            say(f"warning: {path}: {doubt}")
        else:
            remarks.warnings.append(doubt)
    for name in required:
        table._position(name)
    return table


class Table:
    """A table whose columns are parsed on request. `read_table` makes one.

    Each parser returns a `pandas.Series` with one value per row, indexed from 0. An empty cell, or NA, NULL
    and the like, gives a missing value, or an error with ``required=True``. Any cell that cannot be
    understood raises `DataError` with the file, row, column and value.

    Attributes
    ----------
    path
        The file.
    columns
        The column names as the file spells them.
    sheet
        The sheet that was read, of a workbook with several.
    unread
        The numbers of the rows with a cell whose error went to `remarks`.
    """

    def __init__(
        self,
        path: Path,
        names: Sequence[str],
        grid: Grid,
        date_order: str | None,
        decimal: str | None,
        male_code: str | int | None,
        remarks: Remarks | None = None,
    ) -> None:
        self.path, self.sheet, self._remarks = path, grid.sheet, remarks
        self.unread: set[int] = set()
        self._orders: dict[str, set[str]] = {}
        self.columns = tuple(name for name in names if name)
        self._names, self._keys = list(names), [_key(name) for name in names]
        self._rows, self._delimiter = grid.rows, grid.delimiter
        self._date_order, self._decimal, self._male_code = date_order, decimal, male_code
        width = _extent(self._names)
        for number, row in grid.rows:
            # A cell too many or too few shifts the rest into the wrong columns. Workbooks omit empty cells.
            if grid.delimiter and (len(row) < width or (len(row) > len(names) and _extent(row) > len(names))):
                raise DataError(f"{path}, row {number}: it has {len(row)} cells and the header has {width}")

    def __len__(self) -> int:
        return len(self._rows)

    def __contains__(self, column: str) -> bool:
        return bool(column) and _key(column) in self._keys

    @property
    def row_numbers(self) -> list[int]:
        """Each row's number as an editor or spreadsheet shows it."""
        return [number for number, _ in self._rows]

    def where(self, index: int) -> str:
        """Name the file and row of the value at `index`, for a message."""
        return f"{self.path}, row {self._rows[index][0]}"

    def listing(self) -> str:
        """Name the columns, for a message. A row that was only taken for the header may be a patient's."""
        if any(map(_VALUE.search, self.columns)) and not any(map(_HEADING.search, self.columns)):
            return f"its first row has {len(self.columns)} cells, and does not look like a header"
        more = ", ..." * (len(self.columns) > _COLUMNS_LISTED)
        return f"its columns are {', '.join(self.columns[:_COLUMNS_LISTED])}{more}"

    def lacks(self, column: str) -> str:
        """Return the message for an absent column."""
        nearest = difflib.get_close_matches(_key(column), self._keys, n=1)
        hint = f" (did you mean {self._names[self._keys.index(nearest[0])]!r}?)" if nearest else ""
        return f"{self.path}: there is no column {column!r}{hint}; {self.listing()}"

    def spelling(self, column: str) -> str:
        """Return a column's name as the file has it."""
        return self._names[self._position(column)]

    def repeat(self, positions: Sequence[int]) -> None:
        """Keep these rows, each as often as it is listed."""
        self._rows = [self._rows[position] for position in positions]

    def where_cells(self, column: str, test: Callable[[Any], bool]) -> pd.Series:
        """Return which of a column's cells pass a test of `ecgai.io.cells`."""
        values = self._cells(column)
        passes = {cell: test(cell) for cell in set(values)}
        return pd.Series([passes[cell] for cell in values], dtype=bool)

    def text(self, column: str, *, required: bool = False) -> pd.Series:
        """Return trimmed text. Only an empty cell is missing (None): "NA" and "-" may be labels."""
        return self._parse(column, cells.parse_text, object, required, missing={""})

    def ids(self, column: str, *, required: bool = True) -> pd.Series:
        """Return identifiers as text, with their leading zeros; 15709.0 gives "15709"."""
        return self._parse(column, cells.parse_id, object, required)

    def numbers(self, column: str, *, required: bool = False) -> pd.Series:
        """Return floats, with NaN where missing."""
        return self._parse(column, self._number_parser(column), float, required)

    def ages(self, column: str) -> pd.Series:
        """Return years, from numbers, "64 years" and ">89"."""
        number = self._number_parser(column)

        def parse(cell: Any) -> float:
            return cells.TOP_AGE if cells.is_over_89(cell) else number(cells.without_years(cell))

        return self._parse(column, parse, float, False)

    def date_orders(self, column: str) -> set[str]:
        """Return the orders of day and month that a column's dates prove."""
        if column not in self._orders:
            self._orders[column] = cells.date_orders(set(self._cells(column)))
        return self._orders[column]

    def dates(
        self, column: str, *, required: bool = False, order: str | None = None, none: Collection[str] = ()
    ) -> pd.Series:
        """Return times without a zone, with NaT where missing.

        `order` serves if neither `date_order` nor the column settles it. The texts in `none` are missing too.
        """
        orders = self.date_orders(column)
        if fault := self._mixed_dates(column, orders):
            self._refuse(f"{self.path}, column {column}: {fault}", self.row_numbers)
            return pd.Series(pd.NaT, range(len(self)), "datetime64[us]")
        order, missing = self._date_order or next(iter(orders), order), {text.lower() for text in none}

        def parse(cell: Any) -> datetime | None:
            return (
                None if missing and cells.as_text(cell).lower() in missing else cells.parse_date(cell, order)
            )

        return self._parse(column, parse, "datetime64[us]", required)

    def sex(self, column: str, *, required: bool = False) -> pd.Series:
        """Return "M", "F" or None. Codes such as 0/1 need `male_code`; the commonest other code is female."""
        male = female = None
        if self._male_code is not None:
            male = cells.sex_code(self._male_code)
            counts = Counter(map(cells.sex_code, self._cells(column)))
            codes = [code for code, _ in counts.most_common() if code not in {male, *cells.MISSING}]
            # Beside 1, either 0 or 2 can mean female; if both occur, the rarer is refused.
            female = next((code for code in codes if cells.is_sex_code(code, male)), None)
        return self._parse(column, lambda cell: cells.parse_sex_cell(cell, male, female), object, required)

    def booleans(self, column: str, *, required: bool = False) -> pd.Series:
        """Return pandas' nullable booleans from 1/0, yes/no or true/false."""
        return self._parse(column, cells.parse_boolean, "boolean", required)

    def died(self, column: str) -> pd.Series:
        """Return what `booleans` does, and also read Deceased and Alive."""
        return self._parse(column, cells.parse_died, "boolean", False)

    def paths(self, column: str, *, required: bool = True, folder: Path | None = None) -> pd.Series:
        """Return paths, with either kind of slash. Relative ones start at `folder`, or else at the table's.

        They are text, since a `Path` takes several times the memory and a cohort has millions.
        """
        base = folder or self.path.parent

        def parse(cell: Any) -> str:
            text = cells.as_text(cell).strip('"').replace("\\", "/")
            if os.name != "nt" and re.match("[A-Za-z]:/", text):
                return str(_relocated(text, base))
            return str(base / os.path.expanduser(text))

        return self._parse(column, parse, object, required)

    def _number_parser(self, column: str) -> Callable[[Any], float]:
        usual = _USUAL_DECIMAL.get(self._delimiter or "")
        decimal = self._decimal
        if decimal is None:
            marks = cells.decimal_marks(set(self._cells(column)))
            if not marks and self._delimiter != ",":
                marks = cells.decimal_marks({cell for _, row in self._rows[:1000] for cell in row})
                marks = marks if len(marks) == 1 else set()
            decimal = (marks.pop() if len(marks) == 1 else usual or ".") if marks else None
        return lambda cell: cells.parse_number(cell, decimal, usual)

    def _mixed_dates(self, column: str, orders: set[str]) -> str | None:
        if len(orders) > 1 and not self._date_order:
            return (
                "some dates have the day first and some the month; write them all one way and set date_order"
            )
        typed = {cell for cell in self._cells(column) if isinstance(cell, datetime)} if orders else ()
        if len(typed) >= _ENOUGH_TO_SHOW_A_SWAP and all(cell.day <= 12 for cell in typed):
            return (
                "the dates with a day over 12 are text and the others are not, so the spreadsheet has "
                "probably exchanged day and month in those; import the original export again, as text"
            )
        return None

    def _refuse(self, message: str, rows: Sequence[int]) -> None:
        if self._remarks is None:
            raise DataError(message)
        self.unread.update(rows)
        if message not in self._remarks.errors:
            self._remarks.errors.append(message)

    def _position(self, column: str) -> int:
        matches = [i for i, key in enumerate(self._keys) if key == _key(column) and self._names[i]]
        if len(matches) > 1:
            matches = [i for i in matches if self._names[i] == column] or matches
        if len(matches) > 1:
            raise DataError(f"{self.path}: there is more than one column {column!r}")
        if not matches:
            raise DataError(self.lacks(column))
        return matches[0]

    def _cells(self, column: str) -> list[Any]:
        position = self._position(column)
        return [row[position] if position < len(row) else "" for _, row in self._rows]

    def _parse(
        self,
        column: str,
        parse: Callable[[Any], Any],
        dtype: Any,
        required: bool,
        missing: set[str] = cells.MISSING,
    ) -> pd.Series:
        values = self._cells(column)
        parsed, causes = {}, {}
        for cell in dict.fromkeys(values):
            try:
                parsed[cell] = None if isinstance(cell, str) and cell.lower() in missing else parse(cell)
                if required and parsed[cell] is None:
                    raise ValueError("is missing, but every row needs one")
            except ValueError as error:
                parsed[cell], causes[cell] = None, str(error)
        for cause in list(dict.fromkeys(causes.values()))[:_CAUSES_NAMED]:
            at = [index for index, cell in enumerate(values) if causes.get(cell) == cause]
            rows = list(dict.fromkeys(self._rows[index][0] for index in at))
            is_shown = values[at[0]] != "" and not _PRIVATE_COLUMN.search(_key(column))
            value = repr(cells.as_text(values[at[0]])[:80]) if is_shown else "the value"
            others = f" (also in {rows_named(rows[1:])})" if rows[1:] else ""
            self._refuse(f"{self.where(at[0])}, column {column}: {value} {cause}{others}", rows)
        return pd.Series([parsed[cell] for cell in values], dtype=dtype, name=column)


def _key(name: str) -> str:
    return re.sub(r"[\s_.-]+", "", cells.parse_text(name)).lstrip("#").casefold()


def _extent(row: Sequence[Any]) -> int:
    return max((position for position, cell in enumerate(row, 1) if cell != ""), default=0)


def _header_position(rows: list[Row], known_names: Callable[[list[Any]], int]) -> int:
    """Find the header below any title: the first row with the wanted names, or else as wide as the rest."""
    hits = [known_names(row) for _, row in rows]
    if max(hits):
        return hits.index(max(hits))
    extents = [_extent(row) for _, row in rows]
    usual = max(set(extents), key=lambda extent: (extent > 1, extents.count(extent), extent))
    filled = [len(row) - row.count("") for _, row in rows]
    return next((i for i in range(len(rows)) if extents[i] >= usual and 2 * filled[i] >= max(filled)), 0)


def _relocated(text: str, base: Path) -> Path:
    """Find a file that was listed on a Windows drive and copied here with at least its own folder."""
    parts = text.split("/")[1:]
    for first in range(len(parts)):
        if (candidate := base.joinpath(*parts[first:])).exists() and (
            first < len(parts) - 1 or len(parts) == 1 or parts[-2] == base.resolve().name
        ):
            return candidate
    raise ValueError(f"is on a Windows drive and not under {base}; write it relative to that folder")
