"""From profiles to scores. Training and scoring both come through here."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, fields

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import Field, PositiveFloat, PositiveInt
from scipy.special import expit

from ecgai.analysis.profile.features import FEATURES
from ecgai.analysis.profile.inputs import FamilyName, credit_to_profile, model_inputs
from ecgai.errors import BundleError
from ecgai.models.linear_start import LinearStart
from ecgai.models.trees import Growth, Loss, Trees
from ecgai.settings import Settings

_TREES, _START, _STAND_INS = "trees/json", "start/{}", "profile/stand_ins"
#: Trees learn what a missing feature means only if so many training ECGs lack it.
_GAPS_TO_LEARN_FROM = 20


class Start(Settings):
    """A ridge regression that the trees of a measurement start from."""

    inputs: list[FamilyName] = Field(default=["voltages", "amplitudes", "shapes", "shares"], min_length=1)
    #: The ridge penalty, per input.
    penalty: PositiveFloat = 0.25
    #: How much of its estimate is kept; the trees make up the rest.
    share: float = Field(default=0.7, gt=0, le=1)


class Design(Settings):
    """The `architecture.arguments` of a tree bundle's card."""

    loss: Loss
    inputs: list[FamilyName]
    growth: Growth
    linear_start: Start | None
    depth: PositiveInt
    trees: PositiveInt


@dataclass(frozen=True)
class ProfileModel:
    """Boosted trees on profiles, given as ECGs × 725.

    Trees take a gap that they have never met for an extreme value, so a model of sinus rhythm would read
    a missing P wave as a huge one. `stand_ins` has the training median for such features, and else NaN.
    """

    design: Design
    trees: Trees
    start: LinearStart | None
    stand_ins: NDArray

    @classmethod
    def fit_depths(
        cls, profiles: NDArray, labels: NDArray, design: Design, depths: Iterable[int], seed: int
    ) -> Iterator[ProfileModel]:
        """Fit `design` at each of `depths`."""
        stand_ins = _stand_ins(profiles)
        profiles, start, margins = _filled(profiles, stand_ins), None, None
        if settings := design.linear_start:
            # Trees that saw the ridge's fit to its own training rows would find nothing left to learn.
            start, margins = LinearStart.fit(
                model_inputs(profiles, settings.inputs), labels, settings.penalty, settings.share
            )
        inputs = model_inputs(profiles, design.inputs)
        for depth in depths:
            trees = Trees.fit(
                inputs,
                labels,
                margins,
                loss=design.loss,
                growth=design.growth,
                depth=depth,
                count=design.trees,
                seed=seed,
            )
            yield cls(design.model_copy(update={"depth": depth}), trees, start, stand_ins)

    @classmethod
    def from_arrays(cls, design: Design, arrays: Mapping[str, NDArray]) -> ProfileModel:
        """Undo `arrays`. Weights that do not suit `design` raise `BundleError`."""
        blank, start = np.zeros((1, len(FEATURES))), None
        try:
            stand_ins = arrays[_STAND_INS].reshape(len(FEATURES))
            trees = Trees.from_array(arrays[_TREES], model_inputs(blank, design.inputs).size)
            if design.linear_start:
                start = LinearStart(*(arrays[_START.format(part.name)] for part in fields(LinearStart)))
                start.predict(model_inputs(blank, design.linear_start.inputs))
        except (KeyError, ValueError) as error:
            raise BundleError(f"the weights do not suit the card ({error})") from error
        return cls(design, trees, start, stand_ins)

    def arrays(self) -> dict[str, NDArray]:
        start = vars(self.start) if self.start else {}
        arrays = {_TREES: self.trees.as_array(), _STAND_INS: self.stand_ins}
        return arrays | {_START.format(name): part for name, part in start.items()}

    def predict(self, profiles: NDArray) -> NDArray:
        """Return scores between 0 and 1 for the logistic loss, and else estimates."""
        return self.staged(profiles, [self.design.trees])[0]

    def staged(self, profiles: NDArray, counts: Iterable[int]) -> NDArray:
        """Return counts × ECGs: what `predict` would give with only so many trees."""
        profiles = _filled(profiles, self.stand_ins)
        inputs = model_inputs(profiles, self.design.inputs)
        start = self.start.predict(self._start_inputs(profiles)) if self.start else None
        margins = self.trees.forest.margins(inputs, start, list(counts))
        return expit(margins) if self.design.loss == "logistic" else margins

    def contributions(self, profiles: NDArray) -> tuple[NDArray, NDArray]:
        """Return ECGs × 725 SHAP values and their baseline, in log odds or the target's unit."""
        profiles = _filled(profiles, self.stand_ins)
        inputs = model_inputs(profiles, self.design.inputs)
        values, baseline = self.trees.contributions(inputs, np.zeros(len(inputs)) if self.start else None)
        values = credit_to_profile(profiles, self.design.inputs, values)
        if self.start and self.design.linear_start:
            terms, level = self.start.contributions(self._start_inputs(profiles))
            values += credit_to_profile(profiles, self.design.linear_start.inputs, terms)
            baseline += level
        return values, baseline

    def gains(self, profiles: NDArray) -> NDArray:
        """Return the training gain of each of the 725, with derived inputs placed as in `profiles`."""
        gains = self.trees.gains()
        per_ecg = np.broadcast_to(gains, (len(profiles), len(gains)))
        return credit_to_profile(profiles, self.design.inputs, per_ecg).mean(axis=0)

    def _start_inputs(self, profiles: NDArray) -> NDArray:
        return model_inputs(profiles, self.design.linear_start.inputs if self.design.linear_start else ())


def _stand_ins(profiles: NDArray) -> NDArray:
    features = pd.DataFrame(profiles)
    return features.median().where(features.isna().sum() < _GAPS_TO_LEARN_FROM).to_numpy(np.float32)


def _filled(profiles: NDArray, stand_ins: NDArray) -> NDArray:
    return np.where(np.isnan(profiles), stand_ins, profiles)
