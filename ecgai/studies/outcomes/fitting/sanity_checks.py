"""Checks of the study itself: shuffled outcomes, and what a simulation is known to hold."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ecgai.studies.outcomes.cohort.splits import Split

if TYPE_CHECKING:
    from ecgai.analysis.scores.saliency import Saliency


def shuffled_labels(table: pd.DataFrame, split: Split, seed: int) -> pd.Series:
    """Deal the patients' outcomes out anew within each part.

    All of a patient's ECGs share the new outcome, so a patient on both sides would still raise the AUC.
    """
    rng, parts = np.random.default_rng([seed, 2]), []
    for rows in filter(len, (split.train, split.validation, split.held_out)):
        patients = table["patient"][rows]
        outcomes = table["label"][rows].groupby(patients).max()
        parts.append(patients.map(pd.Series(rng.permutation(outcomes.to_numpy()), outcomes.index)))
    return pd.concat(parts)


def saliency_on_target(
    saliency: Saliency, traces: tuple[str, ...], window_ms: tuple[int, int]
) -> dict[str, Any]:
    """Say where the largest weight is, and how much of all weight lies in these traces and this window."""
    weights = np.nan_to_num(saliency.weights)
    in_window = (saliency.time_ms >= window_ms[0]) & (saliency.time_ms <= window_ms[1])
    target = np.outer(np.isin(saliency.traces, traces), in_window)
    row, column = np.unravel_index(weights.argmax(), weights.shape)
    return {
        "peak_trace": saliency.traces[row],
        "peak_ms": float(saliency.time_ms[column]),
        "peak_on_target": bool(target[row, column]),
        "share_of_weight": float(weights[target].sum() / (weights.sum() or 1)),
        "share_of_area": float(target.mean()),
    }
