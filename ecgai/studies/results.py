"""Running a study from Python, and what it leaves in its folder."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ecgai.files import jsonable

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class Results:
    """A finished study or evaluation.

    Attributes
    ----------
    folder
        Where all of it is. `ecgai.load_weights(folder)` loads the weights that a study trained.
    """

    folder: Path

    @cached_property
    def metrics(self) -> dict[str, Any]:
        """The figures of `metrics.json`."""
        return dict(json.loads((self.folder / "metrics.json").read_bytes()))

    @cached_property
    def predictions(self) -> pd.DataFrame:
        """The predictions from which the figures were computed."""
        import pandas as pd

        return pd.read_parquet(self.folder / "predictions.parquet")

    @property
    def report(self) -> Path:
        return self.folder / "report.html"

    def to_frame(self) -> pd.DataFrame:
        """Return a copy of `predictions`."""
        return self.predictions.copy()

    def __fspath__(self) -> str:
        return str(self.folder)

    def __repr__(self) -> str:
        return f"<Results in {self.folder}>"


def reproduce(
    experiment: str | Path,
    data: str | Path | None = None,
    out: str | Path | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
) -> Results:
    """Run a paper's study, or resume it, as `ecgai reproduce` does.

    Parameters
    ----------
    experiment
        The name of a shipped experiment, such as "mortality", or a YAML file.
    data
        A cohort table, a store, or the folder of the open data sets. By default it is ECGAI_DATA.
    out
        The run folder. By default it is `runs/NAME`.
    settings
        Changes to the experiment, such as ``{"training.max_epochs": 5}``.
    """
    from ecgai.studies import run
    from ecgai.studies.experiment import load_experiment

    config = load_experiment(experiment, jsonable(settings or {}))
    data_path, folder = (None if path is None else Path(path).expanduser() for path in (data, out))
    return Results(run.reproduce(config, data_path, folder))
