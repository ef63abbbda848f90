"""The keys of an AF experiment."""

from __future__ import annotations

from datetime import date
from typing import ClassVar, Literal, Self

from pydantic import Field, PositiveFloat, PositiveInt, field_validator, model_validator

from ecgai.settings import Settings
from ecgai.studies.outcomes.config import Outcome, OutcomeExperiment, Shares

ON_THE_TRACING = "af_on_ecg"


class Onset(Outcome):
    event: ClassVar[str] = "new AF or flutter"
    follow_up: ClassVar[str] = "af_follow_up_days"
    given_by: ClassVar[str] = "ecg_date, af_date and last_encounter"

    @property
    def title(self) -> str:
        if self.column == ON_THE_TRACING and not self.name:
            return "AF or flutter present on this tracing (does not predict future AF)"
        return super().title


class Network(Settings):
    """Arguments of `ecgai.models.af_inception`."""

    first_width: PositiveInt = 32
    widths: list[PositiveInt] = Field(default=[32, 32, 64, 64], min_length=1)
    last_width: PositiveInt = 128
    kernels: list[PositiveInt] = Field(default=[15, 9, 5], min_length=2)
    stride: PositiveInt = 1
    pool: PositiveInt = 3
    max_norm: PositiveFloat = 2.0
    momentum: float = Field(default=0.99, gt=0, lt=1)


class Deployment(Settings):
    """Train on the past, and screen the ECGs from `cut_off` to `end`."""

    #: The first day of screening. Without it, the day by which 60% of the ECGs had been taken.
    cut_off: date | None = None
    #: The last day of screening. Without it, one horizon before 95% of the patients were last seen.
    end: date | None = None
    #: Where a patient with ECGs on both sides of the cut-off goes. Their other ECGs are not used.
    shared_patients: Literal["test", "train"] = "test"
    #: Each patient's dates were moved by their own offset, so screen M0's test patients, with no cut-off.
    dates_are_shifted: bool = False
    #: The ages at which a new band, with thresholds of its own, begins.
    age_bands: list[PositiveInt] = Field(default=[50, 60, 70, 80], min_length=1)

    @field_validator("cut_off", "end", mode="before")
    @classmethod
    def _is_no_number(cls, day: object) -> object:
        if isinstance(day, int | float) or (isinstance(day, str) and day.isdigit()):
            raise ValueError("write a whole date, such as 2010-01-01")
        return day

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        if self.cut_off and self.end and self.end < self.cut_off:
            raise ValueError("end is before cut_off")
        if self.age_bands != sorted(set(self.age_bands)):
            raise ValueError("age_bands must rise")
        return self


class Config(OutcomeExperiment):
    outcome: Onset = Onset()
    split: Shares = Shares(test=0.2, validation=0.2, by_site=False)
    redraws: int = Field(default=100, ge=2)
    network: Network = Network()
    #: None leaves the deployment study out.
    deployment: Deployment | None = Deployment()
    #: The share of each training batch that is simulated AF, flutter and other rhythms.
    simulated_rhythms: float = Field(default=0.0, ge=0, le=0.9)
    #: With `simulated_rhythms`: how many times more often a real ECG in flutter comes than one in AF.
    flutter_repeats: PositiveInt = 1

    @model_validator(mode="after")
    def _suits_this_study(self) -> Self:
        if self.plant_outcomes or self.split.by_site:
            raise ValueError("plant_outcomes and split.by_site belong to the mortality study")
        if self.simulated_rhythms and self.outcome.column != ON_THE_TRACING:
            raise ValueError("simulated_rhythms teaches AF on the tracing: outcome.column must be af_on_ecg")
        if self.simulated_rhythms and self.frozen:
            raise ValueError("simulated_rhythms are for training a network, and frozen trains none")
        if self.simulated_rhythms and self.age_sex:
            raise ValueError("simulated rhythms have no age or sex: set age_sex to false")
        return self
