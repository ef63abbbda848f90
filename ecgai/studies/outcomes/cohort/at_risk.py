"""Who enters a survival analysis: everyone at risk, however soon their follow-up ends."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from ecgai.studies.outcomes.cohort.selection import Selection
from ecgai.studies.outcomes.cohort.splits import BY_SITE, Split


def first_ecgs(ecgs: pd.DataFrame) -> pd.DataFrame:
    """Return each patient's first ECG: by date, or else the one with the longest time after it.

    A random one would be chosen by the future, since those who last longer have more to choose from.
    """
    keys = {key: rises for key, rises in (("time", True), ("days_to_event", False)) if key in ecgs}
    ordered = ecgs.sort_values(list(keys), ascending=list(keys.values()), kind="stable") if keys else ecgs
    return ordered.drop_duplicates("patient").sort_index()


def with_at_risk(splits: list[Split], selection: Selection, seed: int) -> list[Split]:
    """Give M0 and each fold the first ECGs of its test patients, and of its share of the censored.

    Patients who have no label are in no split. All of them in one test set would lower its risk as surely as
    none of them raises it, so each test set takes the share of them that it has of the others.
    """
    if not selection.is_timed:
        return splits
    first, patients = first_ecgs(selection.at_risk), selection.table["patient"]
    unlabelled = first["patient"][~first["patient"].isin(patients)].sort_values()
    waiting = np.random.default_rng([seed, 4]).permutation(unlabelled.index)
    found, dealt = [], 0
    for split in splits:
        if split.name == BY_SITE:
            found.append(split)
            continue
        tested = first.index[first["patient"].isin(patients[split.held_out])]
        start, stop = (
            round(len(waiting) * count / patients.nunique()) for count in (dealt, dealt + len(tested))
        )
        dealt += len(tested)
        found.append(replace(split, at_risk=tested.union(pd.Index(waiting[start:stop], dtype=tested.dtype))))
    return found
