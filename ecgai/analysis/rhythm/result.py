"""What `classify_rhythm` returns."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ecgai.analysis.rhythm.headline import headline
from ecgai.analysis.rhythm.pauses import Pause
from ecgai.analysis.rhythm.plots import rhythm_figure
from ecgai.analysis.rhythm.rates import Cycles, by_hour
from ecgai.cohorts.rhythm_labels import NOISE_CLASSES, Episode
from ecgai.ecg import ECG
from ecgai.io import Recording

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class Rhythm:
    """The rhythm of one lead of one record, with its Holter summary. Times are seconds from its start.

    Attributes
    ----------
    label
        The majority vote of the intervals. A short, serious episode does not change it: see `headline`.
    episodes
        (`rhythm`, `start_s`, `end_s`) in time order, from 0 to the end of the record.
    burden
        The fraction of the record's time in each rhythm that occurs, noise included, largest first.
    lead
        The lead that was read.
    simulated_training
        Whether simulated strips were among those that the weights learnt from.
    warnings
        Doubts about the record and the result.
    weights
        The revision of the weights, such as "rhythm-12@2".
    flags
        Episodes of "VF", "ASYSTOLE" and "PACED". They overlap `episodes`, whose names do not hold there.
    pauses
        (`start_s`, `duration_s`) of each time that the heart did not beat for over 3 s.
    beat_times_s
        The time of each QRS complex.
    """

    label: str
    episodes: list[Episode]
    burden: dict[str, float]
    lead: str
    simulated_training: bool
    warnings: tuple[str, ...]
    weights: str
    flags: list[Episode]
    pauses: list[Pause]
    beat_times_s: NDArray[np.float64] = field(compare=False)
    _cycles: Cycles = field(compare=False)
    _source: ECG | Recording = field(compare=False)

    @property
    def headline(self) -> str:
        """One line that names what was found, the most serious first."""
        return headline(self.rhythms, self.pauses, self._source.duration_s)

    @property
    def beats(self) -> int:
        """The number of beats."""
        return len(self.beat_times_s)

    @property
    def heart_rate_bpm(self) -> dict[str, float | None]:
        """The `mean` rate outside noise, and the `min` and `max` over 10 s. None without readable beats."""
        return self._extremes[0]

    @property
    def heart_rate_at_s(self) -> dict[str, float | None]:
        """When the 10 s of the `min` and of the `max` rate start."""
        return self._extremes[1]

    @cached_property
    def heart_rate_by_hour(self) -> list[dict[str, Any]]:
        """Each hour's `start_s`, `beats`, `min`, `mean` and `max` rate, and `analysed_share`."""
        analysed = [episode for episode in self.episodes if episode.rhythm not in NOISE_CLASSES]
        return by_hour(self._cycles, self.beat_times_s, analysed, self._source.duration_s)

    @property
    def analysed_share(self) -> float:
        """The fraction of the record that is not noise, flat or missing."""
        return round(sum(share for name, share in self.burden.items() if name not in NOISE_CLASSES), 6)

    @cached_property
    def rhythms(self) -> dict[str, dict[str, Any]]:
        """For each rhythm and flag: the number of `episodes`, `duration_s`, the `longest` and `fastest`."""
        grouped = defaultdict(list)
        for row in self._rows:
            grouped[row["rhythm"]].append({key: value for key, value in row.items() if key != "rhythm"})
        return {
            name: {
                "episodes": len(rows),
                "duration_s": round(sum(row["duration_s"] for row in rows), 6),
                "longest": max(rows, key=lambda row: row["duration_s"]),
                "fastest": max(
                    (row for row in rows if row["heart_rate_bpm"]),
                    key=lambda row: row["heart_rate_bpm"],
                    default=None,
                ),
            }
            for name, rows in grouped.items()
        }

    def as_dict(self) -> dict[str, Any]:
        """Return all but the times of the beats, in JSON's types."""
        keys = (
            *("headline", "label", "burden", "lead", "weights", "simulated_training", "beats"),
            *("heart_rate_bpm", "heart_rate_at_s", "heart_rate_by_hour", "analysed_share", "rhythms"),
        )
        lists = {
            key: [one._asdict() for one in getattr(self, key)] for key in ("pauses", "flags", "episodes")
        }
        return {**{key: getattr(self, key) for key in keys}, **lists, "warnings": list(self.warnings)}

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each episode and flag, with its times and heart rate."""
        import pandas as pd

        table = pd.DataFrame(self._rows).astype({"heart_rate_bpm": float})
        table["is_flag"] = table.index >= len(self.episodes)
        return table.sort_values("start_s", kind="stable", ignore_index=True).assign(weights=self.weights)

    def beats_to_frame(self) -> pd.DataFrame:
        """Return a row for each beat. `rr_s` is the time since the one before, unless noise lies between."""
        import pandas as pd

        times_s, rr_s = self.beat_times_s, np.full(self.beats, np.nan)
        rr_s[np.searchsorted(times_s, self._cycles.ends_s)] = self._cycles.ends_s - self._cycles.starts_s
        within = np.searchsorted([episode.start_s for episode in self.episodes], times_s, side="right") - 1
        return pd.DataFrame(
            {
                "time_s": times_s,
                "sample": np.rint(times_s * self._source.fs).astype(int).clip(max=self._source.n_samples - 1),
                "rr_s": rr_s.round(3),
                "rhythm": np.array([episode.rhythm for episode in self.episodes])[within],
            }
        )

    def plot(self) -> Figure:
        """Draw a short record's tracing under its episodes, or a long one's heart rate and timeline."""
        return rhythm_figure(self._source, self, self._cycles)

    def __repr__(self) -> str:
        return f"<Rhythm of lead {self.lead} by {self.weights}: {self.headline}>"

    @cached_property
    def _extremes(self) -> tuple[dict[str, float | None], dict[str, float | None]]:
        return self._cycles.extremes()

    @cached_property
    def _rows(self) -> list[dict[str, Any]]:
        return [
            episode._asdict()
            | {
                "duration_s": round(episode.end_s - episode.start_s, 6),
                "heart_rate_bpm": None if episode.rhythm in NOISE_CLASSES else self._cycles.rate_of(episode),
            }
            for episode in (*self.episodes, *self.flags)
        ]
