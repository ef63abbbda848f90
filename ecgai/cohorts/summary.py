"""A cohort in a few lines, as `ecgai data check` and every study print it."""

from __future__ import annotations

from typing import Any

import pandas as pd

from ecgai.cohorts.cohort import DAYS_PER_YEAR, Cohort
from ecgai.cohorts.events import AF_PATTERNS, count_af_on_tracings
from ecgai.cohorts.reports import add_table_findings
from ecgai.io.remarks import counted
from ecgai.progress import say

_FOR_AF = ("patient", "time", "af_days", "af_follow_up_days", "af_on_ecg", *AF_PATTERNS)
_STORE_KEEPING = ("shard", "slot", "crc32", "digest", "seconds", "doubts", "unusable", "reversal")


def summarise(cohort: Cohort) -> dict[str, Any]:
    """Count the usable rows, and the patients with each event. What a cohort does not have is None."""
    table = cohort.table
    is_usable = table["_problem"] == "" if "_problem" in table else pd.Series(True, table.index)
    patients = table["patient"][is_usable]
    summary: dict[str, Any] = {"patients": patients.nunique(), "ecgs": len(patients)}
    summary |= dict.fromkeys(("deaths", "deaths_within_1_year", "new_af", "new_af_within_1_year"))
    days = pd.Series(dtype=float)
    if "died" in table:
        summary["deaths"] = patients[table["died"].fillna(False).astype(bool)].nunique()
    if "af_days" in table:
        af = _with_tracings(cohort)[is_usable]
        summary["new_af"] = patients[af["af_days"] >= 1].nunique()
        summary["new_af_within_1_year"] = patients[af["af_days"].between(1, DAYS_PER_YEAR)].nunique()
        days = af["af_follow_up_days"].dropna()
    if "follow_up_days" in table:
        days = table["follow_up_days"][is_usable].dropna()
        is_early = table["died"].fillna(False).astype(bool) & (table["follow_up_days"] <= DAYS_PER_YEAR)
        summary["deaths_within_1_year"] = patients[is_early].nunique()
    spread = {"min": days.min(), "median": days.median(), "max": days.max(), "ecgs": len(days)}
    found = [str(name) for name in table if not str(name).startswith("_") and name not in _STORE_KEEPING]
    return summary | {
        "follow_up_days": spread if len(days) else None,
        "left_out": table["_problem"][~is_usable].value_counts().to_dict() if "_problem" in table else {},
        "columns": dict(cohort.columns) or ({} if "_row" in table else {name: name for name in found}),
        "simulated": bool(cohort.origin.simulated),
        "unread_columns": list(cohort.unread),
    }


def summary_lines(name: str, summary: dict[str, Any]) -> list[str]:
    lines = [f"{name}: {counted(summary['ecgs'], 'ECG')} of {counted(summary['patients'], 'patient')}"]
    lines[0] += ", SIMULATED" * summary["simulated"]
    for key, title in (("deaths", "Deaths"), ("new_af", "Patients with new AF after an ECG")):
        if summary[key] is not None:
            early = summary[f"{key}_within_1_year"]
            within = "" if early is None else f" ({early:,} within a year of an ECG)"
            lines.append(f"  {title}: {summary[key]:,}{within}")
    if days := summary["follow_up_days"]:
        lacking = summary["ecgs"] - days["ecgs"]
        lines.append(
            f"  Follow-up: median {days['median']:,.0f} days, from {days['min']:,.0f} to {days['max']:,.0f}"
            + (f"; none for {counted(lacking, 'ECG')}" if lacking else "")
        )
    lines += [f"  Left out: {count:,}, {reason}" for reason, count in summary["left_out"].items()]
    taken = [key if key == own else f"{key} = {own}" for key, own in summary["columns"].items()]
    for title, names in (("Columns", taken), ("Not read", summary["unread_columns"])):
        lines += [f"  {title}: {', '.join(names)}"] if names else []
    return lines


def say_summary(cohort: Cohort) -> None:
    say("\n".join(summary_lines(cohort.origin.name, summarise(cohort))))


def _with_tracings(cohort: Cohort) -> pd.DataFrame:
    if "_af_is_final" in cohort.table or "shard" in cohort.table:
        return cohort.table
    table = cohort.table.filter([*_FOR_AF, "_statements", "_problem", "_closing_day"]).copy()
    add_table_findings(table, cohort.reports)
    count_af_on_tracings(table)
    return table
