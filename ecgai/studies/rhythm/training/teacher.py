"""Labelling real records with earlier weights.

All leads share one rhythm, while each has its own noise. So the leads together can correct any one of them,
and the stretches that one lead misreads are the false alarms that training should see most.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ecgai.analysis.rhythm.inputs import INTERVAL, Preprocessing
from ecgai.cohorts.rhythm_labels import RHYTHMS, UNLABELLED, Episode, episodes_of, throughout
from ecgai.progress import track as in_progress
from ecgai.studies.rhythm.sources import Track

_NOISE, _SINUS, _VT = (RHYTHMS.index(name) for name in ("NOISE", "SINUS", "VT"))
#: The teacher learnt from strips rich in rare rhythms; in these records sinus rhythm is far likelier.
_SINUS_PRIOR, _NON_CANDIDATE_PRIOR = 3.0, 0.05
_SURE = 0.8
#: Readable leads that it takes to name sinus rhythm, and any other.
_LEADS_FOR_SINUS, _LEADS_FOR_OTHERS = 0.7, 1.5
#: A record no longer than this gets one label or none.
_SHORT_S = 12


def taught(
    tracks: Sequence[Track], network: Callable[[NDArray], NDArray], preprocessing: Preprocessing
) -> Iterator[Track]:
    """Yield the tracks, those with `candidates` model-labelled: a long one as a track for each lead."""
    for track in in_progress(tracks, f"labelling {tracks[0].source}"):
        if not track.record.candidates:
            yield track
            continue
        by_lead = _probabilities(track, network, preprocessing)
        shared = _shared_labels(track, by_lead, preprocessing.interval_s)
        if track.duration_s > _SHORT_S:
            for lead, probabilities in enumerate(by_lead):
                yield _one_lead(track, lead, probabilities, shared, preprocessing.interval_s)
        elif (counts := np.bincount(shared[shared != UNLABELLED], minlength=1)).max() > 0.7 * len(shared):
            yield replace(track, record=replace(track.record, episodes=throughout(RHYTHMS[counts.argmax()])))


def _probabilities(
    track: Track, network: Callable[[NDArray], NDArray], preprocessing: Preprocessing
) -> NDArray[np.float32]:
    """Return leads × intervals × rhythms."""
    window = min(preprocessing.window, track.intervals)
    starts = np.minimum(np.arange(0, track.intervals, window), track.intervals - window)
    windows = track.signal[:, starts[:, None] * INTERVAL + np.arange(window * INTERVAL)]
    outputs = network(preprocessing.scale(windows.reshape(-1, window * INTERVAL)))
    by_lead = np.empty((len(track.signal), track.intervals, len(RHYTHMS)), np.float32)
    by_lead[:, starts[:, None] + np.arange(window)] = outputs.reshape(len(by_lead), len(starts), window, -1)
    return by_lead


def _shared_labels(track: Track, by_lead: NDArray, interval_s: float) -> NDArray[np.int64]:
    readable = 1 - by_lead[..., _NOISE]
    leads = readable.sum(axis=0)
    mean_log = np.einsum("lt,ltr->tr", readable, np.log(by_lead + 1e-4)) / np.maximum(leads, 1e-6)[:, None]
    is_candidate = np.isin(RHYTHMS, track.record.candidates)
    prior = np.where(is_candidate, 1.0, _NON_CANDIDATE_PRIOR)
    prior[_SINUS] *= _SINUS_PRIOR
    prior[_NOISE] = 0
    belief = np.exp(mean_log) * prior
    belief /= belief.sum(axis=1, keepdims=True)
    labels = belief.argmax(axis=1)
    has_leads = leads >= np.where(labels == _SINUS, _LEADS_FOR_SINUS, _LEADS_FOR_OTHERS)
    labels[~(is_candidate[labels] & has_leads & (belief.max(axis=1) >= _SURE))] = UNLABELLED
    alarm = track.record.alarm
    if alarm and alarm.is_true and alarm.cause in ("VT", "VF"):
        # Experts saw it in these seconds, so it is wherever it looks likeliest.
        before = slice(int(alarm.start_s / interval_s), int(alarm.end_s / interval_s) + 1)
        likeness = by_lead[:, before, _VT].mean(axis=0)
        unless_doubtful = np.where(likeness > 0.1 * likeness.max(), UNLABELLED, labels[before])
        labels[before] = np.where(likeness >= 0.4 * likeness.max(), _VT, unless_doubtful)
    return labels


def _one_lead(track: Track, lead: int, probabilities: NDArray, shared: NDArray, interval_s: float) -> Track:
    own, noise = probabilities.argmax(axis=1), probabilities[:, _NOISE]
    labels = np.where((noise >= _SURE) & (shared != _VT), _NOISE, shared)
    is_possible = np.where(
        labels == UNLABELLED, np.isin(RHYTHMS, track.record.candidates)[own], own == labels
    )
    is_false_alarm = ~is_possible & ~np.isin(own, (_NOISE, _SINUS)) & np.isin(labels, (UNLABELLED, _SINUS))
    doubts = np.select([is_false_alarm, (noise > 0.25) & (labels != _NOISE)], [0, 1], UNLABELLED)
    marks: list[Episode] = [*track.record.marks, *episodes_of(doubts, ("MISREAD", "NOISY"), interval_s)]
    record = replace(track.record, episodes=episodes_of(labels, RHYTHMS, interval_s), marks=marks)
    return replace(track, record=record, signal=track.signal[lead : lead + 1])
