"""Thresholds from the validation ECGs, and the figures of the test ECGs."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.metrics import precision_recall_curve

from ecgai.datasets.ptbxl_statements import STATEMENTS
from ecgai.stats.classification import Counts
from ecgai.stats.delong import delong_auc
from ecgai.stats.patient_bootstrap import patient_interval
from ecgai.stats.proportions import wilson
from ecgai.studies.statements.targets import CODES, macro_auc

#: A statement is rare with fewer cases than these among the training or the validation ECGs.
FEWEST_TO_LEARN, FEWEST_TO_VALIDATE = 100, 10
_EVEN_ODDS = 0.5
#: Where F1 is best below this, the statement is mostly wrong when it is given, so it is not called likely.
LEAST_THRESHOLD = 0.1


def rare_statements(learnt: pd.DataFrame, validation: pd.DataFrame) -> list[str]:
    is_rare = (learnt[CODES].sum() < FEWEST_TO_LEARN) | (validation[CODES].sum() < FEWEST_TO_VALIDATE)
    return [code for code in CODES if is_rare[code]]


def choose_thresholds(truth: pd.DataFrame, values: pd.DataFrame, rare: list[str]) -> dict[str, float]:
    """Maximise each statement's F1. The rare ones have too few cases each, so they share one threshold."""
    shared = _best_f1(truth[rare].to_numpy().ravel(), values[rare].to_numpy().ravel())
    found = {code: shared if code in rare else _best_f1(truth[code], values[code]) for code in CODES}
    return found | {"sex": _EVEN_ODDS}


def by_statement(
    truth: pd.DataFrame,
    values: pd.DataFrame,
    patients: pd.Series,
    thresholds: dict[str, float],
    rare: list[str],
) -> pd.DataFrame:
    rows = []
    for code, title in STATEMENTS.items():
        counts = Counts.of(truth[code], values[code] >= thresholds[code])
        cases, found = counts.true_positive + counts.false_negative, counts.true_positive
        estimates = {
            "auc": delong_auc(truth[code], values[code], patients),
            "sensitivity": wilson(found, cases),
            "ppv": wilson(found, found + counts.false_positive),
        }
        row = {"code": code, "statement": title, "rare": code in rare, "cases": cases}
        for name, estimate in estimates.items():
            row |= zip((name, f"{name}_low", f"{name}_high"), estimate, strict=True)
        rows.append(row | {"threshold": thresholds[code]})
    return pd.DataFrame(rows)


def headline(
    truth: pd.DataFrame, values: pd.DataFrame, patients: pd.Series, resamples: int, seed: int
) -> dict[str, Any]:
    """Return the macro AUC, the error of age and the AUC for sex, with intervals that resample patients."""
    known, given = truth.to_numpy(), values.to_numpy()
    errors, has_sex = (values["age"] - truth["age"]).abs().dropna(), truth["sex"].notna()
    drawing: dict[str, Any] = {"resamples": resamples, "seed": seed}
    estimates = {
        "macro_auc": (
            macro_auc(known, given),
            *patient_interval(lambda rows: macro_auc(known[rows], given[rows]), patients, **drawing),
        ),
        "age_mae": (
            errors.mean(),
            *patient_interval(lambda rows: errors.to_numpy()[rows].mean(), patients[errors.index], **drawing),
        ),
        "sex_auc": delong_auc(truth["sex"][has_sex], values["sex"][has_sex], patients[has_sex]),
    }
    figures: dict[str, Any] = {"n": len(truth), "patients": patients.nunique()}
    for name, estimate in estimates.items():
        figures |= zip((name, f"{name}_low", f"{name}_high"), map(float, estimate), strict=True)
    return figures


def _best_f1(truth: ArrayLike, scores: ArrayLike) -> float:
    if not np.any(truth):
        return _EVEN_ODDS
    precision, recall, thresholds = precision_recall_curve(truth, scores)
    f1 = 2 * precision * recall / np.maximum(precision + recall, 1e-12)
    return max(float(thresholds[np.argmax(f1[:-1])]), LEAST_THRESHOLD)
