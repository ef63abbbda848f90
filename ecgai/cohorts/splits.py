"""Splits by patient: all of a patient's records land on one side."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray


def split_by_patient(
    patients: ArrayLike, shares: Mapping[str, float], seed: int, strata: ArrayLike | None = None
) -> NDArray[np.str_]:
    """Return each record's split. `shares` are of patients; the order of the records does not matter.

    With `strata`, one per record, each stratum is shared out alike. A patient's is their highest.
    """
    records = pd.DataFrame(
        {"patient": np.asarray(patients), "stratum": 0 if strata is None else np.asarray(strata)}
    )
    people = records.groupby("patient")["stratum"].max()
    people = people.iloc[np.random.default_rng(seed).permutation(len(people))].sort_values(kind="stable")
    wanted = np.array(list(shares.values())) / sum(shares.values())
    dealt = np.zeros(len(wanted))
    names, split_of = list(shares), {}
    for count, patient in enumerate(people.index, start=1):
        furthest_behind = int(np.argmax(wanted * count - dealt))
        dealt[furthest_behind] += 1
        split_of[patient] = names[furthest_behind]
    return records["patient"].map(split_of).to_numpy(str)
