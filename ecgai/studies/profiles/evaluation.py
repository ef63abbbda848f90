"""Figures of merit. Each takes a row per ECG, with its `patient`, `label` and held-out `score`."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.metrics import average_precision_score

from ecgai.analysis.profile.bins import PARTS
from ecgai.analysis.profile.inputs import CRITERIA, single_voltage
from ecgai.stats.agreement import agreement
from ecgai.stats.classification import auc
from ecgai.stats.delong import delong_auc, delong_difference
from ecgai.stats.operating_point import operating_point_with_intervals
from ecgai.stats.patient_bootstrap import patient_interval

_MOST_GROUPS = 4
_AGE_BANDS = ["Under 40", "Aged 40 to 59", "Aged 60 to 79", "Aged 80 or more"]
#: Of ECGs, or for a disease of cases and of controls, for a subgroup to get a figure.
_FEWEST = 5


def is_development(patients: pd.Series, share: float) -> pd.Series:
    """Choose by a hash of the id, so that a patient is on the same side for every target, seed and subset."""
    draws = [int.from_bytes(hashlib.sha256(patient.encode()).digest()[:4]) / 2**32 for patient in patients]
    return pd.Series(draws, patients.index) < share


def discrimination(rows: pd.DataFrame) -> dict[str, Any]:
    """Return AUROC with DeLong's interval, average precision, and the figures at each row's `threshold`."""
    truth = rows["label"] == 1
    area = delong_auc(truth, rows["score"], rows["patient"])
    return {
        **_counts(rows),
        "cases": int(truth.sum()),
        **dict(zip(("auc", "auc_low", "auc_high"), area, strict=True)),
        "auprc": float(average_precision_score(truth, rows["score"])),
        **operating_point_with_intervals(truth, rows["score"] >= rows["threshold"]),
    }


def estimation(rows: pd.DataFrame, seed: int) -> dict[str, Any]:
    """Return `agreement`, with an interval for the mean absolute error from resampling patients."""
    errors = (rows["score"] - rows["label"]).abs().to_numpy()
    low, high = patient_interval(lambda drawn: errors[drawn].mean(), rows["patient"], seed=seed)
    constant = (rows["label"] - rows["label"].median()).abs().mean()
    found = agreement(rows["label"], rows["score"])
    return {
        **_counts(rows),
        "mae": found["mae"],
        "mae_low": low,
        "mae_high": high,
        **found,
        "mae_of_median": constant,
    }


def comparator_scores(
    rows: pd.DataFrame, profiles: NDArray, names: list[str]
) -> dict[str, tuple[str, NDArray]]:
    """Return each single voltage's title and values, turned the way that favours it."""
    found = {}
    for name in names:
        values = single_voltage(profiles[rows.index], name)
        title = f"{name} voltage" if name in CRITERIA else f"QRS height in {name}"
        is_lower = auc(rows["label"] == 1, values) < 0.5
        found[name] = (f"{title}, lower in cases", -values) if is_lower else (title, values)
    return found


def comparisons(rows: pd.DataFrame, comparators: dict[str, tuple[str, NDArray]]) -> pd.DataFrame:
    truth, patients = rows["label"] == 1, rows["patient"]
    lines = [
        (
            name,
            title,
            *delong_auc(truth, values, patients),
            average_precision_score(truth, values),
            *delong_difference(truth, rows["score"], values, patients),
        )
        for name, (title, values) in comparators.items()
    ]
    columns = ["comparator", "title", "auc", "auc_low", "auc_high", "auprc"]
    return pd.DataFrame(lines, columns=[*columns, "difference", "difference_low", "difference_high", "p"])


def subgroups(rows: pd.DataFrame, is_disease: bool, seed: int) -> pd.DataFrame:
    """Judge the scores apart by sampling rate, P wave, sex, age, race and site.

    `rows` also says which are `reported`.
    """
    lines = []
    for name, members in _subgroups(rows):
        sizes = (
            members["label"].value_counts().reindex([0, 1], fill_value=0) if is_disease else [len(members)]
        )
        if min(sizes) >= _FEWEST:
            lines.append(
                {"group": name, **(discrimination(members) if is_disease else estimation(members, seed))}
            )
    return pd.DataFrame(lines)


def importance(by_fold: pd.DataFrame) -> pd.DataFrame:
    """Return `PARTS` with their mean `importance` over the folds and its `sd`, highest first."""
    table = PARTS.assign(importance=by_fold.mean(), sd=by_fold.std())
    return table.sort_values("importance", ascending=False, kind="stable")


def yearly_scores(scored: pd.DataFrame, threshold: float) -> pd.DataFrame:
    """Return the median score of each case in each year, if they have two years or more.

    `crosses` marks patients with medians on both sides of the threshold, and `swing` is their range.
    """
    cases = scored[scored.groupby("patient")["label"].transform("max") == 1].dropna(subset="year")
    years = cases.groupby(["patient", "year"])["score"].agg(score="median", ecgs="size").reset_index()
    years = years[years.duplicated("patient", keep=False)]
    lowest, highest = (years.groupby("patient")["score"].transform(end) for end in ("min", "max"))
    return years.assign(crosses=(lowest < threshold) & (highest >= threshold), swing=highest - lowest)


def _counts(rows: pd.DataFrame) -> dict[str, int]:
    return {"n": len(rows), "patients": rows["patient"].nunique()}


def _commonest(values: pd.Series) -> pd.Series:
    return values.where(values.isin(values.value_counts().index[:_MOST_GROUPS]))


def _subgroups(everyone: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    rows = everyone[everyone["reported"]]
    kinds = (
        _commonest(rows["fs"]).map("Sampled at {:g} Hz".format, na_action="ignore"),
        pd.Series(np.where(rows["has_p"], "With P waves", "Without P waves"), rows.index),
        rows["sex"].map({"F": "Female", "M": "Male"}),
        pd.cut(rows["age"], [0, 40, 60, 80, np.inf], right=False, labels=_AGE_BANDS).astype(object),
        *(
            _commonest(rows[key].astype("string").str.casefold()).map(
                f"{key.title()}: {{}}".format, na_action="ignore"
            )
            for key in ("race", "site")
            if key in rows
        ),
    )
    for kind in kinds:
        if kind.nunique() > 1:
            yield from ((str(name), members) for name, members in rows.groupby(kind))
    if len(rows) < len(everyone):
        yield "With the development patients too", everyone
