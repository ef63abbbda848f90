"""The figures of the study of new-onset AF, and of screening for it."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from ecgai.report.figures.style import BLUE, GREEN, GREY, INK, ORANGE, RED, panels

_COLOURS = (INK, BLUE, GREEN, RED)


def _titled(title: str, height: float = 3.4) -> tuple[Figure, Axes]:
    figure, (panel,) = panels(1, 1, (6.5, height))
    panel.set_title(title, fontsize=10, loc="left")
    return figure, panel


def onset_curves(curves: Mapping[str, pd.DataFrame]) -> Figure:
    """Draw each model's `auc`, `auc_low` and `auc_high` against `months`."""
    figure, panel = _titled("By time to onset")
    for colour, (name, curve) in zip((BLUE, ORANGE), curves.items(), strict=False):
        panel.plot(curve["months"], curve["auc"], "o-", color=colour, markersize=4, label=name)
        panel.fill_between(
            curve["months"], curve["auc_low"], curve["auc_high"], color=colour, alpha=0.2, lw=0
        )
        panel.set_xticks(curve["months"])
    panel.set(xlabel="Least time from the ECG to AF (months)", ylabel="AUC")
    panel.set_ylim(min(panel.get_ylim()[0], 0.5), 1)
    panel.legend(frameon=False, loc="lower left", fontsize=9)
    return figure


def f_score_curves(curves: Mapping[str, pd.Series], chosen: Mapping[str, float]) -> Figure:
    """Draw F scores that are indexed by threshold, each with a dot at the threshold `chosen`."""
    figure, panel = _titled("On the validation set")
    for colour, (name, curve) in zip(_COLOURS[1:], curves.items(), strict=False):
        panel.step(curve.index, curve, where="pre", color=colour, label=name)
        panel.plot(chosen[name], curve.max(), "o", color=colour)
    panel.set(xlabel="Threshold", ylabel="F score", ylim=(0, None))
    panel.legend(frameon=False, fontsize=9)
    return figure


def yield_curves(flagged: pd.Series, found: Mapping[str, pd.Series], points: Mapping[str, float]) -> Figure:
    """Draw the share `found` of each outcome against the share `flagged`, with a line at each of `points`."""
    figure, panel = _titled("What screening finds", 4.4)
    for colour, (name, shares) in zip(_COLOURS, found.items(), strict=False):
        panel.step(flagged, shares, where="post", color=colour, label=name)
    # Thresholds can fall together, so each name has a height of its own, away from the curves.
    for number, (name, share) in enumerate(points.items()):
        panel.axvline(share, color=GREY, linestyle=":")
        panel.text(share + 0.006, (0.8 if share < 0.1 else 0.02) + 0.05 * number, name, fontsize=8)
    panel.set(xlabel="Patients flagged as high risk", ylabel="Sensitivity", xlim=(0, 1), ylim=(0, 1.02))
    panel.xaxis.set_major_formatter(PercentFormatter(1))
    panel.yaxis.set_major_formatter(PercentFormatter(1))
    if found:
        panel.legend(frameon=False, loc="lower right", fontsize=9)
    return figure


def cumulative_by_age(shares: pd.DataFrame) -> Figure:
    """Draw each column against the index of ages."""
    figure, panel = _titled("Outcomes by age")
    for colour, (name, share) in zip((INK, RED), shares.items(), strict=False):
        panel.plot(shares.index, share, color=colour, label=name)
    panel.set(xlabel="Age (years)", ylabel="Share below this age", ylim=(0, 1.02))
    panel.yaxis.set_major_formatter(PercentFormatter(1))
    if len(shares.columns):
        panel.legend(frameon=False, loc="upper left", fontsize=9)
    return figure
