"""What the models are judged against, and which of their outputs gives it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Literal

import pandas as pd

from ecgai.analysis.waves.intervals import INTERVALS
from ecgai.cohorts.cohort import DAYS_PER_YEAR
from ecgai.errors import ConfigError, DataError
from ecgai.studies.af.config import ON_THE_TRACING, Onset
from ecgai.studies.evaluate.config import Config, Event
from ecgai.studies.evaluate.models import Model
from ecgai.studies.evaluate.open_sets import PATTERN_OF_CODE
from ecgai.studies.outcomes.config import Outcome

_EVENT_NAMES = ("event", "death", "died")
#: Columns that are taken for the outcome when nothing else says what it is.
USUAL_NAMES = ("outcome", "label", *_EVENT_NAMES)
_NO_TIME = (
    "The table has no column that ecgai knows as follow-up, so the event was taken as yes or no, whenever "
    "it came. If patients were followed for different times, name the columns with --set "
    "cohort.columns.follow_up_days=NAME and --set cohort.columns.died=NAME."
)
_EVENTS: dict[Event, type[Outcome]] = {"death": Outcome, "af": Onset}
_TITLES = {ON_THE_TRACING: "AF or flutter on the tracing", "abnormal": "an abnormal ECG", "sex": "male sex"}


@dataclass(frozen=True)
class Target:
    """What the models are judged against.

    Attributes
    ----------
    truths
        The cohort's column for each thing that is judged, under the name that results give it. An event has
        none, since its label follows from the dates.
    outputs
        For each model, its output for each of those names.
    """

    kind: Literal["event", "yes/no", "number", "intervals", "outputs"]
    title: str
    truths: dict[str, str]
    outputs: dict[str, dict[str, str]]
    event: Event | None = None
    horizon_days: int = DAYS_PER_YEAR
    warnings: list[str] = field(default_factory=list)


def stored_as(column: str) -> str:
    """Name a column that was read for an evaluation. No column of the user's can then hide one of ours."""
    return f"{column} (as given)"


def find_column(table: pd.DataFrame, name: str) -> str | None:
    for column in (stored_as(name), name, PATTERN_OF_CODE.get(name), name.lower()):
        if column in table and table[column].notna().any():
            return column
    return None


def choose_target(config: Config, models: list[Model], table: pd.DataFrame, cohort: str) -> Target:
    """Take the outcome that was asked for, or else the one that the cohort and the main model suggest."""
    asked, main = config.outcome, models[0]
    if main.is_segmenter:
        return _intervals(config, models, table, cohort)
    if asked.event and (_has(table, asked.event) or not find_column(table, asked.column or "")):
        return _event(asked.event, config, models, table, cohort)
    if asked.column:
        return _column(asked.column, config, models, table, cohort)
    if main.has_several_outputs and len(config.outputs) != 1:
        return _outputs(config, models, table, cohort)
    own = config.outputs[0] if main.has_several_outputs else main.own_column
    is_number = bool(main.about(_output(main, own or "", config)).unit)
    if main.own_event and _has(table, main.own_event):
        return _event(main.own_event, config, models, table, cohort)
    if _has(table, "death") and not is_number:
        return _event("death", config, models, table, cohort)
    if own and find_column(table, own):
        return _column(own, config, models, table, cohort)
    if _has(table, "af") and not is_number:
        return _event("af", config, models, table, cohort)
    for name in USUAL_NAMES:
        if find_column(table, name):
            found = _column(name, config, models, table, cohort)
            return replace(found, warnings=[*found.warnings, _NO_TIME]) if name in _EVENT_NAMES else found
    raise DataError(
        f"{cohort}: it is not clear what the outcome is. Name a yes/no column or a number with --outcome "
        f"COLUMN. For death within a year, the table needs {Outcome.given_by}; for new AF, {Onset.given_by}"
    )


def _has(table: pd.DataFrame, event: Event) -> bool:
    return _EVENTS[event].follow_up in table


def _event(event: Event, config: Config, models: list[Model], table: pd.DataFrame, cohort: str) -> Target:
    kind, main = _EVENTS[event], models[0]
    if not _has(table, event):
        raise DataError(
            f"{cohort}: for {kind.event} the table needs the columns {kind.given_by}. If yours have other "
            "names, give them as in --set cohort.columns.last_encounter=NAME"
        )
    own_horizon = main.own_horizon_days if main.own_event == event else None
    horizon = config.outcome.horizon_days or own_horizon or DAYS_PER_YEAR
    title = kind(horizon_days=horizon, name=config.outcome.name).title
    outputs = {model.name: {title: _output(model, event, config)} for model in models}
    warnings = [
        f"{model.name} was made for “{outputs[model.name][title]}”, and is judged here against {title}. "
        "--outcome chooses another outcome."
        for model in models
        if model.bundle and (model.own_event, model.own_horizon_days) != (event, horizon)
    ]
    return Target("event", title, {}, outputs, event, horizon, warnings)


