"""Running weights over labelled records, by the same path that a user's file takes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ecgai.analysis.rhythm.classifier import RhythmClassifier
from ecgai.analysis.rhythm.inputs import INTERVAL
from ecgai.cohorts.rhythm_labels import UNLABELLED, LabelledRecord
from ecgai.errors import DataError
from ecgai.progress import track
from ecgai.studies.rhythm.sources import interval_truth


@dataclass(frozen=True)
class Scored:
    """One record's whole, labelled intervals. Labels are indices of classes.

    `shares` is what each row of `voting` counts for in the majority vote, which takes in every interval.
    """

    record: LabelledRecord
    start_s: NDArray
    truth: NDArray
    probabilities: NDArray
    readers: dict[str, NDArray]
    voting: NDArray
    shares: NDArray


def score_records(
    classifier: RhythmClassifier, records: Sequence[LabelledRecord], description: str
) -> list[Scored]:
    """Classify each record that has labels in the classifier's classes."""
    classes, interval_s, scored = classifier.card.outputs, classifier.interval_s, []
    for record in track(records, description):
        if not any(episode.rhythm in classes for episode in record.episodes):
            continue
        ecg = record.read()
        voting = classifier.probabilities(ecg, record.leads[0] if record.leads else None)
        shares = np.minimum(
            round(ecg.duration_s / interval_s * INTERVAL) / INTERVAL - np.arange(len(voting)), 1
        )
        # As in the paper, a last, partial interval is not scored.
        whole = int(np.count_nonzero(shares == 1))
        truth = interval_truth(record.episodes, whole, interval_s, classes)
        kept = np.flatnonzero(truth != UNLABELLED)
        if np.isnan(voting[kept]).any():
            raise DataError(
                f"{ecg.source}: a labelled stretch is flat or missing, and there is no noise class"
            )
        readers = {
            name: interval_truth(episodes, whole, interval_s, classes)[kept]
            for name, episodes in record.readers.items()
        }
        if len(kept):
            scored.append(
                Scored(record, kept * interval_s, truth[kept], voting[kept], readers, voting, shares)
            )
    return scored


def majority_vote(probabilities: NDArray, shares: NDArray) -> int:
    """Return the class that is likeliest for longest; summed probability breaks a tie."""
    time = np.bincount(probabilities.argmax(axis=1), shares, probabilities.shape[1])
    return int(np.lexsort((probabilities.sum(axis=0), time.round(6)))[-1])


def prediction_table(source: str, scored: Sequence[Scored], classes: Sequence[str]) -> pd.DataFrame:
    """Return a row per interval."""
    names, lengths = np.array(classes), [len(one.truth) for one in scored]
    probabilities = np.concatenate([one.probabilities for one in scored])
    columns = {
        "source": source,
        "record": np.repeat([f"{source}/{one.record.name}" for one in scored], lengths),
        "start_s": np.concatenate([one.start_s for one in scored]),
        "truth": names[np.concatenate([one.truth for one in scored])],
        "predicted": names[probabilities.argmax(axis=1)],
        "record_predicted": np.repeat(
            names[[majority_vote(one.voting, one.shares) for one in scored]], lengths
        ),
    }
    return pd.DataFrame(
        columns | {f"p_{name}": column for name, column in zip(classes, probabilities.T, strict=True)}
    )
