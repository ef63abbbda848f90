"""Running weights over a cohort's ECGs, on every core."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from ecgai.analysis.weights import load_weights
from ecgai.cohorts.cohort import Row
from ecgai.cohorts.faults import fault_of
from ecgai.ecg import ECG
from ecgai.errors import DataError, EcgaiError, SignalError, or_error
from ecgai.progress import say, track
from ecgai.studies.evaluate.conditions import AS_RECORDED, changed
from ecgai.studies.evaluate.config import Config
from ecgai.studies.evaluate.models import Model
from ecgai.studies.evaluate.source import Source
from ecgai.studies.evaluate.target import Target, find_column
from ecgai.workers import ordered_map

_ROWS_PER_TASK = 64
#: Beside a model's values, whether the condition applied to the ECG, and why it could not be scored.
CHANGED, _FAULT = "_changed", "_fault"
#: For each model, a row per ECG and a column for each thing that is judged. NaN where it has no value.
Values = dict[str, pd.DataFrame]


@dataclass(frozen=True)
class _Job:
    """What a worker needs. `outputs` is `Target.outputs`, and `weights` opens each model."""

    read: Callable[[Row], ECG]
    weights: dict[str, str]
    outputs: dict[str, dict[str, str]]
    conditions: Sequence[str]
    seed: int
    gain: float


def score_models(
    source: Source, rows: pd.Index, models: list[Model], target: Target, config: Config, jobs: int | None
) -> Values:
    """Return every model's values on the ECGs as they were recorded."""
    found = score_changed(source, rows, models, target, [AS_RECORDED], config, jobs)[AS_RECORDED]
    values = {}
    for model in models:
        names = list(target.outputs[model.name])
        if model.bundle:
            _report_faults(model, found[model.name])
            values[model.name] = found[model.name][names].astype(float)
        else:
            values[model.name] = given_scores(source, model)[rows].to_frame(names[0])
    return values


def given_scores(source: Source, model: Model) -> pd.Series:
    table = source.store.table
    column = find_column(table, model.column or "")
    if column is None or not pd.api.types.is_numeric_dtype(table[column]):
        raise DataError(
            f"{source.store.origin.name}: the column {model.column!r} holds no scores. A store has only the "
            "columns that it was prepared with (cohort.numbers)"
        )
    return table[column].astype(float)


def score_changed(
    source: Source,
    rows: pd.Index,
    models: list[Model],
    target: Target,
    conditions: Sequence[str],
    config: Config,
    jobs: int | None,
) -> dict[str, Values]:
    """Return the weights' values under each condition. Each ECG is read once."""
    if not (weights := {model.name: model.bundle.reference for model in models if model.bundle}):
        return {condition: {} for condition in conditions}
    job = _Job(source.read, weights, target.outputs, conditions, config.seed, config.gain)
    starts = range(0, len(rows), _ROWS_PER_TASK)
    tasks = (source.rows.loc[rows[start : start + _ROWS_PER_TASK]] for start in starts)
    with closing(ordered_map(partial(_score_rows, job), tasks, jobs)) as outputs:
        parts = list(track(outputs, "batches of ECGs", len(starts)))
    return {
        condition: {
            name: pd.DataFrame([row for part in parts for row in part[condition, name]], rows).reindex(
                columns=[*target.outputs[name], CHANGED, _FAULT]
            )
            for name in weights
        }
        for condition in conditions
    }


def _score_rows(job: _Job, table: pd.DataFrame) -> dict[tuple[str, str], list[dict[str, Any]]]:
    rows = table.to_dict("records")
    recorded, found = [or_error(partial(_read, job), row) for row in rows], {}
    for condition in job.conditions:
        ecgs: list[ECG | SignalError | None] = list(recorded)
        if condition != AS_RECORDED:
            seeds = ([job.seed, number] for number in table.index)
            ecgs = [
                or_error(changed, ecg, condition, seed) for ecg, seed in zip(recorded, seeds, strict=True)
            ]
        for name, weights in job.weights.items():
            model: Any = load_weights(weights)
            results = iter(model.predict_each([ecg for ecg in ecgs if isinstance(ecg, ECG)]))
            found[condition, name] = [
                _values(next(results) if isinstance(ecg, ECG) else ecg, job.outputs[name], row)
                for ecg, row in zip(ecgs, rows, strict=True)
            ]
    return found


def _read(job: _Job, row: Row) -> ECG:
    """As in a study, the table's age and sex outrank the file's."""
    ecg = job.read(row)
    return ecg.replace(
        signal=ecg.signal * job.gain, **{key: row[key] for key in ("age", "sex") if pd.notna(row[key])}
    )


def _values(result: Any, outputs: dict[str, str], row: Row) -> dict[str, Any]:
    if result is None:
        return {CHANGED: False}
    if isinstance(result, EcgaiError):
        return {CHANGED: True, _FAULT: fault_of(SignalError(str(result)), row)["_detail"]}
    given = getattr(result, "intervals", None) or getattr(result, "outputs", None)
    return {CHANGED: True} | {name: given[key] if given else result.score for name, key in outputs.items()}


def _report_faults(model: Model, found: pd.DataFrame) -> None:
    if (faults := found[_FAULT].dropna()).empty:
        return
    cause = faults.value_counts().index[0]
    if len(faults) == len(found):
        raise DataError(f"{model.name} could score none of the {len(found):,} ECGs: {cause}")
    say(f"warning: {model.name} could not score {len(faults):,} ECGs. The commonest cause: {cause}")
