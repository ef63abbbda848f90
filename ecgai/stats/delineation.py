"""How well one segmentation agrees with another: overlap of classes, and wave boundaries."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.stats import spearmanr

from ecgai.signal.waves import CLASSES, WAVES, Wave

TOLERANCE_MS = 150


def overlap(truth: NDArray, predicted: NDArray) -> NDArray:
    """Return the milliseconds in the intersection (row 0) and the union (row 1) of each class."""
    both = np.bincount(truth[truth == predicted], minlength=len(CLASSES))
    either = (
        np.bincount(truth, minlength=len(CLASSES)) + np.bincount(predicted, minlength=len(CLASSES)) - both
    )
    return np.array([both, either])


def pair_boundaries(truth: Sequence[Wave], predicted: Sequence[Wave]) -> pd.DataFrame:
    """Pair onsets with onsets and offsets with offsets, nearest first, one to one, within the tolerance.

    Each row has `wave`, `boundary`, `true_ms` and `predicted_ms`; an unpaired boundary has NaN for the other.
    """
    rows = []
    for name in WAVES:
        for boundary in ("onset", "offset"):
            true, found = (
                {getattr(wave, f"{boundary}_ms") for wave in waves if wave.wave == name}
                for waves in (truth, predicted)
            )
            for distance, a, b in sorted((abs(a - b), a, b) for a in true for b in found):
                if distance <= TOLERANCE_MS and a in true and b in found:
                    rows.append((name, boundary, a, b))
                    true.remove(a)
                    found.remove(b)
            rows += [(name, boundary, a, np.nan) for a in sorted(true)]
            rows += [(name, boundary, np.nan, b) for b in sorted(found)]
    pairs = pd.DataFrame(rows, columns=["wave", "boundary", "true_ms", "predicted_ms"])
    return pairs.astype({"true_ms": float, "predicted_ms": float})


def boundary_f1(pairs: pd.DataFrame) -> float:
    """Return the F1 of rows from `pair_boundaries`."""
    marked = pairs["true_ms"].count() + pairs["predicted_ms"].count()
    return float(2 * len(pairs.dropna()) / marked) if marked else np.nan


def agreement(ours: pd.Series, reference: pd.Series) -> dict[str, float]:
    """Compare two measurements of one quantity, over the records that have both."""
    both = ours.notna() & reference.notna()
    difference = (ours - reference)[both]
    varies = ours[both].nunique() > 1 and reference[both].nunique() > 1
    return {
        "n": int(both.sum()),
        "spearman": float(spearmanr(ours[both], reference[both]).statistic) if varies else np.nan,
        "median_absolute_deviation_percent": float((difference / reference[both]).abs().median() * 100),
        "median_difference": float(difference.median()),
    }
