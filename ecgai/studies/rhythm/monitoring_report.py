"""The report's section on episodes and flags as a user gets them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ecgai.report.document import Report
from ecgai.report.numbers import in_words, listed

Metrics = Mapping[str, Any]


def add_monitoring(report: Report, by_source: Mapping[str, Metrics]) -> None:
    report.heading("Episodes and flags in use")
    report.text(
        "These are the smoothed episodes and the flags that ecgai rhythm gives, on held-out patients."
    )
    for source, metrics in by_source.items():
        if daily := metrics.get("episodes_per_day"):
            low, high = daily["rate_ci"]
            kinds = [f"{count} {name}" for name, count in daily["by_rhythm"].items()]
            report.text(
                f"In {daily['hours']:.1f} hours of {daily['patients']} people of {source} with no known AF, "
                f"there were {in_words(daily['rate'], low, high, 0)} episodes a day other than sinus "
                f"rhythm or noise{f' ({listed(kinds)})' if kinds else ''}; the median person had "
                f"{daily['median_of_patients']:.0f}. Nobody has marked these records, so some may be real."
            )
        if alarms := metrics.get("alarms"):
            rows = [
                {"Alarm": cause, **_counted("True alarms", "Found", its["true"])}
                | _counted("False alarms", "Claimed", its["false"])
                for cause, its in alarms.items()
            ]
            caption = f"{source}: the alarm's cause, found in the 15 s before it, with Wilson's intervals."
            report.table(f"{source}_alarms", pd.DataFrame(rows), caption, 2)
    rows = [
        {"Flag": flag, "Source": source}
        | _counted("Patients with it", "Flagged", its["patients_with"])
        | _estimate("Their time flagged", its["time_with"])
        | _counted("Patients without", "Falsely flagged", its["patients_without"])
        | _estimate("Other time flagged", its["time_without"])
        for source, metrics in by_source.items()
        for flag, its in metrics.get("flags", {}).items()
    ]
    if rows:
        caption = (
            "Each flag against the sources' marks, as shares of patients (Wilson's intervals) and of time."
        )
        report.table("flags", pd.DataFrame(rows).sort_values("Flag", kind="stable"), caption)


def _estimate(title: str, figure: Metrics) -> dict[str, Any]:
    return {title: figure["share"], f"{title} low": figure["ci"][0], f"{title} high": figure["ci"][1]}


def _counted(total: str, title: str, figure: Metrics) -> dict[str, Any]:
    return {total: figure["of"], **_estimate(title, figure)}
