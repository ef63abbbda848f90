"""The report's section on who was studied."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from ecgai.report.document import Report
from ecgai.report.figures.outcomes import flow_chart
from ecgai.signal.layout import SECONDS
from ecgai.studies.validation.account import Account
from ecgai.studies.validation.description import without_repeated_patterns


def ecgs_and_patients(rows: pd.DataFrame) -> str:
    return f"{len(rows):,} ECGs of {rows['patient'].nunique():,} patients"


def cohort_section(report: Report, account: Account, ends: Sequence[str], caption: str) -> None:
    """`ends` are the boxes at the foot of the flow chart, and `caption` says how they were made."""
    selection, origin = account.selection, account.origin
    table = selection.table
    report.heading("Cohort")
    report.bullets([*filter(None, [origin.credit]), *_dates(table), *origin.notes, *_signals(table)])
    chart = flow_chart(
        f"{len(table) + len(selection.excluded):,} ECGs listed",
        [f"{number:,}: {reason}" for reason, number in selection.removed.items()],
        ecgs_and_patients(table),
        ends,
    )
    report.figure(
        "flow", chart, f"Exclusions, in the order applied; tables/excluded.csv lists each. {caption}"
    )
    report.attach("excluded", selection.excluded.filter(["record", "reason", "detail"]))
    _left_out(report, account)
    _missing(report, account.metrics["missing"])


def comparison_table(
    report: Report, name: str, found: pd.DataFrame, groups: Sequence[str], caption: str
) -> None:
    """Lay out `description.side_by_side`."""
    table = found.set_axis(["Characteristic", *groups, "Standardised difference"], axis=1)
    report.table(name, table, f"{caption} Means ± SD, and counts, among those who have the value.", 2)


def _dates(table: pd.DataFrame) -> list[str]:
    if "time" not in table or table["time"].isna().all():
        return []
    return [f"The ECGs are dated from {table['time'].min():%B %Y} to {table['time'].max():%B %Y}."]


def _signals(table: pd.DataFrame) -> list[str]:
    notes = []
    if "seconds" in table and (short := int((table["seconds"] < SECONDS - 0.05).sum())):
        notes.append(
            f"{short:,} ECGs are under {SECONDS} s: their slots overlap, and their long leads repeat."
        )
    if "doubts" in table and (doubted := int((table["doubts"] > 0).sum())):
        notes.append(f"ECGs kept although reading them gave a warning, which ecgai info shows: {doubted:,}.")
    return notes


def _left_out(report: Report, account: Account) -> None:
    found = account.metrics["left_out"]
    caption = "Each patient at their first ECG."
    if unknown := found["ecgs_of_unknown_patients"]:
        caption += f" Nothing is known of the patients of {unknown:,} ECGs that could not be used."
    if found["patients"]:
        caption = f"The patients kept, beside those who had no ECG left after the exclusions. {caption}"
        comparison_table(report, "left-out", found["characteristics"], ["Kept", "Left out"], caption)
    else:
        table = found["characteristics"].iloc[:, :2].set_axis(["Characteristic", "Kept"], axis=1)
        none = "" if unknown else " No patient was left out."
        report.table("left-out", table, f"{caption} Means ± SD, and counts.{none}")


def _missing(report: Report, missing: pd.DataFrame) -> None:
    report.attach("missing-all-columns", missing)
    if (incomplete := missing[missing["missing"] > 0]).empty:
        report.text("Missing values: none, in any column that was read for the ECGs kept.")
        return
    found = without_repeated_patterns(incomplete)
    table = pd.DataFrame(
        {"Column": found["column"], "Missing": found["missing"], "Missing (%)": 100 * found["share"]}
    )
    report.table("missing", table, "Missing values among the ECGs kept. The other columns are complete.", 1)
