"""Falling back from the paper's recipe where it cannot work, and saying so."""

from __future__ import annotations

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

from ecgai.errors import ConfigError
from ecgai.studies.experiment import load_experiment
from ecgai.studies.outcomes.config import OutcomeExperiment

Config = TypeVar("Config", bound=OutcomeExperiment)

#: Below this, an epoch at the paper's batch of 2,048 has under 15 steps.
SMALL_COHORT = 50_000
_FEWEST_STEPS = 10
PRETRAINED = {"mortality": "statements-five-branch", "af": "statements-inception"}


def for_data(config: Config, data: Path | None) -> tuple[Config, list[str]]:
    """Return the experiment to run on `data`, and what the user must be told about it."""
    if data or config.dataset or config.simulated_patients or not config.fall_back:
        return config, []
    if config.cohort != type(config.cohort)() or config.outcome.column or config.plant_outcomes:
        raise ConfigError(f"{config.name} describes a cohort, so it needs --data")
    name = f"{config.study}-simulated"
    return _variant(config, name), [
        f"No data was given, so this is {name}: a SIMULATED cohort. For a real one, give --data."
    ]


def for_size(config: Config, ecgs: int, recorded: dict[str, Any] | None = None) -> tuple[Config, list[str]]:
    """Return the experiment to run on this many ECGs, and what the user must be told about it.

    `recorded` has the settings of a run that is resumed. One that began from nothing goes on so.
    """
    small = f"{config.study}-small"
    if config.frozen:
        return config, []
    if config.fall_back and ecgs < SMALL_COHORT:
        variant, start = _variant(config, small), ""
        if _may_start_pretrained(config, recorded or {}):
            variant = variant.model_copy(update={"init_from": PRETRAINED[config.study]})
            start = (
                f" It starts from the pretrained weights {variant.init_from}; init_from: null starts from "
                f"nothing, and {config.study}-frozen is quicker and tests every patient."
            )
        return variant, [
            f"The paper's recipe suits a million ECGs and this cohort has {ecgs:,}, so this is "
            f"{small}: a narrower network, a lower sampling rate and smaller batches. fall_back: "
            f"false keeps the paper's.{start}"
        ]
    if ecgs * (1 - config.split.test) < _FEWEST_STEPS * config.training.batch_size:
        return config, [
            f"With {ecgs:,} ECGs, an epoch has under {_FEWEST_STEPS} batches of "
            f"{config.training.batch_size:,}, so the networks may learn little. {small} suits small "
            "cohorts."
        ]
    return config, []


def _may_start_pretrained(config: OutcomeExperiment, recorded: dict[str, Any]) -> bool:
    """Pretrained weights bring their own network and input, so they must not override the user's."""
    if recorded:
        return not config.init_from and bool(recorded.get("init_from"))
    paper, keys = load_experiment(config.study), {"network", "input"}
    is_papers = config.model_dump(include=keys) == paper.model_dump(include=keys)
    return is_papers and "init_from" not in config.model_fields_set


def _variant(config: Config, name: str) -> Config:
    """Load a variant, with whatever the user changed from the paper's experiment."""
    paper = load_experiment(config.study).model_dump(mode="json")
    return cast(Config, load_experiment(name, _changes(paper, config.model_dump(mode="json"))))


def _changes(before: dict[str, Any], after: dict[str, Any]) -> Iterator[str]:
    for key, value in after.items():
        if isinstance(value, dict) and isinstance(before[key], dict):
            changed = {name: item for name, item in value.items() if item != before[key][name]}
            yield f"{key}={json.dumps(changed, ensure_ascii=False)}"
        elif value != before[key]:
            yield f"{key}={json.dumps(value, ensure_ascii=False)}"
