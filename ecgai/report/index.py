"""The page that lists an archive's ECGs, each with a link to its own."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from ecgai.analysis.waves.intervals import INTERVALS
from ecgai.report.document import Report

#: A browser would stall on many more. The table beside the page has them all.
MOST_ROWS, MOST_ERRORS = 5000, 100
_SHOWN = ("heart_rate_bpm", "pr_ms", "qrs_ms", "qt_ms", "qtc_ms")


def index_report(rows: Iterable[Mapping[str, Any]], warnings: Sequence[str], table: str) -> Report:
    """List the `rows` of the summary that is saved as `table`. `warnings` concern the archive as a whole."""
    shown, errors, analysed, failed = [], [], 0, 0
    for row in rows:
        if "error" in row:
            failed += 1
            errors += [row["error"]] * (failed <= MOST_ERRORS)
        else:
            analysed += 1
            shown += [row] * (analysed <= MOST_ROWS)
    report = Report("ECG analysis", f"{analysed:,} of {analysed + failed:,} ECGs analysed")
    if failed > len(errors):
        errors.append(f"{failed - len(errors):,} more failed; see the column error of {table}.")
    report.bullets([*warnings, *errors], warning=True)
    frame = pd.DataFrame(map(_cells, shown))
    caption = f"Each ECG's own page has its warnings, and {table} has all the results."
    if analysed > len(shown):
        caption += f" This page lists {len(shown):,} of the {analysed:,} ECGs."
    report.table("summary", frame, caption, digits=0, links=[row["report"] for row in shown])
    return report


def _cells(row: Mapping[str, Any]) -> dict[str, Any]:
    names = {"Patient": row["patient"], "Record": row["record"]} if "record" in row else {}
    return {
        "ECG": row["source"],
        **names,
        "Rhythm": row["rhythm"],
        **{", ".join(INTERVALS[key]): float("nan") if row.get(key) is None else row[key] for key in _SHOWN},
        "Warnings": _warnings(row),
    }


def _warnings(row: Mapping[str, Any]) -> str:
    if row["reversal"]:
        return f"electrodes exchanged ({row['reversal']})"
    return "unfit to read" if not row["usable"] else "yes" if row["warnings"] else "no"
