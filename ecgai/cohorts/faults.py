"""The rows of a cohort that turn out to be unusable only when their ECGs are read."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from ecgai.cohorts.cohort import Row, reject
from ecgai.errors import ReadError, SignalError
from ecgai.progress import say

_ROWS_NAMED = 5


def fault_of(error: ReadError | SignalError, row: Row) -> dict[str, str]:
    """Return the row's `_fault` and `_detail`."""
    fault = "the ECG file cannot be read" if isinstance(error, ReadError) else "the signal is unusable"
    return {"_fault": fault, "_detail": _without_file_name(str(error), row)}


def reject_faults(table: pd.DataFrame) -> None:
    for fault in table["_fault"].dropna().unique():
        reject(table, table["_fault"] == fault, fault)


def repeated_signals(table: pd.DataFrame) -> dict[str, pd.Series]:
    """Return, by reason, the rows whose `digest` is another's too. It could sit on both sides of a split."""
    is_shared = table["digest"].notna() & table["digest"].duplicated(keep=False)
    owners = table.loc[is_shared].groupby("digest")["patient"].transform("nunique")
    return {
        "a duplicate of another patient's signal": owners.reindex(table.index) > 1,
        "a duplicate of an earlier signal": is_shared & table["digest"].duplicated(),
    }


def report_rejected(rejected: pd.DataFrame, name: str) -> None:
    """Count the rows by `_problem`, and name the first few of each. `name` is the cohort's."""
    for reason, rows in rejected.groupby("_problem", sort=False):
        say(f"warning: {name}: {len(rows):,} left out: {reason}")
        for row in rows.head(_ROWS_NAMED).to_dict("records"):
            has_detail = isinstance(row["_detail"], str)
            if (has_number := pd.notna(row.get("_row"))) or has_detail:
                where = f"{name}, row {row['_row']}" if has_number else row["record"]
                say(f"  {where}: {row['_detail'] if has_detail else reason}")


def _without_file_name(message: str, row: Row) -> str:
    """File names can hold patients' names."""
    if not row.get("_path"):
        return message
    path = Path(row["_path"])
    message = message.removeprefix(f"{path}: ").replace(str(path.parent), "…")
    could_be_a_name = any(map(str.isalpha, path.stem)) and len(path.stem) > 2
    return message.replace(path.stem, "…") if could_be_a_name else message
