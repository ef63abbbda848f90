"""What the network is taught at each interval: the rhythms that it may be, and whether each flag is up."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ecgai.cohorts.rhythm_labels import UNLABELLED, Episode, labels_at

UNKNOWN = -1.0
#: Marks under which the lead may be called noise as well as its rhythm.
_MAY_BE_NOISE = ("NOISY", "MISREAD")
#: A pacemaker drives the ventricles, and the atria go their own way.
_UNDER_PACING = ("SINUS", "AF")


@dataclass(frozen=True)
class Truth:
    """What is known of one lead. The fields are those of `LabelledRecord`."""

    episodes: Sequence[Episode]
    marks: Sequence[Episode] = ()
    candidates: Sequence[str] = ()
    states_pacing: bool = True

    def at(self, times_s: NDArray, classes: Sequence[str], flags: Sequence[str]) -> NDArray[np.float32]:
        """Return times × (classes + flags): 1 for each possible class; 1, 0 or `UNKNOWN` for each flag."""
        labels = labels_at(self.episodes, times_s, classes)
        is_labelled = labels != UNLABELLED
        possible = labels[:, None] == np.arange(len(classes))
        possible[~is_labelled] = [
            not self.candidates or name in self.candidates or name == "NOISE" for name in classes
        ]
        marked = labels_at(self.marks, times_s, ("VF", "PACED"))
        if "PACED" in flags:
            possible[(marked == 1) & ~is_labelled] = [name in _UNDER_PACING for name in classes]
        if "NOISE" in classes:
            possible[labels_at(self.marks, times_s, _MAY_BE_NOISE) != UNLABELLED, classes.index("NOISE")] = (
                True
            )
        may_be_vt = possible[:, classes.index("VT")] if "VT" in classes else np.zeros(len(labels), bool)
        is_ruled_out = {
            "VF": ~may_be_vt | (is_labelled & (not self.candidates)),
            "PACED": self.states_pacing & (is_labelled | bool(self.candidates)),
        }
        is_up = {"VF": marked == 0, "PACED": marked == 1}
        columns = [np.select([is_up[flag], is_ruled_out[flag]], [1, 0], UNKNOWN) for flag in flags]
        return np.column_stack([possible, *columns]).astype(np.float32)


def is_informative(targets: NDArray, classes: int) -> NDArray[np.bool_]:
    """Say which rows of `Truth.at` teach anything."""
    return ~targets[..., :classes].all(axis=-1) | (targets[..., classes:] != UNKNOWN).any(axis=-1)
