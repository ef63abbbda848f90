"""Every shipped model that applies to one recording."""

from __future__ import annotations

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import pandas as pd

from ecgai.analysis.blocks import excerpt
from ecgai.analysis.profile.features import measure_profile
from ecgai.analysis.profile.scoring import ProfileScorer
from ecgai.analysis.rhythm.classifier import classify_rhythm
from ecgai.analysis.scores.scoring import Score, Scorer
from ecgai.analysis.waves.segmentation import Segmentation, segment
from ecgai.analysis.weights import load_for_task, load_weights
from ecgai.bundles.bundle import shipped_bundles
from ecgai.bundles.revisions import shipped_revision
from ecgai.ecg import ECG
from ecgai.errors import SignalError
from ecgai.io import Recording
from ecgai.signal.quality.check import Quality, check_quality

LONGEST_WHOLE_S, EXCERPT_S = 300, 60
_SEGMENTER, _RHYTHM = "segmenter", "rhythm-12"
_WITHOUT_WAVES = {"VF", "VT", "ASYSTOLE"}


@dataclass
class Analysis:
    """What `analyze` found. A part that does not apply is None or absent, and `warnings` says why.

    `quality`, `segmentation`, `profile` and `scores` are of `excerpt`, which starts at `excerpt_start_s`.
    `weights` has the revision of each of the weights that gave a result.
    """

    source: ECG | Recording
    excerpt: ECG
    excerpt_start_s: float
    segmentation: Segmentation | None = None
    profile: pd.Series | None = field(default=None, repr=False)
    rhythm: Any = None
    scores: dict[str, Score] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    weights: dict[str, str] = field(default_factory=dict)
    quality: Quality | None = None

    def as_dict(self) -> dict[str, Any]:
        """Return all but the waves and the profile, in JSON's types."""
        return {
            "intervals": self.segmentation and self.segmentation.intervals,
            "measurements": self.excerpt.measurements,
            "rhythm": self.rhythm and _without_warnings(self.rhythm),
            "scores": {name: _without_warnings(result) for name, result in self.scores.items()},
            "quality": self.quality and _without_warnings(self.quality),
            "warnings": self.warnings,
            "weights": self.weights,
        }


def analyze(ecg: ECG | Recording) -> Analysis:
    """Measure the intervals, profile, rhythm and scores of an ECG with the shipped weights.

    A recording of over five minutes gets its rhythm throughout, and the rest from its middle minute.

    Raises
    ------
    SignalError
        If the record is flat or holds no heartbeats, unless the rhythm is VF, VT or asystole.
    """
    is_long = ecg.duration_s > LONGEST_WHOLE_S
    start_s = (ecg.duration_s - EXCERPT_S) // 2 if is_long else 0
    found = Analysis(ecg, excerpt(ecg, start_s, start_s + EXCERPT_S if is_long else ecg.duration_s), start_s)
    warnings = found.warnings

    def cause_of(error: SignalError) -> str:
        return str(error).removeprefix(f"{ecg.source}: ")

    found.quality = check_quality(found.excerpt)
    warnings += found.quality.warnings
    if is_long:
        warnings.append(
            f"all results but the rhythm are of the {EXCERPT_S} s from {start_s:g} s, not the whole recording"
        )
    try:
        found.segmentation = segment(found.excerpt, _SEGMENTER)
        found.profile = measure_profile(found.excerpt, found.segmentation)
        warnings += found.profile.attrs["warnings"]
    except SignalError as error:
        found.rhythm = _rhythm_without_waves(ecg, error, is_long)
        warnings.append(f"no intervals: {cause_of(error)}")
    try:
        found.rhythm = found.rhythm or classify_rhythm(ecg, _RHYTHM)
        warnings += found.rhythm.warnings
    except SignalError as error:
        warnings.append(f"no rhythm: {cause_of(error)}")
    refusals: dict[str, list[str]] = defaultdict(list)
    for name in _score_weights():
        try:
            found.scores[name] = _score(load_for_task(name, Scorer), found)
            warnings += found.scores[name].warnings
        except SignalError as error:
            refusals[cause_of(error)].append(name)
    if found.scores:
        warnings += [f"no {' or '.join(names)} score: {cause}" for cause, names in refusals.items()]
    else:
        warnings.append(f"no score: {next(iter(refusals))}")
    found.warnings = list(dict.fromkeys(warnings))
    used = [_SEGMENTER] * bool(found.segmentation) + [_RHYTHM] * bool(found.rhythm) + list(found.scores)
    found.weights = {name: str(shipped_revision(name)) for name in used}
    return found


def _rhythm_without_waves(ecg: ECG | Recording, error: SignalError, is_long: bool) -> Any:
    """A short record without regular beats is refused as no ECG, unless a grave rhythm explains that."""
    if is_long:
        return classify_rhythm(ecg, _RHYTHM)
    with suppress(SignalError):
        if (rhythm := classify_rhythm(ecg, _RHYTHM)).rhythms.keys() & _WITHOUT_WAVES:
            return rhythm
    raise error


def _score(scorer: Scorer, found: Analysis) -> Score:
    # The profile just measured serves trees that were trained on the same segmenter's.
    if (
        isinstance(scorer, ProfileScorer)
        and scorer.profiling.segmenter == shipped_revision(_SEGMENTER)
        and found.profile is not None
    ):
        return scorer.score_profile(found.profile, found.excerpt.age)
    return scorer.predict([found.excerpt])[0]


@cache
def _score_weights() -> list[str]:
    """Weights that take age and sex give one cohort's risk, and are no reading of the tracing."""
    cards = {name: load_weights(name).card for name in shipped_bundles()}
    return [
        name for name, card in cards.items() if card.task == "score" and not card.preprocessing.get("age_sex")
    ]


def _without_warnings(result: Any) -> dict[str, Any]:
    return {key: value for key, value in result.as_dict().items() if key != "warnings"}
