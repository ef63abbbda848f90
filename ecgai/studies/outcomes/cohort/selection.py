"""Who enters a study, with which label, and how many fall out at each step."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import pandas as pd

from ecgai.cohorts.cohort import COMORBIDITIES
from ecgai.cohorts.store import Store
from ecgai.errors import DataError
from ecgai.studies.outcomes.config import Outcome

#: For each reason to leave an ECG out, the rows that it applies to.
Reasons = dict[str, pd.Series]
#: The columns by which those left out are compared with those kept.
DESCRIBED = ("patient", "time", "age", "sex", "race", "site", *COMORBIDITIES, "abnormal", "heart_rate_bpm")


@dataclass(frozen=True)
class Selection:
    """Who is in a study, and who is not.

    Attributes
    ----------
    table
        The store's rows that enter, with a `label`. If the outcome is an event in time, also with
        `had_event`, at any time after the ECG; `days_to_event`, or else to the end of follow-up; and
        `died_first`, where death is another event and is known to have ended follow-up.
    excluded
        The `record` and `reason` of all others, and of the rows that the store itself left out.
    left_out
        The same rows, with what is known of them.
    censored
        The rows that lack only follow-up to the horizon, in the columns of `table`. They are at risk.
    """

    table: pd.DataFrame
    excluded: pd.DataFrame
    left_out: pd.DataFrame = field(default_factory=pd.DataFrame)
    censored: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def is_timed(self) -> bool:
        return "days_to_event" in self.table

    @cached_property
    def at_risk(self) -> pd.DataFrame:
        return pd.concat([self.table, self.censored]).sort_index() if len(self.censored) else self.table

    @property
    def removed(self) -> dict[str, int]:
        return self.excluded.groupby("reason", sort=False).size().to_dict()


def require_outcome(table: pd.DataFrame, outcome: Outcome, name: str) -> None:
    """Refuse a cohort that cannot have the outcome. Findings may yet come from its files' statements."""
    if outcome.column is None and outcome.follow_up not in table:
        raise DataError(
            f"{name}: there is no outcome. Give the columns {outcome.given_by}, by these names or in "
            "cohort.columns; or set outcome.column"
        )


def select(store: Store, outcome: Outcome, min_age: float) -> Selection:
    """Apply the paper's exclusions in turn."""
    table = store.table
    require_outcome(table, outcome, store.origin.name)
    reasons = {"age or sex unknown": table["age"].isna() | table["sex"].isna(), **unfit(table, min_age)}
    if outcome.column:
        return select_by_column(store, outcome.column, reasons)
    return select_deaths(store, outcome.horizon_days, reasons)


def select_deaths(store: Store, horizon_days: int, reasons: Reasons) -> Selection:
    """Death on the horizon's last day counts, as does follow-up."""
    table = store.table
    days = table["follow_up_days"]
    times = pd.DataFrame({"days_to_event": days, "had_event": flag(table, "died")})
    reasons = reasons | {"no follow-up recorded": days.isna() | table["died"].isna()}
    return select_in_time(store, times, horizon_days, reasons, "alive")


def select_in_time(
    store: Store, times: pd.DataFrame, horizon_days: int, reasons: Reasons, event_free: str
) -> Selection:
    """Label by the event within the horizon. `event_free` is what to call those who have not had it."""
    days, had_event = times["days_to_event"], times["had_event"]
    too_brief = f"{event_free}, with under {horizon_days} days of follow-up"
    is_brief = ~had_event & (days < horizon_days)
    timed = replace(store, table=store.table.assign(**{name: times[name] for name in times}))
    found = exclude(timed, had_event & (days <= horizon_days), reasons | {too_brief: is_brief})
    is_eligible = ~pd.DataFrame(reasons, times.index).astype(bool).any(axis=1)
    return replace(found, censored=timed.table[is_brief & is_eligible].assign(label=False))


def unfit(table: pd.DataFrame, min_age: float) -> Reasons:
    """Return the exclusions that every study makes."""
    return {
        f"under {min_age:g} years old": table["age"] < min_age,
        "reported as a poor tracing": flag(table, "poor_tracing"),
    }


def flag(table: pd.DataFrame, column: str) -> pd.Series:
    """Return where a yes/no column says yes. An absent column says so nowhere."""
    return table.get(column, pd.Series(False, table.index)).fillna(False).astype(bool)


def select_by_column(store: Store, column: str, reasons: Reasons) -> Selection:
    """Take the label from a yes/no column."""
    table = store.table
    flags = [name for name in table if pd.api.types.is_bool_dtype(table[name])]
    if column not in flags:
        raise DataError(
            f"{store.origin.name}: there is no yes/no column {column!r}; "
            f"it has {', '.join(map(str, flags)) or 'none'}"
        )
    return exclude(store, table[column], reasons | {"the outcome is unknown": table[column].isna()})


def exclude(store: Store, label: pd.Series, reasons: Reasons) -> Selection:
    """Leave each ECG out for the first reason that applies to it, and label the rest."""
    table = store.table
    remains, excluded = pd.Series(True, table.index), [store.excluded]
    for reason, applies in reasons.items():
        leaving = remains & applies.astype(bool)
        excluded.append(table.loc[leaving, ["record"]].assign(reason=reason, detail=""))
        remains &= ~leaving
    labels = label[remains] if pd.api.types.is_float_dtype(label) else label[remains].astype(bool)
    unusable = store.left_out if len(store.left_out) else store.excluded.filter(["record"])
    left_out = pd.concat(
        [part.astype(object) for part in (table[~remains].filter(DESCRIBED), unusable)], ignore_index=True
    )
    selection = Selection(table[remains].assign(label=labels), pd.concat(excluded), left_out)
    if selection.table.empty:
        counts = "; ".join(f"{count:,} {reason}" for reason, count in selection.removed.items())
        raise DataError(f"{store.origin.name}: no ECG is left after the exclusions ({counts})")
    return selection
