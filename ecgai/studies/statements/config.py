"""The keys of a pretraining experiment."""

from __future__ import annotations

from typing import Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveInt, model_validator

from ecgai.analysis.scores.traces import Sampling
from ecgai.studies.af.config import Network as Inception
from ecgai.studies.experiment import Experiment
from ecgai.studies.mortality.config import Network as FiveBranch
from ecgai.studies.outcomes.config import Augmentation, PublishedFolds
from ecgai.training.recipe import Recipe


class Config(Experiment):
    dataset: Literal["ptbxl"] = "ptbxl"
    folds: PublishedFolds = PublishedFolds()
    #: A yes/no column. Patients for whom it is known are not learnt from, so that its study can test them.
    without_patients_of: str | None = None
    input: Sampling = Sampling()
    #: The branches of the network. Give one of the two.
    five_branch: FiveBranch | None = None
    inception: Inception | None = None
    #: The papers' dense layers narrow to 8 units, which is too few for 73 outputs.
    dense_units: list[PositiveInt] = [256]
    augmentation: Augmentation = Augmentation()
    training: Recipe = Recipe()
    #: A statement's loss is weighted by its frequency to the power of minus this.
    rarity_power: float = Field(default=0.25, ge=0, le=1)
    #: The weight of an error of 20 years of age, where a statement of average weight has 1.
    age_weight: NonNegativeFloat = 3.0
    bootstraps: int = Field(default=1000, ge=100)

    @model_validator(mode="after")
    def _suits_this_study(self) -> Self:
        if (self.five_branch is None) == (self.inception is None):
            raise ValueError("give either five_branch or inception")
        return self
