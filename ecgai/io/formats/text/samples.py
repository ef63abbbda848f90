"""The rows of samples in a text file, as numbers."""

from __future__ import annotations

import re
from collections.abc import Iterable
from datetime import date

import numpy as np
from numpy.typing import NDArray

from ecgai.errors import ReadError
from ecgai.io import limits
from ecgai.io.channels import names_an_ecg, with_chest_leads
from ecgai.io.formats.text.layout import CLOCK, GAPS, TIME_NAME, Layout, is_sample, split

_BLOCK_CHARACTERS = 2**20
_GAPS = frozenset(GAPS)
#: A spreadsheet's #VALUE! or #N/A at the start of a row does not make it a comment.
_ERROR_CELL = re.compile(r"#(?:N/A|[A-Z/0]+[!?]|#{2,})(?:[,;|\t]| *$| +[-\d])")
_DAY_S = 86_400


def read_rows(lines: Iterable[str], layout: Layout) -> tuple[NDArray[np.float64], list[str], int]:
    """Return the rows of samples, the names that begin them (if any do), and the number of blank lines."""
    reader = _RowReader(layout)
    block: list[tuple[int, str]] = []
    size = blanks = inner_blanks = unrecorded = 0
    for number, line in enumerate(lines, 1):
        if number <= layout.first_line or (line.startswith("#") and not _ERROR_CELL.match(line)):
            continue
        if not line.strip(' \t,;|"\x1a'):
            # Empty cells are how pandas and spreadsheets write a gap, so such a row keeps its place in time.
            if line.strip(" \x1a"):
                unrecorded += 1
            else:
                blanks += 1
            continue
        if unrecorded or size > _BLOCK_CHARACTERS:
            reader.add(block, unrecorded)
            block, size, unrecorded = [], 0, 0
        inner_blanks, blanks = inner_blanks + blanks, 0
        block.append((number, line))
        size += len(line)
    reader.add(block, 0)
    if not reader.blocks:
        raise ReadError("the file holds no samples")
    rows = np.concatenate(reader.blocks)
    if reader.marks == {".", ","}:
        raise ReadError("the samples mix decimal points and commas; save them without thousands marks")
    _refuse_thousands_marks(rows)
    # Some programs put an empty line after every row.
    return rows, reader.row_names, 0 if inner_blanks == len(rows) - 1 else inner_blanks


