"""Training batches: whole records as in the paper, or crops drawn from several sources."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ecgai.analysis.rhythm.inputs import INTERVAL, Preprocessing
from ecgai.simulation.beats import loop_at_beats
from ecgai.studies.rhythm.config import Crops
from ecgai.studies.rhythm.sources import Track
from ecgai.studies.rhythm.training.augment import Augmenter
from ecgai.studies.rhythm.training.targets import Truth, is_informative

#: A conditioned lead, what is known of it, and a moment in seconds that a crop of it should hold.
Draw = tuple[NDArray, Truth, float]
#: Gives a draw of at least so many samples, if it can.
Sampler = Callable[[int, np.random.Generator], Draw]
Batch = tuple[NDArray, NDArray, NDArray]

_FIRST_LEAD_SHARE = 0.3
_OFTEN_SHOWN = ("VF", "PACED", "FLUTTER", "VENTRICULAR_ECTOPY", "ATRIAL_ECTOPY", "FALSE_ALARM", "MISREAD")


class TrackSampler:
    """Draws a rhythm or a mark, by a power of how many records have it, then a record, then a moment."""

    def __init__(
        self, tracks: Sequence[Track], classes: Sequence[str], balance: float = 0.5, blend: float = 0.0
    ) -> None:
        self._holders: dict[str, list[tuple[Track, NDArray]]] = defaultdict(list)
        for track in tracks:
            spans = defaultdict(list)
            for name, start_s, end_s in (*track.record.episodes, *track.record.marks):
                if name in (*classes, *_OFTEN_SHOWN) and min(end_s, track.duration_s) > start_s:
                    spans[name].append((start_s, min(end_s, track.duration_s)))
            for name, its in spans.items():
                self._holders[name].append((track, np.array(its)))
        self._rhythms, self._blend = sorted(self._holders), blend
        self._chances = np.array([len(self._holders[rhythm]) for rhythm in self._rhythms]) ** balance

    def __call__(self, samples: int, rng: np.random.Generator) -> Draw:
        holders = self._holders[self._rhythms[_pick(self._chances, rng)]]
        track, spans = holders[rng.integers(len(holders))]
        lead, labels = _any_lead(track, rng), (*track.record.episodes, *track.record.marks)
        if rng.random() < self._blend and len(track.signal) > 1:
            # A patch or a watch looks along an axis between those of the standard leads.
            lead = lead + np.float32(rng.uniform(-0.7, 0.7)) * track.signal[rng.integers(len(track.signal))]
        if len(lead) < samples and all(label.start_s == 0 and label.end_s == np.inf for label in labels):
            # Padding would tell the network which source a crop is from.
            lead = loop_at_beats(lead, samples, track.fs)
        return lead, track.truth, rng.uniform(*spans[_pick(spans[:, 1] - spans[:, 0], rng)])


@dataclass(frozen=True)
class Batcher:
    classes: Sequence[str]
    preprocessing: Preprocessing
    augmenter: Augmenter
    batch_size: int
    flags: Sequence[str] = ()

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
                examples.append(self._cut(lead, track.truth, start, intervals, speed, rng))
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
                lead, truth, moment_s = samplers[sources[_pick(shares, rng)]](span, rng)
                start = int(moment_s * self.preprocessing.fs - rng.uniform(0.1, 0.9) * span)
                examples.append(self._cut(lead, truth, start, intervals, speed, rng))
            yield self._stack(examples, rng)

    def _cut(
        self,
        lead: NDArray,
        truth: Truth,
        start: int,
        intervals: int,
        speed: float,
        rng: np.random.Generator,
    ) -> Batch:
        span = int(np.ceil(intervals * INTERVAL * speed))
        start = max(min(start, len(lead) - span), 0)
        stretch, positions = lead[start : start + span], np.arange(intervals * INTERVAL) * speed
        signal = np.interp(positions, np.arange(len(stretch)), stretch, right=0)
        middles = positions[INTERVAL // 2 :: INTERVAL]
        targets = truth.at((start + middles) / self.preprocessing.fs, self.classes, self.flags)
        weights = is_informative(targets, len(self.classes)) & (middles < len(stretch))
        signal = self.augmenter.distort(signal, rng)
        if "NOISE" in self.classes:
            signal, is_struck = self.augmenter.burst(signal, rng)
            targets[is_struck.reshape(intervals, -1).any(axis=1), self.classes.index("NOISE")] = 1
        return signal, targets, weights

    def _stack(self, examples: Sequence[Batch], rng: np.random.Generator) -> Batch:
        signals, targets, weights = (np.stack(part) for part in zip(*examples, strict=True))
        inputs = self.augmenter.invert(self.preprocessing.scale(signals.astype(np.float32)), rng)
        return inputs, targets, weights.astype(np.float32)


def _any_lead(track: Track, rng: np.random.Generator) -> NDArray:
    return track.signal[0 if rng.random() < _FIRST_LEAD_SHARE else rng.integers(len(track.signal))]


def _pick(chances: NDArray, rng: np.random.Generator) -> int:
    totals = np.cumsum(chances)
    return int(np.searchsorted(totals, rng.random() * totals[-1], side="right"))
