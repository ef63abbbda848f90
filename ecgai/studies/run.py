"""Run folders: all that one experiment on one data set produced."""

from __future__ import annotations

import hashlib
import json
import platform
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd
import yaml

from ecgai._version import __version__
from ecgai.bundles.revisions import shipped_revisions
from ecgai.errors import ConfigError, DataError
from ecgai.files import write_json, write_text
from ecgai.io.table_writing import write_table
from ecgai.progress import say
from ecgai.report.document import Report
from ecgai.studies.experiment import Experiment, study_module
from ecgai.training.cluster import is_one_of_several
from ecgai.training.devices import reporting_to, warn_of_idle_gpus
from ecgai.training.recipe import MACHINE_KEYS, Recipe
from ecgai.training.team import Team
from ecgai.training.teamwork import teamwork

Config = TypeVar("Config", bound=Experiment)

FORMAT_VERSION = 1
_LIBRARIES = (
    *("tensorflow", "keras", "onnxruntime", "xgboost", "xgboost-cpu", "numpy", "scipy", "pandas"),
    *("scikit-learn", "scikit-image", "hmmlearn", "lifelines"),
)


@dataclass(frozen=True)
class Run:
    """Where a study writes. With several workers each runs the whole study, and need not know of the others:
    only the chief's `folder` is the run folder, and any other's is a temporary one.
    """

    folder: Path
    experiment: Experiment
    team: Team = field(default_factory=Team)
    _revisions: dict[str, str] = field(default_factory=dict)

    @classmethod
    def open(cls, folder: Path, experiment: Experiment, team: Team | None = None) -> Run:
        """Start a run in a new or empty folder, or resume the run of the same experiment that is there."""
        if (folder / "run.json").is_file():
            _check_resumable(folder, experiment, _free_keys(folder, experiment))
        elif folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise ConfigError(f"{folder}: exists and is not a run folder; choose another --out")
        return cls(folder, experiment, team or Team())

    @property
    def bundle(self) -> Path:
        return self.folder / "bundle"

    def checkpoint(self, name: str = "model") -> Path:
        return self.folder / "checkpoints" / f"{name}.npz"

    def pinned(self, config: Config, *keys: str) -> Config:
        """Return `config` with the revision of any shipped weights that `keys` name. Call it before `begin`.

        A resumed run keeps the revisions that it began with, whatever has shipped since.
        """
        manifest, found = self._manifest(), {}
        for key in keys:
            if (name := getattr(config, key)) and (revisions := shipped_revisions(name)):
                # A run of the first release has no record, and only the first revisions existed then.
                recorded = manifest.get("weights", {name: revisions[0]}) if manifest else {}
                revision = self.team.from_chief("a revision of weights", recorded.get(name, revisions[-1]))
                found[key] = self._revisions[name] = revision
        return config.model_copy(update=found)

    def begin(self, split: pd.DataFrame) -> None:
        """Record the experiment and who is in which split. A study calls this before it writes anything else.

        `split` has a row per record, with at least `record`, `patient` and `split`.
        """
        splits_per_patient = split.groupby("patient")["split"].nunique()
        if shared := splits_per_patient.index[splits_per_patient > 1].tolist():
            raise DataError(f"{len(shared)} patients are in more than one split, such as {shared[0]}")
        membership = split.astype(str).reset_index(drop=True)
        digest = hashlib.sha256(pd.util.hash_pandas_object(membership).to_numpy().tobytes()).hexdigest()
        self.team.agree("its records or their splits", digest)
        if not self.team.is_chief:
            return
        stored = self.folder / "split.parquet"
        if stored.exists() and not pd.read_parquet(stored).equals(membership):
            raise ConfigError(f"{self.folder}: holds a run on other records; choose another --out")
        self._record_experiment()
        write_table(membership, stored)

    def finish(self, predictions: pd.DataFrame, metrics: Mapping[str, Any], report: Report) -> None:
        """Write the results. The report comes last, so a run that has one is whole."""
        if not self.team.is_chief:
            return
        # A run of the first release has checkpoints, and no record of where it trained.
        if not self._manifest().get("devices") and not any(self.folder.glob("checkpoints/*.npz")):
            say("This run trained no network, and used the CPU alone.")
            self._amend(devices=["CPU:0"])
        write_table(predictions, self.folder / "predictions.parquet")
        write_json(self.folder / "metrics.json", metrics)
        report.write_parts(self.folder)
        report.write(self.folder / "report.html")

    def record_training(self, name: str, facts: Mapping[str, Any]) -> None:
        """Note in `run.json` where one of the run's networks trains."""
        if manifest := self._manifest():
            devices = dict.fromkeys([*manifest.get("devices", ()), *facts["devices"]])
            self._amend(devices=list(devices), trainings={**manifest.get("trainings", {}), name: facts})

    def earlier_bundle(self, experiment: Experiment, data: Path | None) -> Path:
        """Return the bundle of the experiment that this one starts from. It is run first, beside this."""
        here = Path(self.team.from_chief("the run folder", str(self.folder.resolve())))
        folder = here.parent / experiment.name
        if folder == here:
            raise ConfigError(f"init_from: {experiment.name} is this run itself")
        is_whole = (folder / "run.json").is_file() and (folder / "report.html").is_file()
        if not self.team.from_chief("an earlier run", is_whole):
            say(f"init_from: running {experiment.name} first, in {folder}")
            reproduce(experiment, data, folder)
        elif self.team.is_chief:
            _check_resumable(folder, experiment, MACHINE_KEYS)
        return self.from_chief(folder / "bundle")

    def from_chief(self, path: Path) -> Path:
        """Return the `path` that the chief gave, and has written by now."""
        shared = Path(self.team.from_chief("a path of the chief's", str(path.absolute())))
        if self.team.is_chief:
            return path
        if not shared.exists():
            raise DataError(f"{shared}: only the chief sees this; put --out on a file system that all share")
        return shared

    def _manifest(self) -> dict[str, Any]:
        path = self.folder / "run.json"
        return json.loads(path.read_bytes()) if path.exists() else {}

    def _amend(self, **entries: Any) -> None:
        if manifest := self._manifest():
            write_json(self.folder / "run.json", manifest | entries)

    def _record_experiment(self) -> None:
        config = self.experiment.model_dump(mode="json")
        if manifest := self._manifest():
            if type(self.experiment).model_validate(manifest["experiment"]).model_dump(mode="json") == config:
                return
            self._amend(experiment=config)
        else:
            versions = {"ecgai": __version__, "python": platform.python_version(), **_library_versions()}
            manifest = {"format_version": FORMAT_VERSION, "experiment": config, "versions": versions}
            write_json(self.folder / "run.json", manifest | {"weights": self._revisions})
        write_text(self.folder / "config.yaml", yaml.safe_dump(config, sort_keys=False, allow_unicode=True))


