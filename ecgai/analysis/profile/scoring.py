"""One score or estimate for a 12-lead ECG, from boosted trees on its profile."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ecgai.analysis.blocks import loaded_if_short
from ecgai.analysis.lockstep import Steps, finish, in_lockstep
from ecgai.analysis.profile.bins import PARTS, part_means, part_sums, voltages_of
from ecgai.analysis.profile.features import FEATURES, SEGMENTS, profile_steps
from ecgai.analysis.profile.model import Design, ProfileModel
from ecgai.analysis.scores.scoring import Failure, Score, Scorer
from ecgai.analysis.waves.segmentation import Segmenter
from ecgai.analysis.weights import load_for_task
from ecgai.bundles.bundle import WEIGHTS, Bundle
from ecgai.ecg import ECG, STANDARD_LEADS
from ecgai.errors import BundleError, SignalError
from ecgai.io import Recording
from ecgai.settings import Settings
from ecgai.signal.quality.check import check_quality

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_DRAWN = 12
_PLAUSIBLE_QRS_MV = (0.05, 15)


class Profiling(Settings):
    """The `preprocessing` of a tree bundle's card: the segmenter that made the training profiles."""

    segmenter: str
    segmenter_sha256: str


class Output(Settings):
    """The `postprocessing` of a tree bundle's card."""

    unit: str | None = None


@dataclass(frozen=True, repr=False)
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

    def __repr__(self) -> str:
        largest = ", ".join(self.to_frame()["title"].head(3))
        return f"<Explanation of {self.score!r}: mostly {largest}>"

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each of `parts`, with the ECG's value there, the largest contribution first."""
        values = part_means(self.profile.to_numpy()[None])[0]
        frame = PARTS.assign(value=values, contribution=self.parts, weights=self.score.weights)
        return frame.sort_values("contribution", key=np.abs, ascending=False, kind="stable")

    def plot(self) -> Figure:
        """Draw the parts that moved the score most. `ecgai explain` draws all of them on the tracing."""
        from matplotlib.figure import Figure

        largest = self.to_frame().head(_MOST_DRAWN)[::-1]
        figure = Figure(figsize=(7, 4), layout="constrained")
        axes = figure.subplots()
        colours = ["#d55e00" if value > 0 else "#0072b2" for value in largest["contribution"]]
        axes.barh(largest["title"], largest["contribution"], color=colours)
        axes.axvline(0, color="black", linewidth=0.6)
        axes.set_xlabel(f"Contribution ({self.score.unit or 'log odds'})", parse_math=False)
        axes.set_title(
            f"{self.score.outcome}: {self.score.score:.3g} ({self.score.weights})",
            fontsize=10,
            parse_math=False,
        )
        axes.spines[["top", "right"]].set_visible(False)
        return figure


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
        profile, age = finish(self._measure(ecg))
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

    def _measure(self, source: ECG | Recording) -> Steps[tuple[pd.Series, float | None]]:
        ecg = loaded_if_short(source)
        profile = yield from profile_steps(self._segmenter, ecg)
        if fault := why_unscorable(profile.to_numpy()):
            raise SignalError.about(ecg.source, fault)
        yield
        profile.attrs["warnings"] += check_quality(ecg).warnings
        return profile, (ecg if isinstance(ecg, ECG) else ecg.read(0, 1)).age

    def _score_batch(self, ecgs: list[ECG | Recording]) -> list[Score | Failure]:
        measured = list(in_lockstep(self._measure, ecgs))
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
