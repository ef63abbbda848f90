"""Results by sex, age, race and site, and by clinical context. `cases` has one ECG per patient."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from ecgai.cohorts.cohort import COMORBIDITIES
from ecgai.stats.bootstrap import METRICS, NO_ESTIMATE, bootstrap
from ecgai.stats.operating_point import operating_point_with_intervals
from ecgai.studies.outcomes.cohort.selection import flag
from ecgai.studies.outcomes.results.evaluation import has_enough, subsets

FACTORS = ("sex", "age", "race", "site")
UNKNOWN = "unknown"
_AGE_BANDS = (50, 65, 80)
_MOST_GROUPS = 10


def age_band(ages: pd.Series, starts: Sequence[int]) -> pd.Series:
    between = [f"{start}–{following - 1}" for start, following in pairwise(starts)]
    names = [f"under {starts[0]}", *between, f"{starts[-1]} and over"]
    return pd.cut(ages, [-np.inf, *starts, np.inf], right=False, labels=names)


def categories(cases: pd.DataFrame, factor: str) -> pd.Series:
    """Return each row's group, in the order of the report. Rare groups are joined, and no row is without."""
    if factor == "age":
        groups = age_band(cases["age"].astype(float), _AGE_BANDS)
    elif factor == "sex":
        groups = (
            cases["sex"].map({"F": "female", "M": "male"}).astype(pd.CategoricalDtype(["female", "male"]))
        )
    else:
        # "North" and "north." are one group, under the first of its spellings.
        text = cases[factor].astype("string").str.strip()
        key = text.str.casefold().str.strip(" .")
        text = text.groupby(key.fillna("")).transform("first").mask(key.isin(["", UNKNOWN]))
        names = list(text.value_counts().sort_index().sort_values(ascending=False, kind="stable").index)
        if len(names) > _MOST_GROUPS + 1:
            others = f"{len(names) - _MOST_GROUPS} smaller groups"
            text, names = text.mask(text.isin(names[_MOST_GROUPS:]), others), [*names[:_MOST_GROUPS], others]
        groups = text.astype(object).astype(pd.CategoricalDtype(names))
    return groups.cat.add_categories(UNKNOWN).fillna(UNKNOWN)


def known_factors(cases: pd.DataFrame) -> list[str]:
    return [factor for factor in FACTORS if factor in cases and cases[factor].notna().any()]


def demographic_groups(cases: pd.DataFrame) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """Yield each factor, each of its groups, and the group's members."""
    for factor in known_factors(cases):
        for group, members in cases.groupby(categories(cases, factor), observed=True):
            yield factor, str(group), members


def by_demographics(
    cases: pd.DataFrame, score: pd.Series, predicted: pd.Series, resamples: int, seed: int
) -> pd.DataFrame:
    return pd.DataFrame(
        {"factor": factor, "group": group, **_discrimination(members, score, resamples, seed)}
        | operating_point_with_intervals(members["label"], predicted[members.index])
        for factor, group, members in demographic_groups(cases)
    )


def by_clinical_context(
    cases: pd.DataFrame, score: pd.Series, flags: Iterable[str], resamples: int, seed: int
) -> pd.DataFrame:
    """The mortality paper's Table 1: by setting and by comorbidity, in each subset of ECGs."""
    groups = {"All": cases}
    if "setting" in cases:
        by_setting = cases.groupby(categories(cases, "setting"), observed=True)
        groups |= {f"Setting: {str(name).lower()}": members for name, members in by_setting}
    if known := [key for key in COMORBIDITIES if key in cases]:
        groups |= {COMORBIDITIES[key]: cases[flag(cases, key)] for key in known}
        groups["Without the above"] = cases[(~cases[known].astype("boolean")).fillna(False).all(axis=1)]
    groups |= {name: cases[flag(cases, name)] for name in flags if name in cases}
    parts = subsets(cases)
    return pd.DataFrame(
        {"group": group, "subset": subset}
        | _discrimination(members[members.index.isin(part.index)], score, resamples, seed)
        for group, members in groups.items()
        for subset, part in parts.items()
    )


def _discrimination(members: pd.DataFrame, score: pd.Series, resamples: int, seed: int) -> dict[str, float]:
    row: dict[str, float] = {"n": len(members), "events": int(members["label"].sum())}
    result = has_enough(members) and bootstrap(members["label"], {"": score[members.index]}, resamples, seed)
    for metric in METRICS:
        row |= (result.estimate("", metric) if result else NO_ESTIMATE).named(metric)
    return row
