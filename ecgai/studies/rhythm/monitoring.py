"""How the episodes and flags that a user gets fare on held-out patients: alarms, false episodes and flags."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgai.analysis.rhythm.classifier import RhythmClassifier
from ecgai.cohorts.rhythm_labels import UNLABELLED, Episode, LabelledRecord, labels_at
from ecgai.datasets.afpdb import WITHOUT_AF
from ecgai.errors import SignalError
from ecgai.progress import track
from ecgai.stats.proportions import wilson
from ecgai.studies.rhythm.resampling import Resamples

Metrics = dict[str, Any]
_DAY_S, _STEP_S = 86400, 0.5
#: The sources that mark each flag.
_MARKED_BY = {"PACED": ("ptbxl", "mitdb", "vfdb"), "VF": ("mitdb", "vfdb"), "ASYSTOLE": ("mitdb", "vfdb")}


@dataclass(frozen=True)
class Monitored:
    """A record, with the episodes and flags that were found in it."""

    record: LabelledRecord
    duration_s: float
    episodes: Sequence[Episode]
    flags: Sequence[Episode]


def evaluate_monitoring(
    classifier: RhythmClassifier, source: str, records: Sequence[LabelledRecord]
) -> Metrics:
    """Return whichever of "alarms", "episodes_per_day" and "flags" the source allows."""
    flags = [flag for flag in classifier.flags if source in _MARKED_BY[flag]]
    chosen = [record for record in records if flags or record.alarm or record.candidates == WITHOUT_AF]
    return summarise(list(_monitor(classifier, track(chosen, f"monitoring {source}"))), flags)


def summarise(monitored: Sequence[Monitored], flags: Sequence[str]) -> Metrics:
    metrics: Metrics = {}
    if alarmed := [one for one in monitored if one.record.alarm]:
        metrics["alarms"] = {cause: _alarms(alarmed, cause) for cause in ("VT", "VF", "ASYSTOLE")}
    if without_af := [one for one in monitored if one.record.candidates == WITHOUT_AF]:
        metrics["episodes_per_day"] = _episodes_per_day(without_af)
    if flags and monitored:
        metrics["flags"] = {flag: _flag(monitored, flag) for flag in flags}
    return metrics


def _monitor(classifier: RhythmClassifier, records: Iterable[LabelledRecord]) -> Iterable[Monitored]:
    for record in records:
        ecg = record.read()
        if record.alarm:
            # A monitor knows nothing of what follows its alarm.
            ecg = ecg.replace(signal=ecg.signal[: round(record.alarm.end_s * ecg.fs)])
        try:
            (result,) = classifier.predict([ecg], record.leads[0] if record.leads else None)
        except SignalError:
            yield Monitored(record, ecg.duration_s, [], [])
        else:
            yield Monitored(record, ecg.duration_s, result.episodes, result.flags)


def _share(count: int | np.integer, total: int | np.integer) -> Metrics:
    share, low, high = wilson(int(count), int(total))
    return {"count": int(count), "of": int(total), "share": share, "ci": [low, high]}


def _alarms(monitored: Sequence[Monitored], cause: str) -> Metrics:
    """Return how often `cause` was found just before its true alarms, and before its false ones."""
    found: dict[bool, list[bool]] = {True: [], False: []}
    for one in monitored:
        if (alarm := one.record.alarm) and alarm.cause == cause:
            found[alarm.is_true].append(
                any(
                    name == cause and start_s < alarm.end_s and end_s > alarm.start_s
                    for name, start_s, end_s in (*one.episodes, *one.flags)
                )
            )
    return {key: _share(sum(its), len(its)) for key, its in (("true", found[True]), ("false", found[False]))}


def _episodes_per_day(monitored: Sequence[Monitored]) -> Metrics:
    """Count the episodes other than sinus rhythm and noise. Nobody has marked these, so some may be real."""
    found = [[e.rhythm for e in one.episodes if e.rhythm not in ("SINUS", "NOISE")] for one in monitored]
    counts, days = np.array(list(map(len, found))), np.array([one.duration_s for one in monitored]) / _DAY_S
    patients = _patients(monitored)
    return {
        "patients": int(patients.max()) + 1,
        "hours": 24 * days.sum(),
        "episodes": int(counts.sum()),
        "rate": counts.sum() / days.sum(),
        "rate_ci": Resamples(patients).ratio(counts, days),
        "median_of_patients": float(np.median(np.bincount(patients, counts) / np.bincount(patients, days))),
        "by_rhythm": dict(Counter(name for its in found for name in its).most_common()),
    }


def _flag(monitored: Sequence[Monitored], flag: str) -> Metrics:
    """Score a flag by patient, and by time. Time that has neither a rhythm nor a mark is left out."""
    seconds = np.array([_seconds(one, flag) for one in monitored])
    patients = _patients(monitored)
    marked, found, unmarked, false = (np.bincount(patients, column) for column in seconds.T)
    resamples = Resamples(patients)

    def share_of_time(above: NDArray, below: NDArray) -> Metrics:
        share = above.sum() / below.sum() if below.any() else np.nan
        return {"seconds": below.sum(), "share": share, "ci": resamples.ratio(above, below)}

    return {
        "patients_with": _share(np.count_nonzero(found), np.count_nonzero(marked)),
        "patients_without": _share(
            np.count_nonzero(false[marked == 0]), np.count_nonzero(unmarked[marked == 0])
        ),
        "time_with": share_of_time(seconds[:, 1], seconds[:, 0]),
        "time_without": share_of_time(seconds[:, 3], seconds[:, 2]),
    }


def _seconds(one: Monitored, flag: str) -> list[float]:
    """Return the time that is marked, the flagged part of it, the time that is not, and its flagged part."""
    times_s, record = np.arange(_STEP_S / 2, one.duration_s, _STEP_S), one.record
    is_marked, is_flagged = (
        labels_at(its, times_s, [flag]) != UNLABELLED for its in (record.marks, one.flags)
    )
    stated = [*record.episodes, *record.marks]
    is_unmarked = (
        labels_at(stated, times_s, [episode.rhythm for episode in stated]) != UNLABELLED
    ) & ~is_marked
    parts = (is_marked, is_marked & is_flagged, is_unmarked, is_unmarked & is_flagged)
    return [_STEP_S * np.count_nonzero(part) for part in parts]


def _patients(monitored: Sequence[Monitored]) -> NDArray:
    return np.unique([one.record.patient for one in monitored], return_inverse=True)[1]