def _column(name: str, config: Config, models: list[Model], table: pd.DataFrame, cohort: str) -> Target:
    if (column := find_column(table, name)) is None:
        flags = [str(key) for key in table if pd.api.types.is_bool_dtype(table[key]) and table[key].any()]
        raise DataError(
            f"{cohort}: no ECG has a value for the outcome {name!r}. Its yes/no columns are "
            f"{', '.join(flags) or 'none'}. A store has only the columns that it was prepared with "
            "(cohort.flags and cohort.numbers)"
        )
    if config.outcome.horizon_days:
        raise ConfigError(f"--horizon is for death or new AF. The outcome here is the column {name}")
    is_yes_no = name == "sex" or pd.api.types.is_bool_dtype(table[column])
    if not (is_yes_no or pd.api.types.is_numeric_dtype(table[column])):
        raise DataError(f"{cohort}: the outcome {name!r} is neither yes/no nor a number")
    if not is_yes_no and table[column].nunique() == 2:
        codes = " and ".join(f"{code:g}" for code in sorted(table[column].dropna().unique()))
        raise DataError(
            f"{cohort}: the outcome {name!r} is coded {codes}. Write it as 1 for yes and 0 for no"
        )
    title = config.outcome.name or _TITLES.get(name, name)
    outputs = {model.name: {title: _output(model, name, config)} for model in models}
    for model in models:
        if model.bundle and not is_yes_no and not model.about(output := outputs[model.name][title]).unit:
            raise ConfigError(
                f"{model.name} gives a score from 0 to 1 for “{output}”, which cannot be set against the "
                f"number {name}. Give a yes/no column as --outcome"
            )
    warnings = []
    if _has(table, "death") and table[column].equals(table["died"]):
        warnings.append(
            f"The column {name} ignores how long each patient was followed. --outcome death does not."
        )
    return Target("yes/no" if is_yes_no else "number", title, {title: column}, outputs, warnings=warnings)


def _output(model: Model, outcome: str, config: Config) -> str:
    if not model.has_several_outputs:
        return model.outputs[0]
    _require_outputs(model, config)
    named = [one for one in model.outputs if outcome.lower() in (one.lower(), PATTERN_OF_CODE.get(one))]
    if len(chosen := config.outputs or named) != 1:
        raise ConfigError(
            f"{model.name} has {len(model.outputs)} outputs. Choose the one to judge against {outcome} with "
            f"--output: {', '.join(model.outputs)}"
        )
    return chosen[0]


def _require_outputs(model: Model, config: Config) -> None:
    if unknown := [name for name in config.outputs if name not in model.outputs]:
        raise ConfigError(
            f"--output {unknown[0]}: the outputs of {model.name} are {', '.join(model.outputs)}"
        )


def _outputs(config: Config, models: list[Model], table: pd.DataFrame, cohort: str) -> Target:
    for model in models:
        if not model.has_several_outputs:
            raise ConfigError(
                f"{models[0].name} has several outputs and {model.name} has one. Say what to compare them on "
                "with --outcome"
            )
        _require_outputs(model, config)
    shared = [
        name for name in config.outputs or models[0].outputs if all(name in one.outputs for one in models)
    ]
    truths = {name: column for name in shared if (column := find_column(table, name))}
    for name, column in truths.items():
        if not (models[0].about(name).unit or column == "sex" or pd.api.types.is_bool_dtype(table[column])):
            raise DataError(f"{cohort}: the output {name} is a score, so its column must hold yes or no")
    lacking = [name for name in config.outputs if name not in truths]
    if lacking or not any(pd.api.types.is_bool_dtype(table[column]) for column in truths.values()):
        raise DataError(
            f"{cohort}: it has no statements, and no yes/no column named "
            f"{(lacking or shared or ['alike'])[0]} or after another output. To judge one output against an "
            "outcome, give --output and --outcome"
        )
    outputs = {model.name: {name: name for name in truths} for model in models}
    return Target("outputs", config.outcome.name or "the ECG's diagnoses", truths, outputs)


def _intervals(config: Config, models: list[Model], table: pd.DataFrame, cohort: str) -> Target:
    if config.outcome.column or config.outcome.event:
        raise ConfigError("a segmenter is compared with the cart's values, so it takes no --outcome")
    if not (truths := {key: key for key in INTERVALS if key != "rr_ms" and find_column(table, key)}):
        raise DataError(
            f"{cohort}: neither its files nor its table have the cart's measurements. Give them in the "
            "columns heart_rate_bpm, pr_ms, qrs_ms and qt_ms"
        )
    return Target("intervals", "the cart's measurements", truths, {model.name: truths for model in models})
