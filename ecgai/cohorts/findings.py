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
from ecgai.cohorts.sheet.dates import true_time
from ecgai.ecg import ECG, STANDARD_LEADS
from ecgai.errors import ReadError, SignalError
from ecgai.io.cells import TOP_AGE
from ecgai.io.identity import read_identity
from ecgai.io.remarks import Remarks, rows_named
from ecgai.signal.layout import FS, recorded_samples, ten_seconds
from ecgai.signal.quality.check import check_quality
from ecgai.signal.quality.gain import amplitude_mv, cohort_gain_warning

#: A row's stored samples, if it has a usable ECG, and what was learnt of it.
Encoded = tuple[bytes | None, dict[str, Any]]

TYPES = {
    **dict.fromkeys(("age", *MEASURES), "float64"),
    **dict.fromkeys(FINDINGS, "boolean"),
    **dict.fromkeys(("shard", "slot", "crc32"), "Int64"),
    **dict.fromkeys(("sex", "digest", "_fault", "_detail"), "object"),
    "seconds": "float64",
    "doubts": "Int64",
    "unusable": "boolean",
    "reversal": "object",
    "_amplitude_mv": "float64",
    "_file_time": "datetime64[us]",
}
SIGNAL_FINDINGS = ["unusable", "reversal", "_amplitude_mv"]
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
    samples, length = store.encode(page), recorded_samples(page)
    stored = ECG(page[:, :length].T, FS, STANDARD_LEADS)
    quality = check_quality(stored)
    return samples, {
        "crc32": zlib.crc32(samples),
        "digest": hashlib.blake2b(samples, digest_size=12).hexdigest(),
        "seconds": length / FS,
        "unusable": not quality.usable,
        "reversal": quality.reversal,
        "_amplitude_mv": amplitude_mv(stored),
        "age": ecg.age,
        "sex": ecg.sex,
        "_file_time": true_time(ecg.time),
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


def remark_on_signals(found: pd.DataFrame, remarks: Remarks) -> None:
    """Count the tracings that look unfit or have exchanged electrodes, and judge their median gain."""
    if (judged := found["unusable"].count()) == 0:
        return
    unfit, reversals = int(found["unusable"].sum()), found["reversal"].value_counts()
    if unfit or len(reversals):
        kinds = ", ".join(f"{count:,} {name}" for name, count in reversals.items())
        (remarks.warnings if 10 * (unfit + reversals.sum()) > max(judged, 50) else remarks.notes).append(
            f"Among {judged:,} ECGs, the tracing looks unfit to read in {unfit:,}, and the limb electrodes "
            f"look exchanged in {reversals.sum():,}{f' ({kinds})' if kinds else ''}. They are kept; ecgai "
            "quality shows which."
        )
    if warning := cohort_gain_warning(found["_amplitude_mv"]):
        remarks.warnings.append(f"{warning[0].upper()}{warning[1:]}.")


def _reported(statements: tuple[str, ...], rules: ReportRules, row: Row) -> dict[str, Any]:
    in_table = row.get("_statements")
    return {} if isinstance(in_table, str) and in_table else rules.findings(statements)


def _statements_of_damaged(row: Row) -> tuple[str, ...]:
    try:
        return tuple(read_identity(row["_path"]).statements) if row.get("_path") else ()
    except ReadError:
        return ()
