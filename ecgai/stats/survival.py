"""Kaplan–Meier curves and Cox hazard ratios, by lifelines."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
from lifelines import CoxPHFitter, KaplanMeierFitter
from lifelines.exceptions import ConvergenceError, ConvergenceWarning
from numpy.typing import ArrayLike, NDArray


@dataclass(frozen=True)
class SurvivalCurve:
    """`steps` has `time`, `survival`, `low` and `high`. `median` is infinite if it is not reached."""

    steps: pd.DataFrame
    median: float
    durations: NDArray

    @property
    def median_estimate(self) -> tuple[float, float, float]:
        """The median, and the times at which the band's two edges fall to a half."""
        times = (self.steps["time"][self.steps[edge] <= 0.5] for edge in ("low", "high"))
        low, high = (float(min(reached, default=np.inf)) for reached in times)
        return self.median, low, high

    def at_risk(self, times: ArrayLike) -> NDArray:
        """Return how many are still followed at each of `times`."""
        return len(self.durations) - np.searchsorted(self.durations, times)


def kaplan_meier(durations: ArrayLike, events: ArrayLike) -> SurvivalCurve:
    """Estimate survival with its 95% interval."""
    times = np.asarray(durations, float)
    fit = KaplanMeierFitter().fit(times, np.asarray(events, bool))
    values = np.column_stack([fit.timeline, fit.survival_function_, fit.confidence_interval_])
    steps = pd.DataFrame(values, columns=["time", "survival", "low", "high"])
    return SurvivalCurve(steps, float(fit.median_survival_time_), np.sort(times))


def hazard_ratios(durations: ArrayLike, events: ArrayLike, terms: pd.DataFrame) -> pd.DataFrame:
    """Fit one Cox model on all `terms`, and return `hazard_ratio`, `low`, `high` and `p` for each.

    All are NaN if the model has no finite solution, as when a group has no events.
    """
    result = pd.DataFrame(np.nan, index=terms.columns, columns=["hazard_ratio", "low", "high", "p"])
    happened, values = np.asarray(events, bool), terms.astype(float).reset_index(drop=True)
    is_binary = values.nunique() <= 2
    if not happened.any() or (values[happened].nunique()[is_binary] < 2).any():
        return result
    frame = values.assign(_duration=np.asarray(durations, float), _event=happened)
    with warnings.catch_warnings():
        # Its guesses before the fit are harmless; only a fit that does not converge counts.
        warnings.simplefilter("ignore", RuntimeWarning)
        warnings.filterwarnings("error", "Newton-Raphson", ConvergenceWarning)
        try:
            summary = CoxPHFitter().fit(frame, "_duration", "_event").summary
        except (ConvergenceError, ConvergenceWarning):
            return result
    result.loc[:] = summary[["exp(coef)", "exp(coef) lower 95%", "exp(coef) upper 95%", "p"]].to_numpy()
    return result
