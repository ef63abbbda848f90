"""The paper's evaluation: per interval ("sequence"), per record ("set"), and by majority vote."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.metrics import precision_recall_curve, roc_curve

from ecgai.analysis.rhythm.postprocessing import with_offsets
from ecgai.cohorts.rhythm_labels import UNLABELLED
from ecgai.stats.classification import (
    Counts,
    auc,
    auc_interval,
    confusion,
    f1_by_class,
    hand_till_auc,
    pairwise_agreement,
    sensitivity_at_specificity,
    weighted_mean,
)
from ecgai.stats.patient_bootstrap import patient_interval
from ecgai.studies.rhythm.predictions import Scored, majority_vote
from ecgai.studies.rhythm.resampling import RESAMPLES, Resamples

Metrics = dict[str, Any]
_CHALLENGE_MEAN = ("N", "A", "O")
_FIXED = 0.9
_OFFSETS = (0.0, 0.25, -0.25, 0.5, -0.5, 0.75, -0.75, 1.0, -1.0)


def evaluate_intervals(scored: Sequence[Scored], classes: Sequence[str]) -> Metrics:
    """Return Table 1 and Supplementary Tables 1 and 2. Individual readers add their figures and Table 2."""
    each = np.arange(len(classes))
    truth = np.concatenate([one.truth for one in scored])
    probabilities = np.concatenate([one.probabilities for one in scored])
    called = probabilities.argmax(axis=1)
    patients = np.unique([one.record.patient for one in scored], return_inverse=True)[1]
    by_interval = patients.repeat([len(one.truth) for one in scored])
    metrics = {
        "records": len(scored),
        "patients": int(patients.max()) + 1,
        "intervals": len(truth),
        "sequence": _level(
            truth[:, None] == each, called[:, None] == each, probabilities, by_interval, classes
        ),
        "set": _level(
            np.array([np.isin(each, one.truth) for one in scored]),
            np.array([np.isin(each, one.probabilities.argmax(axis=1)) for one in scored]),
            np.array([one.probabilities.max(axis=0) for one in scored]),
            patients,
            classes,
        ),
        "hand_till_auc": hand_till_auc(truth, probabilities),
        "confusion": confusion(truth, called, len(classes)),
    }
    resamples = Resamples(by_interval)
    metrics["at_90_percent"] = {
        name: _at_90_percent(truth == index, probabilities[:, index], resamples)
        for index, name in enumerate(classes)
    }
    metrics["patients_by_class"] = {
        name: len(np.unique(by_interval[truth == index])) for index, name in enumerate(classes)
    }
    if any(one.readers for one in scored):
        metrics["cardiologists"] = readers = evaluate_readers(scored, classes)
        metrics["sensitivity_at_cardiologists_specificity"] = {
            name: sensitivity_at_specificity(
                truth == index, probabilities[:, index], readers["sequence"]["classes"][name]["specificity"]
            )
            for index, name in enumerate(classes)
        }
        metrics["sensitivity_at_cardiologists_specificity_ci"] = {
            name: resamples.sensitivity(
                truth == index, probabilities[:, index], readers["sequence"]["classes"][name]["specificity"]
            )
            for index, name in enumerate(classes)
        }
    return metrics


def _at_90_percent(truth: NDArray, scores: NDArray, resamples: Resamples) -> Metrics:
    """Return the best sensitivity at a specificity of at least 90%, and the other way round."""
    figures: Metrics = {}
    for key, case in (("sensitivity", (truth, scores)), ("specificity", (~truth, -scores))):
        figures[key] = sensitivity_at_specificity(*case, _FIXED)
        figures[f"{key}_ci"] = resamples.sensitivity(*case, _FIXED)
    return figures


def evaluate_readers(scored: Sequence[Scored], classes: Sequence[str]) -> Metrics:
    """Score the individual readers against the committee. This needs no model.

    The "average cardiologist" pools all their readings, which is what gives the paper's Table 1.
    """
    each = np.arange(len(classes))
    readings = [
        (reader, one.truth[labels != UNLABELLED], labels[labels != UNLABELLED])
        for one in scored
        for reader, labels in one.readers.items()
    ]
    truth, called = (np.concatenate([reading[column] for reading in readings]) for column in (1, 2))
    who = np.repeat([reader for reader, *_ in readings], [len(labels) for *_, labels in readings])
    true_sets, called_sets = (
        np.array([np.isin(each, reading[column]) for reading in readings]) for column in (1, 2)
    )
    votes = [sum(labels[:, None] == each for labels in one.readers.values()) for one in scored if one.readers]
    return {
        "sequence": _calls(truth[:, None] == each, called[:, None] == each, classes),
        "set": _calls(true_sets, called_sets, classes),
        "agreement": pairwise_agreement(np.concatenate(votes)),
        "confusion": confusion(truth, called, len(classes)),
        "individuals": {
            str(reader): _calls(
                truth[who == reader, None] == each, called[who == reader, None] == each, classes
            )
            for reader in np.unique(who)
        },
    }


def curves(scored: Sequence[Scored], classes: Sequence[str]) -> dict[str, dict[str, NDArray]]:
    """Return the sequence-level ROC and precision-recall curves of each class that has both outcomes."""
    truth = np.concatenate([one.truth for one in scored])
    probabilities = np.concatenate([one.probabilities for one in scored])
    found = {}
    for index, name in enumerate(classes):
        if 0 < np.count_nonzero(truth == index) < len(truth):
            false_rate, true_rate, _ = roc_curve(truth == index, probabilities[:, index])
            precision, recall, _ = precision_recall_curve(truth == index, probabilities[:, index])
            found[name] = {"roc": np.array([false_rate, true_rate]), "pr": np.array([recall, precision])}
    return found


def evaluate_votes(scored: Sequence[Scored], classes: Sequence[str]) -> Metrics:
    """Return the CinC 2017 score: each record's majority vote against its label."""
    truth, called = _votes(scored)
    matrix = confusion(truth, called, len(classes))
    resamples = Resamples(np.unique([one.record.patient for one in scored], return_inverse=True)[1])
    return {
        "records": len(scored),
        "mean_f1": _challenge_score(truth, called, classes),
        "mean_f1_ci": patient_interval(
            lambda rows: _challenge_score(truth[rows], called[rows], classes),
            [one.record.patient for one in scored],
        ),
        "f1": dict(zip(classes, f1_by_class(matrix), strict=True)),
        "f1_ci": {name: resamples.f1(truth == index, called == index) for index, name in enumerate(classes)},
        "confusion": matrix,
    }


