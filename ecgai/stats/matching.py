"""Pairs of patients who are alike in sex and age."""

from __future__ import annotations

import numpy as np
import pandas as pd


def matched_pairs(
    cases: pd.DataFrame,
    controls: pd.DataFrame,
    rng: np.random.Generator,
    years: float,
    most: int | None = None,
) -> list[tuple[int, int]]:
    """Give each case, in random order, the unused control of the same `sex` who is nearest in `age`.

    A case with no control within `years` is passed over. The pairs are of index labels.
    """
    controls = controls.iloc[rng.permutation(len(controls))]
    ages, sexes = controls["age"].to_numpy(float, copy=True), controls["sex"].to_numpy(str)
    pairs: list[tuple[int, int]] = []
    for label, age, sex in cases[["age", "sex"]].iloc[rng.permutation(len(cases))].itertuples():
        if len(pairs) == most or len(pairs) == len(controls):
            break
        distances = np.where(sexes == sex, np.abs(ages - age), np.inf)
        if distances[nearest := distances.argmin()] <= years:
            pairs.append((label, controls.index[nearest]))
            ages[nearest] = np.inf
    return pairs
