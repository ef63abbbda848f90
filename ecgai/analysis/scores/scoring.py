"""One score for a 12-lead ECG: what all scorers share, and the one that runs a network."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecgai.analysis.blocks import excerpt
from ecgai.analysis.scores.outputs import Output, described_outputs, main_output
from ecgai.analysis.scores.score import Score, Scores
from ecgai.analysis.scores.strips import Strips
from ecgai.analysis.scores.traces import Traces
from ecgai.bundles.bundle import Bundle, Card
from ecgai.bundles.loaded import Weights, some
from ecgai.ecg import ECG, OLDEST
from ecgai.errors import BundleError, ReadError, SignalError, or_error
from ecgai.io import Recording
from ecgai.signal.layout import SECONDS
from ecgai.signal.plausibility import plausibility_warnings
from ecgai.signal.quality.check import check_quality

if TYPE_CHECKING:
    from pathlib import Path

    import keras
    import tensorflow as tf

    from ecgai.analysis.scores.dataset import Labels
    from ecgai.analysis.scores.saliency import Saliency
    from ecgai.cohorts.store import Store

__all__ = ["Failure", "Inputs", "NetworkScorer", "Score", "Scorer", "rests_on_simulation"]

Inputs = Mapping[str, NDArray]
Failure = SignalError | ReadError
_BATCH = 64
_ADULT = 18
#: Leaves room for padding before the signal.
_SPARE_S = 2 * SECONDS


class Scorer(Weights):
    """Weights that score an outcome, ready to run. `ecgai.load_weights` makes one of the right kind."""

    def predict(self, ecgs: Iterable[ECG | Recording]) -> Scores:
        """Score each ECG.

        Raises
        ------
        SignalError
            If a record is no ECG, or lacks a lead, a length, an age or a sex that the weights need.
        """
        scores = Scores()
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
            for ecg, result in zip(batch, self._score_batch(batch), strict=True):
                yield replace(result, source=ecg.source) if isinstance(result, Score) else result

    @cached_property
    def _outputs(self) -> dict[str, Output]:
        return described_outputs(self.card)

    def _score_batch(self, ecgs: list[ECG | Recording]) -> list[Score | Failure]:
        raise NotImplementedError

    def _score(
        self, value: float | list[float], doubts: Iterable[str], age: float | None, unit: str | None = None
    ) -> Score:
        """`value` is that of the only output, or a list with those of all."""
        outputs = dict(zip(self.card.outputs, value if isinstance(value, list) else [value], strict=True))
        main, warnings = main_output(self.card), list(doubts)
        name = self._outputs[main].title or main
        if age is not None and age < _ADULT:
            warnings.append("the patient is a child; see the card for the ages that the weights have seen")
        outcome = f"{name}; trained partly on simulated ECGs" if self.card.simulated else name
        if rests_on_simulation(self.card):
            outcome = f"SIMULATED {name}"
            warnings.append(
                "SIMULATED: the weights were trained on simulated data and say nothing of patients"
            )
        return Score(
            outputs[main],
            outcome,
            self.card.thresholds.get(main),
            tuple(dict.fromkeys(warnings)),
            unit or self._outputs[main].unit,
            self.name,
            outputs,
            _described=self._outputs,
            _thresholds=self.card.thresholds,
        )


class _Prepared(NamedTuple):
    inputs: Inputs
    doubts: list[str]
    ecg: ECG


class NetworkScorer(Scorer):
    """Scores the start of a record. ecgai's own networks read 10 s, and need all 12 leads for 5 s or more."""

    def __init__(self, bundle: Bundle) -> None:
        super().__init__(bundle)
        fields = bundle.card.preprocessing
        self.preprocessing = (
            Strips.model_validate(fields) if "inputs" in fields else Traces.model_validate(fields)
        )
        self._scales, self._offsets = np.array([(one.scale, one.offset) for one in self._outputs.values()]).T

    def inputs(self, ecgs: Iterable[ECG | Recording]) -> Any:
        """Return what `network.predict` takes: for ecgai's own networks, a dict with an array a branch.

        The errors are those of `predict`.
        """
        return self.bundle.graph.structured(_stacked(some([self._prepare(ecg).inputs for ecg in ecgs])))

    def dataset(
        self,
        data: str | Path | Store,
        labels: Labels | None = None,
        *,
        patients: Iterable[object] | None = None,
        batch_size: int = 32,
        shuffle: bool = False,
        seed: int = 0,
    ) -> tf.data.Dataset:
        """Return a cohort as batches of this network's inputs, and their labels, for `network.fit`.

        Parameters
        ----------
        data
            A cohort table, an open set's folder, or a store. A store is read far more quickly.
        labels
            Columns of the cohort, or a Series or DataFrame that is indexed by `record`.
        patients
            The patients to take, such as those of a training split.
        shuffle, seed
            Whether each epoch has a new random order, and its seed.

        Returns
        -------
        tf.data.Dataset
            Its attribute `table` has a row for each of its ECGs, in the order that they have unshuffled.
            ECGs without a label, and those that cannot be used, are left out with a warning.
        """
        from ecgai.analysis.scores.dataset import cohort_dataset

        return cohort_dataset(self, data, labels, patients, batch_size, shuffle, seed)

    @property
    def doubt_about_stores(self) -> str | None:
        """Why these weights would score a store's ECGs otherwise than their files, if they would."""
        if isinstance(self.preprocessing, Strips) and self.preprocessing.scaling == "none":
            return (
                f"{self.name} reads each lead's baseline, which a store does not keep, so its scores differ "
                "from those of the ECG files; give the cohort table instead"
            )
        return None

    def explain(self, ecg: ECG | Recording) -> Saliency:
        """Return guided Grad-CAM on the mean beat of each trace. The errors are those of `predict`."""
        traces, names = self.preprocessing, {layer.name for layer in self.bundle.graph.layers}
        if not isinstance(traces, Traces) or not names.issuperset(
            f"{one.name}_pool" for one in traces.branches
        ):
            raise BundleError(f"{self.name}: only networks with ecgai's branches and inputs can be explained")
        from ecgai.analysis.scores.saliency import beat_saliency

        column = self.card.outputs.index(main_output(self.card))
        return beat_saliency(self._network_as_loaded, traces, self._prepare(ecg).inputs, column)[0]

    @cached_property
    def _network_as_loaded(self) -> keras.Model:
        return self.bundle.network()

    def _score_batch(self, ecgs: list[ECG | Recording]) -> list[Score | Failure]:
        prepared = [or_error(self._prepare, ecg) for ecg in ecgs]
        usable = [one.inputs for one in prepared if isinstance(one, _Prepared)]
        values = iter(self._values(_stacked(usable)).tolist() if usable else ())
        return [
            self._score(next(values), self._warnings(one), one.ecg.age) if isinstance(one, _Prepared) else one
            for one in prepared
        ]

    def _values(self, inputs: Inputs) -> NDArray:
        columns = self.runtime(inputs)
        if columns.ndim != 2:
            raise BundleError(
                f"{self.bundle.folder}: the network gives {columns.shape[1:]}, not a row an ECG"
            )
        if not np.isfinite(columns).all():
            raise BundleError(f"{self.bundle.folder}: the network's output is not finite")
        return self._offsets + self._scales * columns

    def _prepare(self, source: ECG | Recording) -> _Prepared:
        steps = self.preprocessing
        ecg = (
            source
            if isinstance(source, ECG)
            else source.read(0, round((steps.seconds + _SPARE_S) * source.fs))
        )
        try:
            inputs, doubts = steps.of_ecg(ecg)
            if steps.age_sex and not (ecg.sex and ecg.age is not None and 0 <= ecg.age <= OLDEST):
                raise SignalError(
                    "these weights need age and sex, which the record does not state. Give them in a cohort "
                    "table; or, for a study that you ran, use its bundle-traces folder, which needs neither"
                )
        except SignalError as error:
            raise SignalError.about(ecg.source, str(error)) from None
        if not doubts and source.duration_s > steps.seconds + 1:
            doubts = [f"only the first {steps.seconds:g} s of {source.duration_s:.0f} s were scored"]
        return _Prepared(inputs, doubts, ecg)

    def _warnings(self, prepared: _Prepared) -> list[str]:
        ecg = prepared.ecg
        # A record made from an array has not been through a reader's checks.
        checked = plausibility_warnings(ecg) if ecg.format is None else ()
        quality = check_quality(excerpt(ecg, 0, self.preprocessing.seconds))
        return [*ecg.warnings, *checked, *quality.warnings, *prepared.doubts]


def _stacked(each: list[Inputs]) -> dict[str, NDArray]:
    return {name: np.concatenate([one[name] for one in each]) for name in each[0]}


def rests_on_simulation(card: Card) -> bool:
    """Weights that were fitted to a real cohort and tested on it do not, whatever else they learnt from."""
    return card.simulated and bool(card.held_out.get("simulated", True))
