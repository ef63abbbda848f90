"""The page that lists an archive's ECGs, each with a link to its own."""

from __future__ import annotations

import heapq
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from typing import Any

import pandas as pd

from ecgai.analysis.rhythm.headline import by_seriousness
from ecgai.analysis.waves.intervals import INTERVALS
from ecgai.report.document import Report

#: A browser would stall on many more. The table beside the page has them all.
MOST_ROWS, MOST_ERRORS = 5000, 100
_SHOWN = ("heart_rate_bpm", "pr_ms", "qrs_ms", "qt_ms", "qtc_ms")


def index_report(
    rows: Iterable[Mapping[str, Any]], findings: Sequence[str], warnings: Sequence[str], table: str
) -> Report:
    """List the `rows` of the summary that is saved as `table`, which are gone through twice.

    `findings` has the most serious rhythm of each row that did not fail. `warnings` concern them all.
    """
    errors = (row["error"] for row in rows if "error" in row)
    named = list(islice(errors, MOST_ERRORS))
    failed = len(named) + sum(1 for _ in errors)
    if failed > len(named):
        named.append(f"{failed - len(named):,} more failed; see the column error of {table}.")
    ranks = {name: rank for rank, name in enumerate(by_seriousness(dict.fromkeys(findings)))}
    analysed = zip(findings, (row for row in rows if "error" not in row), strict=True)
    shown = [row for _, row in heapq.nsmallest(MOST_ROWS, analysed, lambda pair: ranks[pair[0]])]

    report = Report("ECG analysis", f"{len(findings):,} of {len(findings) + failed:,} ECGs analysed")
    report.bullets([*warnings, *named], warning=True)
    first = f"the first {len(shown):,}" if len(shown) < len(findings) else "them"
    report.text(
        f"This page lists {first} with the most serious rhythms first. Each ECG's own page has its tracing "
        f"and warnings, and {table} has all the results in the order of the inputs."
    )
    links = [row["report"] for row in shown]
    report.table("summary", pd.DataFrame(map(_cells, shown)), digits=0, links=links)
    return report


def _cells(row: Mapping[str, Any]) -> dict[str, Any]:
    names = {"Patient": row["patient"], "Record": row["record"]} if "record" in row else {}
    return {
        "ECG": row["source"],
        **names,
        "Rhythm": row["headline"],
        **{", ".join(INTERVALS[key]): float("nan") if row.get(key) is None else row[key] for key in _SHOWN},
        "Warnings": _warnings(row),
    }


def _warnings(row: Mapping[str, Any]) -> str:
    if row["reversal"]:
        return f"electrodes exchanged ({row['reversal']})"
    return "unfit to read" if not row["usable"] else "yes" if row["warnings"] else "no"
