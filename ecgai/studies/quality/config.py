"""The keys of a quality experiment."""

from __future__ import annotations

from typing import Literal

from pydantic import Field, PositiveFloat, PositiveInt

from ecgai.settings import Settings
from ecgai.studies.experiment import Experiment


class Reversal(Settings):
    """The network that finds exchanged electrodes."""

    layers: list[PositiveInt] = [96, 48]
    epochs: PositiveInt = 10
    penalty: PositiveFloat = 0.02


class Config(Experiment):
    study: Literal["quality"]
    reversal: Reversal = Reversal()
    #: Of CinC 2011's records.
    test_share: float = Field(default=0.25, gt=0, lt=1)
    #: The inverse of the logistic regression's penalty.
    usability_c: PositiveFloat = 0.1
    #: In so many records of each data set the electrodes are exchanged, in every way.
    reversed_records: PositiveInt = 300
    #: Compare settings on PTB-XL's fold 8. The test is on fold 10, part of CinC 2011 and other hospitals.
    report_on: Literal["validation", "test"] = "test"
