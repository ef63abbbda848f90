"""Tables with a row for each result: writing them in little memory, and knowing them again."""

from __future__ import annotations

import json
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from fnmatch import fnmatchcase
from itertools import islice
from pathlib import Path
from typing import IO

from ecgai.cli.archives.batch import Result
from ecgai.files import jsonable
from ecgai.replacing import Recogniser

FIRST, _LAST = ("patient", "record", "source"), ("weights", "warnings", "error")
_ROWS_AT_ONCE = 4096
_TYPES = {frozenset([bool]): "boolean", frozenset([int]): "Int64"}


def table_row(result: Result, columns: Result) -> Result:
    """Return a result's row: what names it, a command's own `columns`, and its warnings or its error."""
    row = {key: result[key] for key in (*FIRST, *_LAST) if key in result} | columns
    if isinstance(row.get("weights"), dict):
        row["weights"] = " ".join(row["weights"].values())
    return row if "error" in result else row | {"warnings": "; ".join(result["warnings"])}


class Rows:
    """Rows that wait on disk until all their columns are known."""

    def __init__(self, waiting: IO[str]) -> None:
        self._waiting = waiting
        self._kinds: dict[str, set[type]] = {"source": {str}, "warnings": {str}, "error": {str}}
        self.count = self.failed = 0

    def add(self, row: Result) -> None:
        row = jsonable(row)
        for name, value in row.items():
            self._kinds.setdefault(name, set()).update(() if value is None else [type(value)])
        self._waiting.write(json.dumps(row) + "\n")
        self.count += 1
        self.failed += "error" in row

    def __iter__(self) -> Iterator[Result]:
        self._waiting.seek(0)
        return map(json.loads, self._waiting)

    def write(self, out: Path, warnings: Sequence[str] = ()) -> None:
        """Write the table. `warnings` concern all the ECGs, and are added to those of each."""
        import pandas as pd

        from ecgai.io.table_writing import table_in_parts

        own = [name for name in self._kinds if name not in FIRST + _LAST]
        types = {
            name: _column_type(self._kinds[name]) for name in (*FIRST, *own, *_LAST) if name in self._kinds
        }
        remaining = iter(self)
        with table_in_parts(out, plain=True) as append:
            for _ in range(0, max(self.count, 1), _ROWS_AT_ONCE):
                rows = list(islice(remaining, _ROWS_AT_ONCE))
                for row in rows:
                    if "error" not in row:
                        row["warnings"] = "; ".join(filter(None, [row["warnings"], *warnings]))
                columns = {name: pd.array([row.get(name) for row in rows], types[name]) for name in types}
                append(pd.DataFrame(columns))


@contextmanager
def waiting_rows(folder: Path) -> Iterator[Rows]:
    """The rows wait in a file without a name, of which not even a kill leaves anything in `folder`."""
    with tempfile.TemporaryFile("w+", encoding="utf-8", dir=folder) as waiting:
        yield Rows(waiting)


def result_table(own: Iterable[str]) -> Recogniser:
    """Recognise a command's table by its `own` columns, in which * stands for any text.

    A table to which anyone has added a column is theirs.
    """
    patterns = (*FIRST, *own, *_LAST)

    def recognise(path: Path) -> bool:
        from ecgai.io.table_writing import written_columns

        columns = written_columns(path)
        is_framed = "source" in columns[: len(FIRST)] and columns[-2:] == ["warnings", "error"]
        return is_framed and all(any(fnmatchcase(name, one) for one in patterns) for name in columns)

    return recognise


def _column_type(kinds: set[type]) -> str:
    return "string" if str in kinds else _TYPES.get(frozenset(kinds), "float64")
