"""What segmenting an ECG gives."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecgai.analysis.waves.intervals import INTERVALS
from ecgai.signal.waves import Beat, Wave, group_beats

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

WAVE_COLOURS = {"P": "#009e73", "QRS": "#e69f00", "T": "#0072b2"}
_HEADLINE = ("heart_rate_bpm", "pr_ms", "qrs_ms", "qt_ms")


class Trace(NamedTuple):
    """A few seconds of one lead in mV, kept to be drawn."""

    lead: str
    samples: NDArray
    fs: float
    start_ms: float


@dataclass(frozen=True, repr=False)
class Segmentation:
    """The waves of one ECG and the intervals that follow from them.

    Attributes
    ----------
    waves
        (`wave`, `onset_ms`, `offset_ms`) in time order. Waves that the record's edges cut are left out.
    intervals
        `heart_rate_bpm`, `rr_ms`, `p_ms`, `pr_ms`, `qrs_ms`, `qt_ms`, `qtc_ms` (Bazett), `qtc_fridericia_ms`,
        `p_axis_deg`, `r_axis_deg` and `t_axis_deg`, each None if it cannot be measured.
    warnings
        Doubts about the record, and the reason for each None.
    typical_beats
        The beats of the commonest shape, on which the intervals and the profile are measured.
    weights
        The revision that made it.
    source
        The ECG's file.
    """

    waves: list[Wave]
    intervals: dict[str, float | None]
    warnings: tuple[str, ...]
    typical_beats: list[Beat]
    weights: str = ""
    source: str | None = field(default=None, compare=False)
    _trace: Trace | None = field(default=None, compare=False)

    def __repr__(self) -> str:
        doubts = f", warnings: {len(self.warnings)}" if self.warnings else ""
        return f"<Segmentation {self._headline} by {self.weights}{doubts}>"

    def as_dict(self) -> dict[str, Any]:
        waves = [wave._asdict() for wave in self.waves]
        return {
            "waves": waves,
            "intervals": self.intervals,
            "warnings": list(self.warnings),
            "weights": self.weights,
        }

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each beat: its waves' onsets and offsets in ms, and whether it is `typical`."""
        import pandas as pd

        beats, typical = group_beats(self.waves), {beat.qrs for beat in self.typical_beats}
        columns = [f"{wave}_{edge}_ms" for wave in Beat._fields for edge in ("onset", "offset")]
        rows = [[time for wave in beat for time in (wave[1:] if wave else (None, None))] for beat in beats]
        frame = pd.DataFrame(rows, columns=columns, dtype=float).rename_axis("beat")
        return frame.assign(typical=[beat.qrs in typical for beat in beats], weights=self.weights)

    def plot(self) -> Figure:
        """Draw the first 10 s of one lead, lead II if there is one, with the waves shaded."""
        from matplotlib.figure import Figure

        figure = Figure(figsize=(10, 2.8), layout="constrained")
        axes = figure.subplots()
        if trace := self._trace:
            seconds = trace.start_ms / 1000 + np.arange(len(trace.samples)) / trace.fs
            axes.plot(seconds, trace.samples, color="#1d232b", linewidth=0.8)
            axes.set_xlim(seconds[0], seconds[-1])
            axes.set_ylabel(f"{trace.lead} (mV)", parse_math=False)
        shown = [wave for wave in self.waves if not trace or wave.onset_ms < 1000 * seconds[-1]]
        for name, colour in WAVE_COLOURS.items():
            spans = [(onset / 1000, (offset - onset) / 1000) for wave, onset, offset in shown if wave == name]
            axes.broken_barh(
                spans,
                (0, 1),
                transform=axes.get_xaxis_transform(),
                color=colour,
                alpha=0.22,
                linewidth=0,
                label=name,
            )
        axes.set_xlabel("Time (s)")
        axes.spines[["top", "right"]].set_visible(False)
        axes.set_title(f"{self._headline} ({self.weights})", loc="left", fontsize=10, parse_math=False)
        axes.legend(ncols=3, frameon=False, loc="lower right", bbox_to_anchor=(1, 0.97))
        if self.warnings:
            figure.supxlabel("\n".join(self.warnings), parse_math=False, fontsize=9, wrap=True)
        return figure

    @property
    def _headline(self) -> str:
        known = [(self.intervals[key], *INTERVALS[key]) for key in _HEADLINE]
        return ", ".join(f"{name} {value:.0f} {unit}" for value, name, unit in known if value is not None)


class Segmentations(list[Segmentation]):
    """A list of segmentations."""

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each ECG, with its intervals."""
        import pandas as pd

        frame = pd.DataFrame([one.intervals for one in self], columns=list(INTERVALS), dtype=float)
        frame.insert(0, "source", [one.source for one in self])
        return frame.assign(
            weights=[one.weights for one in self], warnings=["; ".join(one.warnings) for one in self]
        )
