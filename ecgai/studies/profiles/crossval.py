"""Nested cross-validation by patient: the inner folds tune, and the outer folds judge."""

from __future__ import annotations

import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.metrics import log_loss, mean_absolute_error, mean_squared_error

from ecgai.analysis.profile.bins import PARTS, part_sums
from ecgai.analysis.profile.model import Design, ProfileModel
from ecgai.cohorts.splits import split_by_patient
from ecgai.errors import BundleError
from ecgai.files import atomic
from ecgai.progress import say
from ecgai.studies.profiles.config import Config
from ecgai.studies.run import Run

_TREE_COUNTS = 10
_STRATA = 5
_LOSSES = {"logistic": log_loss, "squared": mean_squared_error, "absolute": mean_absolute_error}


@dataclass(frozen=True)
class Tuned:
    """A model, and the threshold that its inner folds gave; NaN for a measurement."""

    model: ProfileModel
    threshold: float


@dataclass(frozen=True)
class CrossValidation:
    """`scores` and `thresholds` are per ECG, each from the one model that never saw its patient.

    `importance` is folds × parts, each fold adding up to 100. `chosen` has each fold's settings.
    """

    scores: pd.Series
    thresholds: pd.Series
    importance: pd.DataFrame
    chosen: pd.DataFrame


def deal_folds(table: pd.DataFrame, count: int, seed: int) -> pd.Series:
    """Return each row's fold, from 1. Patients stay whole, and cases or quintiles are spread evenly."""
    labels = table["label"]
    strata = labels if labels.nunique() <= 2 else np.ceil(labels.rank(pct=True) * _STRATA)
    names = {str(fold + 1): 1.0 for fold in range(count)}
    return pd.Series(split_by_patient(table["patient"], names, seed, strata).astype(int), table.index)


def cross_validate(
    rows: pd.DataFrame, profiles: NDArray, design: Design, config: Config, run: Run, name: str
) -> CrossValidation:
    """`rows` has `patient`, `fold` and `label`. One without a label is scored, and not learnt from."""
    scores, thresholds = pd.Series(np.nan, rows.index), pd.Series(np.nan, rows.index)
    importance, chosen = {}, []
    for fold, held_out in rows.groupby("fold"):
        say(f"{name}: fold {fold} of {config.folds.outer}")
        train = rows[rows["fold"] != fold].dropna(subset="label")
        tuned = fit_once(train, profiles, design, config, run.checkpoint(f"{name}-fold-{fold}"))
        model = tuned.model
        scores[held_out.index], thresholds[held_out.index] = (
            model.predict(profiles[held_out.index]),
            tuned.threshold,
        )
        if config.importance == "gain":
            weights = part_sums(model.gains(profiles[train.index])[None])[0]
        else:
            values, _ = model.contributions(profiles[held_out.dropna(subset="label").index])
            weights = np.abs(part_sums(values)).mean(axis=0)
        importance[fold] = 100 * weights / (weights.sum() or 1)
        chosen.append((fold, len(train), model.design.depth, model.design.trees, tuned.threshold))
    return CrossValidation(
        scores,
        thresholds,
        pd.DataFrame(importance, PARTS.index).T,
        pd.DataFrame(chosen, columns=["fold", "training_ecgs", "depth", "trees", "threshold"]),
    )


def fit_once(
    train: pd.DataFrame, profiles: NDArray, design: Design, config: Config, checkpoint: Path
) -> Tuned:
    """Tune and fit, unless an earlier run left the result at `checkpoint`."""
    try:
        with np.load(checkpoint, allow_pickle=False) as stored:
            chosen = design.model_copy(update={key: int(stored[key]) for key in ("depth", "trees")})
            return Tuned(ProfileModel.from_arrays(chosen, stored), float(stored["threshold"]))
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, BundleError):
        tuned = tune(train, profiles, design, config)
    arrays: dict[str, Any] = tuned.model.design.model_dump(include={"depth", "trees"})
    arrays |= tuned.model.arrays()
    with atomic(checkpoint) as draft:
        np.savez_compressed(draft, threshold=tuned.threshold, **arrays)
    return tuned


def tune(train: pd.DataFrame, profiles: NDArray, design: Design, config: Config) -> Tuned:
    """Choose the depth and number of trees by the inner folds' loss, and fit all of `train`."""
    profiles, labels, depths = profiles[train.index], train["label"].to_numpy(float), config.model.depths
    counts = np.unique(np.ceil(np.linspace(0, design.trees, _TREE_COUNTS + 1)[1:]).astype(int)).tolist()
    inner = deal_folds(train, config.folds.inner, config.seed + 1).to_numpy()
    scores = np.empty((len(depths), len(counts), len(train)))
    for fold in np.unique(inner):
        learn = inner != fold
        models = ProfileModel.fit_depths(profiles[learn], labels[learn], design, depths, config.seed)
        for at_depth, model in zip(scores, models, strict=True):
            at_depth[:, ~learn] = model.staged(profiles[~learn], counts)
    losses = np.array([[_LOSSES[design.loss](labels, stage) for stage in at_depth] for at_depth in scores])
    depth, count = np.unravel_index(losses.argmin(), losses.shape)
    best = design.model_copy(update={"trees": counts[count]})
    (model,) = ProfileModel.fit_depths(profiles, labels, best, [depths[depth]], config.seed)
    if design.loss != "logistic":
        return Tuned(model, np.nan)
    return Tuned(model, threshold_at(scores[depth, count][labels == 0], config.specificity))


def threshold_at(control_scores: NDArray, specificity: float) -> float:
    """Return the lowest threshold that at least this share of the controls stay below."""
    return float(np.nextafter(np.quantile(control_scores, specificity, method="inverted_cdf"), np.inf))
