"""The figures of a study that predicts an outcome."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from ecgai.report.figures.style import BLUE, GREEN, GREY, INK, ORANGE, RED, literal, panels

if TYPE_CHECKING:
    from ecgai.stats.survival import SurvivalCurve

_COLOURS = (INK, BLUE, RED, GREEN)
_FAMILY_COLOURS = {"XGBoost": ORANGE, "Regression": ORANGE, "Network": BLUE, "Frozen features": BLUE}


def flow_chart(first: str, removed: Sequence[str], last: str, ends: Sequence[str]) -> Figure:
    """Draw a cohort from `first` to `last`, with what was `removed` at the side and its parts below."""
    height = 2.6 + 0.2 * len(removed)
    figure = Figure(figsize=(9, height))
    page = figure.add_axes((0, 0, 1, 1), xlim=(0, 9), ylim=(height, 0))
    page.set_axis_off()

    def box(x: float, y: float, text: str, align: str = "center") -> None:
        frame = {"boxstyle": "round,pad=0.5", "facecolor": "#f1f3f6", "edgecolor": GREY}
        page.text(
            x, y, text, ha=align, va="center", fontsize=9, bbox=frame, linespacing=1.5, parse_math=False
        )

    middle, side = height - 1.3, (height - 1.0) / 2
    page.plot([3.2, 3.2], [0.3, height - 0.88], color=GREY)
    box(3.2, 0.3, first)
    if removed:
        page.plot([3.2, 3.8], [side, side], color=GREY)
        box(3.8, side, "\n".join(removed), "left")
    box(3.2, middle, last)
    for x, text in zip(np.linspace(1.5, 7.5, len(ends)) if len(ends) > 1 else [3.2], ends, strict=True):
        page.plot([3.2, x, x], [height - 0.88, height - 0.88, height - 0.4], color=GREY)
        box(x, height - 0.42, text)
    return figure


def model_bars(groups: Mapping[str, Mapping[str, NDArray]], label: str, floor: float) -> Figure:
    """Draw a panel per group and a bar per model. Each has rows of (value, low, high): M0's, then the folds'.

    As in the paper, the bar is the folds' mean, a cross is a fold and the dot is M0.
    """
    count = max(len(models) for models in groups.values())
    figure, axes = panels(
        1, len(groups), (3.2 + 2.3 * len(groups), 0.9 + 0.34 * count), sharey=True, sharex=True
    )
    lowest = floor
    for panel, (title, models) in zip(axes, groups.items(), strict=True):
        for row, (name, values) in enumerate(models.items()):
            (main, low, high), folds = values[0], [value for value in values[1:, 0] if np.isfinite(value)]
            colour = _FAMILY_COLOURS.get(name.partition(":")[0], GREY)
            panel.barh(row, np.mean(folds) if folds else main, color=colour, alpha=0.6)
            panel.plot(folds, [row] * len(folds), "x", color=RED, markersize=5)
            panel.plot([low, high], [row, row], color=INK, linewidth=1)
            panel.plot(main, row, "o", color=INK, markersize=4)
            lowest = np.nanmin([lowest, low, main, *folds])
        panel.set_yticks(range(len(models)), list(models))
        panel.set_title(title, fontsize=10, loc="left")
        panel.set(xlabel=label, ylim=(count - 0.4, -0.6))
    axes[0].set_xlim(floor if lowest >= floor else max(lowest - 0.03, 0), 1)
    return figure


def roc_curves(curves: Mapping[str, tuple[NDArray, NDArray, tuple[float, float]]]) -> Figure:
    """Draw each (false positive rates, sensitivities, operating point)."""
    figure, (panel,) = panels(1, 1, (4.8, 4.4))
    panel.plot([0, 1], [0, 1], color=GREY, linestyle=":")
    for colour, (name, (false_positive, sensitivity, point)) in zip(_COLOURS, curves.items(), strict=False):
        panel.plot(false_positive, sensitivity, color=colour, label=f"{name.capitalize()} ECGs")
        panel.plot(*point, "o", color=colour, markerfacecolor="white", markeredgewidth=2)
    panel.set(xlabel="1 − specificity", ylabel="Sensitivity", aspect="equal")
    panel.legend(frameon=False, loc="lower right", fontsize=9)
    return figure


def survival_curves(groups: Mapping[str, Mapping[str, SurvivalCurve]], label: str) -> Figure:
    """Draw a panel per group, with each curve's 95% band, and the numbers at risk beneath."""
    longest = max(curve.durations[-1] for curves in groups.values() for curve in curves.values()) or 1
    times = np.array(
        [time for time in MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(0, longest) if 0 <= time <= longest]
    )
    figure, axes = panels(2, len(groups), (1.3 + 3 * len(groups), 4), sharex=True)
    axes[0].get_gridspec().set_height_ratios([5, 1])  # type: ignore[union-attr]
    names = list(dict.fromkeys(name for curves in groups.values() for name in curves))
    for panel, counts, (title, curves) in zip(axes, axes[len(groups) :], groups.items(), strict=False):
        for name, curve in curves.items():
            row, steps = names.index(name), curve.steps
            colour = _COLOURS[1 + row]
            panel.step(steps["time"], steps["survival"], where="post", color=colour, label=name)
            panel.fill_between(
                steps["time"], steps["low"], steps["high"], step="post", color=colour, alpha=0.2, lw=0
            )
            for time, count in zip(times, curve.at_risk(times), strict=True):
                counts.text(time, row, f"{count:,}", ha="center", va="center", fontsize=8, color=colour)
        panel.set(
            ylim=(0, 1.02), xlim=(-0.07 * longest, 1.04 * longest), xticks=times, xlabel="Years after the ECG"
        )
        panel.set_title(title, fontsize=10, loc="left")
        panel.tick_params(labelbottom=True)
        counts.set_ylim(len(names) - 0.5, -0.5)
        counts.set_yticks(range(len(names)), names if panel is axes[0] else [""] * len(names))
        counts.set_title("Number at risk", fontsize=8, loc="left")
        counts.spines[:].set_visible(False)
        counts.tick_params(length=0, labelbottom=False)
    axes[0].set_ylabel(label)
    return figure


def reader_bars(readers: pd.DataFrame) -> Figure:
    """Draw each `reader`'s accuracy `before` and `after` teaching."""
    figure, (panel,) = panels(1, 1, (6.5, 3))
    places = np.arange(len(readers))
    for shift, name, colour in ((-0.2, "before", GREY), (0.2, "after", INK)):
        panel.bar(
            places + shift, 100 * readers[name], 0.4, color=colour, label=f"{name.capitalize()} teaching"
        )
    panel.axhline(50, color=RED, linestyle=":")
    panel.set_xticks(places, list(map(literal, readers["reader"])))
    panel.set(xlabel="Reader", ylabel="Accuracy (%)", ylim=(0, 100))
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    return figure
