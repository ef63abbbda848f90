"""Rhythm names, episodes, and the labelled record that every rhythm adapter returns."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ecgai.ecg import ECG, canonical_lead
from ecgai.errors import SignalError

RHYTHMS = (
    *("AF", "AVB", "BIGEMINY", "EAR", "IVR", "JUNCTIONAL"),
    *("NOISE", "SINUS", "SVT", "TRIGEMINY", "VT", "WENCKEBACH"),
)
CINC_CLASSES = ("N", "A", "O", "~")
NOISE_CLASSES = ("NOISE", "~")
#: What is flagged beside the 12 rhythms. "VF" takes in ventricular flutter.
FLAGS = ("VF", "ASYSTOLE", "PACED")
UNLABELLED = -1


class Episode(NamedTuple):
    """One rhythm from `start_s` up to, but not including, `end_s`."""

    rhythm: str
    start_s: float
    end_s: float


class Alarm(NamedTuple):
    """A monitor's alarm, and whether experts found its cause between `start_s` and `end_s`."""

    cause: str
    is_true: bool
    start_s: float
    end_s: float


@dataclass(frozen=True)
class LabelledRecord:
    """A record, not yet read, and its episodes. Time outside every episode is unlabelled.

    `leads` are those that the labels hold for, the best first; None means all that the record has.
    `readers` has each individual reader's episodes, where `episodes` are a committee's.
    `marks` lie beside the episodes: the `FLAGS`, and stretches that training should often show.
    `candidates` are the rhythms that unlabelled time may have, where the source says that much.
    """

    name: str
    patient: str
    read: Callable[[], ECG]
    episodes: Sequence[Episode]
    leads: Sequence[str] | None = None
    readers: dict[str, Sequence[Episode]] = field(default_factory=dict)
    marks: Sequence[Episode] = ()
    candidates: Sequence[str] = ()
    alarm: Alarm | None = None
    #: Whether the source would have marked pacing, so that no mark means no pacing.
    states_pacing: bool = True
    #: Whether the publisher sets the record aside for testing.
    is_reserved: bool = False


def throughout(rhythm: str) -> list[Episode]:
    """Return the episodes of a record that has one label as a whole."""
    return [Episode(rhythm, 0.0, math.inf)]


def rhythms_but(*excluded: str) -> tuple[str, ...]:
    return tuple(rhythm for rhythm in RHYTHMS if rhythm not in excluded)


def labels_at(episodes: Iterable[Episode], times_s: ArrayLike, classes: Sequence[str]) -> NDArray[np.int64]:
    """Return the index in `classes` of the rhythm at each of the ascending times, or `UNLABELLED`."""
    times_s = np.asarray(times_s)
    labels = np.full(len(times_s), UNLABELLED)
    earliest, latest = float(times_s[0]), float(times_s[-1])
    for rhythm, start_s, end_s in episodes:
        if end_s > earliest and start_s <= latest and rhythm in classes:
            first, stop = np.searchsorted(times_s, (start_s, end_s))
            labels[first:stop] = classes.index(rhythm)
    return labels


def episodes_of(
    labels: NDArray, classes: Sequence[str], interval_s: float, duration_s: float | None = None
) -> list[Episode]:
    """Join equal neighbours among the labels of successive intervals. The last ends at `duration_s`."""
    starts = np.flatnonzero(np.append(True, labels[1:] != labels[:-1]))
    edges = [*np.round(starts * interval_s, 6).tolist(), duration_s or len(labels) * interval_s]
    return [
        Episode(classes[label], start_s, end_s)
        for label, start_s, end_s in zip(labels[starts], edges, edges[1:], strict=False)
        if label != UNLABELLED
    ]


def rhythm_lead(leads: Sequence[str], asked: str | None = None) -> str:
    """Return the lead to read the rhythm from: the one asked for, else II or MLII, else the first."""
    if asked is None:
        return next((lead for lead in ("II", "MLII") if lead in leads), leads[0])
    if canonical_lead(asked) not in leads:
        raise SignalError(f"there is no lead {canonical_lead(asked)}; the record has {', '.join(leads)}")
    return canonical_lead(asked)