def reproduce(experiment: Experiment, data: Path | None = None, out: Path | None = None) -> Path:
    """Run an experiment, or resume it, and return its folder (by default `runs/NAME`)."""
    folder = out or Path("runs") / experiment.name
    strategy = getattr(experiment, "training", Recipe()).strategy
    if strategy != "multi_worker" and is_one_of_several():
        say("warning: training.strategy is not multi_worker, so each process needs its own --out")
    with teamwork(strategy) as team, ExitStack() as stack:
        team.agree("its settings or its version of ecgai", [experiment.model_dump(mode="json"), __version__])
        own = folder if team.is_chief else stack.enter_context(team.scratch("ecgai-worker-")) / "run"
        run = Run.open(own, experiment, team)
        if hasattr(experiment, "training"):
            warn_of_idle_gpus(strategy)
        with reporting_to(run.record_training):
            study_module(experiment.study, "study").run_study(experiment, data, run)
    return folder


def _library_versions() -> dict[str, str]:
    installed = {
        package.name.lower(): package.version for package in metadata.distributions() if package.name
    }
    return {name: installed[name] for name in _LIBRARIES if name in installed}


def _free_keys(folder: Path, experiment: Experiment) -> Collection[str]:
    """Return the training keys that may change now without mixing two kinds of result in one run."""
    if not any(folder.glob("checkpoints/[!.]*")):
        return MACHINE_KEYS
    return ("strategy",) if experiment.has_batch_norm else ("strategy", "micro_batch_size")


def _check_resumable(folder: Path, experiment: Experiment, free_keys: Collection[str]) -> None:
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
    free = tuple(f"training.{key}" for key in free_keys)
    differences = _differences(stored, experiment.model_dump(mode="json"))
    if changed := [key for key in differences if not key.endswith(free)]:
        raise ConfigError(
            f"{folder}: holds a run with other settings ({', '.join(changed)}); choose another --out"
        )


def _differences(before: Any, after: Any, key: str = "") -> Iterator[str]:
    if isinstance(before, dict) and isinstance(after, dict):
        for name in {**before, **after}:
            yield from _differences(before.get(name), after.get(name), f"{key}.{name}" if key else name)
    elif before != after:
        yield key