class _RowReader:
    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.blocks: list[NDArray] = []
        self.row_names: list[str] = []
        self.marks: set[str] = set()
        self.width = self.values = 0
        # Beside named leads, a column such as "annotation" may hold text.
        names = with_chest_leads(layout.names)
        others = {i for i, name in enumerate(names, 1) if not (names_an_ecg(name) or TIME_NAME.match(name))}
        self.remark_columns = others if any(map(names_an_ecg, names)) and not layout.format else set()
        self.clock_columns = {1, *(i for i, name in enumerate(names, 1) if TIME_NAME.match(name))}
        self.last_times: dict[int, float] = {}
        self.n_needed = layout.n_needed

    def add(self, block: list[tuple[int, str]], unrecorded: int) -> None:
        """Add numbered lines, and then `unrecorded` rows of NaN."""
        if not block:
            return
        if self.layout.delimiter and any(self.layout.names[self.n_needed :]):
            block = [(number, self._filled(line, self.layout.delimiter)) for number, line in block]
        rows = self._at_once([line for _, line in block])
        if rows is None:
            rows = np.array([self._cell_by_cell(number, line) for number, line in block])
        self.values += rows.size + unrecorded * self.width
        if self.values > limits.MAX_VALUES_IN_MEMORY // 2:
            raise ReadError("the text holds too many samples to load; convert it to WFDB or EDF")
        self.blocks += [rows, np.full((unrecorded, self.width), np.nan)]

    def _filled(self, line: str, delimiter: str) -> str:
        """Add the empty cells that a logger leaves off, as a chest strap's does between heart rates."""
        n_cells = line.count(delimiter) + 1
        return line + delimiter * (len(self.layout.names) - n_cells) if n_cells >= self.n_needed else line

    def _at_once(self, lines: list[str]) -> NDArray | None:
        """NumPy's parser takes clean rows; any that it refuses go the slow way, which can name the fault."""
        text = "\n".join(lines)
        delimiter = self.layout.delimiter
        marks = {mark for mark in ".," if mark != delimiter and mark in text}
        if "," in marks:
            text = text.replace(",", ".")
        if delimiter:
            gap = re.escape(delimiter)
            if re.search(rf"{gap}(?:{gap}|$)", text, re.MULTILINE):
                text = re.sub(rf"{gap}(?={gap}|$)", f"{delimiter}nan", text, flags=re.MULTILINE)
        try:
            rows = np.loadtxt(text.split("\n"), delimiter=delimiter, comments=None, ndmin=2)
        except ValueError:
            return None
        if self.width not in (0, rows.shape[1]):
            return None
        self.width = rows.shape[1]
        self.marks |= marks
        return rows

    def _cell_by_cell(self, number: int, line: str) -> list[float]:
        cells = split(line.rstrip("\x1a"), self.layout.delimiter)
        if len(cells) > 64 and cells[0] not in _GAPS and not is_sample(cells[0]):
            self.row_names.append(cells.pop(0))
        self.width = self.width or len(cells)
        if len(cells) < self.width or (any(cells[self.width :]) and not self._ends_in_remarks(cells)):
            raise ReadError(
                f"the file is truncated or damaged: line {number} has {len(cells)} values and the first row "
                f"has {self.width}"
            )
        return [self._value(cell, number, column) for column, cell in enumerate(cells[: self.width], 1)]

    def _ends_in_remarks(self, cells: list[str]) -> bool:
        """Whether a log of time and ECG has only added cells, and no comma has split its sample."""
        names = self.layout.names
        is_log = len(names) == self.width == 2 and TIME_NAME.match(names[0]) and names_an_ecg(names[1])
        return bool(is_log) and (self.layout.delimiter != "," or "." in cells[1])

    def _value(self, cell: str, line: int, column: int) -> float:
        if cell in _GAPS:
            return np.nan
        try:
            if is_sample(cell):
                self.marks.update(mark for mark in ".," if mark in cell)
                return float(cell.replace(",", ".").replace("−", "-"))
            if column in self.clock_columns and (clock := CLOCK.fullmatch(cell)):
                return self._seconds(clock, column)
        except (ValueError, OverflowError):
            pass
        if column in self.remark_columns:
            return np.nan
        raise ReadError(f"line {line}, column {column} is not a number")

    def _seconds(self, clock: re.Match[str], column: int) -> float:
        parts = reversed(clock["time"].replace(",", ".").split(":"))
        seconds = sum(float(part) * 60**place for place, part in enumerate(parts))
        day = clock["day"] or ""
        if day[4:5] == "-":
            return seconds + (date.fromisoformat(day) - date(1970, 1, 1)).days * _DAY_S
        # Any day will do for a date in another order, but midnight must be passed.
        seconds += 20_000 * _DAY_S if day else 0
        seconds += _DAY_S * round((self.last_times.get(column, seconds) - seconds) / _DAY_S)
        self.last_times[column] = seconds
        return seconds


def _refuse_thousands_marks(rows: NDArray) -> None:
    """Whole microvolts written as 998, 999, 1.000, 1.001 would otherwise lose the top of every R wave."""
    head = rows[:20_000]
    head = np.where(np.isfinite(head), head, 0)
    is_fraction = head != np.rint(head)
    for column, fractions in zip(head.T, is_fraction.T, strict=True):
        if 0 < fractions.sum() < len(column) / 2:
            sizes = np.abs(column[fractions])
            if sizes.min() > 1 and sizes.max() < 100 < np.abs(column).max() < 1000:
                raise ReadError(
                    "the samples seem to have thousands marks (1,234 for 1234); save them without"
                )
