"""Mean beats with guided Grad-CAM behind them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from ecgai.report.figures.style import INK, panels

if TYPE_CHECKING:
    from ecgai.analysis.scores.saliency import Saliency

_TIME_AXIS = "Time from the middle of the QRS (ms)"


def saliency_page(saliency: Saliency) -> Figure:
    """Draw every trace on one scale of colour: a branch to a column, or to a row if it is a span of time."""
    places = _places(saliency.traces)
    columns = 1 + max(column for _, column in places)
    figure, axes = panels(3, columns, (2 * columns + 0.5, 5.6), sharex=True, sharey=True)
    limits = _limits(saliency.beats_mv)
    for panel in axes:
        panel.set_visible(False)
    for number, (trace, (row, column)) in enumerate(zip(saliency.traces, places, strict=True)):
        panel = axes[row * columns + column]
        panel.set_visible(True)
        image = _draw(panel, saliency, number, limits)
        panel.set_title(trace, fontsize=9)
    figure.colorbar(image, ax=axes, label="Weight, relative to the largest", shrink=0.6)
    figure.supxlabel(_TIME_AXIS, fontsize=9)
    figure.supylabel("mV", fontsize=9)
    return figure


def saliency_rows(maps: Mapping[str, Saliency], traces: Sequence[str]) -> Figure:
    """Draw a few traces, a row each, for each of `maps`."""
    figure, axes = panels(
        len(traces), len(maps), (2.2 * len(maps), 1.9 * len(traces) + 0.4), sharex=True, sharey=True
    )
    rows = [next(iter(maps.values())).traces.index(trace) for trace in traces]
    limits = _limits(np.array([saliency.beats_mv[rows] for saliency in maps.values()]))
    for column, (title, saliency) in enumerate(maps.items()):
        axes[column].set_title(title, fontsize=9, loc="left")
        for line, row in enumerate(rows):
            _draw(axes[line * len(maps) + column], saliency, row, limits)
            axes[line * len(maps)].set_ylabel(f"{traces[line]} (mV)")
    figure.supxlabel(_TIME_AXIS, fontsize=9)
    return figure


def _places(traces: Sequence[str]) -> list[tuple[int, int]]:
    spans = [trace.partition(", ")[2] for trace in traces]
    if len(rows := list(dict.fromkeys(spans))) != 3:
        return [(number % 3, number // 3) for number in range(len(traces))]
    return [(rows.index(span), spans[:number].count(span)) for number, span in enumerate(spans)]


def _limits(beats_mv: np.ndarray) -> tuple[float, float]:
    values = np.nan_to_num(beats_mv)
    return values.min() - 0.1, values.max() + 0.1


def _draw(panel: Axes, saliency: Saliency, row: int, limits: tuple[float, float]) -> AxesImage:
    shade = saliency.weights[row] / (np.nan_to_num(saliency.weights).max() or 1)
    half_step = (saliency.time_ms[1] - saliency.time_ms[0]) / 2
    extent = (saliency.time_ms[0] - half_step, saliency.time_ms[-1] + half_step, *limits)
    image = panel.imshow(shade[None], cmap="Reds", vmin=0, vmax=1, alpha=0.8, aspect="auto", extent=extent)
    panel.plot(saliency.time_ms, saliency.beats_mv[row], color=INK, linewidth=1)
    return image