def fit_offsets(scored: Sequence[Scored], classes: Sequence[str], by_vote: bool) -> dict[str, float]:
    """Search a coarse grid, one class at a time, for the offsets that give the best headline F1."""
    truth = np.concatenate([one.truth for one in scored])
    probabilities = np.concatenate([one.probabilities for one in scored])

    def headline(offsets: NDArray) -> float:
        if by_vote:
            shifted = [replace(one, voting=with_offsets(one.voting, offsets)) for one in scored]
            return _challenge_score(*_votes(shifted), classes)
        matrix = confusion(truth, with_offsets(probabilities, offsets).argmax(axis=1), len(classes))
        return weighted_mean(f1_by_class(matrix), matrix.sum(axis=1))

    best = np.zeros(len(classes))
    for index in np.unique(truth):
        # Of equally good offsets, max keeps the first, which is the smallest.
        best = max(
            (np.where(np.arange(len(best)) == index, offset, best) for offset in _OFFSETS), key=headline
        )
    return dict(zip(classes, best.tolist(), strict=True))


def _votes(scored: Sequence[Scored]) -> tuple[NDArray, NDArray]:
    truth = [np.bincount(one.truth).argmax() for one in scored]
    return np.array(truth), np.array([majority_vote(one.voting, one.shares) for one in scored])


def _challenge_score(truth: NDArray, called: NDArray, classes: Sequence[str]) -> float:
    scores = f1_by_class(confusion(truth, called, len(classes)))
    return float(np.mean([scores[classes.index(name)] for name in _CHALLENGE_MEAN]))


def _calls(truth: NDArray, called: NDArray, classes: Sequence[str]) -> Metrics:
    """Score yes-or-no calls, as cases × classes. A class with no true case has no F1."""
    table = {}
    for name, its_truth, its_calls in zip(classes, truth.T, called.T, strict=True):
        counts = Counts.of(its_truth, its_calls)
        table[name] = {
            "n": int(its_truth.sum()),
            "f1": counts.f1 if its_truth.any() else np.nan,
            "sensitivity": counts.sensitivity,
            "specificity": counts.specificity,
            "precision": counts.precision,
        }
    return {"f1": weighted_mean([row["f1"] for row in table.values()], truth.sum(axis=0)), "classes": table}


def _level(
    truth: NDArray, called: NDArray, scores: NDArray, patients: NDArray, classes: Sequence[str]
) -> Metrics:
    level = _calls(truth, called, classes)
    resamples = Resamples(patients)
    for row, its_truth, its_calls, its_scores in zip(
        level["classes"].values(), truth.T, called.T, scores.T, strict=True
    ):
        row["f1_ci"] = resamples.f1(its_truth, its_calls)
        row["auc"] = auc(its_truth, its_scores)
        row["auc_ci"] = auc_interval(row["auc"], row["n"], len(truth) - row["n"])

    def weighted_auc(rows: NDArray) -> float:
        counts = truth[rows].sum(axis=0)
        # A class that every case has cannot be ranked against anything.
        ranked = np.flatnonzero((counts > 0) & (counts < len(rows)))
        return weighted_mean(
            [auc(truth[rows, index], scores[rows, index]) for index in ranked], counts[ranked]
        )

    return {
        "f1": level["f1"],
        "f1_ci": patient_interval(
            lambda rows: _calls(truth[rows], called[rows], classes)["f1"], patients, resamples=RESAMPLES
        ),
        "auc": weighted_auc(np.arange(len(truth))),
        "auc_ci": patient_interval(weighted_auc, patients, resamples=RESAMPLES),
        "classes": level["classes"],
    }
