"""The same patients scored again under each condition, as one table."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import pandas as pd

from ecgai.report.document import Report
from ecgai.report.numbers import titled
from ecgai.studies.evaluate.conditions import AS_RECORDED
from ecgai.studies.evaluate.run import Evaluated
from ecgai.studies.evaluate.scoring import CHANGED, Values

#: From a model's name, its values under a condition and those as recorded, to the rows of the table.
Comparison = Callable[[Evaluated, str, pd.DataFrame, pd.DataFrame], list[dict[str, Any]]]


def robustness_table(run: Evaluated, changed: dict[str, Values], compare: Comparison) -> pd.DataFrame:
    """`changed` counts the ECGs that a condition applies to, and `refused` those that lost their score."""
    rows = []
    for model in (model.name for model in run.models if model.bundle):
        before = run.values[model].loc[run.cases.index].dropna(how="all")
        for condition in (AS_RECORDED, *changed):
            found = (
                before.assign(**{CHANGED: False}) if condition == AS_RECORDED else changed[condition][model]
            )
            applies = found[CHANGED][before.index].astype(bool)
            after = found.loc[before.index, before.columns].astype(float).where(applies, before, axis=0)
            kept = after.dropna(how="all").index
            counts = {"changed": int(applies.sum()), "refused": len(before) - len(kept), "n": len(kept)}
            figures = compare(run, model, after.loc[kept], before.loc[kept]) if len(kept) else [{}]
            if condition == AS_RECORDED or applies.any():
                rows += [{"model": model, "condition": condition, **counts, **one} for one in figures]
    return pd.DataFrame(rows)


def robustness_section(report: Report, found: pd.DataFrame, columns: dict[str, str], digits: int) -> None:
    """`columns` are the titles of the figures, of which those that `found` has are shown."""
    report.heading("Robustness")
    shown = {"model": "Model"} if found["model"].nunique() > 1 else {}
    shown |= {"condition": "Condition", "changed": "Changed", "refused": "Refused"}
    shown |= {key: title for key, title in columns.items() if key in found}
    caption = (
        "Each patient's ECG was changed and scored again. One that already met a condition, such as the "
        "lower rate, kept its score, and a condition that changed none has no row. One that was refused is "
        "left out of its row. Each change is against the same patients as recorded."
    )
    places = {title: 0 if title.endswith("(%)") else digits for title in shown.values()}
    report.table("robustness", titled(found, shown), caption, places)
