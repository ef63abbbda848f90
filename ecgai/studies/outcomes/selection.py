"""Who enters a study, with which label, and how many fall out at each step."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from ecgai.cohorts.store import Store
from ecgai.errors import DataError
from ecgai.studies.outcomes.config import Outcome

#: For each reason to leave an ECG out, the rows that it applies to.
Reasons = dict[str, pd.Series]


@dataclass(frozen=True)
class Selection:
    """`table` has the store's rows that enter, with a `label`; `excluded` has a `reason` for all others."""

    table: pd.DataFrame
    excluded: pd.DataFrame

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
    """Apply the paper's exclusions in turn. Death on the horizon's last day counts, as does follow-up."""
    table = store.table
    require_outcome(table, outcome, store.origin.name)
    reasons = {"age or sex unknown": table["age"].isna() | table["sex"].isna(), **unfit(table, min_age)}
    if outcome.column:
        return select_by_column(store, outcome.column, reasons)
    days, died = table["follow_up_days"], table["died"].fillna(False)
    reasons["no follow-up recorded"] = days.isna() | table["died"].isna()
    reasons[f"alive, with under {outcome.horizon_days} days of follow-up"] = ~died & (
        days < outcome.horizon_days
    )
    return exclude(store, died & (days <= outcome.horizon_days), reasons)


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
    selection = Selection(table[remains].assign(label=label[remains].astype(bool)), pd.concat(excluded))
    if selection.table.empty:
        counts = "; ".join(f"{count:,} {reason}" for reason, count in selection.removed.items())
        raise DataError(f"{store.origin.name}: no ECG is left after the exclusions ({counts})")
    return selection
