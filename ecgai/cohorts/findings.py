"""What reading an ECG file tells about its row, and where the file and the table disagree."""

from __future__ import annotations

import hashlib
import zlib
from collections.abc import Callable
from typing import Any

import pandas as pd

from ecgai.clinical.statements import MEASURES
from ecgai.cohorts import store
from ecgai.cohorts.cohort import Row, days_between
from ecgai.cohorts.faults import fault_of
from ecgai.cohorts.reports import FINDINGS, ReportRules
from ecgai.ecg import ECG
from ecgai.errors import ReadError, SignalError
from ecgai.io.cells import TOP_AGE
from ecgai.io.identity import read_identity
from ecgai.io.remarks import rows_named
from ecgai.signal.layout import FS, recorded_samples, ten_seconds

#: A row's stored samples, if it has a usable ECG, and what was learnt of it.
Encoded = tuple[bytes | None, dict[str, Any]]

TYPES = {
    **dict.fromkeys(("age", *MEASURES), "float64"),
    **dict.fromkeys(FINDINGS, "boolean"),
    **dict.fromkeys(("shard", "slot", "crc32"), "Int64"),
    **dict.fromkeys(("sex", "digest", "_fault", "_detail"), "object"),
    "seconds": "float64",
    "doubts": "Int64",
    "_file_time": "datetime64[us]",
}
#: Ages are rounded, and a clock in another time zone can move the day.
_YEARS_APART, _DAYS_APART = 1.5, 1


def examine(read: Callable[[Row], ECG], rules: ReportRules, row: Row) -> Encoded:
    """Read a row's ECG. Its report counts even if its signal is unusable, or the row is left out anyway."""
    facts: dict[str, Any] = {}
    try:
        ecg = read(row)
        facts = _reported(ecg.statements, rules, row)
        if row.get("_problem"):
            return None, facts
        page = ten_seconds(ecg)
    except ReadError as error:
        facts = _reported(_statements_of_damaged(row), rules, row)
        return None, facts if row.get("_problem") else facts | fault_of(error, row)
    except SignalError as error:
        return None, facts | fault_of(error, row)
    samples = store.encode(page)
    return samples, {
        "crc32": zlib.crc32(samples),
        "digest": hashlib.blake2b(samples, digest_size=12).hexdigest(),
        "seconds": recorded_samples(page) / FS,
        "age": ecg.age,
        "sex": ecg.sex,
        "_file_time": ecg.time and ecg.time.replace(tzinfo=None),
        "doubts": len(ecg.warnings),
        **ecg.measurements,
        **facts,
    }


def disagreements(table: pd.DataFrame, age: pd.Series, sex: pd.Series, time: pd.Series) -> list[str]:
    """Return a warning for each of age, sex and date on which the table differs from these, the files'."""
    differences = {}
    if "age" in table:
        oldest = TOP_AGE - 1
        years = (table["age"].clip(upper=oldest) - age.clip(upper=oldest)).abs()
        differences["age"] = (years > _YEARS_APART)[years.notna()]
    if "sex" in table:
        differences["sex"] = (table["sex"] != sex.reindex(table.index))[table["sex"].notna() & sex.notna()]
    if "time" in table:
        days = days_between(table["time"], time).abs()
        differences["date"] = (days > _DAYS_APART)[days.notna()]
    warnings = []
    for what, differs in differences.items():
        if differs.any():
            rows = differs.index[differs]
            where = f" ({rows_named(table['_row'][rows])})" if "_row" in table else ""
            warnings.append(
                f"The table and the ECG file disagree on the {what} in {len(rows):,} of the "
                f"{len(differs):,} ECGs for which both were read{where}. The table's value is used; check "
                "that each row has the right file."
            )
    return warnings


def _reported(statements: tuple[str, ...], rules: ReportRules, row: Row) -> dict[str, Any]:
    in_table = row.get("_statements")
    return {} if isinstance(in_table, str) and in_table else rules.findings(statements)


def _statements_of_damaged(row: Row) -> tuple[str, ...]:
    try:
        return tuple(read_identity(row["_path"]).statements) if row.get("_path") else ()
    except ReadError:
        return ()
