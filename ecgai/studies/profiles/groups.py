"""Cases against controls, with one ECG per patient: their characteristics, and the top features."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ecgai.analysis.profile.bins import PARTS, part_means
from ecgai.analysis.profile.features import PROFILE_INTERVALS
from ecgai.stats.group_tests import chi_square_test, rank_test, t_test
from ecgai.studies.outcomes.cohort.splits import one_per_patient

_EXTREME_SHARE = 0.1


def dichotomy(values: pd.Series, abnormal: str) -> tuple[pd.Series, dict[str, float]]:
    """Return 1 in the `abnormal` decile, 0 past the median on the other side, NaN between; and both cuts."""
    sign = 1 if abnormal == "high" else -1
    median, decile = (sign * values).quantile([0.5, 1 - _EXTREME_SHARE])
    labels = pd.Series(np.nan, values.index).mask(sign * values < median, 0).mask(sign * values > decile, 1)
    return labels, {"median": sign * median, "decile": sign * decile}


def one_each(table: pd.DataFrame, profiles: NDArray, seed: int) -> pd.DataFrame:
    """Draw one ECG per patient, and add the value of each of `PARTS`. Whoever has a case ECG is a case."""
    eligible = table[table["label"] == table.groupby("patient")["label"].transform("max")]
    rows = one_per_patient(eligible["patient"], np.random.default_rng(seed))
    parts = pd.DataFrame(part_means(profiles[rows]), rows, PARTS.index, float)
    return table.loc[rows].filter(["label", "age", "sex", "year", "race"]).join(parts)


def characteristics(people: pd.DataFrame) -> pd.DataFrame:
    """Describe the cases and the controls of `one_each`, with the paper's three tests."""
    cases, controls = (people[people["label"] == label] for label in (1, 0))
    rows: list[tuple[Any, ...]] = [("Patients", f"{len(cases):,}", f"{len(controls):,}", "", np.nan)]

    def add(title: str, key: str, describe: Callable[[pd.Series], str], test: str = "") -> None:
        groups = [group[key].dropna() for group in (cases, controls)]
        if all(map(len, groups)):
            rows.append((title, *map(describe, groups), test, _TESTS[test](*groups) if test else np.nan))

    add("Age, years (mean ± SD)", "age", _mean_and_sd, "t")
    add("Male", "sex", _share_of("M"), "χ²")
    if "race" in people:
        cases, controls = (
            group.assign(race=group["race"].astype("string").str.casefold()) for group in (cases, controls)
        )
        for number, race in enumerate(pd.concat([cases, controls])["race"].value_counts().index):
            add(f"Race: {race}", "race", _share_of(race), "" if number else "χ²")
    add("Year of the ECG (median, quartiles)", "year", _quartiles, "Mann–Whitney")
    for key in PROFILE_INTERVALS:
        add(
            f"{PARTS['title'][key]}, {PARTS['unit'][key]} (median, quartiles)",
            key,
            _quartiles,
            "Mann–Whitney",
        )
    return pd.DataFrame(rows, columns=["characteristic", "cases", "controls", "test", "p"])


def kept_and_dropped(kept: pd.DataFrame, dropped: pd.DataFrame) -> pd.DataFrame:
    """Describe two sets of ECGs side by side. A patient may be in both, so there is no test."""
    rows = [("ECGs", *(f"{len(part):,}" for part in (kept, dropped)))]
    for title, key, describe in (
        ("Age, years (mean ± SD)", "age", _mean_and_sd),
        ("Male", "sex", _share_of("M")),
        ("The cart's QRS, ms (median, quartiles)", "qrs_ms", _quartiles),
    ):
        known = [part[key].dropna() for part in (kept, dropped)]
        if all(map(len, known)):
            rows.append((title, *map(describe, known)))
    return pd.DataFrame(rows, columns=["Characteristic", "Modelled", "Left out"])


def _mean_and_sd(values: pd.Series) -> str:
    return f"{values.mean():.1f} ± {values.std():.1f}"


def _quartiles(values: pd.Series) -> str:
    return "{:.0f} ({:.0f}–{:.0f})".format(*values.astype(float).quantile([0.5, 0.25, 0.75]))


def _share_of(category: str) -> Callable[[pd.Series], str]:
    return lambda values: f"{(values == category).sum():,} ({(values == category).mean():.0%})"


_TESTS = {"t": t_test, "χ²": chi_square_test, "Mann–Whitney": rank_test}
