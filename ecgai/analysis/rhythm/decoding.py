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
#: No one interval rules a rhythm out.
_LEAST = 1e-5


class Course(Settings):
    """What is expected of one rhythm's episodes. Costs are in natural logarithms of probability."""

    #: No episode is shorter, unless the record's start or end cuts it off.
    shortest_s: float = Field(default=0.0, ge=0, le=60)
    #: The evidence that it takes to start an episode, and to go on with it for each interval.
    onset_cost: float = Field(default=3.0, ge=0, le=100)
    interval_cost: float = Field(default=0.0, ge=-3, le=3)
    #: A further cost for each interval, times the mean probability of noise around it. Artefact mimics runs.
    noise_cost: float = Field(default=0.0, ge=0, le=100)
    #: A further cost for each interval in which the heart beats steadily.
    steady_cost: float = Field(default=0.0, ge=0, le=10)
    #: Whether it breaks into another rhythm, which then goes on at no cost.
    interrupts: bool = False


def decode(
    probabilities: NDArray, classes: Sequence[str], courses: Mapping[str, Course], interval_s: float
) -> NDArray[np.int16]:
    """Return the likeliest class of each interval, given the others."""
    expected = [courses.get(name, Course()) for name in classes]
    interrupts = np.array([course.interrupts for course in expected])
    lasting = np.flatnonzero(~interrupts).astype(np.int16)
    if not len(lasting):
        lasting, interrupts = np.flatnonzero(interrupts).astype(np.int16), ~interrupts
    # An interruption says nothing about which rhythm it interrupts.
    evidence = probabilities[:, lasting]
    evidence += probabilities[:, interrupts].sum(axis=1, keepdims=True)
    labels = lasting[_likeliest_path(evidence, [expected[index] for index in lasting], interval_s)]
    for index in np.flatnonzero(interrupts):
        chance = probabilities[:, index] / probabilities.sum(axis=1)
        labels[is_present(chance, expected[index], interval_s)] = index
    return labels


def is_present(chance: NDArray, course: Course, interval_s: float) -> NDArray[np.bool_]:
    """Decode one rhythm or flag against all else."""
    both = np.column_stack([1 - chance, chance])
    return _likeliest_path(both, [Course(onset_cost=0), course], interval_s) == 1


def _likeliest_path(
    probabilities: NDArray, expected: Sequence[Course], interval_s: float
) -> NDArray[np.int16]:
    """A class with a shortest length is a chain of states, of which only the last can be left or repeated."""
    lengths = np.array([max(round(course.shortest_s / interval_s), 1) for course in expected])
    lasts = np.cumsum(lengths) - 1
    class_of = np.repeat(np.arange(len(expected), dtype=np.int16), lengths)
    transitions = np.eye(len(class_of), k=1)
    transitions[lasts] = 0
    transitions[np.ix_(lasts, lasts - lengths + 1)] = np.exp([-c.onset_cost for c in expected])
    transitions[lasts, lasts - lengths + 1] = 0
    transitions[lasts, lasts] = 1
    # Each row must sum to 1. What that takes from a state is given back through its evidence.
    totals = transitions.sum(axis=1)
    weights = totals * np.exp([-course.interval_cost for course in expected])[class_of]
    labels = np.empty(len(probabilities), np.int16)
    for first in range(0, len(labels), _PIECE):
        start = max(first - _OVERLAP, 0)
        evidence = probabilities[start : first + _PIECE + _OVERLAP, class_of].clip(min=_LEAST) * weights
        evidence[-1] /= totals
        refiner = HMMRefiner(transitions / totals[:, None])
        path = refiner.decode(evidence / evidence.max(axis=1, keepdims=True))
        labels[first : first + _PIECE] = class_of[path[first - start :][:_PIECE]]
    return labels


def runs(is_in: NDArray) -> NDArray[np.intp]:
    """Return the first and the one-past-last index of each run of True."""
    return np.flatnonzero(np.diff(is_in, prepend=False, append=False)).reshape(-1, 2)
