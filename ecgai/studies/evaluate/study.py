"""`ecgai.evaluate`, from end to end."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ecgai.bundles.loaded import Weights
from ecgai.cohorts.store import is_store
from ecgai.progress import say, stages
from ecgai.studies.evaluate import folder
from ecgai.studies.evaluate.conditions import CONDITIONS
from ecgai.studies.evaluate.config import Config, configure
from ecgai.studies.evaluate.measurements import Measurements
from ecgai.studies.evaluate.models import Model, load_models
from ecgai.studies.evaluate.robustness import robustness_table
from ecgai.studies.evaluate.run import Evaluated, score_cohort
from ecgai.studies.evaluate.scoring import score_changed
from ecgai.studies.evaluate.several_outputs import SeveralOutputs
from ecgai.studies.evaluate.source import find_data, open_source
from ecgai.studies.evaluate.target import choose_target
from ecgai.studies.evaluate.yes_no import YesNo
from ecgai.studies.results import Results
from ecgai.studies.validation.metrics_file import metrics_file

Named = str | os.PathLike[str] | Weights
Judge = YesNo | Measurements | SeveralOutputs
_JUDGES: dict[str, type[Judge]] = {
    "event": YesNo,
    "yes/no": YesNo,
    "number": Measurements,
    "intervals": Measurements,
    "outputs": SeveralOutputs,
}
_READING, _SCORING, _CHANGING, _JUDGING = (
    "reading the cohort",
    "scoring",
    "scoring changed ECGs",
    "the results",
)


def evaluate(
    data: str | os.PathLike[str],
    *,
    weights: Named | Iterable[Named] = (),
    scores: str | Iterable[str] = (),
    out: str | os.PathLike[str] = "runs/evaluate",
    outcome: str | None = None,
    horizon_days: int | None = None,
    outputs: str | Iterable[str] = (),
    threshold: float | None = None,
    robustness: bool = False,
    settings: Mapping[str, Any] | Iterable[str] = (),
    overwrite: bool = False,
    jobs: int | None = None,
) -> Results:
    """Measure how good some weights, or some scores of your own, are on a cohort. Nothing is trained.

    Parameters
    ----------
    data
        A cohort table, a store, or an open set: "ptbxl", "chapman", "ludb", "samitrop" or "code15".
    weights, scores
        Weights by name or folder, and columns of the table. The first of them is the main model.
    out
        The folder for the report.
    outcome
        "death", "af", or a column of yes/no values or of numbers. By default it follows from the cohort and
        the main model, and the results name it.
    horizon_days
        For death or new AF. By default that of the weights, or else 365.
    outputs
        Of weights with several outputs, those to judge.
    threshold
        For the main model, in place of its card's.
    robustness
        Score the ECGs again with noise, other gains and rates, shorter records and reversed electrodes.
    settings
        Further settings, such as ``{"cohort.date_order": "dmy", "min_age": 18}``.
    overwrite
        Replace files in `out` that are not an earlier evaluation's.
    jobs
        The number of processes. By default one per core.

    Raises
    ------
    EcgaiError
        If a setting, the weights or the cohort is wrong. The message says what to change.
    """
    asked = {"column": outcome, "event": outcome if outcome in ("death", "af") else None}
    fields = {
        "weights": [
            one.bundle.reference if isinstance(one, Weights) else os.fspath(one) for one in _several(weights)
        ],
        "scores": _several(scores),
        "outcome": asked | {"horizon_days": horizon_days},
        "outputs": _several(outputs),
        "threshold": threshold,
        "robustness": robustness,
    }
    config, place = configure(fields, settings), Path(out).expanduser()
    models, path = load_models(config), find_data(data if isinstance(data, str) else Path(data))
    inputs = [model.bundle.folder for model in models if model.bundle]
    inputs += [path] if path.is_file() or is_store(path) else []
    folder.require_usable(place, inputs, overwrite)
    run, judge = judge_models(path, config, models, jobs)
    metrics = metrics_file(run.target.title, run.origin, run.selection, judge.headline, judge.metrics)
    # The weights go by their revisions, which unlike their paths mean the same on any machine.
    record = {"data": run.origin.name, "weights": metrics["weights"]}
    record["settings"] = config.model_dump(mode="json", exclude={"weights", "main"})
    folder.write_results(place, record, run.predictions(), metrics, judge.report(), inputs, overwrite)
    return Results(place)


def judge_models(
    path: Path, config: Config, models: list[Model], jobs: int | None
) -> tuple[Evaluated, Judge]:
    """Do all but write."""
    changing = {_CHANGING: len(CONDITIONS)} if config.robustness else {}
    plan = stages({_READING: 1, _SCORING: 1, **changing, _JUDGING: 0.2})
    plan.begin(_READING)
    source = open_source(path, config, models, jobs)
    target = choose_target(config, models, source.store.table, source.store.origin.name)
    say(f"The outcome is {target.title}.")
    plan.begin(_SCORING)
    run = score_cohort(source, config, models, target, jobs)
    for reason, count in run.selection.removed.items():
        say(f"excluded {count:,}: {reason}")
    changed = {}
    if config.robustness:
        plan.begin(_CHANGING)
        changed = score_changed(source, run.cases.index, models, target, list(CONDITIONS), config, jobs)
    plan.begin(_JUDGING)
    judge = _JUDGES[target.kind](run)
    if changed:
        judge.metrics["robustness"] = robustness_table(run, changed, judge.compare)
    for warning in judge.metrics["warnings"]:
        say(f"warning: {warning}")
    return run, judge


def _several(given: Any) -> list[Any]:
    return [given] if isinstance(given, str | os.PathLike | Weights) else list(given)
