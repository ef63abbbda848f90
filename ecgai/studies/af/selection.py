"""Who enters the study of new-onset AF, and with which label."""

from __future__ import annotations

import pandas as pd

from ecgai.cohorts.cohort import DAYS_PER_YEAR
from ecgai.cohorts.store import Store
from ecgai.studies.af.config import ON_THE_TRACING, Onset
from ecgai.studies.outcomes.cohort.selection import (
    Reasons,
    Selection,
    flag,
    require_outcome,
    select_by_column,
    select_in_time,
    unfit,
)


def select(store: Store, outcome: Onset, min_age: float) -> Selection:
    """Apply the paper's exclusions in turn."""
    table = store.table
    require_outcome(table, outcome, store.origin.name)
    reasons = {"age unknown": table["age"].isna(), **unfit(table, min_age)}
    if outcome.column:
        return select_by_column(store, outcome.column, reasons)
    return select_onsets(store, outcome.horizon_days, reasons)


def select_onsets(store: Store, horizon_days: int, reasons: Reasons) -> Selection:
    """AF is new from the day after the ECG to the horizon's last day."""
    table = store.table
    onset = table["af_days"]
    days = onset.fillna(table["af_follow_up_days"])
    times = pd.DataFrame({"days_to_event": days, "had_event": onset.notna()})
    if "died" in table and "follow_up_days" in table:
        # A death long after the last visit leaves time for AF that nobody saw, so that patient was lost.
        is_soon = table["follow_up_days"] - days <= DAYS_PER_YEAR
        times["died_first"] = onset.isna() & flag(table, "died") & is_soon
    reasons = reasons | {
        "AF or flutter on this tracing": flag(table, ON_THE_TRACING),
        "AF or flutter before, or on the day of, the ECG": onset < 1,
        "no follow-up recorded": days.isna(),
    }
    return select_in_time(store, times, horizon_days, reasons, "no AF")
