"""Decision curves (Vickers and Elkin, Med Decis Making 2006;26:565)."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ecgai.stats.proportions import mean_estimate


def net_benefit(
    labels: ArrayLike, probabilities: ArrayLike, thresholds: ArrayLike, weights: ArrayLike | None = None
) -> pd.DataFrame:
    """Return, for each `threshold` of risk, the `net_benefit` of acting on those at or above it.

    `act_on_all` is that of acting on everyone. Any `weights` are `horizon_weights`, whose mean is 1.
    """
    truth, predicted = np.asarray(labels, bool), np.asarray(probabilities, float)
    counts = np.ones(len(truth)) if weights is None else np.asarray(weights, float)
    rows = []
    for threshold in np.asarray(thresholds, float):
        gains = counts * np.where(truth, 1, -threshold / (1 - threshold))
        found = mean_estimate(gains * (predicted >= threshold)).named("net_benefit")
        rows.append({"threshold": threshold, **found, "act_on_all": gains.mean()})
    return pd.DataFrame(rows)
