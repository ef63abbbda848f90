"""Who enters the study of new-onset AF, and with which label."""

from __future__ import annotations

from ecgai.cohorts.store import Store
from ecgai.studies.af.config import ON_THE_TRACING, Onset
from ecgai.studies.outcomes.selection import (
    Selection,
    exclude,
    flag,
    require_outcome,
    select_by_column,
    unfit,
)


def select(store: Store, outcome: Onset, min_age: float) -> Selection:
    """Apply the paper's exclusions in turn. AF is new from the day after the ECG to the horizon's last day.

    The table gains `had_af`, at any time after the ECG, and `af_free_days`, to that AF or to censoring.
    """
    table = store.table
    require_outcome(table, outcome, store.origin.name)
    reasons = {"age unknown": table["age"].isna(), **unfit(table, min_age)}
    if outcome.column:
        return select_by_column(store, outcome.column, reasons)
    onset, horizon = table["af_days"], outcome.horizon_days
    had_af, af_free_days = onset.notna(), onset.fillna(table["af_follow_up_days"])
    reasons |= {
        "AF or flutter on this tracing": flag(table, ON_THE_TRACING),
        "AF or flutter before, or on the day of, the ECG": onset < 1,
        "no follow-up recorded": af_free_days.isna(),
        f"no AF, with under {horizon} days of follow-up": ~had_af & (af_free_days < horizon),
    }
    found = exclude(store, onset <= horizon, reasons)
    return Selection(found.table.assign(had_af=had_af, af_free_days=af_free_days), found.excluded)
