"""A network before training, and what it takes over from the weights that it starts from."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ecgai.analysis.scores.traces import Traces
from ecgai.bundles.bundle import Architecture, Bundle, assign_arrays
from ecgai.models.backend import keras
from ecgai.studies.outcomes.config import OutcomeExperiment
from ecgai.studies.outcomes.fitting.penalised import Penalised


@dataclass(frozen=True)
class Design:
    """`start` is a bundle whose branches the network begins with.

    With `output`, it also begins with that bundle's dense layers and that one of its scores. With
    `is_linear`, one dense unit reads the pooled branches, and begins as a penalised regression on them.
    """

    architecture: Architecture
    traces: Traces
    start: Bundle | None = None
    output: str | None = None
    is_linear: bool = False

    @classmethod
    def starting_from(cls, start: Bundle, config: OutcomeExperiment) -> Design:
        card, changes = start.card, dict[str, Any]()
        # Dense layers that are new, or made for many outputs, would need more events than a small cohort has.
        is_linear = not config.init_output and (len(card.outputs) > 1 or config.frozen is not None)
        if len(card.outputs) > 1:
            changes |= {"outputs": 1, "estimates": 0}
        if is_linear:
            changes["dense_units"] = []
        if is_linear and card.architecture.name == "af_inception":
            changes["dense_bias"] = True
        architecture = Architecture(
            name=card.architecture.name, arguments=card.architecture.arguments | changes
        )
        return cls(
            architecture, Traces.model_validate(card.preprocessing), start, config.init_output, is_linear
        )

    @property
    def is_pretrained(self) -> bool:
        """Whether the whole network is fit for its outcome before the first step."""
        return self.is_linear or self.output is not None

    def given(self, age_sex: bool) -> Design:
        """Return the same design with or without age and sex."""
        arguments = self.architecture.arguments | {"age_sex": age_sex}
        return replace(
            self,
            architecture=Architecture(name=self.architecture.name, arguments=arguments),
            traces=self.traces.model_copy(update={"age_sex": age_sex}),
        )

    def build(self, regression: Penalised | None = None) -> keras.Model:
        model = self.architecture.build()
        if self.start:
            # The dense layers are fitted to the bundle's own outcome, so they start afresh.
            branches = tuple(f"{branch.name}_" for branch in self.traces.branches)
            arrays = {name: array for name, array in self.start.arrays().items() if name.startswith(branches)}
            fresh = tuple(layer.name for layer in model.layers if not layer.name.startswith(branches))
            assign_arrays(model, arrays, fresh)
            if self.output:
                _take_output(model, self.start, self.output)
        if regression:
            _take_regression(model, regression, self.traces.age_sex)
        return model


def _take_output(model: keras.Model, start: Bundle, output: str) -> None:
    column = start.card.outputs.index(output.removeprefix("not "))
    sign = -1 if output.startswith("not ") else 1
    for name, array in start.arrays().items():
        layer, _, part = name.partition("/")
        if layer == "logit":
            getattr(model.get_layer(layer), part).assign(sign * array[..., column : column + 1])
        elif layer.startswith("dense_"):
            variable = getattr(model.get_layer(layer), part)
            # Age and sex come last, and count for nothing at first.
            values = np.zeros(variable.shape, np.float32)
            values[: len(array)] = array[: len(values)]
            variable.assign(values)


def _take_regression(model: keras.Model, regression: Penalised, age_sex: bool) -> None:
    logit = model.get_layer("logit")
    weights, slopes = np.zeros(logit.kernel.shape[0], np.float32), regression.weights
    if age_sex:
        # Three of that layer's units pass age above typical, age below it, and sex through their ReLU.
        dense = model.get_layer("age_sex_dense")
        kernel = dense.kernel.numpy()
        kernel[:, :3] = [[1, -1, 0], [0, 0, 1]]
        dense.kernel.assign(kernel)
        slopes = np.r_[slopes[:-2], slopes[-2], -slopes[-2], slopes[-1]]
    weights[: len(slopes)] = slopes
    logit.set_weights([weights[:, None], np.array([regression.intercept], np.float32)])
