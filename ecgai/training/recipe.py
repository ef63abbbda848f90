"""The `training:` section of an experiment, and the learning-rate and stopping rules that it sets."""

from __future__ import annotations

import math
from typing import Literal, Self

from pydantic import Field, PositiveFloat, PositiveInt

from ecgai.settings import Settings

#: The keys that fit a training to the machines at hand.
MACHINE_KEYS = ("strategy", "micro_batch_size", "precision")


class Recipe(Settings):
    optimizer: Literal["adam", "adagrad", "muon"] = "adam"
    learning_rate: PositiveFloat = 1e-3
    weight_decay: PositiveFloat | None = None
    clip_norm: PositiveFloat | None = None
    batch_size: PositiveInt = 32
    max_epochs: PositiveInt = 100
    schedule: Literal["plateau", "cosine"] = "plateau"
    decay_factor: float = Field(default=0.1, gt=0, le=1)
    decay_patience: PositiveInt = 2
    stop_patience: PositiveInt | None = 10
    monitor: Literal["loss", "score"] = "loss"
    strategy: Literal["single", "mirrored", "multi_worker"] = "single"
    #: The most rows that go through the network at once, on all devices together. Gradients accumulate.
    micro_batch_size: PositiveInt | None = None
    precision: Literal["float32", "bfloat16", "float16"] = "float32"

    @property
    def machine_settings(self) -> dict[str, object]:
        """Those of `MACHINE_KEYS` that are not at their defaults."""
        return self.model_dump(include=set(MACHINE_KEYS), exclude_defaults=True)

    def on_machines_of(self, main: Recipe) -> Self:
        """Return this recipe for a later stage. Those of `MACHINE_KEYS` that it leaves follow `main`."""
        return self.model_copy(update=main.machine_settings | self.machine_settings)

    def best_epoch(self, history: list[dict[str, float]]) -> int:
        """Return the index of the first epoch with the lowest validation loss, or the highest score."""
        key, sign = ("validation_loss", 1) if self.monitor == "loss" else ("validation_score", -1)
        costs = [sign * row[key] for row in history]
        return min(range(len(costs)), key=lambda epoch: (math.isnan(costs[epoch]), costs[epoch]))

    def epochs_since_best(self, history: list[dict[str, float]]) -> int:
        return len(history) - 1 - self.best_epoch(history) if history else 0

    def next_learning_rate(self, history: list[dict[str, float]]) -> float:
        """The rate follows from the history alone, so a resumed run needs no state beyond it."""
        if self.schedule == "cosine" or not history:
            return self.learning_rate * (1 + math.cos(math.pi * len(history) / self.max_epochs)) / 2
        stale = self.epochs_since_best(history)
        on_plateau = stale > 0 and stale % self.decay_patience == 0
        return history[-1]["learning_rate"] * (self.decay_factor if on_plateau else 1)

    def is_finished(self, history: list[dict[str, float]]) -> bool:
        out_of_patience = (
            self.stop_patience is not None and self.epochs_since_best(history) >= self.stop_patience
        )
        return out_of_patience or len(history) >= self.max_epochs
