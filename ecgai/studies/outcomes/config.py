"""The keys that every study of an outcome has."""

from __future__ import annotations

from typing import ClassVar, Literal, Self

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveInt, field_validator, model_validator

from ecgai.analysis.scores.traces import Sampling
from ecgai.cohorts.cohort import DAYS_PER_YEAR
from ecgai.cohorts.cohort_table import TableOptions
from ecgai.settings import Settings
from ecgai.studies.experiment import Experiment
from ecgai.training.recipe import Recipe


class Outcome(Settings):
    #: What is waited for, the column that says for how long, and the user's columns that give both.
    event: ClassVar[str] = "death"
    follow_up: ClassVar[str] = "follow_up_days"
    given_by: ClassVar[str] = (
        "ecg_date, death_date and last_encounter, or died and follow_up_days (or _months, _years)"
    )

    #: A yes/no column to predict. Without it, the outcome is the event within `horizon_days`.
    column: str | None = None
    horizon_days: PositiveInt = DAYS_PER_YEAR
    #: What reports and predictions call it.
    name: str | None = None

    @property
    def title(self) -> str:
        within = "1 year" if self.horizon_days == DAYS_PER_YEAR else f"{self.horizon_days} days"
        return self.name or self.column or f"{self.event} within {within}"


class PublishedFolds(Settings):
    """Which of the folds that a data set's publisher drew make each part."""

    train: list[int] = Field(default=[1, 2, 3, 4, 5, 6, 7], min_length=1)
    validation: list[int] = Field(default=[8], min_length=1)
    test: list[int] = Field(default=[10], min_length=1)

    @model_validator(mode="after")
    def _are_apart(self) -> Self:
        if len({*self.train, *self.validation, *self.test}) < len(self.train + self.validation + self.test):
            raise ValueError("a fold is named twice")
        return self


class Shares(Settings):
    """`test` is a share of all patients, and `validation` of those left for each model."""

    test: float = Field(default=0.4, gt=0, lt=1)
    validation: float = Field(default=0.05, gt=0, lt=1)
    #: 0 for no cross-validation.
    folds: NonNegativeInt = 5
    by_site: bool = True
    #: Take the parts from the cohort's column `fold`, as PTB-XL has one, in place of `test` and `validation`.
    published: PublishedFolds | None = None

    @field_validator("folds")
    @classmethod
    def _leave_something_to_train_on(cls, folds: int) -> int:
        if folds == 1:
            raise ValueError("must be 0, or at least 2")
        return folds


class Frozen(Settings):
    """Cross-validation by patient of a penalised regression on the starting weights' features."""

    folds: int = Field(default=5, ge=2)
    repeats: PositiveInt = 5


class Augmentation(Settings):
    #: Cut each branch at a random time, in place of its own slot.
    slide: bool = False
    #: The SD of the logarithm of a random gain for each trace.
    gain: float = Field(default=0.0, ge=0, le=0.5)
    #: The SD of the share of each trace that leaks into the others of its branch, as if electrodes had moved.
    mix: float = Field(default=0.0, ge=0, le=0.5)
    #: The largest SD of added white noise.
    noise_mv: float = Field(default=0.0, ge=0, le=0.5)
    #: Start each ECG with up to half of another, and blend their labels to match.
    splice: bool = False
    #: The share of ECGs that `splice` applies to.
    spliced: float = Field(default=1.0, gt=0, le=1)
    #: The chance that each branch is blank, so that no branch can lean on the others.
    blank: float = Field(default=0.0, ge=0, le=0.5)
    #: The share of ECGs that are filtered and disturbed as another cart might, or cut to 7 to 10 s.
    other_carts: float = Field(default=0.0, ge=0, le=1)


class OutcomeExperiment(Experiment):
    #: An open set, looked for under --data or ECGAI_DATA. Without it, --data is the cohort itself.
    dataset: Literal["code15", "samitrop", "ptbxl"] | None = None
    cohort: TableOptions = TableOptions()
    #: Draw a simulated cohort of this size.
    simulated_patients: PositiveInt | None = None
    #: Keep the cohort's signals, and simulate its outcomes.
    plant_outcomes: bool = False
    outcome: Outcome = Outcome()
    min_age: NonNegativeFloat = 18
    split: Shares = Shares()
    input: Sampling = Sampling()
    augmentation: Augmentation = Augmentation()
    training: Recipe = Recipe()
    #: Also train the network with age and sex. It is then the main one.
    age_sex: bool = True
    #: Which networks are trained again for the folds and by site. The baselines always are.
    refit: Literal["all", "main"] = "all"
    #: Run STUDY-simulated when there is no data, and STUDY-small when there is little.
    fall_back: bool = False
    #: A bundle whose branches to start from. Its network and input take the place of the experiment's.
    init_from: str | None = None
    #: Also take its dense layers, and start as this one of its scores, such as "AFIB" or "not NORM".
    init_output: str | None = None
    #: The share of the learning rate for a network that starts from pretrained weights of many outputs.
    fine_tuning_share: float = Field(default=0.1, gt=0, le=1)
    #: Train no network, and test every patient. This takes the place of `split` and `training`.
    frozen: Frozen | None = None
    #: Halve or double the signals until their typical size is that of other hospitals' ECGs.
    match_amplitude: bool = False
    #: Also train on the same ECGs with the patients' outcomes shuffled, which must give an AUC of 0.5.
    shuffled_control: bool = False
    bootstraps: int = Field(default=1000, ge=100)
    #: How often one ECG per test patient is drawn again.
    redraws: int = Field(default=50, ge=2)

    @property
    def table_options(self) -> TableOptions:
        """`cohort`, with the outcome's column among those that are kept."""
        flags = [*self.cohort.flags, *filter(None, [self.outcome.column])]
        return self.cohort.model_copy(update={"flags": list(dict.fromkeys(flags))})

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if self.simulated_patients and (self.dataset or self.plant_outcomes):
            raise ValueError("simulated_patients goes with neither dataset nor plant_outcomes")
        if self.plant_outcomes and self.outcome.column:
            raise ValueError("plant_outcomes plants deaths, so outcome.column must be empty")
        if (self.frozen or self.init_output) and not self.init_from:
            raise ValueError("frozen and init_output need init_from, the weights to start from")
        if self.frozen and self.init_output:
            raise ValueError("frozen fits a last layer of its own, so init_output must be empty")
        return self
