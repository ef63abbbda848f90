"""Which of a file's channels are read, and what they are called: as asked, by label or by content."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ecgai.ecg import canonical_lead
from ecgai.errors import ReadError
from ecgai.io import beating, limits
from ecgai.io.channels import (
    is_voltage,
    listing,
    names_a_lead,
    names_an_ecg,
    names_another_signal,
    with_chest_leads,
)
from ecgai.io.stored import Stored
from ecgai.signal.leads import LIMB_LEADS

_EXCERPTS, _EXCERPT_S = 5, 10


class Choice:
    """Settle a file's channels, given the options `leads` and `channel`.

    Attributes
    ----------
    channels
        Positions in the file, all of one rate.
    wanted
        The leads to keep once the limb leads are derived; empty for all.
    notes
        What was taken or left out, and why.
    """

    def __init__(self, stored: Stored, fs: float | None, leads: list[str], asked: list[str]) -> None:
        self._stored, self._fs, self._given = stored, fs, leads
        self._labels = with_chest_leads(stored.labels)
        self._is_vouched_for = bool(asked)
        self.wanted: list[str] = []
        self.notes: list[str] = []
        self.channels = self._at_one_rate(self._asked_for(asked) if asked else self._likely())

    @property
    def recorded(self) -> list[int]:
        return [i for i in self.channels if i not in self._stored.empty]

    @property
    def needs_names(self) -> bool:
        return not self._given and len(self.recorded) > 1 and not all(self._labels[i] for i in self.recorded)

    def names(self) -> dict[int, str]:
        """Return the name of each channel that has samples."""
        names = self._names()
        if empty := [name for i, name in names.items() if i in self._stored.empty]:
            self.notes.append(f"left out because they have no samples: {listing(empty)}")
        return {i: name for i, name in names.items() if i not in self._stored.empty}

    def _names(self) -> dict[int, str]:
        given, channels, recorded = self._given, self.channels, self.recorded
        stated = {i: canonical_lead(self._labels[i]) for i in channels}
        if given and not any(names_a_lead(name) for name in stated.values()):
            if named := self._given_to(channels):
                return named
            if not all(stated[i] for i in recorded):
                raise ReadError(f"--leads names {len(given)} leads, but the file has {len(recorded)}")
        shown = listing(list(stated.values()))
        if given and given not in (list(stated.values()), [stated[i] for i in recorded]):
            self.notes.append(f"--leads was not used: the file names its leads {shown}")
        if any(stated.values()) and not (self._is_vouched_for or any(map(names_an_ecg, stated.values()))):
            self.notes.append(f"nothing marks {shown} as an ECG; --leads names leads")
        return {i: name or "ECG" for i, name in stated.items() if name or i in recorded}

    def _given_to(self, channels: list[int]) -> dict[int, str]:
        """Pair --leads with `channels`, if they fit. The names may count the empty columns or not."""
        given, recorded = self._given, [i for i in channels if i not in self._stored.empty]
        if len(given) == len(recorded):
            return dict(zip(recorded, given, strict=True))
        if len(given) <= len(channels) and set(recorded) <= set(channels[: len(given)]):
            return dict(zip(channels, given, strict=False))
        return {}

    def _asked_for(self, asked: list[str]) -> list[int]:
        everything = list(range(len(self._labels)))
        if self._given and not any(map(names_a_lead, self._labels)) and (named := self._given_to(everything)):
            self._labels, self._given = [named.get(i, "") for i in everything], []
        found = [self._find(word) for word in asked]
        limbs = [i for i in everything if canonical_lead(self._labels[i]).lstrip("-") in LIMB_LEADS]
        for word, channels in zip(asked, found, strict=True):
            if not channels and not (canonical_lead(word) in LIMB_LEADS and len(limbs) > 1):
                raise ReadError(f"there is no channel {word}; the file has {self._shown(everything)}")
        channels = list(dict.fromkeys(i for channels in found for i in channels or limbs))
        if not all(found):
            names = [
                [self._labels[i] for i in some] or [word] for word, some in zip(asked, found, strict=True)
            ]
            self.wanted = list(dict.fromkeys(canonical_lead(n).lstrip("-") for some in names for n in some))
        return channels

    def _find(self, word: str) -> list[int]:
        lead = canonical_lead(word).casefold().lstrip("-")
        for labels in (self._stored.labels, self._stored.headings):
            if found := [i for i, label in enumerate(labels) if label.casefold() == word.casefold()]:
                return found
        names = [canonical_lead(label).casefold().lstrip("-") for label in self._labels]
        if found := [i for i, name in enumerate(names) if name and name == lead]:
            return found
        # Two channels called ECG are shown as ECG1 and ECG2.
        numbered = [f"{name}{names[: i + 1].count(name)}" if name else "" for i, name in enumerate(names)]
        return [
            i
            for i, name in enumerate(numbered)
            if word == str(i + 1) or (lead == name and names.count(names[i]) > 1)
        ]

    def _likely(self) -> list[int]:
        labels, units = self._labels, self._stored.units
        everything = list(range(len(labels)))
        if named := [i for i in everything if names_an_ecg(labels[i])]:
            channels = [i for i in named if is_voltage(units[i])] or named
            # Beside a lone ECG, X, Y and Z with no unit are a wearable's accelerometer.
            others = [i for i in channels if units[i] or labels[i].upper() not in ("X", "Y", "Z")]
            channels = others if len(others) == 1 else channels
        else:
            electrical = [i for i in everything if not units[i] or is_voltage(units[i])]
            channels = [i for i in electrical if not names_another_signal(labels[i])]
            if not channels:
                raise ReadError(self._no_ecg(electrical))
            if len(everything) > 1 and not (self._given and self._given_to(channels)):
                channels = self._by_content(channels)
        if left := [label for i, label in enumerate(labels) if i not in channels and label]:
            self.notes.append(f"left out as not ECG leads: {listing(left)}")
        return channels

    def _no_ecg(self, electrical: list[int]) -> str:
        like = [i for i in electrical if self._likeness(i) >= beating.LIKE]
        hint = f"{self._shown(like)} beats like one; " if like else ""
        everything = self._shown(range(len(self._labels)))
        return f"no channel is an ECG by its name; the file has {everything}; {hint}choose with --channel"

    def _by_content(self, channels: list[int]) -> list[int]:
        recorded = [i for i in channels if i not in self._stored.empty]
        is_labelled = all(self._labels[i] for i in recorded)
        # Bare columns of these counts are a resting ECG, however poor some of its leads are.
        if not is_labelled and len(recorded) in (1, 8, 12):
            return channels
        scores = {i: self._likeness(i) for i in recorded}
        best = max(scores.values(), default=0)
        if best < beating.LIKE:
            return channels
        # The heart shows faintly in an EEG or EMG too.
        enough = max(beating.LIKE, 0.7 * best) if is_labelled else beating.UNLIKE
        like = [i for i in recorded if scores[i] >= enough]
        if not is_labelled and len(like) > 1:
            return channels
        if len(like) < len(self._labels):
            self._is_vouched_for = True
            self.notes.append(
                f"taken as the ECG by its beats, since no label names one: {self._shown(like)}; "
                "--channel chooses another"
            )
        return like

    def _likeness(self, channel: int) -> float:
        stored = self._stored
        fs, n_samples = stored.rate(channel) or self._fs, stored.length(channel)
        if fs is None or not limits.MIN_FS <= fs <= limits.MAX_FS:
            return 0.0
        length = min(round(_EXCERPT_S * fs), n_samples)
        count = min(_EXCERPTS, n_samples // length)
        # The ends of a long recording are when the electrodes are put on and taken off.
        starts = np.linspace(0, n_samples - length, 2 * count + 1)[1::2].astype(int).tolist()
        try:
            excerpts = [stored.fetch(start, start + length, [channel])[:, 0] for start in starts]
        except ReadError:
            return 0.0
        return float(np.median([beating.ecg_likeness(excerpt, fs) for excerpt in excerpts]))

    def _at_one_rate(self, channels: list[int]) -> list[int]:
        stored = self._stored
        fastest = max(channels, key=stored.length)
        if slower := [i for i in channels if stored.length(i) < stored.length(fastest)]:
            self.notes.append(f"left out because they are sampled more slowly: {self._shown(slower)}")
        return [i for i in channels if i not in slower]

    def _shown(self, channels: Sequence[int]) -> str:
        return listing([self._labels[i] or f"channel {i + 1}" for i in channels])
