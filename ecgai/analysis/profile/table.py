"""The profiles of many ECGs as one table."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from ecgai.analysis.lockstep import Steps, in_lockstep
from ecgai.analysis.profile.features import FEATURES, profile_steps
from ecgai.analysis.waves.segmentation import Segmenter
from ecgai.analysis.weights import load_for_task
from ecgai.ecg import ECG
from ecgai.errors import EcgaiWarning, SignalError
from ecgai.io import Recording, find_ecg_files, open_recording

Given = ECG | Recording | str | PathLike


def profiles(ecgs: Iterable[Given] | Given, weights: str | Path | Segmenter = "segmenter") -> pd.DataFrame:
    """Return a row of 725 features for each ECG, in the order given.

    Parameters
    ----------
    ecgs
        ECGs or their files, or one folder. A pandas Series keeps its index; otherwise the rows are named by
        their files, or by their positions if they have none.

    Notes
    -----
    An ECG that cannot be read or profiled gets a row of NaN. `.attrs["errors"]` and `.attrs["warnings"]` say
    what went wrong in which row, and one `EcgaiWarning` counts both. `.attrs["weights"]` names the segmenter.
    """
    segmenter, names = load_for_task(weights, Segmenter), list[str | int]()
    index = ecgs.index if isinstance(ecgs, pd.Series) else None
    if isinstance(ecgs, str | PathLike):
        ecgs = find_ecg_files([Path(ecgs)])

    def steps(given: Given) -> Steps[pd.Series]:
        if not isinstance(given, Given):
            raise TypeError(f"an ECG or the path of its file is needed, not {type(given).__name__}")
        names.append((given.source or len(names)) if isinstance(given, ECG | Recording) else str(given))
        source = given if isinstance(given, ECG | Recording) else open_recording(Path(given))
        return (yield from profile_steps(segmenter, source))

    rows, errors, doubts = [], {}, {}
    for row, found in enumerate(in_lockstep(steps, [ecgs] if isinstance(ecgs, ECG | Recording) else ecgs)):
        label = names[row] if index is None else index[row]
        if isinstance(found, SignalError):
            errors[label] = str(found)
        elif found.attrs["warnings"]:
            doubts[label] = "; ".join(found.attrs["warnings"])
        rows.append(np.full(len(FEATURES), np.nan) if isinstance(found, SignalError) else found.to_numpy())
    table = pd.DataFrame(
        np.reshape(rows, (-1, len(FEATURES))),
        pd.Index(names, name="source") if index is None else index,
        FEATURES,
    )
    table.attrs = {"errors": errors, "warnings": doubts, "weights": segmenter.name}
    if errors or doubts:
        label, first = next(iter((errors or doubts).items()))
        warnings.warn(
            f"of {len(rows):,} ECGs, {len(errors):,} could not be profiled and are NaN, and {len(doubts):,} "
            f"have warnings; see the table's attrs. The first, {label}: {first.removeprefix(f'{label}: ')}",
            EcgaiWarning,
            stacklevel=2,
        )
    return table
