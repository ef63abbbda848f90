"""The pooled branches of pretrained weights, as features of a store's ECGs."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ecgai.analysis.scores.scoring import Inputs
from ecgai.analysis.scores.traces import Traces
from ecgai.cohorts.store import Store
from ecgai.models.backend import keras, tf
from ecgai.studies.outcomes.fitting.design import Design
from ecgai.studies.outcomes.fitting.feed import Feed
from ecgai.studies.outcomes.fitting.penalised import Penalised, fit_penalised


class Features:
    """Each ECG goes through the network once, however often it is asked for."""

    def __init__(self, design: Design, store: Store) -> None:
        self._design, self._store = design.given(age_sex=False), store
        self._known: pd.DataFrame | None = None

    def of(self, rows: pd.Index, age_sex: bool) -> NDArray:
        """Return rows × features. With `age_sex` the last two are those, as a network is given them."""
        if len(new := rows if self._known is None else rows.difference(self._known.index)):
            found = Feed(self._store, self._design.traces).outputs(self._forward, new)
            self._known = pd.concat([self._known, pd.DataFrame(found.astype(np.float32), new)])
        assert self._known is not None
        pooled = self._known.loc[rows].to_numpy()
        return np.hstack([pooled, demographics(self._store.table.loc[rows])]) if age_sex else pooled

    def regression(self, labels: pd.Series, age_sex: bool, seed: int) -> Penalised:
        cases = pd.DataFrame({"label": labels, "patient": self._store.table["patient"][labels.index]})
        return fit_penalised(self.of(labels.index, age_sex), cases, 2 * age_sex, seed)

    @cached_property
    def _forward(self) -> Callable[[Inputs], NDArray]:
        model = self._design.build()
        return traced(keras.Model(model.input, model.get_layer("joined").output))


def demographics(table: pd.DataFrame) -> NDArray:
    return Traces(branches=(), age_sex=True)(np.empty(0), table["age"], table["sex"])["age_sex"]


def traced(model: keras.Model) -> Callable[[Inputs], NDArray]:
    """Return a function from a batch of any size to ECGs × outputs. It follows the weights as they change."""
    signature = {name: tf.TensorSpec(tensor.shape) for name, tensor in model.input.items()}
    forward = tf.function(
        lambda inputs: model(inputs, training=False), input_signature=[signature], autograph=False
    )
    return lambda inputs: forward(dict(inputs)).numpy()
