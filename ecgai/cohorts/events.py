"""A cohort's columns for new-onset AF and stroke, from the dates of each patient's events."""

from __future__ import annotations

import pandas as pd

from ecgai.cohorts.cohort import DAYS_PER_YEAR, days_between

AF_PATTERNS = ("atrial_fibrillation", "atrial_flutter")
#: With fewer events, the 95% interval of an AUROC near 0.8 is wider than about ±0.05.
_ENOUGH_EVENTS = 100


def add_af(table: pd.DataFrame, first_af: pd.Series, last_encounter: pd.Series) -> None:
    """Add `af_days` and `af_follow_up_days`, from two series of dates that are indexed by patient."""
    table["af_days"] = days_between(table["time"], _for_each_row(table, first_af))
    table["af_follow_up_days"] = days_between(table["time"], _for_each_row(table, last_encounter))
    extend_follow_up_to_af(table)


def extend_follow_up_to_af(table: pd.DataFrame) -> None:
    """The visit at which AF was found is an encounter too."""
    is_later = (table["af_days"] > 0) & ~(table["af_follow_up_days"] >= table["af_days"])
    table["af_follow_up_days"] = table["af_follow_up_days"].mask(is_later, table["af_days"])


def mark_concurrent_af(table: pd.DataFrame) -> None:
    """A tracing in AF is never a baseline, even if that AF was set aside as its patient's onset."""
    table.loc[table["af_on_ecg"].fillna(False).astype(bool) & ~(table["af_days"] <= 0), "af_days"] = 0.0


def add_strokes(table: pd.DataFrame, strokes: pd.DataFrame) -> None:
    """Add `stroke_days`: to the first stroke after the day of each ECG, or else to the latest before.

    `strokes` has `patient`, `time` and optionally `anticoagulated`, which is added for the same stroke.
    """
    pairs = (
        table[["patient", "time"]]
        .assign(row=table.index)
        .merge(strokes.dropna(subset="time").drop_duplicates(), on="patient", suffixes=("", "_of_stroke"))
    )
    pairs["days"] = days_between(pairs["time"], pairs["time_of_stroke"])
    pairs = pairs.assign(is_past=pairs["days"] <= 0, distance=pairs["days"].abs())
    chosen = pairs.sort_values(["is_past", "distance"]).drop_duplicates("row")[["row", "days"]]
    table["stroke_days"] = chosen.set_index("row")["days"].reindex(table.index)
    if "anticoagulated" in strokes:
        treated = pairs.merge(chosen).groupby("row")["anticoagulated"].max()
        table["anticoagulated"] = treated.astype("boolean").reindex(table.index)


def count_af_on_tracings(table: pd.DataFrame) -> list[str]:
    """Fill `af_on_ecg` from the patterns, and bring `af_days` forward to a tracing that shows AF earlier.

    This is for a table whose patterns have been filled in, before any row is dropped: a tracing that cannot
    be used dates its patient's AF all the same. If the table has `_af_is_final`, a tracing changes no row but
    its own. Returns notes on what changed.
    """
    shows_af = af_on_tracings(table)
    if shows_af.isna().all():
        return []
    table["af_on_ecg"] = shows_af
    if "af_days" not in table:
        return []
    if "_af_is_final" in table:
        mark_concurrent_af(table)
        return []
    is_af = shows_af.fillna(False).astype(bool)
    time = table.get("time", pd.Series(pd.NaT, table.index, "datetime64[us]"))
    is_too_late = time.dt.normalize() > (table["_closing_day"].max() if "_closing_day" in table else pd.NaT)
    first = time.where(is_af & ~is_too_late).groupby(table["patient"]).transform("min")
    days = days_between(time, first).fillna(pd.Series(0.0, table.index).where(is_af))
    is_earlier = days.notna() & ~(table["af_days"] <= days)
    # Bringing prior AF further forward changes no label, so it is not worth a note.
    is_changed = is_earlier & ~(table["af_days"] <= 0) & (table.get("_problem", "") == "")
    table["af_days"] = table["af_days"].mask(is_earlier, days)
    extend_follow_up_to_af(table)
    # Such an ECG cannot be a control, and nothing tells whether it came before the AF.
    is_adrift = table["af_days"].isna() & table["patient"].isin(table["patient"][is_af & time.isna()])
    is_adrift &= table["af_follow_up_days"].notna()
    table["af_follow_up_days"] = table["af_follow_up_days"].mask(is_adrift)
    notes = []
    if patients := table["patient"][is_changed].nunique():
        notes.append(
            "Patients whose first AF is taken from a tracing, because the table dates it later or not at "
            f"all: {patients:,}. Set cohort.af_dates_are_final to keep the table's dates."
        )
    if patients := table["patient"][is_adrift].nunique():
        notes.append(
            f"Patients with AF on a tracing that has no date: {patients:,}. Their other ECGs have no "
            "follow-up for new-onset AF."
        )
    return notes


def af_on_tracings(table: pd.DataFrame) -> pd.Series:
    """Return `af_on_ecg`, or where that is unknown, what the patterns say."""
    patterns = table[[name for name in AF_PATTERNS if name in table]].astype("boolean")
    stated = patterns.any(axis=1).astype("boolean").where(patterns.notna().any(axis=1))
    return table["af_on_ecg"].fillna(stated) if "af_on_ecg" in table else stated


def few_events_notes(table: pd.DataFrame) -> list[str]:
    """Return a note if the usable ECGs are followed by too little new AF to judge a model on."""
    is_event = table["af_days"].between(1, DAYS_PER_YEAR) & (table["_problem"] == "")
    if (count := table["patient"][is_event].nunique()) >= _ENOUGH_EVENTS:
        return []
    return [
        f"This cohort is too small for a study of new-onset AF: {count} of its patients have a first AF "
        f"within a year after an ECG, and under {_ENOUGH_EVENTS} events are too few to mean anything."
    ]


def _for_each_row(table: pd.DataFrame, dates: pd.Series) -> pd.Series:
    return pd.to_datetime(dates).reindex(table["patient"]).set_axis(table.index)
