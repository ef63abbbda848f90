"""What is evaluated: weights, and columns of scores that the user brought."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ecgai.analysis.scores.outputs import Output, described_outputs
from ecgai.analysis.scores.scoring import rests_on_simulation
from ecgai.bundles.bundle import Bundle, load_bundle
from ecgai.errors import BundleError, ConfigError
from ecgai.studies.evaluate.config import Config, Event

#: The columns that predictions.parquet has of its own.
_TAKEN = ("record", "patient", "label", "split", "drawn", "simulated", "score")
_EVENT_OF_STUDY: dict[str, Event] = {"mortality": "death", "af": "af"}


@dataclass(frozen=True)
class Model:
    """`name` is its key in the results: the weights' revision, or the column's name."""

    name: str
    bundle: Bundle | None = None
    column: str | None = None

    @property
    def is_segmenter(self) -> bool:
        return bool(self.bundle and self.bundle.card.task == "segmentation")

    @property
    def is_simulated(self) -> bool:
        return bool(self.bundle and rests_on_simulation(self.bundle.card))

    @property
    def outputs(self) -> list[str]:
        return self.bundle.card.outputs if self.bundle else [self.name]

    @property
    def has_several_outputs(self) -> bool:
        return len(self.outputs) > 1 and not self.is_segmenter

    def about(self, output: str) -> Output:
        return self._described.get(output, Output(title=output))

    @cached_property
    def _described(self) -> dict[str, Output]:
        return described_outputs(self.bundle.card) if self.bundle and not self.is_segmenter else {}

    def threshold(self, output: str) -> float | None:
        return self.bundle.card.thresholds.get(output) if self.bundle else None

    @property
    def own_column(self) -> str | None:
        """The column that the weights learnt to give, if they learnt from one."""
        stated = self._experiment
        if not self.bundle or self.own_event:
            return None
        return (stated.get("outcome") or stated.get("target") or {}).get("column") or self.outputs[0]

    @property
    def own_event(self) -> Event | None:
        outcome = self._experiment.get("outcome")
        return (
            _EVENT_OF_STUDY.get(self._experiment["study"]) if outcome and not outcome.get("column") else None
        )

    @property
    def own_horizon_days(self) -> int | None:
        return self._experiment["outcome"].get("horizon_days") if self.own_event else None

    @property
    def _experiment(self) -> dict[str, Any]:
        return (self.bundle and self.bundle.card.experiment) or {}


def load_models(config: Config) -> list[Model]:
    """Return the models, the main one first."""
    given = [(name, True) for name in config.weights] + [(name, False) for name in config.scores]
    models: list[Model] = []
    for name, is_weights in sorted(given, key=lambda one: one[0] != config.main):
        if is_weights:
            bundle = load_bundle(name)
            if bundle.card.task not in ("score", "segmentation"):
                raise BundleError(
                    f"{name}: evaluate takes weights that score a 12-lead ECG, or a segmenter, and these "
                    f"are for {bundle.card.task}. Rhythm weights are tested with ecgai reproduce "
                    "rhythm-evaluate"
                )
            models.append(Model(bundle.name, bundle))
        else:
            is_free = name not in _TAKEN or (name == "score" and not models)
            models.append(Model(name if is_free else f"{name} (column)", column=name))
        if models[-1].name in [model.name for model in models[:-1]]:
            raise ConfigError(f"{name}: this model is given twice")
    if len({model.is_segmenter for model in models}) > 1:
        raise ConfigError("a segmenter is compared with the cart, not with an outcome: evaluate it by itself")
    return models
