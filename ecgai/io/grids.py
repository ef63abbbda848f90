"""A CSV, Excel or Parquet file as numbered rows of cells, before any of them is given a meaning."""

from __future__ import annotations

import csv
import gzip
import io
import re
import zipfile
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any

from ecgai.errors import ReadError
from ecgai.io import limits
from ecgai.io.encoding import decode, is_binary, other_code_pages
from ecgai.io.formats.library import parsing

#: The row's number as an editor or spreadsheet shows it, and its cells: trimmed text, or typed values.
Row = tuple[int, list[Any]]
_CELLS_SHARED = 4096
#: A header lies within this many rows, below any title.
HEAD_ROWS = 50
_HEAD_BYTES = 2**16


@dataclass
class Grid:
    """The rows that are not empty. `delimiter` is None for the formats with typed cells."""

    rows: list[Row]
    delimiter: str | None = None
    #: The code pages that would fit better than Windows-1252, which the text was read as.
    code_pages: tuple[str, ...] = ()
    #: The sheet that was read, if there were several.
    sheet: str | None = None


def read_grid(
    path: Path,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    is_header: Callable[[list[Any]], bool] | None = None,
) -> Grid:
    """Without `sheet`, a workbook must have one sheet, or one with a row that `is_header` accepts."""
    limits.require_size(path, limits.MAX_TABLE_BYTES)
    with path.open("rb") as file:
        magic = file.read(4)
    if magic == b"PAR1":
        with parsing("Parquet"):
            return Grid(_filled(_parquet_rows(path)))
    if magic == b"PK\x03\x04":
        with parsing("Excel"), _sheets(path) as pages:
            page = _chosen_sheet(pages, sheet, is_header)
            rows = _filled(_excel_rows(page)) if page else []
            return Grid(rows, sheet=page.title if len(pages) > 1 else None)
    if magic == b"\xd0\xcf\x11\xe0":
        raise ReadError("old or password-protected Excel files cannot be read; save it as .xlsx or CSV")
    return _text_grid(_gunzip(path) if magic.startswith(b"\x1f\x8b") else path.read_bytes(), encoding)


def head_rows(path: Path) -> list[list[Any]]:
    """Return the rows in which a header may be, of every sheet, and read little more than those."""
    with path.open("rb") as file:
        start = file.read(_HEAD_BYTES)
    if start.startswith(b"PAR1"):
        from pyarrow import parquet

        with parsing("Parquet"):
            return [parquet.read_schema(path).names]
    if start.startswith(b"PK\x03\x04"):
        with parsing("Excel"), _sheets(path) as pages:
            return [cells for page in pages for _, cells in islice(_excel_rows(page), HEAD_ROWS)]
    if start.startswith(b"\x1f\x8b"):
        with parsing("gzip"), gzip.open(path) as unpacked:
            start = unpacked.read(_HEAD_BYTES)
    return [re.split(r"[,;\t|]", line) for line in decode(start).splitlines()[:HEAD_ROWS]]


def _filled(rows: Iterator[Row]) -> list[Row]:
    return [(number, cells) for number, cells in rows if cells.count("") < len(cells)]


def _gunzip(path: Path) -> bytes:
    blocks, size = [], 0
    with parsing("gzip"), gzip.open(path) as file:
        while block := file.read(2**22):
            blocks.append(block)
            size += len(block)
            _require_unpacked_size(path, size)
    return b"".join(blocks)


def _require_unpacked_size(path: Path, size: int) -> None:
    limits.require_honest_packing(path.stat().st_size, size)
    if size > limits.MAX_TABLE_BYTES:
        raise ReadError(f"the table unpacks to more than {limits.MAX_TABLE_BYTES:,} bytes")


def _text_grid(data: bytes, encoding: str | None) -> Grid:
    try:
        text = data.decode(encoding).lstrip("\ufeff") if encoding else decode(data)
    except (LookupError, UnicodeError):
        raise ReadError(f"the file cannot be read with encoding: {encoding}") from None
    if is_binary(text):
        raise ReadError("not a table: expected CSV, Excel (.xlsx) or Parquet")
    code_pages = () if encoding else tuple(other_code_pages(data))
    if "\ufffd" in text and not encoding and "\ufffd".encode() not in data:
        examples = ", ".join(code_pages) or "cp1250"
        raise ReadError(f"the text is neither Unicode nor Windows-1252; set encoding, for example {examples}")
    text = text.rstrip("\x1a")
    if hint := re.match(r'"?sep=(.)"?[,;\t]*(?=[\r\n])', text):
        delimiter, text = hint[1], text[hint.end() :]
    else:
        delimiter = max(";\t,|", key=lambda candidate: _regularity(text[:200_000], candidate))
        if not _regularity(text[:200_000], delimiter):
            # One column: a comma in it is a decimal comma.
            delimiter = "\x1f"
    return Grid(_filled(_csv_rows(text, delimiter)), delimiter, code_pages)


