"""One score or estimate for a 12-lead ECG, from boosted trees on its profile."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ecgai.analysis.blocks import loaded_if_short
from ecgai.analysis.profile.bins import PARTS, part_sums, voltages_of
from ecgai.analysis.profile.features import FEATURES, SEGMENTS, measure_profile
from ecgai.analysis.profile.model import Design, ProfileModel
from ecgai.analysis.scores.scoring import Failure, Score, Scorer
from ecgai.analysis.waves.segmentation import Segmenter
from ecgai.analysis.weights import load_for_task
from ecgai.bundles.bundle import WEIGHTS, Bundle
from ecgai.ecg import ECG, STANDARD_LEADS
from ecgai.errors import BundleError, SignalError, or_error
from ecgai.io import Recording
from ecgai.settings import Settings

_PLAUSIBLE_QRS_MV = (0.05, 15)


class Profiling(Settings):
    """The `preprocessing` of a tree bundle's card: the segmenter that made the training profiles."""

    segmenter: str
    segmenter_sha256: str


class Output(Settings):
    """The `postprocessing` of a tree bundle's card."""

    unit: str | None = None


@dataclass(frozen=True)
class Explanation:
    """Why one ECG got its score.

    Attributes
    ----------
    score
        As from `predict`.
    profile
        The ECG's 725 features.
    contributions
        Each feature's SHAP value: in log odds for a score, and in its unit for an estimate.
    baseline
        What the contributions add to, to give the estimate or the log odds of the score.
    """

    score: Score
    profile: pd.Series
    contributions: pd.Series
    baseline: float

    @property
    def parts(self) -> pd.Series:
        """The contributions, added up into five bins per segment and named like `V1_qrs_09-12`."""
        return pd.Series(part_sums(self.contributions.to_numpy()[None])[0], PARTS.index)


class ProfileScorer(Scorer):
    """Scores the profile of a whole record. It needs all 12 leads, but no P wave."""

    def __init__(self, bundle: Bundle) -> None:
        super().__init__(bundle)
        self.profiling = Profiling.model_validate(bundle.card.preprocessing)
        self._unit = Output.model_validate(bundle.card.postprocessing).unit
        design = Design.model_validate(bundle.card.architecture.arguments)
        if (self._unit is None) != (design.loss == "logistic"):
            raise BundleError(f"{bundle.folder}: an estimate must have a unit, and a score none")
        try:
            self._model = ProfileModel.from_arrays(design, bundle.arrays())
        except BundleError as error:
            raise BundleError(f"{bundle.folder}: {error}") from error

    def explain(self, ecg: ECG | Recording) -> Explanation:
        """Return the ECG's own SHAP values. The errors are those of `predict`."""
        profile, age = self._measure(ecg)
        (values,), (baseline,) = self._model.contributions(profile.to_numpy()[None])
        (score,) = self._scores([(profile, age)])
        return Explanation(score, profile, pd.Series(values, FEATURES), float(baseline))

    def score_profile(self, profile: pd.Series, age: float | None = None) -> Score:
        """Score a profile that `profiling.segmenter` made. The errors are those of `predict`."""
        if not profile.index.equals(FEATURES):
            raise SignalError("a profile is the 725 features of ecgai.profile, in that order")
        if fault := why_unscorable(profile.to_numpy(float)):
            raise SignalError.about(profile.name if isinstance(profile.name, str) else None, fault)
        return self._scores([(profile, age)])[0]

    @cached_property
    def _segmenter(self) -> Segmenter:
        try:
            return load_for_task(self.profiling.segmenter, Segmenter)
        except BundleError as error:
            raise BundleError(
                f"{self.card.name} needs the segmenter that it was trained with: {error}"
            ) from error

    def _measure(self, source: ECG | Recording) -> tuple[pd.Series, float | None]:
        ecg = loaded_if_short(source)
        profile = measure_profile(ecg, self._segmenter.predict([ecg])[0])
        if fault := why_unscorable(profile.to_numpy()):
            raise SignalError.about(ecg.source, fault)
        return profile, (ecg if isinstance(ecg, ECG) else ecg.read(0, 1)).age

    def _score_batch(self, ecgs: list[ECG | Recording]) -> list[Score | Failure]:
        measured = [or_error(self._measure, ecg) for ecg in ecgs]
        scores = iter(self._scores([one for one in measured if isinstance(one, tuple)]))
        return [next(scores) if isinstance(one, tuple) else one for one in measured]

    def _scores(self, measured: list[tuple[pd.Series, float | None]]) -> list[Score]:
        if not measured:
            return []
        values = self._model.predict(np.array([profile.to_numpy(float) for profile, _ in measured]))
        return [
            self._score(value, self._doubts(profile), age, self._unit)
            for value, (profile, age) in zip(values.tolist(), measured, strict=True)
        ]

    def _doubts(self, profile: pd.Series) -> list[str]:
        doubts = list(profile.attrs.get("warnings", ()))
        if np.isnan(profile["pr_ms"]):
            doubts.append("no P wave: the profile was scored without its PR features")
        if np.isnan(profile["qt_ms"]):
            doubts.append("no T wave: the profile was scored without its ST-T features")
        if self._segmenter.card.sha256[WEIGHTS] != self.profiling.segmenter_sha256:
            doubts.append(
                f"the segmenter has changed since {self.card.name} was trained, so its figures may not hold"
            )
        return doubts


def why_unscorable(profile: NDArray) -> str | None:
    """Trees give a number for anything, so a profile unlike any that they learn from is refused."""
    spans = np.ptp(voltages_of(profile[None])[0, :, SEGMENTS.index("qrs")], axis=1)
    if lacking := list(compress(STANDARD_LEADS, np.isnan(spans))):
        return f"all 12 leads are needed, and the record lacks a signal in {', '.join(lacking)}"
    if not _PLAUSIBLE_QRS_MV[0] <= (typical := np.median(spans)) <= _PLAUSIBLE_QRS_MV[1]:
        return f"the QRS complexes span about {typical:.3g} mV, which no ECG's do; check the units"
    return None
