"""The settings of an evaluation. Those that a study has too go by the same keys."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, Literal

from pydantic import Field, FiniteFloat, NonNegativeFloat, NonNegativeInt, PositiveInt, ValidationError

from ecgai.cohorts.cohort_table import TableOptions
from ecgai.errors import ConfigError
from ecgai.settings import Settings, describe
from ecgai.studies.experiment import with_overrides

Event = Literal["death", "af"]


class Outcome(Settings):
    """What is left open follows from the cohort and the first weights."""

    event: Event | None = None
    #: A yes/no column or a number, in place of an event.
    column: str | None = None
    horizon_days: PositiveInt | None = None
    #: What the report calls it.
    name: str | None = None


class Config(Settings):
    weights: list[str] = []
    scores: list[str] = []
    #: The one of `weights` and `scores` that the report is about. By default it is the first.
    main: str | None = None
    outcome: Outcome = Outcome()
    #: Of weights with several outputs, those to judge.
    outputs: list[str] = []
    #: For the main model, in place of its card's.
    threshold: FiniteFloat | None = None
    robustness: bool = False
    cohort: TableOptions = TableOptions()
    #: Of PTB-XL's ten folds, those to use.
    folds: list[PositiveInt] = []
    #: What every signal is multiplied by before it is scored.
    gain: float = Field(default=1.0, gt=0, allow_inf_nan=False)
    min_age: NonNegativeFloat = 0
    bootstraps: int = Field(default=1000, ge=100)
    redraws: int = Field(default=50, ge=2)
    seed: NonNegativeInt = 0


def configure(fields: dict[str, Any], overrides: Iterable[str] | Mapping[str, Any]) -> Config:
    """`overrides` are by dotted key, as for an experiment."""
    try:
        config = Config.model_validate(with_overrides(fields, overrides))
    except ValidationError as error:
        raise ConfigError(f"evaluate: {describe(error)}") from error
    if not (given := [*config.weights, *config.scores]):
        raise ConfigError("there is nothing to evaluate: give --weights NAME or --score COLUMN, or several")
    if config.main and config.main not in given:
        raise ConfigError(f"main: {config.main} is not among the weights and scores ({', '.join(given)})")
    if config.robustness and not config.weights:
        raise ConfigError("--robustness scores changed ECGs again, so it needs --weights")
    return config
