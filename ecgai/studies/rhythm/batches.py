"""Training batches: whole records as in the paper, or crops drawn from several sources."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ecgai.analysis.rhythm.inputs import INTERVAL, Preprocessing
from ecgai.cohorts.rhythm_labels import UNLABELLED, Episode, labels_at
from ecgai.simulation.beats import loop_at_beats
from ecgai.studies.rhythm.augment import Augmenter
from ecgai.studies.rhythm.config import Crops
from ecgai.studies.rhythm.sources import Track

#: A conditioned lead, its episodes, and a moment in seconds that a crop of it should hold.
Draw = tuple[NDArray, Sequence[Episode], float]
#: Gives a draw of at least so many samples, if it can.
Sampler = Callable[[int, np.random.Generator], Draw]
Batch = tuple[NDArray, NDArray, NDArray]

_FIRST_LEAD_SHARE = 0.3


class TrackSampler:
    """Draws a rhythm, by the square root of how many records have it, then a record, then a moment."""

    def __init__(self, tracks: Sequence[Track], classes: Sequence[str]) -> None:
        self._holders: dict[str, list[tuple[Track, NDArray]]] = defaultdict(list)
        for track in tracks:
            for rhythm in classes:
                spans = [
                    (e.start_s, min(e.end_s, track.duration_s))
                    for e in track.record.episodes
                    if e.rhythm == rhythm
                ]
                if spans := [(start, end) for start, end in spans if end > start]:
                    self._holders[rhythm].append((track, np.array(spans)))
        self._rhythms = list(self._holders)
        self._chances = np.sqrt([len(self._holders[rhythm]) for rhythm in self._rhythms])

    def __call__(self, samples: int, rng: np.random.Generator) -> Draw:
        holders = self._holders[self._rhythms[_pick(self._chances, rng)]]
        track, spans = holders[rng.integers(len(holders))]
        lead, episodes = _any_lead(track, rng), track.record.episodes
        if len(lead) < samples and episodes[0].start_s == 0 and episodes[0].end_s == np.inf:
            # Padding would tell the network which source a crop is from.
            lead = loop_at_beats(lead, samples, track.fs)
        return lead, episodes, rng.uniform(*spans[_pick(spans[:, 1] - spans[:, 0], rng)])


@dataclass(frozen=True)
class Batcher:
    classes: Sequence[str]
    preprocessing: Preprocessing
    augmenter: Augmenter
    batch_size: int

    def whole_records(self, tracks: Sequence[Track], rng: np.random.Generator) -> Iterator[Batch]:
        """Yield every record once, long ones in pieces, in batches of like length cut to their shortest."""
        pieces = [
            (track, first, min(track.intervals - first, self.preprocessing.window))
            for track in tracks
            for first in range(0, track.intervals, self.preprocessing.window)
        ]
        order = np.argsort([length + rng.random() for *_, length in pieces])
        batches = np.array_split(order, -(-len(order) // self.batch_size))
        for index in rng.permutation(len(batches)):
            chosen = [pieces[member] for member in batches[index]]
            intervals, examples = min(length for *_, length in chosen), []
            for track, first, length in chosen:
                lead, speed = _any_lead(track, rng), self.augmenter.speed(rng)
                start = (first + rng.integers(length - intervals + 1)) * INTERVAL
                if self.augmenter.settings.stretch:
                    speed = min(speed, len(lead) / (intervals * INTERVAL))
                    start += rng.integers(2 * INTERVAL)
                examples.append(self._cut(lead, track.record.episodes, start, intervals, speed, rng))
            yield self._stack(examples, rng)

    def crops(
        self, samplers: Mapping[str, Sampler], crops: Crops, count: int, rng: np.random.Generator
    ) -> Iterator[Batch]:
        sources = list(samplers)
        shares = np.array([crops.shares.get(source, 1.0) for source in sources])  # type: ignore[call-overload]
        for done in range(0, count, self.batch_size):
            intervals, examples = int(rng.choice(crops.intervals)), []
            for _ in range(min(self.batch_size, count - done)):
                speed = self.augmenter.speed(rng)
                span = int(intervals * INTERVAL * speed) + 1
                lead, episodes, moment_s = samplers[sources[_pick(shares, rng)]](span, rng)
                start = int(moment_s * self.preprocessing.fs - rng.uniform(0.1, 0.9) * span)
                examples.append(self._cut(lead, episodes, start, intervals, speed, rng))
            yield self._stack(examples, rng)

    def _cut(
        self,
        lead: NDArray,
        episodes: Sequence[Episode],
        start: int,
        intervals: int,
        speed: float,
        rng: np.random.Generator,
    ) -> tuple[NDArray, NDArray]:
        span = int(np.ceil(intervals * INTERVAL * speed))
        start = max(min(start, len(lead) - span), 0)
        stretch, positions = lead[start : start + span], np.arange(intervals * INTERVAL) * speed
        signal = np.interp(positions, np.arange(len(stretch)), stretch, right=0)
        middles = positions[INTERVAL // 2 :: INTERVAL]
        labels = labels_at(episodes, (start + middles) / self.preprocessing.fs, self.classes)
        labels[middles >= len(stretch)] = UNLABELLED
        return self.augmenter.distort(signal, rng), labels

    def _stack(self, examples: Sequence[tuple[NDArray, NDArray]], rng: np.random.Generator) -> Batch:
        signals, labels = (np.stack(part) for part in zip(*examples, strict=True))
        inputs = self.augmenter.invert(self.preprocessing.scale(signals.astype(np.float32)), rng)
        return inputs, labels.clip(min=0), (labels != UNLABELLED).astype(np.float32)


def _any_lead(track: Track, rng: np.random.Generator) -> NDArray:
    return track.signal[0 if rng.random() < _FIRST_LEAD_SHARE else rng.integers(len(track.signal))]


def _pick(chances: NDArray, rng: np.random.Generator) -> int:
    totals = np.cumsum(chances)
    return int(np.searchsorted(totals, rng.random() * totals[-1], side="right"))
