"""Heart rates from the times of beats, leaving out what could not be read."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgai.analysis.rhythm.pauses import PAUSE_S, Pause
from ecgai.cohorts.rhythm_labels import Episode

#: The lowest and highest rates are those that a strip of this length would show.
WINDOW_S = 10.0
HOUR_S = 3600
#: A run's first and last intervals also hold its neighbours' beats, which would slow its mean rate.
_RUNS = ("VT", "SVT", "IVR")


@dataclass(frozen=True)
class Cycles:
    """The RR intervals that count, in time order: those that lie wholly in readable time."""

    starts_s: NDArray
    ends_s: NDArray

    @classmethod
    def of(cls, beats_s: NDArray, unreadable: Sequence[Episode], pauses: Sequence[Pause]) -> Cycles:
        starts_s, ends_s = beats_s[:-1], beats_s[1:]
        # A long cycle that is no pause holds beats that were missed.
        counts = ends_s - starts_s <= PAUSE_S
        for _, start_s, end_s in unreadable:
            counts[np.searchsorted(ends_s, start_s) : np.searchsorted(starts_s, end_s)] = False
        paused = np.searchsorted(starts_s, [pause.start_s - 1e-3 for pause in pauses])
        counts[paused[paused < len(counts)]] = True
        return cls(starts_s[counts], ends_s[counts])

    def between(self, start_s: float, end_s: float) -> Cycles:
        """Return the cycles that end in this time."""
        chosen = slice(*np.searchsorted(self.ends_s, [start_s, end_s]))
        return Cycles(self.starts_s[chosen], self.ends_s[chosen])

    @property
    def mean_bpm(self) -> float | None:
        return _bpm(np.mean(self.ends_s - self.starts_s)) if len(self.ends_s) else None

    def rate_of(self, episode: Episode) -> float | None:
        """Return an episode's mean rate, or a run's median. VF, asystole and a single beat have none."""
        inside = self.between(episode.start_s, episode.end_s)
        if episode.rhythm in ("VF", "ASYSTOLE") or len(inside.ends_s) < 2:
            return None
        # Where most of it is hidden, as under a flag of VF, the few beats at its edges are not its own.
        if (inside.ends_s - inside.starts_s).sum() < (episode.end_s - episode.start_s) / 2:
            return None
        return (
            _bpm(np.median(inside.ends_s - inside.starts_s)) if episode.rhythm in _RUNS else inside.mean_bpm
        )

    def extremes(self) -> tuple[dict[str, float | None], dict[str, float | None]]:
        """Return the min, mean and max rate, and when the windows of the min and the max start."""
        if (mean := self.mean_bpm) is None:
            return dict.fromkeys(("min", "mean", "max")), dict.fromkeys(("min", "max"))
        firsts = np.arange(len(self.ends_s))
        lasts = np.searchsorted(self.ends_s, self.starts_s + WINDOW_S)
        breaks = np.cumsum(np.append(0, self.starts_s[1:] != self.ends_s[:-1]))
        is_whole = np.append(breaks, -1)[lasts] == breaks
        if not is_whole.any():
            return dict.fromkeys(("min", "mean", "max"), mean), dict.fromkeys(("min", "max"), self._at(0))
        firsts, lasts = firsts[is_whole], lasts[is_whole]
        cycles_s = (self.ends_s[lasts] - self.starts_s[firsts]) / (lasts - firsts + 1)
        slowest, fastest = cycles_s.argmax(), cycles_s.argmin()
        return (
            {
                "min": min(_bpm(cycles_s[slowest]), mean),
                "mean": mean,
                "max": max(_bpm(cycles_s[fastest]), mean),
            },
            {"min": self._at(firsts[slowest]), "max": self._at(firsts[fastest])},
        )

    def _at(self, index: int) -> float:
        return round(float(self.starts_s[index]), 3)


def by_hour(
    cycles: Cycles, beats_s: NDArray, analysed: Sequence[Episode], duration_s: float
) -> list[dict[str, Any]]:
    """Return a row for each hour from the start of the record. `analysed` are the episodes but noise."""
    spans = np.array([episode[1:] for episode in analysed]).reshape(-1, 2)
    rows = []
    for start_s in range(0, max(round(duration_s), 1), HOUR_S):
        end_s = duration_s if start_s + HOUR_S >= round(duration_s) else start_s + HOUR_S
        rows.append(
            {
                "start_s": start_s,
                "beats": int(np.diff(np.searchsorted(beats_s, [start_s, end_s]))[0]),
                **cycles.between(start_s, end_s).extremes()[0],
                "analysed_share": round(
                    float(np.diff(spans.clip(start_s, end_s)).sum()) / (end_s - start_s), 6
                ),
            }
        )
    return rows


def _bpm(cycle_s: Any) -> float:
    return round(60 / float(cycle_s), 1)
