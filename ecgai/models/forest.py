"""XGBoost's stored trees as arrays. Importing XGBoost to score one ECG would take most of a second."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

_LEAF = -1
_ROWS_AT_ONCE = 1024


@dataclass(frozen=True)
class Forest:
    """The nodes of all trees, end to end. A leaf's `values` is its output, and any other's its threshold."""

    inputs: int
    intercept: float
    roots: NDArray[np.intp]
    left: NDArray[np.intp]
    right: NDArray[np.intp]
    columns: NDArray[np.intp]
    values: NDArray[np.float32]
    missing_goes_left: NDArray[np.bool_]

    @classmethod
    def of(cls, stored: bytes) -> Forest:
        """Raises ValueError, LookupError or TypeError if `stored` is not XGBoost's JSON."""
        learner = json.loads(stored)["learner"]
        trees, settings = learner["gradient_booster"]["model"]["trees"], learner["learner_model_param"]
        intercept, inputs = float(settings["base_score"].strip("[]")), int(settings["num_feature"])
        if learner["objective"]["name"] == "binary:logistic":
            intercept = math.log(intercept / (1 - intercept))
        sizes = [len(tree["left_children"]) for tree in trees]
        roots = np.cumsum([0, *sizes])[:-1]

        def joined(key: str, kind: type) -> NDArray:
            return np.array([value for tree in trees for value in tree[key]], kind).reshape(sum(sizes))

        left, right = (joined(f"{side}_children", np.intp) for side in ("left", "right"))
        left, right = (np.where(side == _LEAF, _LEAF, side + roots.repeat(sizes)) for side in (left, right))
        columns, splits = joined("split_indices", np.intp), np.flatnonzero(left != _LEAF)
        children = np.stack([left[splits], right[splits]])
        # Children follow their parent, so every walk ends.
        if (children <= splits).any() or (children >= len(left)).any() or (columns >= inputs).any():
            raise ValueError("a node points outside its tree")
        values, missing = joined("split_conditions", np.float32), joined("default_left", bool)
        return cls(inputs, intercept, roots, left, right, columns, values, missing)

    def margins(self, inputs: NDArray, start: NDArray | None, counts: Sequence[int]) -> NDArray:
        """Return counts × rows, by so many trees. As in XGBoost, `start` replaces the intercept."""
        lasts = np.minimum(counts, len(self.roots)) - 1
        parts = np.array_split(inputs, len(inputs) // _ROWS_AT_ONCE + 1)
        sums = np.concatenate([self._leaves(part).cumsum(axis=1, dtype=float)[:, lasts] for part in parts])
        return sums.T + (self.intercept if start is None else start)

    def _leaves(self, inputs: NDArray) -> NDArray[np.float32]:
        inputs, nodes = inputs.astype(np.float32), np.tile(self.roots, (len(inputs), 1))
        while (is_split := self.left[nodes] != _LEAF).any():
            seen = np.take_along_axis(inputs, self.columns[nodes], axis=1)
            goes_left = np.where(np.isnan(seen), self.missing_goes_left[nodes], seen < self.values[nodes])
            nodes = np.where(is_split, np.where(goes_left, self.left[nodes], self.right[nodes]), nodes)
        return self.values[nodes]
