"""Run folders: all that one experiment on one data set produced."""

from __future__ import annotations

import json
import platform
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from ecgai._version import __version__
from ecgai.errors import ConfigError, DataError
from ecgai.files import write_json, write_text
from ecgai.io.tables import write_table
from ecgai.report.document import Report
from ecgai.studies.experiment import Experiment, study_module

FORMAT_VERSION = 1
_LIBRARIES = ("tensorflow", "keras", "numpy", "scipy", "pandas", "scikit-learn", "scikit-image", "hmmlearn")


@dataclass(frozen=True)
class Run:
    folder: Path
    experiment: Experiment

    @classmethod
    def open(cls, folder: Path, experiment: Experiment) -> Run:
        """Start a run in a new or empty folder, or resume the run of the same experiment that is there."""
        if (folder / "run.json").is_file():
            _check_resumable(folder, experiment)
        elif folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise ConfigError(f"{folder}: exists and is not a run folder; choose another --out")
        return cls(folder, experiment)

    @property
    def bundle(self) -> Path:
        return self.folder / "bundle"

    def checkpoint(self, name: str = "model") -> Path:
        return self.folder / "checkpoints" / f"{name}.npz"

    def begin(self, split: pd.DataFrame) -> None:
        """Record the experiment and who is in which split. A study calls this before it writes anything else.

        `split` has a row per record, with at least `record`, `patient` and `split`.
        """
        splits_per_patient = split.groupby("patient")["split"].nunique()
        if shared := splits_per_patient.index[splits_per_patient > 1].tolist():
            raise DataError(f"{len(shared)} patients are in more than one split, such as {shared[0]}")
        membership = split.astype(str).reset_index(drop=True)
        stored = self.folder / "split.parquet"
        if stored.exists() and not pd.read_parquet(stored).equals(membership):
            raise ConfigError(f"{self.folder}: holds a run on other records; choose another --out")
        if not (self.folder / "run.json").exists():
            versions = {"ecgai": __version__, "python": platform.python_version(), **_library_versions()}
            config = self.experiment.model_dump(mode="json")
            manifest = {"format_version": FORMAT_VERSION, "experiment": config, "versions": versions}
            write_json(self.folder / "run.json", manifest)
            write_text(
                self.folder / "config.yaml", yaml.safe_dump(config, sort_keys=False, allow_unicode=True)
            )
        write_table(membership, stored)

    def finish(self, predictions: pd.DataFrame, metrics: Mapping[str, Any], report: Report) -> None:
        """Write the results. The report comes last, so a run that has one is whole."""
        write_table(predictions, self.folder / "predictions.parquet")
        write_json(self.folder / "metrics.json", metrics)
        report.write_parts(self.folder)
        report.write(self.folder / "report.html")


def reproduce(experiment: Experiment, data: Path | None = None, out: Path | None = None) -> Path:
    """Run an experiment, or resume it, and return its folder (by default `runs/NAME`)."""
    run = Run.open(out or Path("runs") / experiment.name, experiment)
    study_module(experiment.study, "study").run_study(experiment, data, run)
    return run.folder


def _library_versions() -> dict[str, str]:
    installed = {
        package.name.lower(): package.version for package in metadata.distributions() if package.name
    }
    return {name: installed[name] for name in _LIBRARIES if name in installed}


def _check_resumable(folder: Path, experiment: Experiment) -> None:
    try:
        manifest = json.loads((folder / "run.json").read_bytes())
        if manifest["format_version"] != FORMAT_VERSION:
            raise ConfigError(f"{folder}: run format {manifest['format_version']} needs a newer ecgai")
        stored = manifest["experiment"]
        if stored["study"] != experiment.study:
            raise ConfigError(f"{folder}: holds a run of the {stored['study']} study; choose another --out")
        # Validating again fills in the defaults of keys that were added since the run began.
        stored = type(experiment).model_validate(stored).model_dump(mode="json")
    except (ValueError, KeyError, TypeError) as error:
        raise ConfigError(f"{folder / 'run.json'}: damaged; choose another --out") from error
    if changed := list(_differences(stored, experiment.model_dump(mode="json"))):
        raise ConfigError(
            f"{folder}: holds a run with other settings ({', '.join(changed)}); choose another --out"
        )


def _differences(before: Any, after: Any, key: str = "") -> Iterator[str]:
    if isinstance(before, dict) and isinstance(after, dict):
        for name in {**before, **after}:
            yield from _differences(before.get(name), after.get(name), f"{key}.{name}" if key else name)
    elif before != after:
        yield key
