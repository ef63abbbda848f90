"""One score for a 12-lead ECG, from a branched network."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ecgai.analysis.traces import Traces
from ecgai.ecg import ECG
from ecgai.errors import SignalError
from ecgai.io import Recording
from ecgai.models.bundle import Bundle
from ecgai.signal.layout import FS, SECONDS, recorded_samples, ten_seconds
from ecgai.signal.quality import plausibility_warnings

if TYPE_CHECKING:
    import keras

    from ecgai.analysis.saliency import Saliency

Inputs = Mapping[str, NDArray]
_BATCH = 64
_ADULT = 18
_OLDEST = 125
#: Leaves room for padding before the signal.
_READ_S = 3 * SECONDS


@dataclass(frozen=True)
class Score:
    """A network's score for one ECG.

    Attributes
    ----------
    score
        Between 0 and 1. The classes were weighted equally in training, so it ranks ECGs and is not a
        probability.
    outcome
        What it is a score of.
    threshold
        The study's operating point: at or above it, the outcome is predicted.
    warnings
        Doubts about the record or the weights.
    """

    score: float
    outcome: str
    threshold: float | None
    warnings: tuple[str, ...]

    def as_dict(self) -> dict[str, Any]:
        return {**vars(self), "warnings": list(self.warnings)}


class Scorer:
    """Weights that score an outcome, ready to run. `ecgai.load_weights` makes one."""

    def __init__(self, bundle: Bundle) -> None:
        self.card = bundle.card
        self._bundle = bundle
        self._traces = Traces.model_validate(bundle.card.preprocessing)

    def predict(self, ecgs: Iterable[ECG | Recording]) -> list[Score]:
        """Score each ECG on its first 10 s.

        Raises
        ------
        SignalError
            If a record lacks a lead, is under 5 s, is no ECG, or lacks an age or sex that the weights need.
        """
        name = self.card.outputs[0]
        outcome = f"SIMULATED {name}" if self.card.simulated else name
        results, prepared = [], map(self._prepare, ecgs)
        while batch := list(islice(prepared, _BATCH)):
            scores = self._forward(
                {key: np.concatenate([one[key] for one, _ in batch]) for key in batch[0][0]}
            )
            for score, (_, warnings) in zip(scores.tolist(), batch, strict=True):
                results.append(Score(score, outcome, self.card.thresholds.get(name), warnings))
        return results

    def explain(self, ecg: ECG | Recording) -> Saliency:
        """Return guided Grad-CAM on the mean beat of each trace. The errors are those of `predict`."""
        from ecgai.analysis.saliency import beat_saliency

        return beat_saliency(self._model, self._traces, self._prepare(ecg)[0])[0]

    @cached_property
    def _model(self) -> keras.Model:
        return self._bundle.network()

    @cached_property
    def _forward(self) -> Callable[[Inputs], NDArray]:
        return compiled(self._model)

    def _prepare(self, source: ECG | Recording) -> tuple[Inputs, tuple[str, ...]]:
        ecg = source if isinstance(source, ECG) else source.read(0, round(_READ_S * source.fs))
        try:
            page = ten_seconds(ecg)
            if self._traces.age_sex and not (ecg.sex and ecg.age is not None and 0 <= ecg.age <= _OLDEST):
                raise SignalError(
                    "these weights need age and sex, which the record does not state; "
                    "the run's bundle-traces folder has weights that do not"
                )
        except SignalError as error:
            raise SignalError.about(ecg.source, str(error)) from None
        # A record made from an array has not been through a reader's checks.
        warnings = [*ecg.warnings, *(plausibility_warnings(ecg) if ecg.format is None else ())]
        if (seconds := recorded_samples(page) / FS) < SECONDS - 0.05:
            warnings.append(
                f"the signal lasts {seconds:.1f} s, so the slots overlap and the long leads repeat"
            )
        elif source.duration_s > SECONDS + 1:
            warnings.append(f"only the first {SECONDS} s of {source.duration_s:.0f} s were scored")
        if ecg.age is not None and ecg.age < _ADULT:
            warnings.append("the patient is a child; see the card for the ages that the weights have seen")
        if self.card.simulated:
            warnings.append(
                "SIMULATED: the weights were trained on simulated data and say nothing of patients"
            )
        return self._traces(page[None], [ecg.age or 0], [ecg.sex or ""]), tuple(dict.fromkeys(warnings))


def compiled(model: keras.Model) -> Callable[[Inputs], NDArray]:
    """Return a function from a batch of any size to its scores, traced once."""
    from ecgai.models.backend import tf

    signature = {name: tf.TensorSpec(tensor.shape) for name, tensor in model.input.items()}
    forward = tf.function(
        lambda inputs: model(inputs, training=False), input_signature=[signature], autograph=False
    )
    return lambda inputs: forward(dict(inputs)).numpy()[:, 0]
