"""A 12-lead profile with a weight on each of its parts: a model's importance, or one ECG's SHAP values."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ecgai.analysis.profile.bins import BINS, PARTS, SEGMENT_NAMES, VOLTAGE_PARTS, intervals_of, voltages_of
from ecgai.analysis.profile.features import PROFILE_INTERVALS, SAMPLES
from ecgai.ecg import STANDARD_LEADS
from ecgai.report.figures.style import GREY, INK

if TYPE_CHECKING:
    from ecgai.analysis.profile.scoring import Explanation

#: The segments' drawn widths. The QRS gets more than its time, so that its bins can be told apart.
_EDGES = np.cumsum([0, 0.3, 0.27, 0.43])
_TOP = 12
_OPACITY = 0.8
_LABEL_BOX = {"facecolor": "white", "edgecolor": "none", "pad": 1}


def importance_figure(profile: NDArray, importance: pd.Series) -> Figure:
    """`importance` is indexed by part."""
    shades = ScalarMappable(Normalize(0, importance.max() or 1), "Blues")
    return _weighted_profile(profile, importance, shades, "Importance, %")


def explanation_figure(explanation: Explanation) -> Figure:
    """Draw one ECG's profile and SHAP values. The figure's title and foot are left free."""
    parts, unit = explanation.parts, explanation.score.unit or "log odds"
    reach = parts.abs().max() or 1
    shades = ScalarMappable(Normalize(-reach, reach), "RdBu_r")
    figure = _weighted_profile(explanation.profile.to_numpy(), parts, shades, f"Contribution, {unit}")
    note = (
        f"Red raises it and blue lowers it. All parts together add {parts.sum():+.2f} to a baseline of "
        f"{explanation.baseline:.2f} {unit}."
    )
    figure.text(0.5, 0.06, note, ha="center", fontsize=9, parse_math=False)
    return figure


def _weighted_profile(profile: NDArray, weights: pd.Series, shades: ScalarMappable, label: str) -> Figure:
    figure = Figure(figsize=(10.6, 6))
    grid = figure.add_gridspec(3, 4, left=0.06, right=0.72, bottom=0.24, top=0.92, wspace=0.06, hspace=0.07)
    weights = weights[PARTS.index]
    by_lead = weights.to_numpy()[:VOLTAGE_PARTS].reshape(len(STANDARD_LEADS), -1)
    voltages = voltages_of(profile[None])[0]
    limits = np.nanmin(voltages) - 0.1, np.nanmax(voltages) + 0.1
    for number, lead in enumerate(STANDARD_LEADS):
        column, row = divmod(number, 3)
        panel = figure.add_subplot(grid[row, column], xlim=(0, 1), ylim=limits)
        _draw_lead(panel, voltages[number], by_lead[number], shades)
        panel.text(0.03, 0.96, lead, transform=panel.transAxes, va="top", weight="bold", bbox=_LABEL_BOX)
        panel.tick_params(labelleft=column == 0, labelbottom=row == 2, bottom=False, labelsize=8)
        panel.set_ylabel("mV" if column == 0 else "", fontsize=8)
    _draw_intervals(
        figure.add_axes((0.06, 0.11, 0.66, 0.075)), intervals_of(profile[None])[0], weights, shades
    )
    _draw_top(figure.add_axes((0.83, 0.18, 0.15, 0.74)), weights, shades, label)
    return figure


def _across_segments(steps: NDArray) -> NDArray:
    """Turn positions counted in segments into drawn ones."""
    return np.interp(steps, np.arange(len(_EDGES)), _EDGES)


def _draw_lead(panel: Axes, voltages: NDArray, weights: NDArray, shades: ScalarMappable) -> None:
    edges = _across_segments(np.arange(len(weights) + 1) / BINS)
    panel.pcolormesh(edges, panel.get_ylim(), shades.to_rgba(weights[None], _OPACITY))
    panel.vlines(_EDGES[1:-1], *panel.get_ylim(), color=GREY, linewidth=0.4)
    times = _across_segments((np.arange(voltages.size) + 0.5) / SAMPLES)
    panel.plot(times, voltages.ravel(), color=INK, linewidth=1.1)
    panel.set_xticks((_EDGES[1:] + _EDGES[:-1]) / 2, list(SEGMENT_NAMES.values()))
    panel.spines[:].set_color(GREY)


def _draw_intervals(panel: Axes, values: NDArray, weights: pd.Series, shades: ScalarMappable) -> None:
    keys = list(PROFILE_INTERVALS)
    colours = shades.to_rgba(weights[keys].to_numpy(), _OPACITY)
    panel.pcolormesh(colours[None], edgecolor="white")
    for place, (key, value) in enumerate(zip(keys, values, strict=True)):
        shown = f"{value:.0f} {PARTS['unit'][key]}" if np.isfinite(value) else "not measured"
        is_dark = np.mean(colours[place, :3]) < 0.35
        text = f"{PARTS['title'][key]}\n{shown}"
        panel.text(
            place + 0.5, 0.5, text, ha="center", va="center", fontsize=8, color="white" if is_dark else INK
        )
    panel.set_axis_off()


def _draw_top(panel: Axes, weights: pd.Series, shades: ScalarMappable, label: str) -> None:
    top = weights[weights.abs().nlargest(_TOP).index]
    panel.barh(
        PARTS["title"][top.index], top, color=shades.to_rgba(top.to_numpy()), edgecolor=GREY, linewidth=0.5
    )
    panel.axvline(0, color=GREY, linewidth=0.8)
    panel.invert_yaxis()
    panel.set_xlabel(label, fontsize=9, parse_math=False)
    panel.spines[["top", "right", "left"]].set_visible(False)
    panel.tick_params(labelsize=8, left=False)
