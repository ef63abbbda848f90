"""Writing tables, whole or not at all, in which users' text stays text."""

from __future__ import annotations

import csv
import os
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ecgai.errors import ConfigError
from ecgai.files import atomic

if TYPE_CHECKING:
    import pandas as pd

SUFFIXES = (".csv", ".tsv", ".parquet", ".xlsx")
EXCEL_ROWS = 1_048_575
_FORMULA = re.compile(r"[\t\r\n]|\s*[-=+@＝＋－＠]")
_SIGNED_NUMBER = re.compile(r"[-+](?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?")
_ROW_GROUP = 8192
_AUTHOR = "ecgai"
_NOT_IN_XML = re.compile("[\\x00-\\x08\\x0b\\x0c\\x0e-\\x1f\\ud800-\\udfff\\ufffe\\uffff]")

Append = Callable[["pd.DataFrame"], None]


def write_table(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write `frame`, without its index, as .csv, .tsv, .parquet or .xlsx. The file is whole or absent.

    In CSV, text that a spreadsheet would run as a formula gets a leading apostrophe; in Excel, its cell is
    marked as text. Numbers are unchanged.

    Raises
    ------
    ConfigError
        If the suffix is another, or the file cannot be written.
    """
    try:
        with table_in_parts(Path(path)) as append:
            append(frame)
    except OSError as error:
        raise ConfigError(f"{path}: the table cannot be written ({error.strerror or error})") from error


@contextmanager
def table_in_parts(path: Path, plain: bool = False) -> Iterator[Append]:
    """Yield a function that adds rows to a table too large to hold. The file appears when the block ends.

    A `plain` Parquet file does not record pandas' dtypes, so its text reads back as ordinary objects.
    """
    require_table_name(path)
    writers: dict[str, Callable[[Path], Any]] = {".parquet": partial(_parquet, plain=plain), ".xlsx": _excel}
    with atomic(path) as draft, writers.get(path.suffix.lower(), _text)(draft) as append:
        yield append


def require_table_name(path: Path, rows: int = 0) -> None:
    """Raise `ConfigError` unless a table of so many `rows` can be written under this name."""
    if path.suffix.lower() not in SUFFIXES:
        raise ConfigError(f"{path}: a table's name must end in .csv, .tsv, .parquet or .xlsx")
    if path.suffix.lower() == ".xlsx" and rows > EXCEL_ROWS:
        raise ConfigError(f"Excel holds {EXCEL_ROWS:,} rows, too few for this table; write .csv or .parquet")


def written_columns(path: Path) -> list[str]:
    """Return the columns of a table from `write_table`. A workbook that Excel has saved since has none."""
    if path.suffix.lower() == ".parquet":
        from pyarrow.parquet import read_schema

        return read_schema(path).names
    if path.suffix.lower() == ".xlsx":
        from openpyxl import load_workbook

        with closing(load_workbook(path, read_only=True)) as book:
            if book.properties.lastModifiedBy != _AUTHOR or len(book.sheetnames) > 1:
                return []
            return [str(name) for name in next(book.worksheets[0].iter_rows(values_only=True))]
    with path.open(encoding="utf-8", newline="") as file:
        return next(csv.reader([file.readline(2**20)], delimiter=_separator(path)))


@contextmanager
def _parquet(path: Path, plain: bool) -> Iterator[Append]:
    import pyarrow
    from pyarrow.parquet import ParquetWriter

    writer = None
    with ExitStack() as opened:

        def append(frame: pd.DataFrame) -> None:
            nonlocal writer
            if writer is None:
                schema = pyarrow.Schema.from_pandas(frame, preserve_index=False)
                writer = opened.enter_context(
                    ParquetWriter(path, schema.remove_metadata() if plain else schema)
                )
            # In slices and on one thread, since Arrow keeps the memory that each thread has taken.
            for start in range(0, len(frame), _ROW_GROUP):
                rows = frame.iloc[start : start + _ROW_GROUP]
                writer.write_table(pyarrow.Table.from_pandas(rows, writer.schema, False, nthreads=1))

        yield append


@contextmanager
def _excel(path: Path) -> Iterator[Append]:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    book = Workbook(write_only=True)
    book.properties.creator = book.properties.lastModifiedBy = _AUTHOR
    sheet = book.create_sheet("results")
    sheet.freeze_panes = "A2"
    rows = None

    def cell(value: Any) -> Any:
        if not isinstance(value, str | os.PathLike):
            return value
        text = WriteOnlyCell(sheet, _NOT_IN_XML.sub("\ufffd", str(value)))
        # The type stops it running now, and the prefix when someone edits the cell.
        text.data_type, text.quotePrefix = "s", bool(_FORMULA.match(text.value))
        return text if text.value else None

    def append(frame: pd.DataFrame) -> None:
        nonlocal rows
        if rows is None:
            sheet.append([cell(str(name)) for name in frame.columns])
        rows = (rows or 0) + len(frame)
        require_table_name(path, rows)
        for row in frame.astype(object).where(frame.notna(), None).to_numpy().tolist():
            sheet.append(list(map(cell, row)))

    try:
        yield append
    finally:
        # Also after a failure, as only this removes the scratch file that holds the rows.
        book.save(path)


def _separator(path: Path) -> str:
    return "\t" if path.suffix.lower() == ".tsv" else ","


@contextmanager
def _text(path: Path) -> Iterator[Append]:
    import pandas as pd

    separator = _separator(path)
    with path.open("w", encoding="utf-8", newline="") as file:

        def append(frame: pd.DataFrame) -> None:
            inert = frame.rename(columns=_inert)
            for position, dtype in enumerate(frame.dtypes):
                if dtype.kind in "OSU":
                    values = [_inert(value) for value in frame.iloc[:, position]]
                    inert.isetitem(position, pd.Series(values, index=frame.index, dtype=object).array)
            # With this line ending the writer quotes a lone carriage return, which would start a new row.
            inert.to_csv(file, index=False, header=not file.tell(), sep=separator, lineterminator="\r\n")

        yield append


def _inert(value: Any) -> Any:
    text = os.fspath(value) if isinstance(value, os.PathLike) else value
    if isinstance(text, str) and _FORMULA.match(text) and not _SIGNED_NUMBER.fullmatch(text):
        return f"'{text}"
    return value
