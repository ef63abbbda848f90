"""How well a score finds AF that comes soon after the ECG, and AF that comes late."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ecgai.cohorts.cohort import DAYS_PER_YEAR
from ecgai.stats.bootstrap import bootstrap
from ecgai.studies.outcomes.results.evaluation import has_enough

FIRST_MONTH = (1, 31)
_MOST_MONTHS = 11


def auc_by_onset(
    cases: pd.DataFrame, scores: pd.DataFrame, horizon_days: int, resamples: int, seed: int
) -> pd.DataFrame:
    """Return each model's AUC on the AF from `first_day` to `last_day`, against all who stayed free of it.

    AF at another time within the horizon is left out. The windows start after 0 to 11 `months`; the last
    row of each model, which has no `months`, is the first month alone.
    """
    starts = {months: max(months * DAYS_PER_YEAR / 12, 1) for months in range(_MOST_MONTHS + 1)}
    windows: list[tuple[float, int, int]] = [
        (months, int(np.ceil(day)), horizon_days) for months, day in starts.items() if day <= horizon_days
    ]
    windows.append((np.nan, FIRST_MONTH[0], min(FIRST_MONTH[1], horizon_days)))
    rows = []
    for model in scores:
        for months, first_day, last_day in windows:
            kept = cases[~cases["label"] | cases["af_days"].between(first_day, last_day)]
            area = [np.nan] * 3
            if has_enough(kept):
                area = list(
                    bootstrap(kept["label"], {"": scores[model][kept.index]}, resamples, seed).estimate("")
                )
            rows.append((model, months, first_day, last_day, int(kept["label"].sum()), *area))
    columns = ["model", "months", "first_day", "last_day", "events", "auc", "auc_low", "auc_high"]
    return pd.DataFrame(rows, columns=columns)
