"""Who is in a cohort, who was left out of it, and what is not known of them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import pandas as pd

from ecgai.clinical.statements import MEASURES, PATTERNS
from ecgai.cohorts.cohort import COMORBIDITIES
from ecgai.stats.proportions import standardised_difference
from ecgai.studies.outcomes.cohort.at_risk import first_ecgs
from ecgai.studies.outcomes.cohort.selection import DESCRIBED, Selection
from ecgai.studies.validation.subgroups import UNKNOWN, categories, known_factors

#: What the store and the study add, and the events, where an empty cell means that there was none.
_NOT_COUNTED = {
    *(
        "record",
        "patient",
        "shard",
        "slot",
        "crc32",
        "digest",
        "seconds",
        "doubts",
        "unusable",
        "reversal",
        "label",
    ),
    *("days_to_event", "had_event", "died_first", "af_days", "stroke_days", "anticoagulated"),
}


def describe_cohort(selection: Selection) -> dict[str, Any]:
    """Return the cohort's part of metrics.json."""
    kept, others = selection.table, selection.left_out
    others = others.reindex(columns=list(dict.fromkeys(["patient", *others])))
    named = others[others["patient"].notna()]
    lost = named[~named["patient"].isin(kept["patient"])]
    return {
        "missing": missing_values(kept),
        "left_out": {
            "patients": lost["patient"].nunique(),
            "ecgs_of_unknown_patients": len(others) - len(named),
            "characteristics": side_by_side(first_ecgs(kept), first_ecgs(lost)),
        },
    }


def missing_values(table: pd.DataFrame) -> pd.DataFrame:
    counts = table.drop(columns=list(_NOT_COUNTED), errors="ignore").isna().sum()
    found = counts.rename({"time": "ecg_date"}).rename_axis("column").reset_index(name="missing")
    return found.assign(share=found["missing"] / len(table))


def side_by_side(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    """Describe two groups of patients, one row each. A mean or share is of those who have the value."""
    columns = [name for name in DESCRIBED if name in first]
    both = pd.concat([group.filter(columns).astype(object) for group in (first, second)], ignore_index=True)
    is_first = both.index < len(first)
    rows = [("Patients", f"{len(first):,}", f"{len(second):,}", float("nan"))]
    for title, values, is_share in _characteristics(both):
        one, other = (values[members].dropna() for members in (is_first, ~is_first))
        cells = _cell(one, is_share), _cell(other, is_share)
        rows.append((title, *cells, standardised_difference(one, other)))
    return pd.DataFrame(rows, columns=["characteristic", "first", "second", "standardised_difference"])


def _characteristics(patients: pd.DataFrame) -> Iterator[tuple[str, pd.Series, bool]]:
    for factor in known_factors(patients):
        if factor == "age":
            yield "Age (years)", patients["age"].astype(float), False
            continue
        groups = categories(patients, factor)
        for group in groups.cat.categories.drop(UNKNOWN):
            yield (
                f"{factor.capitalize()}: {group}",
                (groups == group).astype(float).mask(groups == UNKNOWN),
                True,
            )
    for key, title in {**COMORBIDITIES, "abnormal": "Abnormal ECG"}.items():
        if key in patients:
            yield title, patients[key].astype("boolean").astype(float), True
    if "heart_rate_bpm" in patients:
        yield MEASURES["heart_rate_bpm"], patients["heart_rate_bpm"].astype(float), False


def _cell(values: pd.Series, is_share: bool) -> str:
    if values.empty:
        return "–"
    if is_share:
        return f"{values.sum():,.0f} ({values.mean():.1%})"
    return f"{values.mean():.1f} ± {values.std():.1f}" if len(values) > 1 else f"{values.mean():.1f}"


def without_repeated_patterns(missing: pd.DataFrame) -> pd.DataFrame:
    """The patterns come from one report, so those that are missing equally often share a row."""
    is_pattern = missing["column"].isin(PATTERNS)
    sizes = missing[is_pattern].groupby("missing")["column"].transform("size")
    names = sizes[sizes > 1].map("each of {} diagnostic patterns".format)
    return missing.assign(column=names.reindex(missing.index).fillna(missing["column"])).drop_duplicates()