def _csv_rows(text: str, delimiter: str) -> Iterator[Row]:
    # Spaces after a closing quote are harmless, but strict mode is needed to notice an unclosed one.
    text = re.sub(rf'(?<=[^"{re.escape(delimiter)}\n])" +(?=[{re.escape(delimiter)}\r\n]|\Z)', '"', text)
    reader = csv.reader(
        io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    number = 0
    # Most cells repeat an earlier one, and can share its memory.
    trimmed = lru_cache(_CELLS_SHARED)(lambda cell: cell.strip().strip("\u200b\ufeff"))
    try:
        for number, cells in enumerate(reader, 1):
            yield number, [trimmed(cell) for cell in cells]
    except csv.Error:
        raise ReadError(f"row {number + 1} has a quotation mark that is stray or never closed") from None


def _regularity(text: str, delimiter: str) -> float:
    """Score a delimiter by how many of the first rows it cuts to one width."""
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [cells for cells in islice(reader, 200) if any(cells)]
    except csv.Error:
        return 0
    widths = Counter(len(cells) for cells in rows if len(cells) > 1)
    if not widths:
        return 0
    width, count = widths.most_common(1)[0]
    if delimiter == "," and all(re.fullmatch(r"-?\d+(,\d+)?", ",".join(cells)) for cells in rows[1:]):
        return count if len(rows[0]) == width else 0
    return count if 2 * widths.total() >= len(rows) or len(rows[-1]) == width else 0


@contextmanager
def _sheets(path: Path) -> Iterator[list[Any]]:
    """Yield a workbook's sheets that are not empty."""
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise ReadError("the file is a zip archive, not an Excel workbook; unpack it first")
        _require_unpacked_size(path, sum(member.file_size for member in archive.infolist()))
    with path.open("rb") as file:
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        for page in book.worksheets:
            # Some writers state a wrong size, which would cut rows off.
            page.reset_dimensions()
        yield [page for page in book.worksheets if any(any(row) for row in page.values)]


def _chosen_sheet(pages: list[Any], sheet: str | None, is_header: Callable[[list[Any]], bool] | None) -> Any:
    names = ", ".join(page.title for page in pages)
    if sheet is not None:
        pages = [page for page in pages if page.title.lower() == sheet.lower()]
        if not pages:
            raise ReadError(f"there is no sheet {sheet!r}; the workbook has {names}")
    pages = [page for page in pages if page.sheet_state == "visible"] or pages
    if len(pages) > 1 and is_header:
        heads = [(page, islice(_excel_rows(page), HEAD_ROWS)) for page in pages]
        pages = [page for page, rows in heads if any(is_header(cells) for _, cells in rows)] or pages
    if len(pages) > 1:
        raise ReadError(f"the workbook has several sheets ({names}); set sheet to one of them")
    return pages[0] if pages else None


def _excel_rows(page: Any) -> Iterator[Row]:
    for number, cells in enumerate(page.iter_rows(), 1):
        yield number, [_excel_value(cell) for cell in cells]


def _excel_value(cell: Any) -> Any:
    # An id shown as 00123 is stored as 123 with the format 00000.
    if type(cell.value) is int and re.fullmatch("00+", cell.number_format or ""):
        return str(cell.value).zfill(len(cell.number_format))
    return _typed(cell.value)


def _typed(value: Any) -> Any:
    if value is None or value != value:
        return ""
    if isinstance(value, bool | list | dict):
        return str(value)
    return (
        decode(value).strip()
        if isinstance(value, bytes)
        else value.strip()
        if isinstance(value, str)
        else value
    )


def _parquet_rows(path: Path) -> Iterator[Row]:
    from pyarrow import parquet

    with parquet.ParquetFile(path) as file:
        if file.metadata.num_rows * file.metadata.num_columns > limits.MAX_TABLE_BYTES // 8:
            raise ReadError(f"the table has more than {limits.MAX_TABLE_BYTES // 8:,} cells")
        table = file.read()
    names = [name for name in table.column_names if not name.startswith("__index_level_")]
    yield 0, [name.strip() for name in names]
    for number, cells in enumerate(zip(*(table[name].to_pylist() for name in names), strict=True), 1):
        yield number, [_typed(cell) for cell in cells]
