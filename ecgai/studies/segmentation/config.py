"""The keys of a segmentation experiment."""

from __future__ import annotations

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt, model_validator

from ecgai.analysis.waves.conditioning import Conditioning
from ecgai.settings import Settings
from ecgai.studies.experiment import Experiment
from ecgai.training.recipe import Recipe

Chance = Annotated[float, Field(ge=0, le=1)]
Share = Annotated[float, Field(gt=0, lt=0.5)]


class Split(Settings):
    validation: Share = 0.1
    test: Share = 0.2


class Network(Settings):
    width: PositiveInt = 8


class Augmentation(Settings):
    """The chance of each change to a training window; `stretch` is the largest log change of speed."""

    retime: Chance = 0
    fewer_leads: Chance = 0
    noise: Chance = 0
    non_ecg: Chance = 0
    stretch: Chance = 0


class Hmm(Settings):
    emission_weight: PositiveFloat = 0.05
    min_segment_ms: NonNegativeInt = 10


class SelfTraining(Settings):
    """A second stage that adds PTB-XL records, model-labelled by the first."""

    records: PositiveInt
    share: Chance
    training: Recipe


class Config(Experiment):
    has_batch_norm: ClassVar[bool] = False

    study: Literal["segmentation"]
    split: Split = Split()
    preprocessing: Conditioning = Conditioning()
    model: Network = Network()
    window_ms: int = Field(default=2000, ge=800, le=8000, multiple_of=80)
    steps_per_epoch: PositiveInt = 200
    augmentation: Augmentation = Augmentation()
    training: Recipe = Recipe()
    self_training: SelfTraining | None = None
    hmm: Hmm = Hmm()
    #: Judge this bundle instead of training one.
    evaluate: str | None = None

    @model_validator(mode="after")
    def _stages_have_the_same_workers(self) -> Self:
        if self.self_training:
            stages = {
                self.training.strategy,
                self.self_training.training.on_machines_of(self.training).strategy,
            }
            if len(stages) > 1 and "multi_worker" in stages:
                raise ValueError("set multi_worker in training.strategy alone; self-training follows it")
        return self
