"""The card: what a bundle is, how its input is prepared, and how well it did."""

from __future__ import annotations

import inspect
from typing import TYPE_CHECKING, Any

from pydantic import ValidationError

from ecgai import models
from ecgai.errors import BundleError
from ecgai.models.graph import Graph
from ecgai.settings import Settings, describe

if TYPE_CHECKING:
    import keras

FORMAT_VERSION = 2
#: The one architecture that is no network.
BOOSTED_TREES = "boosted_trees"
#: The architecture of a network that none of our builders made. Its arguments are its `Graph`.
LAYERS = "layers"


class Architecture(Settings):
    """A function of `ecgai.models` and its arguments, `LAYERS`, or `BOOSTED_TREES` and their settings."""

    name: str
    arguments: dict[str, Any] = {}

    def graph(self) -> Graph:
        if self.name not in (*models.__all__, LAYERS):
            raise BundleError(f"unknown architecture {self.name!r}; known: {', '.join(models.__all__)}")
        try:
            if self.name == LAYERS:
                return Graph.model_validate(self.arguments)
            description = inspect.unwrap(getattr(models, self.name))
            if unknown := self.arguments.keys() - inspect.signature(description).parameters.keys():
                raise BundleError(f"{self.name} takes no {', '.join(sorted(unknown))}")
            return description(**self.arguments)
        except ValidationError as error:
            raise BundleError(describe(error)) from error

    def build(self) -> keras.Model:
        from ecgai.models.to_keras import to_keras

        return to_keras(self.graph())


class TrainingData(Settings):
    name: str
    credit: str
    records: int | None = None
    note: str = ""
    #: Of a public data set: the records trained or selected on, which an evaluation must leave out.
    record_ids: list[str] = []
    #: Their patients, by the public set's own numbers.
    patient_ids: list[str] = []


class Card(Settings):
    """What a bundle is, how its input is prepared, and how well it did."""

    format_version: int = FORMAT_VERSION
    name: str
    task: str
    description: str
    architecture: Architecture
    preprocessing: dict[str, Any]
    postprocessing: dict[str, Any] = {}
    outputs: list[str]
    thresholds: dict[str, float] = {}
    training_data: list[TrainingData] = []
    experiment: dict[str, Any] | None = None
    held_out: dict[str, Any] = {}
    limits: list[str] = []
    simulated: bool = False
    sha256: dict[str, str] = {}
