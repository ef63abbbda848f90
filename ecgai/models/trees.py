"""Gradient-boosted trees (XGBoost), for a yes/no label or a measurement."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, NonNegativeFloat, PositiveInt

from ecgai.errors import BundleError
from ecgai.models.forest import Forest
from ecgai.settings import Settings

if TYPE_CHECKING:
    import xgboost

Loss = Literal["logistic", "squared", "absolute"]
_OBJECTIVES = {"logistic": "binary:logistic", "squared": "reg:squarederror", "absolute": "reg:absoluteerror"}


class Growth(Settings):
    """How trees are grown, but for their depth and number, which are tuned."""

    learning_rate: float = Field(default=0.1, gt=0, le=1)
    #: The share of the ECGs that each tree sees, and of the inputs that each split chooses from.
    row_share: float = Field(default=0.5, gt=0, le=1)
    column_share: float = Field(default=0.3, gt=0, le=1)
    #: XGBoost's min_child_weight.
    min_leaf_weight: NonNegativeFloat = 1
    #: The thresholds tried on each input.
    bins: PositiveInt = Field(default=32, ge=2)


@dataclass(frozen=True)
class Trees:
    """Their output is a margin: log odds for the logistic loss, else the estimate.

    Where `start` is given, a margin for each row, the trees add to it.
    """

    #: XGBoost's JSON format, which holds numbers and no code.
    stored: bytes
    forest: Forest

    @classmethod
    def fit(
        cls,
        inputs: NDArray,
        labels: NDArray,
        start: NDArray | None,
        *,
        loss: Loss,
        growth: Growth,
        depth: int,
        count: int,
        seed: int,
    ) -> Trees:
        import xgboost

        parameters = {
            "objective": _OBJECTIVES[loss],
            "tree_method": "hist",
            "max_depth": depth,
            "learning_rate": growth.learning_rate,
            "subsample": growth.row_share,
            "colsample_bynode": growth.column_share,
            "min_child_weight": growth.min_leaf_weight,
            "max_bin": growth.bins,
            "seed": seed,
        }
        booster = xgboost.train(parameters, xgboost.DMatrix(inputs, labels, base_margin=start), count)
        # Later releases write the intercept as a list, which XGBoost 3.0 silently takes for 0.5.
        stored = re.sub(rb'("base_score":")\[([^],]+)\]', rb"\1\2", booster.save_raw("json"))
        return cls(stored, Forest.of(stored))

    @classmethod
    def from_array(cls, stored: NDArray, inputs: int) -> Trees:
        """Undo `as_array`, for trees that take so many `inputs`."""
        if not stored.size:
            raise BundleError("the trees are empty")
        try:
            forest = Forest.of(stored.tobytes())
        except (ValueError, LookupError, TypeError) as error:
            raise BundleError("the trees are not in XGBoost's JSON format") from error
        if forest.inputs != inputs:
            raise BundleError(f"the trees take {forest.inputs} inputs, and the card names {inputs}")
        return cls(stored.tobytes(), forest)

    def as_array(self) -> NDArray[np.uint8]:
        return np.frombuffer(self.stored, np.uint8)

    @cached_property
    def booster(self) -> xgboost.Booster:
        import xgboost

        return xgboost.Booster(model_file=bytearray(self.stored))

    def contributions(self, inputs: NDArray, start: NDArray | None) -> tuple[NDArray, NDArray]:
        """Return each input's tree SHAP value, and the margin of each row that they add to."""
        import xgboost

        values = self.booster.predict(xgboost.DMatrix(inputs, base_margin=start), pred_contribs=True)
        return values[:, :-1].astype(float), values[:, -1].astype(float)

    def gains(self) -> NDArray:
        """Return the loss that splits on each input saved in training."""
        gains = self.booster.get_score(importance_type="total_gain")
        return np.array([gains.get(f"f{column}", 0) for column in range(self.booster.num_features())], float)
