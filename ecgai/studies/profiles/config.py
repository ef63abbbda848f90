"""The keys of a profiles experiment."""

from __future__ import annotations

from typing import Literal, Self

from pydantic import Field, NonNegativeInt, PositiveInt, field_validator, model_validator

from ecgai.analysis.profile.inputs import CRITERIA, FamilyName
from ecgai.analysis.profile.model import Design, Start
from ecgai.cohorts.cohort_table import TableOptions
from ecgai.cohorts.label_table import LabelTable
from ecgai.ecg import STANDARD_LEADS
from ecgai.models.trees import Growth, Loss
from ecgai.settings import Settings
from ecgai.simulation.profile_cohort import Simulation
from ecgai.studies.experiment import Experiment


class Target(Settings):
    """What is predicted. `column` and `kind` are taken from the table where they are left out."""

    column: str | None = None
    kind: Literal["disease", "measurement"] | None = None
    #: What reports and predictions call it.
    name: str | None = None
    #: Of a measurement.
    unit: str = Field(default="units", min_length=1)
    #: The abnormal end of a measurement, for the paper's dichotomy. None leaves the dichotomy out.
    abnormal: Literal["high", "low"] | None = "high"
    #: The results of the paper to set beside ours.
    paper: Literal["lv-mass", "la-volume", "e-prime", "pah", "hcm", "amyloid", "mvp"] | None = None

    @property
    def title(self) -> str:
        return self.name or self.column or "planted disease"

    @property
    def is_disease(self) -> bool:
        return self.kind != "measurement"


class Entry(Settings):
    """Which ECGs enter. None switches a rule off."""

    sinus_only: bool = True
    #: The mean relative difference from the cart's RR, PR, QRS and QT must be under this.
    cart_difference: float | None = Field(default=0.1, gt=0)
    #: The most days between an ECG and a label that has a date.
    within_days: NonNegativeInt | None = 30
    controls_per_case: PositiveInt | None = 5
    match_on: list[Literal["age", "sex", "year", "race"]] = ["age", "sex", "year", "race"]


class Folds(Settings):
    outer: int = Field(default=5, ge=2)
    inner: int = Field(default=3, ge=2)
    #: The share of patients on whom settings were compared. They are trained on, but not reported on.
    development_share: float = Field(default=0, ge=0, lt=1)


class Model(Settings):
    inputs: list[FamilyName] = Field(default=["voltages"], min_length=1)
    #: The inner folds choose among these depths, and a number of trees up to `max_trees`.
    depths: list[PositiveInt] = Field(default=[1, 2, 3], min_length=1)
    max_trees: PositiveInt = 200
    growth: Growth = Growth()
    #: For a measurement.
    loss: Literal["squared", "absolute"] = "squared"
    linear_start: Start | None = None

    def design(self, is_disease: bool) -> Design:
        loss: Loss = "logistic" if is_disease else self.loss
        return Design(
            loss=loss,
            inputs=self.inputs,
            growth=self.growth,
            linear_start=None if is_disease else self.linear_start,
            depth=self.depths[0],
            trees=self.max_trees,
        )


class Config(Experiment):
    #: An open set, looked for under --data or ECGAI_DATA. Without it, --data is the cohort itself.
    dataset: Literal["ptbxl"] | None = None
    #: Of PTB-XL: the folds to use, so that others stay free for a test. None uses all.
    dataset_folds: list[PositiveInt] | None = Field(default=None, min_length=1)
    cohort: TableOptions = TableOptions()
    labels: LabelTable | None = None
    target: Target = Target()
    entry: Entry = Entry()
    folds: Folds = Folds()
    model: Model = Model()
    importance: Literal["gain", "shap"] = "gain"
    #: Leads, for their greatest QRS voltage, or voltage criteria.
    comparators: list[str] = []
    #: The threshold is the lowest score with this specificity.
    specificity: float = Field(default=0.9, gt=0, lt=1)
    segmenter: str = "segmenter"
    #: The folder of cached profiles; by default `profile-cache`, beside the run folder.
    cache: str | None = None
    #: The cohort that is drawn when there is no data. With `simulated_only`, --data is refused.
    simulation: Simulation = Simulation()
    simulated_only: bool = False
    #: Further limits for the card and the report.
    limits: list[str] = []

    @field_validator("comparators")
    @classmethod
    def _are_voltages(cls, names: list[str]) -> list[str]:
        if unknown := [name for name in names if name not in (*STANDARD_LEADS, *CRITERIA)]:
            raise ValueError(f"{unknown[0]!r} is not one of {', '.join((*STANDARD_LEADS, *CRITERIA))}")
        return list(dict.fromkeys(names))

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.model.linear_start and self.target.kind != "measurement":
            raise ValueError("model.linear_start needs target.kind: measurement")
        if self.model.linear_start and self.importance == "gain":
            raise ValueError("gain is blind to model.linear_start; set importance: shap")
        if self.dataset_folds and not self.dataset:
            raise ValueError("dataset_folds needs dataset: ptbxl")
        if self.simulated_only and self.dataset:
            raise ValueError("simulated_only does not go with dataset")
        return self
