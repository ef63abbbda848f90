"""What can be told of a cohort's rows, files and reports without preparing it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from ecgai.clinical.statements import phrases
from ecgai.cohorts.cohort import MISSING_FILE, Cohort, Row
from ecgai.cohorts.findings import TYPES, disagreements, examine, remark_on_signals
from ecgai.cohorts.reports import FINDINGS, add_table_findings, fill, remark_on_reports
from ecgai.cohorts.sheet.options import setting
from ecgai.ecg import ECG
from ecgai.errors import ReadError
from ecgai.io.remarks import Remarks, counted, rows_named
from ecgai.progress import track
from ecgai.workers import ordered_map

#: Enough files to show a fault that is the export's, in about a second.
_SAMPLED = 100
_ROWS_PER_TASK = 64


def check_rows(cohort: Cohort, remarks: Remarks) -> None:
    """Remark on the rows that are left out, and on the ECG files and reports of a sample of the others."""
    table = cohort.table
    for reason, rows in table[table["_problem"] != ""].groupby("_problem", sort=False):
        remarks.warnings.append(f"{len(rows):,} left out{_where(rows)}: {reason}.")
    if cohort.usable.empty:
        remarks.errors.append(
            f"{cohort.origin.name}: none of its rows has a usable ECG{where_files_are(table)}"
        )
    elif "shard" not in table:
        _check_sample(cohort, remarks)


def where_files_are(table: pd.DataFrame) -> str:
    """Return advice, if no file of a user's table was found."""
    if "_row" not in table or not (table["_problem"] == MISSING_FILE).all():
        return ""
    return f". Paths start at the table's folder; name another with {setting('ecgs', 'FOLDER')}"


def count_phrases(cohort: Cohort) -> Counter[str]:
    """Count the ECGs whose report has each phrase. The files are read where the table has no statements."""
    table = cohort.table
    texts = table["_statements"].fillna("") if "_statements" in table else pd.Series("", table.index)
    counts = Counter[str]()
    for text, count in texts[texts != ""].value_counts().items():
        counts.update(dict.fromkeys(phrases([str(text)]), count))
    is_there = table["_path"].notna() if "_path" in table else table["_problem"] == ""
    rest = table[(texts == "") & is_there]
    tasks = (
        rest.iloc[start : start + _ROWS_PER_TASK].to_dict("records")
        for start in range(0, len(rest), _ROWS_PER_TASK)
    )
    reports = chain.from_iterable(ordered_map(partial(_phrases_in_files, cohort.read), tasks))
    for found in track(reports, "Reports", len(rest)):
        counts.update(found)
    return counts


def _phrases_in_files(read: Callable[[Row], ECG], rows: list[dict[Any, Any]]) -> list[set[str]]:
    found = []
    for row in rows:
        try:
            found.append(set(phrases(read(row).statements)))
        except ReadError:
            found.append(set())
    return found


def _check_sample(cohort: Cohort, remarks: Remarks) -> None:
    table = cohort.usable.copy()
    add_table_findings(table, cohort.reports)
    sample = table[table["_path"].notna()] if "_path" in table else table
    sample = sample.iloc[np.unique(np.linspace(0, len(sample) - 1, min(_SAMPLED, len(sample))).astype(int))]
    facts = [examine(cohort.read, cohort.reports, row)[1] for row in sample.to_dict("records")]
    found = pd.DataFrame(facts, sample.index, list(TYPES)).astype(TYPES)
    if 0 < len(sample) < len(table):
        remarks.notes.append(
            f"{len(sample):,} of the {len(table):,} ECG files were opened. The others are checked when a "
            "store is prepared."
        )
    for fault, rows in found.groupby("_fault"):
        detail = str(rows["_detail"].iloc[0]).replace("--", "cohort.")
        remarks.warnings.append(
            f"In {len(rows):,} of the {counted(len(sample), 'file')} opened{_where(sample.loc[rows.index])}, "
            f"{fault}, so the row will be left out. The first: {detail}."
        )
    remarks.warnings += disagreements(sample, found["age"], found["sex"], found["_file_time"])
    remark_on_signals(found, remarks)
    for name in FINDINGS:
        fill(table, name, found[name].reindex(table.index))
    remark_on_reports(table, cohort.reports, remarks)


def _where(rows: pd.DataFrame) -> str:
    numbers = rows["_row"].dropna() if "_row" in rows else []
    return f" ({rows_named(numbers)})" if len(numbers) else ""
