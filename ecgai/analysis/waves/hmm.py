"""The HMM that puts the U-Net's output in physiological order, and the filter for short segments."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from pydantic import NonNegativeInt, PositiveFloat, field_validator

from ecgai.analysis.refiner import HMMRefiner
from ecgai.settings import Settings
from ecgai.signal.waves import CLASSES, PR, QRS, ST, TP, P, T, runs

#: Beyond the paper's cycle, a beat may lack its P wave, or a flat segment, or follow a T wave at once.
SUCCESSORS = {P: (PR, QRS), PR: (QRS,), QRS: (ST, T), ST: (T,), T: (TP, P, QRS), TP: (P, QRS)}


def fit_transitions(label_sequences: Iterable[NDArray]) -> list[list[float]]:
    """Return the transition probabilities counted in labelled records; impossible steps get 0."""
    allowed = [
        [following in SUCCESSORS[state] for following in range(len(CLASSES))] for state in sorted(SUCCESSORS)
    ]
    return HMMRefiner.fit(label_sequences, allowed=allowed).transitions.tolist()


class Decoding(Settings):
    """The `postprocessing` of a segmenter's card."""

    transitions: list[list[float]]
    #: Neighbouring milliseconds repeat one piece of evidence, so each counts for less than a whole.
    emission_weight: PositiveFloat
    min_segment_ms: NonNegativeInt

    @field_validator("transitions")
    @classmethod
    def _are_probabilities(cls, rows: list[list[float]]) -> list[list[float]]:
        n = len(CLASSES)
        if [len(row) for row in rows] != [n] * n or np.min(rows) < 0 or not np.allclose(np.sum(rows, 1), 1):
            raise ValueError(f"must be {n} rows of {n} probabilities, each row summing to 1")
        return rows

    @cached_property
    def refiner(self) -> HMMRefiner:
        return HMMRefiner(self.transitions, self.emission_weight)

    def viterbi(self, probabilities: NDArray) -> NDArray[np.int8]:
        return _trim_qrs_onsets(self.refiner.decode(probabilities).astype(np.int8), probabilities[:, QRS])

    def __call__(self, probabilities: NDArray) -> NDArray[np.int8]:
        return drop_short_segments(self.viterbi(probabilities), self.min_segment_ms)


def _trim_qrs_onsets(labels: NDArray, qrs_probability: NDArray) -> NDArray[np.int8]:
    """Start each QRS where it becomes likelier than not.

    Where the U-Net wavers between PR and TP, neither state has much probability, and the path alone would
    enter the QRS early.
    """
    for label, start, stop in runs(labels)[1:]:
        if label == QRS:
            evidence = (qrs_probability[start : (start + stop) // 2] - 0.5).cumsum()
            if len(evidence) and evidence[lowest := evidence.argmin()] < 0:
                labels[start : start + lowest + 1] = labels[start - 1]
    return labels


def drop_short_segments(labels: NDArray, min_ms: int) -> NDArray[np.int8]:
    """Give each segment under `min_ms` to its neighbour, without widening a QRS.

    A short wave was only the HMM's way through its cycle, so its PR or ST segment goes with it.
    """
    labels = labels.astype(np.int8)
    segments = runs(labels)
    for index, (label, start, stop) in enumerate(segments[1:-1], start=1):
        if stop - start < min_ms and label in (P, QRS, T):
            before, after = segments[index - 1], segments[index + 1]
            if (label, before[0]) in ((T, ST), (QRS, PR)):
                start = before[1]
            if (label, after[0]) in ((P, PR), (QRS, ST)):
                stop = after[2]
            labels[start:stop] = TP
    for _, start, stop in runs(labels)[1:-1]:
        if stop - start < min_ms:
            labels[start:stop] = labels[stop] if labels[start - 1] == QRS else labels[start - 1]
    return labels
