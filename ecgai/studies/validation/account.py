"""What a report must know of a run beside its results."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ecgai.cohorts.cohort import DAYS_PER_YEAR, Origin
from ecgai.studies.outcomes.cohort.selection import Selection
from ecgai.studies.outcomes.cohort.splits import MAIN


@dataclass(frozen=True)
class Account:
    """What ran, in the report's words.

    Attributes
    ----------
    outcome
        Its title, such as "death within 1 year".
    titles
        Of each model, and of each version of a score that is read as a probability.
    metrics
        The content of metrics.json, with its tables as DataFrames.
    threshold_source
        How the threshold was set, to follow the word "It".
    """

    outcome: str
    origin: Origin
    selection: Selection
    titles: Mapping[str, str]
    metrics: dict[str, Any]
    resamples: int
    threshold_source: str = ""

    @property
    def main_title(self) -> str:
        return self.titles[self.metrics["main_model"]]

    @property
    def headline(self) -> pd.DataFrame:
        """Each model's figures on all test patients."""
        found = self.metrics["discrimination"]
        return found[(found["split"] == MAIN) & (found["subset"] == "all")].set_index("model")

    @property
    def horizon(self) -> str:
        days = self.metrics["horizon_days"]
        return "1 year" if days == DAYS_PER_YEAR else f"{days} days"
