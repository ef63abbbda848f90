"""From the network's pass over a lead to its episodes, flags, beats and pauses."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ecgai.analysis.rhythm.beats import find_beats, is_steady, resembles
from ecgai.analysis.rhythm.decoding import Course, decode, is_present, runs
from ecgai.analysis.rhythm.inputs import INTERVAL, band_pass
from ecgai.analysis.rhythm.pauses import ASYSTOLE_S, Pause, find_pauses
from ecgai.analysis.rhythm.stream import Block, LeadStream
from ecgai.cohorts.rhythm_labels import NOISE_CLASSES, UNLABELLED, Episode, episodes_of

#: The guidelines call it AF only from this length on. A shorter, fast run of it is an SVT.
SHORTEST_AF_S = 30.0
#: Noise within so many intervals casts doubt on an episode.
_NEAR = 5


@dataclass(frozen=True)
class Scan:
    """All that is kept of a pass over a lead: about 5 MB a day.

    `outputs` has a row per interval, and a column for each of `classes` and then of `flags`.
    """

    classes: Sequence[str]
    flags: Sequence[str]
    interval_s: float
    duration_s: float
    outputs: NDArray[np.float32]
    is_dead: NDArray[np.bool_]
    is_generated: NDArray[np.bool_]
    beats_s: NDArray[np.float64]
    pauses: list[Pause]

    @classmethod
    def of(
        cls, stream: LeadStream, blocks: Iterable[Block], classes: Sequence[str], flags: Sequence[str]
    ) -> Scan:
        count, interval_s = -(-stream.samples // INTERVAL), stream.preprocessing.interval_s
        outputs, beats = np.empty((count, len(classes) + len(flags)), np.float32), []
        is_dead, is_generated, is_readable = np.empty((3, count), bool)
        is_noise = np.isin(classes, NOISE_CLASSES)
        for block in blocks:
            rows = slice(block.first, block.first + len(block.outputs))
            outputs[rows], is_dead[rows], is_generated[rows] = (
                block.outputs,
                block.is_dead,
                block.is_generated,
            )
            is_readable[rows] = ~is_noise[block.outputs[:, : len(classes)].argmax(axis=1)] & ~_and_beside(
                block.is_dead
            )
            beats.append(_beats(stream, block, is_readable[rows]))
        beats_s = np.concatenate(beats) / stream.preprocessing.fs
        # Two blocks may place the beat between them a little differently.
        beats_s = beats_s[np.diff(beats_s, prepend=-1) > 0.1]
        pauses = list(find_pauses(stream.source, stream.lead, beats_s, is_readable, interval_s))
        duration_s = stream.source.duration_s
        return cls(classes, flags, interval_s, duration_s, outputs, is_dead, is_generated, beats_s, pauses)

    @property
    def probabilities(self) -> NDArray[np.float32]:
        return self.outputs[:, : len(self.classes)]

    @property
    def unreadable(self) -> list[Episode]:
        """Where beats may have been missed or made up, however briefly."""
        is_noisy = self.probabilities[:, np.isin(self.classes, NOISE_CLASSES)].sum(axis=1) > 0.5
        return episodes_of(
            (is_noisy | _and_beside(self.is_dead)) - 1, ["unreadable"], self.interval_s, self.duration_s
        )

    def beats_outside(self, episodes: Iterable[Episode]) -> NDArray[np.float64]:
        is_outside = np.ones(len(self.beats_s), bool)
        for _, start_s, end_s in episodes:
            is_outside[slice(*np.searchsorted(self.beats_s, [start_s, end_s]))] = False
        return self.beats_s[is_outside]

    def episodes(self, courses: Mapping[str, Course]) -> list[Episode]:
        """Return the episodes: decoded if there are `courses`, or else each interval's likeliest class."""
        is_unnamed = np.isnan(self.outputs[:, 0])
        labels = self._decoded(courses) if courses else self.probabilities.argmax(axis=1)
        return episodes_of(
            np.where(is_unnamed, UNLABELLED, labels), self.classes, self.interval_s, self.duration_s
        )

    def raised_flags(self, courses: Mapping[str, Course]) -> list[Episode]:
        """Return the episodes of the network's flags, and of asystole, in time order."""
        found = []
        for flag, chance in zip(self.flags, self.outputs[:, len(self.classes) :].T, strict=True):
            is_up = is_present(chance, courses[flag], self.interval_s) if flag in courses else chance > 0.5
            found += episodes_of(is_up - 1, [flag], self.interval_s, self.duration_s)
        found += [
            Episode("ASYSTOLE", start_s, round(start_s + duration_s, 3))
            for start_s, duration_s in self.pauses
            if duration_s >= ASYSTOLE_S
        ]
        return sorted(found, key=lambda episode: episode.start_s)

    def _decoded(self, courses: Mapping[str, Course]) -> NDArray:
        evidence, is_noise = np.nan_to_num(self.probabilities, nan=1.0), np.isin(self.classes, NOISE_CLASSES)
        for start_s, duration_s in self.pauses:
            # The network may take a quiet baseline for a lost electrode, which the pause was shown not to be.
            rows = evidence[
                int(start_s / self.interval_s) : int((start_s + duration_s) / self.interval_s) + 1
            ]
            rows[is_noise[rows.argmax(axis=1)]] = ~is_noise
        noise = evidence[:, is_noise].sum(axis=1)
        if "VF" in self.flags:
            # Fibrillation always looks a little like noise.
            noise *= 1 - self.outputs[:, len(self.classes) + self.flags.index("VF")]
        around = np.convolve(np.pad(noise, _NEAR, mode="edge"), np.ones(2 * _NEAR + 1), "valid") / (
            2 * _NEAR + 1
        )
        steady = is_steady(self.beats_s, (np.arange(len(evidence)) + 0.5) * self.interval_s)
        for column, name in enumerate(self.classes):
            if name in courses:
                evidence[:, column] *= np.exp(
                    -courses[name].noise_cost * around - courses[name].steady_cost * steady
                )
        evidence /= evidence.sum(axis=1, keepdims=True)
        labels = decode(evidence, self.classes, courses, self.interval_s)
        if {"AF", "SVT"} <= set(self.classes) and self._rule_out_brief_af(labels, evidence):
            labels = decode(evidence, self.classes, courses, self.interval_s)
        if is_noise.any():
            labels[self.is_dead | self.is_generated] = is_noise.argmax()
        return labels

    def _rule_out_brief_af(self, labels: NDArray, evidence: NDArray) -> bool:
        """Take AF out of `evidence` where a bout is too short to be AF, and say whether there was one.

        A bout goes on through noise and ventricular beats, and may go on beyond the record's ends.
        """
        af, svt = self.classes.index("AF"), self.classes.index("SVT")
        goes_on = np.isin(self.classes, ("AF", "VT", "IVR", "BIGEMINY", "TRIGEMINY", *NOISE_CLASSES))
        was_any = False
        for first, stop in runs(goes_on[labels]):
            is_af = labels[first:stop] == af
            is_cut_off = (first == 0 or stop == len(labels)) and is_af.mean() >= 0.5
            if is_af.any() and is_af.sum() * self.interval_s < SHORTEST_AF_S and not is_cut_off:
                beats = np.diff(np.searchsorted(self.beats_s, np.array([first, stop]) * self.interval_s))[0]
                if is_af.all() and 60 * beats / ((stop - first) * self.interval_s) > 100:
                    evidence[first:stop, svt] = evidence[first:stop, [af, svt]].sum(axis=1).clip(max=1)
                evidence[first:stop, af], was_any = 1e-12, True
        return was_any


def _and_beside(is_dead: NDArray) -> NDArray[np.bool_]:
    """The step into or out of a dead stretch lies in the next interval, and would pass for a beat."""
    return np.convolve(is_dead, [1, 1, 1])[1:-1] > 0


def _beats(stream: LeadStream, block: Block, is_readable: NDArray) -> NDArray[np.intp]:
    """Return the samples of a block's beats. In noise, only a peak that looks like the others is a beat."""
    fs = stream.preprocessing.fs
    signal = band_pass(block.signal, fs) if stream.preprocessing.scaling == "standard" else block.signal
    beats = find_beats(signal, fs)
    rows = (beats + block.offset) // INTERVAL - block.first
    is_inside = (rows >= 0) & (rows < len(is_readable)) & (beats + block.offset < stream.samples)
    beats, rows = beats[is_inside], rows[is_inside]
    is_kept = is_readable[rows]
    if not is_kept.all():
        is_kept |= resembles(signal, fs, beats, beats[is_kept]) & ~block.is_generated[rows]
    return beats[is_kept] + block.offset
