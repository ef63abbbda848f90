"""The figures that show how well models do on a cohort. Each line's name may be a user's own text."""

from __future__ import annotations

import math
from collections.abc import Mapping
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from numpy.typing import NDArray

from ecgai.report.figures.style import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RED, literal, panels

_COLOURS = (BLUE, ORANGE, GREEN, PURPLE, RED, INK)
#: More points than this are drawn as a picture within a vector file, which they would swamp.
_MOST_VECTOR_POINTS = 3000


def roc_by_model(curves: Mapping[str, tuple[NDArray, NDArray]]) -> Figure:
    """Draw each (false positive rates, sensitivities)."""
    figure, (panel,) = panels(1, 1, (4.8, 4.4))
    panel.plot([0, 1], [0, 1], color=GREY, linestyle=":")
    for colour, (name, curve) in zip(cycle(_COLOURS), curves.items()):
        panel.plot(*curve, color=colour, label=literal(name))
    panel.set(xlabel="1 − specificity", ylabel="Sensitivity", aspect="equal")
    panel.legend(frameon=False, loc="lower right", fontsize=8)
    return figure


def calibration_curves(curves: Mapping[str, tuple[pd.DataFrame, pd.DataFrame]]) -> Figure:
    """Draw a panel for each `smooth_calibration`, with its `calibration_curve` as points."""
    figure, axes = _grid(len(curves), 3.6)
    for panel, colour, (name, (smooth, groups)) in zip(axes, cycle(_COLOURS), curves.items()):
        panel.plot([0, 1], [0, 1], color=GREY, linestyle=":")
        panel.plot(smooth["predicted"], smooth["observed"], color=colour)
        panel.fill_between(smooth["predicted"], smooth["low"], smooth["high"], color=colour, alpha=0.15, lw=0)
        panel.vlines(groups["predicted"], groups["low"], groups["high"], color=INK, linewidth=0.8)
        panel.plot(groups["predicted"], groups["observed"], "o", color=INK, markersize=3.5)
        top = 1.03 * max([*groups["high"], *groups["predicted"], *smooth["predicted"]])
        panel.set(xlabel="Predicted risk", ylabel="Observed risk", xlim=(0, top), ylim=(0, top))
        panel.set_title(literal(name), fontsize=10, loc="left")
    return figure


def decision_curves(curves: Mapping[str, pd.DataFrame]) -> Figure:
    """Draw each `net_benefit`. The band, and acting on everyone, are the first one's."""
    figure, (panel,) = panels(1, 1, (7.5, 3.6))
    for colour, (name, curve) in zip(cycle(_COLOURS), curves.items()):
        panel.plot(curve["threshold"], curve["net_benefit"], color=colour, label=literal(name))
    first = next(iter(curves.values()))
    edges = first["net_benefit_low"], first["net_benefit_high"]
    panel.fill_between(first["threshold"], *edges, color=BLUE, alpha=0.15, lw=0)
    panel.plot(first["threshold"], first["act_on_all"], color=GREY, linestyle="--", label="Act on everyone")
    panel.axhline(0, color=INK, linewidth=0.8, label="Act on no one")
    top = max(0.01, *(curve["net_benefit_high"].max() for curve in curves.values()))
    panel.set(xlabel="Risk at which one would act", ylabel="Net benefit", ylim=(-0.2 * top, 1.1 * top))
    panel.set_xlim(0, first["threshold"].max())
    panel.xaxis.set_major_formatter(PercentFormatter(1, decimals=None))
    figure.legend(frameon=False, loc="outside right center", fontsize=8)
    return figure


def forest(rows: pd.DataFrame, metric: str, label: str, overall: float) -> Figure:
    """Draw `metric` with its interval for each `group` that has it, and a line at `overall`."""
    rows = rows.dropna(subset=metric)
    figure, (panel,) = panels(1, 1, (6.5, 0.8 + 0.24 * len(rows)))
    places = np.arange(len(rows))
    panel.axvline(overall, color=GREY, linestyle=":")
    panel.hlines(places, rows[f"{metric}_low"], rows[f"{metric}_high"], color=BLUE)
    panel.plot(rows[metric], places, "s", color=BLUE, markersize=4)
    names = [f"{group[:40]} (n = {count:,})" for group, count in zip(rows["group"], rows["n"], strict=True)]
    panel.set_yticks(places, list(map(literal, names)))
    panel.set(xlabel=literal(label), ylim=(len(rows) - 0.4, -0.6))
    return figure


def incidence_curves(curves: Mapping[str, pd.DataFrame], event: str) -> Figure:
    """Draw each `cumulative_incidence`, in years."""
    figure, (panel,) = panels(1, 1, (6.5, 3.4))
    for colour, (name, curve) in zip((BLUE, RED), curves.items(), strict=False):
        panel.step([0, *curve["time"]], [0, *curve["incidence"]], where="post", color=colour, label=name)
        panel.fill_between(
            curve["time"], curve["low"], curve["high"], step="post", color=colour, alpha=0.2, lw=0
        )
    panel.set(xlabel="Years after the ECG", ylabel=f"Cumulative incidence of {event}", ylim=(0, None))
    panel.yaxis.set_major_formatter(PercentFormatter(1))
    panel.legend(frameon=False, loc="upper left", fontsize=9)
    return figure


def agreement_plots(pairs: Mapping[str, tuple[pd.Series, pd.Series]], reference: str, ours: str) -> Figure:
    """Draw a panel for each (reference, estimate), with the line of equality."""
    figure, axes = _grid(len(pairs), 3.6 if len(pairs) < 3 else 3)
    for panel, (name, (truth, estimate)) in zip(axes, pairs.items(), strict=True):
        _points(panel, truth, estimate)
        ends = [min(truth.min(), estimate.min()), max(truth.max(), estimate.max())]
        panel.plot(ends, ends, color=INK, linewidth=0.8)
        panel.set(xlabel=literal(reference), ylabel=literal(ours))
        panel.set_title(literal(name), fontsize=10, loc="left")
    return figure


def bland_altman_plots(pairs: Mapping[str, tuple[pd.Series, pd.Series]], limits: pd.DataFrame) -> Figure:
    """`limits` has a row for each panel, with the `mean_error`, `lower_limit` and `upper_limit`."""
    figure, axes = _grid(len(pairs), 3.6 if len(pairs) < 3 else 3)
    for panel, (name, (truth, estimate)), row in zip(
        axes, pairs.items(), limits.to_dict("records"), strict=True
    ):
        _points(panel, (truth + estimate) / 2, estimate - truth)
        for key, style in (("mean_error", "-"), ("lower_limit", "--"), ("upper_limit", "--")):
            panel.axhline(row[key], color=INK, linewidth=0.8, linestyle=style)
        panel.set(xlabel="Mean of the two", ylabel="Estimate less reference")
        panel.set_title(literal(name), fontsize=10, loc="left")
    return figure


def _grid(count: int, inches: float) -> tuple[Figure, list[Axes]]:
    rows, columns = math.ceil(count / 3), min(count, 3)
    figure, axes = panels(rows, columns, (inches * columns + 0.3, inches * rows))
    for unused in axes[count:]:
        unused.remove()
    return figure, axes[:count]


def _points(panel: Axes, x: pd.Series, y: pd.Series) -> None:
    is_crowded = len(x) > _MOST_VECTOR_POINTS
    panel.plot(
        x, y, ".", color=BLUE, alpha=0.15 if is_crowded else 0.4, markeredgewidth=0, rasterized=is_crowded
    )
