"""Samples in an Excel sheet or a Parquet file, laid out as they would be in CSV."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from ecgai.errors import ReadError
from ecgai.io.formats import text
from ecgai.io.grids import read_grid
from ecgai.io.stored import Stored


def load(path: Path) -> Stored:
    with path.open("rb") as file:
        format = "parquet" if file.read(4) == b"PAR1" else "xlsx"
    return text.from_lines(_lines(path), format)


def sheet_may_hold_signal(path: Path) -> bool:
    try:
        return text.may_hold_signal("\n".join(islice(_lines(path), 100)).encode())
    except ReadError:
        return True


def _lines(path: Path) -> Iterator[str]:
    rows = read_grid(path).rows
    width = max((len(cells) for _, cells in rows), default=0)
    previous = rows[0][0] if rows else 0
    for number, cells in rows:
        if number > previous + 1:
            yield ""
        previous = number
        yield "\t".join([*map(str, cells), *[""] * (width - len(cells))])
