"""A rhythm as a figure: a short record's tracing, or a long one's heart rate over a timeline of episodes."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ecgai.analysis.rhythm.headline import by_seriousness, clock
from ecgai.analysis.rhythm.stream import read_lead
from ecgai.cohorts.rhythm_labels import NOISE_CLASSES

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ecgai.analysis.rhythm.rates import Cycles
    from ecgai.analysis.rhythm.result import Rhythm
    from ecgai.ecg import ECG
    from ecgai.io import Recording

LONGEST_SHOWN_WHOLE_S = 62
_INK, _BLUE = "#1d232b", "#0072b2"
# One of Okabe and Ito's colours for each site of origin; the name is always written beside it.
_COLOURS = {
    **dict.fromkeys(("SINUS", "N"), "#009e73"),
    **dict.fromkeys(("AF", "SVT", "EAR", "A"), "#e69f00"),
    **dict.fromkeys(("VF", "VT", "IVR", "BIGEMINY", "TRIGEMINY"), "#d55e00"),
    **dict.fromkeys(("ASYSTOLE", "PAUSE", "AVB", "WENCKEBACH", "JUNCTIONAL"), "#cc79a7"),
    **dict.fromkeys(NOISE_CLASSES, "#8a94a0"),
}
_TIMELINE_BINS, _RATE_BINS, _SHORTEST_RATE_BIN_S = 1200, 288, 20
_TICK_STEPS_S = (1, 2, 5, 10, 30, 60, 300, 600, 1800, 3600, 3 * 3600, 6 * 3600, 86400)


def colour(rhythm: str) -> str:
    return _COLOURS.get(rhythm, _BLUE)


def rhythm_figure(source: ECG | Recording, result: Rhythm, cycles: Cycles) -> Figure:
    from matplotlib.figure import Figure
    from matplotlib.ticker import FuncFormatter, MultipleLocator

    duration_s, spans = source.duration_s, _spans(result)
    heights = (2.1, 0.15 + 0.24 * len(spans))
    figure = Figure(figsize=(10.4, 0.6 + sum(heights)), layout="constrained")
    above, below = figure.subplots(2, sharex=True, height_ratios=heights)
    if duration_s > LONGEST_SHOWN_WHOLE_S:
        _draw_rates(above, result, cycles, duration_s)
        below.xaxis.set_major_formatter(FuncFormatter(lambda seconds, _: clock(seconds)))
        below.set_xlabel("Time from the start")
    else:
        lead = read_lead(source, result.lead, 0, source.n_samples)
        above.plot(np.arange(len(lead)) / source.fs, lead, color=_INK, linewidth=0.6)
        above.set_ylabel(f"Lead {result.lead}, mV", parse_math=False)
        below.set_xlabel("Seconds")
    _draw_timeline(below, spans, duration_s)
    step_s = next((step for step in _TICK_STEPS_S if duration_s / step <= 12), 7 * 86400)
    below.xaxis.set_major_locator(MultipleLocator(step_s))
    for panel in (above, below):
        panel.spines[["top", "right"]].set_visible(False)
        panel.tick_params(labelsize=8)
    return figure


def _spans(result: Rhythm) -> dict[str, list[tuple[float, float]]]:
    spans: dict[str, list[tuple[float, float]]] = {}
    pauses = [("PAUSE", start_s, start_s + duration_s) for start_s, duration_s in result.pauses]
    for name, start_s, end_s in (*result.episodes, *result.flags, *pauses):
        spans.setdefault(name, []).append((start_s, end_s))
    return {name: spans[name] for name in by_seriousness(spans)}


def _draw_rates(panel: Axes, result: Rhythm, cycles: Cycles, duration_s: float) -> None:
    edges = np.linspace(0, duration_s, min(int(duration_s / _SHORTEST_RATE_BIN_S), _RATE_BINS) + 1)
    bins = [cycles.between(*edges[index : index + 2]).extremes()[0] for index in range(len(edges) - 1)]
    low, mean, high = (np.array([one[key] for one in bins], float) for key in ("min", "mean", "max"))
    middles = (edges[:-1] + edges[1:]) / 2
    panel.fill_between(middles, low, high, color=_BLUE, alpha=0.2, linewidth=0)
    panel.plot(middles, mean, ".-", color=_BLUE, linewidth=1, markersize=1.5)
    for key, marker in (("min", "v"), ("max", "^")):
        rate, at_s = result.heart_rate_bpm[key], result.heart_rate_at_s[key]
        if rate is not None and at_s is not None:
            panel.plot(at_s, rate, marker, color=_INK, markersize=5, clip_on=False)
    panel.set_ylabel("Heart rate, bpm")
    panel.grid(axis="y", linewidth=0.4, alpha=0.5)


def _draw_timeline(panel: Axes, spans: dict[str, list[tuple[float, float]]], duration_s: float) -> None:
    bin_s = duration_s / _TIMELINE_BINS
    for row, (name, its) in enumerate(spans.items()):
        occurs = np.zeros(_TIMELINE_BINS, bool)
        for start_s, end_s in its:
            occurs[int(start_s / bin_s) : math.ceil(end_s / bin_s)] = True
        edges = np.flatnonzero(np.diff(occurs, prepend=False, append=False)).reshape(-1, 2) * bin_s
        bars = [(start, end - start) for start, end in edges]
        panel.broken_barh(bars, (row - 0.35, 0.7), color=colour(name), linewidth=0.3)
    panel.set_yticks(range(len(spans)), list(spans), parse_math=False)
    panel.set(xlim=(0, duration_s), ylim=(len(spans) - 0.5, -0.5))
