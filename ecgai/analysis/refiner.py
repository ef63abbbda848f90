"""A hidden Markov model that turns class probabilities into a plausible sequence of classes."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from functools import cache, cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ecgai.errors import DataError

_LEAST_PROBABILITY = 1e-7
#: Decoding so many steps in NumPy takes a third as long as importing hmmlearn, which imports scikit-learn.
_STEPS_WITHOUT_HMMLEARN = 70_000


class HMMRefiner:
    """Finds the likeliest sequence of classes, given any classifier's probabilities for each step.

    Parameters
    ----------
    transitions
        Classes × classes: the probability that a step of the row's class is followed by the column's.
    emission_weight
        The power to which the probabilities are raised. Neighbouring steps often repeat one piece of
        evidence, and a lower weight then gives fewer short runs.

    Examples
    --------
    >>> refiner = HMMRefiner.fit([[0] * 50 + [1] * 50])
    >>> refiner.decode([[0.9, 0.1], [0.4, 0.6], [0.9, 0.1]]).tolist()
    [0, 0, 0]
    """

    def __init__(self, transitions: ArrayLike, emission_weight: float = 1.0) -> None:
        matrix = np.array(transitions, float)
        is_square = matrix.ndim == 2 and 0 < len(matrix) == matrix.shape[1]
        if not (is_square and (matrix >= 0).all() and np.allclose(matrix.sum(axis=1), 1)):
            raise DataError("transitions must be a square table of probabilities, each row summing to 1")
        if not 0 < emission_weight < np.inf:
            raise DataError(f"emission_weight must be above 0, not {emission_weight}")
        self.transitions, self.emission_weight = matrix, float(emission_weight)
        self._steps_decoded = 0

    @classmethod
    def fit(
        cls,
        labels: Iterable[ArrayLike],
        n_classes: int | None = None,
        *,
        allowed: ArrayLike | None = None,
        emission_weight: float = 1.0,
    ) -> HMMRefiner:
        """Count the transitions in labelled records. Each allowed transition starts with a count of one.

        Parameters
        ----------
        labels
            One sequence of class numbers for each record. A negative number marks a step without a label.
        n_classes
            By default, one more than the highest label.
        allowed
            Classes × classes, true where the column's class may follow the row's. A class may always last.
        """
        sequences = [np.asarray(sequence) for sequence in labels]
        if not sequences or any(each.ndim != 1 or each.dtype.kind not in "iub" for each in sequences):
            raise DataError(
                "labels must hold one sequence of whole numbers for each record: [[0, 0, 1], ...]"
            )
        highest = max(int(sequence.max(initial=0)) for sequence in sequences)
        count = n_classes or (highest + 1 if allowed is None else len(np.asarray(allowed)))
        if highest >= count:
            raise DataError(f"there is a label {highest}, but the {count} classes are numbered from 0")
        counts = np.ones((count, count))
        for sequence in sequences:
            steps = np.column_stack([sequence[:-1], sequence[1:]]).astype(int)
            np.add.at(counts, tuple(steps[(steps >= 0).all(axis=1)].T), 1)
        if allowed is not None:
            if np.shape(allowed) != counts.shape:
                raise DataError(f"allowed must be {count} × {count}, as there are {count} classes")
            counts *= np.asarray(allowed, bool) | np.eye(count, dtype=bool)
        return cls(counts / counts.sum(axis=1, keepdims=True), emission_weight)

    def decode(self, probabilities: ArrayLike) -> NDArray[np.intp]:
        """Return the class of each step of one record, by Viterbi's algorithm. Any class may come first.

        `probabilities` is steps × classes.
        """
        given, count = np.asarray(probabilities), len(self.transitions)
        if given.ndim != 2 or given.shape[1] != count:
            raise DataError(f"probabilities must be steps × {count} classes, not of shape {given.shape}")
        if not len(given):
            return np.zeros(0, np.intp)
        if not (given.min() >= 0 and given.max() <= 1.001):
            raise DataError(
                "probabilities must lie between 0 and 1, with no NaN; pass logits through softmax"
            )
        evidence = self.emission_weight * np.log(np.maximum(given, _LEAST_PROBABILITY))
        self._steps_decoded += len(given)
        if self._steps_decoded <= _STEPS_WITHOUT_HMMLEARN and "hmmlearn.base" not in sys.modules:
            return _viterbi(self.transitions, evidence)
        return self._model.predict(evidence)

    @cached_property
    def _model(self) -> Any:
        model = _model_of_given_evidence()(len(self.transitions))
        model.startprob_ = np.full(len(self.transitions), 1 / len(self.transitions))
        model.transmat_ = self.transitions
        return model

    def __reduce__(self) -> tuple[type, tuple[NDArray, float]]:
        return type(self), (self.transitions, self.emission_weight)

    def __repr__(self) -> str:
        return f"<HMMRefiner of {len(self.transitions)} classes, emission weight {self.emission_weight:g}>"


@cache
def _model_of_given_evidence() -> type:
    from hmmlearn.base import BaseHMM

    class GivenEvidence(BaseHMM):
        """These are the two methods that hmmlearn's guide has a custom model override."""

        def _check(self) -> None:
            """`HMMRefiner` has checked the parameters once, which spares doing so for every record."""

        def _compute_log_likelihood(self, X: NDArray) -> NDArray:
            return X.astype(np.float64, copy=False)

    return GivenEvidence


def _viterbi(transitions: NDArray, evidence: NDArray) -> NDArray[np.intp]:
    """hmmlearn's path, for a command that decodes one record and would spend its time on the import."""
    with np.errstate(divide="ignore"):
        steps = np.log(transitions)
    best = evidence.astype(np.float64, order="C")
    best[0] -= np.log(len(steps))
    for before, now in pairwise(best):
        now += np.maximum.reduce(before[:, None] + steps)
    # Among equals hmmlearn ends in the first class, and comes from the last.
    path, backwards = [int(best[-1].argmax())], np.ascontiguousarray(steps.T[:, ::-1])
    for before in best[-2::-1, ::-1]:
        path.append(len(steps) - 1 - int((before + backwards[path[-1]]).argmax()))
    return np.array(path[::-1], np.intp)
