"""What the network is asked for: the 71 statements, then sex, then age."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ecgai.datasets.ptbxl_statements import STATEMENTS
from ecgai.stats.classification import auc

CODES = list(STATEMENTS)
OUTPUTS = [*CODES, "sex", "age"]
#: The network gives age in these units, which suit its other outputs.
AGE_OFFSET, AGE_SCALE = 60, 20


def truth_of(table: pd.DataFrame) -> pd.DataFrame:
    """Return a column per output: 0 or 1, and age in years. NaN is unknown."""
    stated = table["scp_codes"].str.get_dummies(" ").reindex(columns=CODES, fill_value=0)
    return stated.assign(sex=table["sex"].map({"M": 1, "F": 0}), age=table["age"]).astype(float)


def as_targets(truth: pd.DataFrame) -> NDArray[np.float32]:
    return truth.assign(age=(truth["age"] - AGE_OFFSET) / AGE_SCALE).fillna(0).to_numpy(np.float32)


def as_values(outputs: NDArray, rows: pd.Index) -> pd.DataFrame:
    values = pd.DataFrame(outputs, rows, OUTPUTS)
    return values.assign(age=AGE_OFFSET + AGE_SCALE * values["age"])


def macro_auc(truth: NDArray, values: NDArray) -> float:
    """Return the mean AUC of the statements that are both present and absent. Columns are `OUTPUTS`."""
    areas = np.array([auc(truth[:, column], values[:, column]) for column in range(len(CODES))])
    return float(areas[np.isfinite(areas)].mean()) if np.isfinite(areas).any() else float("nan")
