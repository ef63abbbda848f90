"""An ECG on ECG paper, at 25 mm/s and 10 mm/mV, with its waves shaded."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ecgai.ecg import ECG
from ecgai.report.style import BLUE, GREEN, INK, ORANGE
from ecgai.signal.waves import Wave

MM_PER_S, MM_PER_MV = 25, 10
WAVE_COLOURS = {"P": GREEN, "QRS": ORANGE, "T": BLUE}
STRIP_S = 10
_LEFT_MM, _FOOT_MM = 15, 10
_TALLEST_ROW_MM = 60


def ecg_paper(ecg: ECG, waves: Sequence[Wave] = (), start_s: float = 0) -> Figure:
    """Draw the first 10 s of each lead, one under the other. The time axis starts at `start_s`."""
    signal = ecg.signal[: round(STRIP_S * ecg.fs)]
    x = _LEFT_MM + np.arange(len(signal)) / ecg.fs * MM_PER_S
    traces, height = [], float(_FOOT_MM)
    zeros: list[float] = []
    for lead in signal.T[::-1]:
        recorded = lead[np.isfinite(lead)]
        trace = (lead - (np.median(recorded) if len(recorded) else 0)) * MM_PER_MV
        below, above = (np.nanmax(side * trace, initial=0) for side in (-1, 1))
        # Each row is as tall as its lead, within reason, and its zero lies on a heavy grid line.
        zero = 5 * np.ceil((height + np.clip(below, 3, _TALLEST_ROW_MM / 2)) / 5)
        height = zero + np.clip(above, 11 if not zeros else 6, _TALLEST_ROW_MM / 2)
        traces.append(trace + zero)
        zeros.append(zero)
    width, height = _LEFT_MM + STRIP_S * MM_PER_S, 5 * np.ceil(height / 5 + 0.3)

    figure = Figure(figsize=(width / 25.4, height / 25.4))
    paper = figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(0, height))
    paper.set_axis_off()
    draw_grid(paper, width, _FOOT_MM, height)
    shade_waves(paper, waves, _FOOT_MM, height, MM_PER_S / 1000, _LEFT_MM)
    for name, trace, zero in zip(ecg.leads[::-1], traces, zeros, strict=True):
        paper.plot(x, trace, color=INK, linewidth=0.7)
        paper.text(1, zero, name[:6], va="center", fontsize=8, weight="bold", color=INK, parse_math=False)
    paper.plot(
        [8, 9, 9, 14, 14, 15], zeros[0] + np.array([0, 0, 1, 1, 0, 0]) * MM_PER_MV, color=INK, linewidth=0.7
    )
    for second in range(STRIP_S):
        paper.text(
            _LEFT_MM + second * MM_PER_S, _FOOT_MM - 1, f"{start_s + second:g} s", va="top", fontsize=7
        )
    paper.text(1, 1.5, f"{MM_PER_S} mm/s   {MM_PER_MV} mm/mV", fontsize=8)
    if waves:
        paper.legend(
            handles=wave_legend(), loc="lower right", ncols=3, frameon=False, fontsize=8, borderaxespad=0
        )
    return figure


def draw_grid(paper: Axes, width: float, bottom: float, top: float) -> None:
    """Rule axes that are in millimetres like ECG paper."""
    for step, colour, line_width in ((1, "#fbe3e0", 0.3), (5, "#f0b0a8", 0.5)):
        paper.vlines(np.arange(0, width + 1, step), bottom, top, colour, linewidth=line_width, zorder=0)
        paper.hlines(np.arange(bottom, top + 1, step), 0, width, colour, linewidth=line_width, zorder=0)


def shade_waves(
    panel: Axes, waves: Sequence[Wave], bottom: float, top: float, per_ms: float, origin: float = 0
) -> None:
    edges = [(origin + wave.onset_ms * per_ms, origin + wave.offset_ms * per_ms) for wave in waves]
    boxes = [[(left, bottom), (left, top), (right, top), (right, bottom)] for left, right in edges]
    colours = [WAVE_COLOURS[wave.wave] for wave in waves]
    panel.add_collection(PolyCollection(boxes, facecolors=colours, alpha=0.22, linewidths=0), autolim=False)


def wave_legend() -> list[Patch]:
    return [Patch(color=colour, alpha=0.35, linewidth=0, label=name) for name, colour in WAVE_COLOURS.items()]
