"""From each interval's probabilities to episodes that could be real, by a hidden Markov model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from ecgai.analysis.refiner import HMMRefiner
from ecgai.settings import Settings

#: A long record is decoded in pieces, each with some of its neighbours, so that memory stays the same.
_PIECE, _OVERLAP = 1024, 64


class Course(Settings):
    """What is expected of one rhythm's episodes. Both costs are in natural logarithms of probability."""

    #: No episode is shorter, unless the record's start or end cuts it off.
    shortest_s: float = Field(default=0.0, ge=0, le=60)
    #: The evidence that it takes to start an episode, and to go on with it for each interval.
    onset_cost: float = Field(default=3.0, ge=2.5, le=100)
    interval_cost: float = Field(default=0.0, ge=-10, le=10)


def decode(
    probabilities: NDArray, classes: Sequence[str], courses: Mapping[str, Course], interval_s: float
) -> NDArray[np.int16]:
    """Return the likeliest class of each interval, given the others.

    A class with a shortest length is a chain of states, of which only the last can be left or repeated.
    """
    expected = [courses.get(name, Course()) for name in classes]
    lengths = np.array([max(round(course.shortest_s / interval_s), 1) for course in expected])
    lasts = np.cumsum(lengths) - 1
    class_of = np.repeat(np.arange(len(classes), dtype=np.int16), lengths)
    transitions = np.eye(len(class_of), k=1)
    transitions[lasts] = 0
    transitions[np.ix_(lasts, lasts - lengths + 1)] = np.exp([-c.onset_cost for c in expected])
    transitions[lasts, lasts - lengths + 1] = 0
    transitions[lasts, lasts] = 1
    transitions /= transitions.sum(axis=1, keepdims=True)
    costs = np.array([course.interval_cost for course in expected])
    weights = np.exp(costs.min() - costs)
    labels = np.empty(len(probabilities), np.int16)
    for first in range(0, len(labels), _PIECE):
        start = max(first - _OVERLAP, 0)
        evidence = probabilities[start : first + _PIECE + _OVERLAP] * weights
        path = HMMRefiner(transitions).decode(evidence[:, class_of])
        labels[first : first + _PIECE] = class_of[path[first - start :][:_PIECE]]
    return labels


def runs(is_in: NDArray) -> NDArray[np.intp]:
    """Return the first and the one-past-last index of each run of True."""
    return np.flatnonzero(np.diff(is_in, prepend=False, append=False)).reshape(-1, 2)
