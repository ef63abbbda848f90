"""The keys of a rhythm experiment."""

from __future__ import annotations

from typing import Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveInt, model_validator

from ecgai.analysis.rhythm.decoding import Course
from ecgai.cohorts.rhythm_labels import CINC_CLASSES, RHYTHMS
from ecgai.models.resnet_plan import block_plan
from ecgai.settings import Settings
from ecgai.studies.experiment import Experiment
from ecgai.training.recipe import Recipe

#: "episodes" is a user's own episode table.
Source = Literal[
    "cinc2017", "mitdb", "vfdb", "ptbxl", "chapman", "cinc2015", "afpdb", "irhythm", "episodes", "simulator"
]


class Network(Settings):
    """Arguments of `ecgai.models.rhythm_resnet`."""

    width: PositiveInt = 32
    max_width: PositiveInt | None = None
    kernel: PositiveInt = 16
    blocks: PositiveInt = 16
    stem_stride: Literal[1, 2, 4, 8, 16] = 1
    stem_kernel: PositiveInt | None = None
    dropout: float = Field(default=0.2, ge=0, lt=1)
    momentum: float = Field(default=0.99, gt=0, lt=1)

    @model_validator(mode="after")
    def _reaches_one_output_per_interval(self) -> Self:
        block_plan(self.width, self.blocks, self.stem_stride, self.max_width)
        return self


class Split(Settings):
    """Shares of each source's patients. The rest are trained on."""

    validation: float = Field(default=0.1, gt=0, le=0.4)
    test: float = Field(default=0.1, ge=0, le=0.4)


class Crops(Settings):
    """Train on stretches that are drawn at random, rare rhythms more often than their share."""

    per_epoch: PositiveInt
    validation: PositiveInt = 1024
    #: Each batch takes one of these lengths.
    intervals: list[PositiveInt] = Field(default=[23], min_length=1)
    #: Relative; a source that is not named has 1.
    shares: dict[Source, NonNegativeFloat] = {}
    #: Within a source, a rhythm is drawn by this power of how many records have it; 0 draws all alike.
    balance: float = Field(default=0.5, ge=0, le=1)


class Augmentation(Settings):
    #: The most that time is stretched or squeezed, as a fraction.
    stretch: float = Field(default=0.0, ge=0, le=0.3)
    #: The chances of added nstdb noise, of another recorder's frequency response, and of inversion.
    noise: float = Field(default=0.0, ge=0, le=1)
    filter: float = Field(default=0.0, ge=0, le=1)
    invert: float = Field(default=0.0, ge=0, le=1)
    #: The chances of a blend of two leads, and of a burst of noise that may or may not hide the rhythm.
    blend: float = Field(default=0.0, ge=0, le=1)
    burst: float = Field(default=0.0, ge=0, le=1)


class Config(Experiment):
    classes: list[str] = Field(default=list(RHYTHMS), min_length=2)
    #: Each is split by patient into training, validation and test records.
    train_on: list[Source] = []
    #: Scored, and never trained on.
    test_on: list[Source] = []
    #: A bundle to evaluate on `test_on` in place of training one.
    evaluate: str | None = None
    #: A bundle to start from. Its network and preprocessing take the place of `model` and `scaling`.
    init_from: str | None = None
    #: A bundle of the same network and classes. The new weights and these become one ensemble.
    join_with: str | None = None
    #: How much those weights count in it.
    join_share: float = Field(default=0.5, gt=0, lt=1)
    #: Cross-validate by patient in place of one split. No bundle is written.
    folds: int | None = Field(default=None, ge=2)
    #: The lead of the user's own records; by default lead II.
    lead: str | None = None
    split: Split = Split()
    #: Other shares for some sources.
    split_of: dict[Source, Split] = {}
    #: What the network learns to flag beside `classes`.
    flags: list[Literal["VF", "PACED"]] = []
    #: Let the `init_from` weights label training records that have no labels, from all their leads together.
    teacher: bool = False
    model: Network = Network()
    scaling: Literal["standard", "invariant"] = "standard"
    #: None trains on every record whole, once an epoch.
    crops: Crops | None = None
    augmentation: Augmentation = Augmentation()
    training: Recipe = Recipe()
    #: Shift each class's log probability to suit the validation records.
    fit_offsets: bool = False
    #: How the new weights' episodes are smoothed, by class or flag. None keeps what `init_from` has.
    decoding: dict[str, Course] | None = None

    @property
    def is_challenge(self) -> bool:
        """Whether records are scored by majority vote, as in CinC 2017."""
        return set(self.classes) == set(CINC_CLASSES)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        for key in ("classes", "train_on", "test_on"):
            if len(set(getattr(self, key))) < len(getattr(self, key)):
                raise ValueError(f"{key}: a name is given twice")
        if self.evaluate and (self.train_on or self.init_from or self.folds or not self.test_on):
            raise ValueError("with evaluate, give test_on, and no train_on, init_from or folds")
        if not self.evaluate and not set(self.train_on) - {"simulator"}:
            raise ValueError("give train_on (a source of real records) or evaluate (a bundle)")
        if both := set(self.train_on) & set(self.test_on):
            raise ValueError(f"{', '.join(sorted(both))} is in both train_on and test_on")
        if "simulator" in self.test_on:
            raise ValueError("test_on: the simulator is no test set")
        if "simulator" in self.train_on and not (self.crops and {"ptbxl", "mitdb"} <= set(self.train_on)):
            raise ValueError("the simulator needs crops, and ptbxl and mitdb in train_on for their beats")
        if unknown := set(self.decoding or ()) - {*self.classes, *self.flags}:
            raise ValueError(f"decoding: {min(unknown)} is none of the classes or flags")
        if self.join_with and self.evaluate:
            raise ValueError("join_with goes with a training, and not with evaluate")
        if self.teacher and not (self.init_from and self.crops and self.classes == list(RHYTHMS)):
            raise ValueError("teacher needs init_from, crops, and the 12 rhythms as classes")
        if self.folds and (len(self.train_on) > 1 or self.test_on):
            raise ValueError("folds takes one source in train_on, and no test_on")
        if self.crops and self.train_on and not any(self.crops.shares.get(name, 1) for name in self.train_on):
            raise ValueError("crops.shares: every source has a share of 0")
        return self
