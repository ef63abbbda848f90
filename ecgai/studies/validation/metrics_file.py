"""The layout of metrics.json."""

from __future__ import annotations

from typing import Any

import pandas as pd

from ecgai.cohorts.cohort import Origin
from ecgai.studies.outcomes.cohort.selection import Selection
from ecgai.studies.outcomes.cohort.splits import MAIN


def metrics_file(
    outcome: str, origin: Origin, selection: Selection, headline: dict[str, Any], metrics: dict[str, Any]
) -> dict[str, Any]:
    """Return the whole file: the main model's `headline` figures first, and each table as a list of rows."""
    opening = {"outcome": outcome, "data": origin.name, "simulated": bool(origin.simulated)}
    return _plain(opening | headline | {"excluded": selection.removed} | metrics)


def held_out_figures(discrimination: pd.DataFrame, model: str) -> dict[str, Any]:
    row = discrimination.set_index(["split", "subset", "model"]).to_dict("index")[MAIN, "all", model]
    return {str(key): value for key, value in row.items()}


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return value.to_dict("records") if isinstance(value, pd.DataFrame) else value
