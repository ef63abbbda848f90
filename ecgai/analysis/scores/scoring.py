"""One score for a 12-lead ECG: what all scorers share, and the one that runs a branched network."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecgai.analysis.scores.traces import Traces
from ecgai.bundles.bundle import Bundle, Card
from ecgai.bundles.loaded import Weights
from ecgai.ecg import ECG, OLDEST
from ecgai.errors import ReadError, SignalError, or_error
from ecgai.io import Recording
from ecgai.signal.layout import FS, SECONDS, recorded_samples, ten_seconds
from ecgai.signal.plausibility import plausibility_warnings

if TYPE_CHECKING:
    import keras

    from ecgai.analysis.scores.saliency import Saliency

Inputs = Mapping[str, NDArray]
Failure = SignalError | ReadError
_BATCH = 64
_ADULT = 18
#: Leaves room for padding before the signal.
_READ_S = 3 * SECONDS


@dataclass(frozen=True)
class Score:
    """A model's score for one ECG.

    Attributes
    ----------
    score
        Without a `unit`, between 0 and 1: it ranks ECGs and is not a probability for your patients. With
        one, the estimate of a measurement.
    outcome
        What it is a score of.
    threshold
        The study's operating point: at or above it, the outcome is predicted.
    warnings
        Doubts about the record or the weights.
    unit
        Of an estimate, such as "years"; None for a score between 0 and 1.
    """

    score: float
    outcome: str
    threshold: float | None
    warnings: tuple[str, ...]
    unit: str | None = None

    def as_dict(self) -> dict[str, Any]:
        return {**vars(self), "warnings": list(self.warnings)}


class Scorer(Weights):
    """Weights that score an outcome, ready to run. `ecgai.load_weights` makes one of the right kind."""

    def predict(self, ecgs: Iterable[ECG | Recording]) -> list[Score]:
        """Score each ECG.

        Raises
        ------
        SignalError
            If a record is no ECG, or lacks a lead, a length, an age or a sex that the weights need.
        """
        scores = []
        for result in self._results(ecgs):
            if not isinstance(result, Score):
                raise result
            scores.append(result)
        return scores

    def predict_each(self, ecgs: Iterable[ECG | Recording]) -> list[Score | Failure]:
        """Score the ECGs in batches. One that cannot be scored gets its error, and the others go on."""
        return list(self._results(ecgs))

    def _results(self, ecgs: Iterable[ECG | Recording]) -> Iterator[Score | Failure]:
        remaining = iter(ecgs)
        while batch := list(islice(remaining, _BATCH)):
            yield from self._score_batch(batch)

    def _score_batch(self, ecgs: list[ECG | Recording]) -> list[Score | Failure]:
        raise NotImplementedError

    def _score(
        self, value: float, doubts: Iterable[str], age: float | None, unit: str | None = None
    ) -> Score:
        name, warnings = self.card.outputs[0], list(doubts)
        if age is not None and age < _ADULT:
            warnings.append("the patient is a child; see the card for the ages that the weights have seen")
        outcome = f"{name}; trained partly on simulated ECGs" if self.card.simulated else name
        if rests_on_simulation(self.card):
            outcome = f"SIMULATED {name}"
            warnings.append(
                "SIMULATED: the weights were trained on simulated data and say nothing of patients"
            )
        return Score(value, outcome, self.card.thresholds.get(name), tuple(dict.fromkeys(warnings)), unit)


class _Prepared(NamedTuple):
    inputs: Inputs
    warnings: list[str]
    age: float | None


class NetworkScorer(Scorer):
    """Scores the first 10 s of a record, which must have all 12 leads and last 5 s or more."""

    def __init__(self, bundle: Bundle) -> None:
        super().__init__(bundle)
        self._traces = Traces.model_validate(bundle.card.preprocessing)

    def explain(self, ecg: ECG | Recording) -> Saliency:
        """Return guided Grad-CAM on the mean beat of each trace. The errors are those of `predict`."""
        from ecgai.analysis.scores.saliency import beat_saliency

        return beat_saliency(self._model, self._traces, self._prepare(ecg).inputs)[0]

    @cached_property
    def _model(self) -> keras.Model:
        return self.bundle.network()

    @cached_property
    def _forward(self) -> Callable[[Inputs], NDArray]:
        return compiled(self._model)

    def _score_batch(self, ecgs: list[ECG | Recording]) -> list[Score | Failure]:
        prepared = [or_error(self._prepare, ecg) for ecg in ecgs]
        usable = [one.inputs for one in prepared if isinstance(one, _Prepared)]
        stacked = {key: np.concatenate([one[key] for one in usable]) for key in usable[0]} if usable else {}
        values = iter(self._forward(stacked).tolist() if usable else ())
        return [
            self._score(next(values), one.warnings, one.age) if isinstance(one, _Prepared) else one
            for one in prepared
        ]

    def _prepare(self, source: ECG | Recording) -> _Prepared:
        ecg = source if isinstance(source, ECG) else source.read(0, round(_READ_S * source.fs))
        try:
            page = ten_seconds(ecg)
            if self._traces.age_sex and not (ecg.sex and ecg.age is not None and 0 <= ecg.age <= OLDEST):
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
        return _Prepared(self._traces(page[None], [ecg.age or 0], [ecg.sex or ""]), warnings, ecg.age)


def rests_on_simulation(card: Card) -> bool:
    """Weights that were fitted to a real cohort and tested on it do not, whatever else they learnt from."""
    return card.simulated and bool(card.held_out.get("simulated", True))


def compiled(model: keras.Model) -> Callable[[Inputs], NDArray]:
    """Return a function from a batch of any size to its scores, traced once."""
    from ecgai.models.backend import tf

    signature = {name: tf.TensorSpec(tensor.shape) for name, tensor in model.input.items()}
    forward = tf.function(
        lambda inputs: model(inputs, training=False), input_signature=[signature], autograph=False
    )
    return lambda inputs: forward(dict(inputs)).numpy()[:, 0]
