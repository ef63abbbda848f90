"""A cohort before its ECGs are read: one table in standard columns, and a way to fetch each row's ECG."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ecgai import io
from ecgai.cohorts.reports import ReportRules
from ecgai.cohorts.sheet.headers import COMORBIDITIES as COMORBIDITIES
from ecgai.ecg import ECG
from ecgai.settings import Settings

#: So that one year, or twelve months, of follow-up is exactly the paper's horizon.
DAYS_PER_YEAR = 365
MISSING_FILE = "the ECG file is missing"
DEATH_BEFORE_ECG = "death before the ECG"
ENDS_BEFORE_ECG = "follow-up ends before the ECG"
REPEATED_ROW = "a duplicate row"

Row = Mapping[Any, Any]


class Origin(Settings):
    """Where a cohort came from. `simulated` says what was simulated, such as "signals and outcomes"."""

    name: str
    credit: str = ""
    simulated: str = ""
    notes: list[str] = []


@dataclass(frozen=True)
class Cohort:
    """One row per ECG.

    Attributes
    ----------
    table
        `record` and `patient`, and whichever other columns of docs/cohorts.md are known. Those that start
        with an underscore are never stored: `_problem` (why the row cannot be used), `_row` (its number in a
        user's table), `_statements`, and whatever `read` needs.
    read
        Returns the ECG of a row. It is sent to other processes, so it must be small and picklable.
    reports
        How statements are to be read.
    columns
        For a user's table, its own header for each column that was read.
    unread
        Its other headers.
    settings
        The `cohort:` settings that it was read with, as a store records them.
    warnings
        Doubts that belong among the warnings of a report.
    """

    origin: Origin
    table: pd.DataFrame
    read: Callable[[Row], ECG]
    reports: ReportRules = field(default_factory=ReportRules)
    columns: Mapping[str, str] = field(default_factory=dict)
    unread: Sequence[str] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)
    warnings: Sequence[str] = ()

    @property
    def usable(self) -> pd.DataFrame:
        """The rows that have no `_problem`."""
        return self.table[self.table["_problem"] == ""] if "_problem" in self.table else self.table


def read_path(row: Row, **signal: Any) -> ECG:
    """The `Cohort.read` of a table that names each ECG's file in `_path`."""
    return io.read(row["_path"], **signal)


def with_demographics(ecg: ECG, row: Row) -> ECG:
    """Return the ECG with the row's age and sex where its file has none."""
    lacking = [key for key in ("age", "sex") if getattr(ecg, key) is None and pd.notna(row.get(key))]
    return ecg.replace(**{key: row[key] for key in lacking}) if lacking else ecg


def statements_of(ecg: ECG, row: Row) -> Sequence[str]:
    """Return the table's statements about an ECG, or else its file's."""
    in_table = row.get("_statements")
    return [in_table] if isinstance(in_table, str) and in_table else ecg.statements


def days_between(start: pd.Series, end: pd.Series) -> pd.Series:
    """Return calendar days as floats: from 23:00 to 01:00 is one day."""
    return (end.dt.normalize() - start.dt.normalize()).dt.days.astype(float)


def reject(table: pd.DataFrame, rows: Any, reason: str) -> None:
    """Mark `rows` as unusable. A row keeps the first reason that it was given."""
    if "_problem" not in table:
        table["_problem"] = ""
    chosen = pd.Series(rows, index=table.index, dtype="boolean").fillna(False)
    table.loc[chosen & (table["_problem"] == ""), "_problem"] = reason


def add_follow_up(table: pd.DataFrame, death: pd.Series, last_seen: pd.Series) -> None:
    """Add `died` and `follow_up_days`: calendar days from `time` to death, or else to `last_seen`."""
    table["died"] = death.notna().astype("boolean")
    table["follow_up_days"] = days_between(table["time"], death.fillna(last_seen))
    reject(table, table["died"] & (table["follow_up_days"] < 0), DEATH_BEFORE_ECG)
