"""The figures of a profiles study."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import cycle, product

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from ecgai.analysis.profile.bins import SEGMENT_NAMES, voltages_of
from ecgai.ecg import STANDARD_LEADS
from ecgai.report.figures.style import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RED, panels
from ecgai.report.numbers import p_value

Curves = Mapping[str, Sequence[NDArray]]
_MOST_COLUMNS = 5


def detection_curves(roc: Curves, precision_recall: Curves, case_share: float) -> Figure:
    """Each curve is (x, y)."""
    figure, (left, right) = panels(1, 2, (9, 4.3))
    left.plot([0, 1], [0, 1], color=GREY, linestyle=":")
    right.axhline(case_share, color=GREY, linestyle=":")
    for colour, name in zip(cycle((BLUE, ORANGE, GREEN, PURPLE, RED)), roc):
        left.plot(*roc[name], color=colour, label=name)
        right.step(*precision_recall[name], where="post", color=colour)
    left.set(xlabel="1 − specificity", ylabel="Sensitivity", aspect="equal")
    right.set(xlabel="Recall", ylabel="Precision", aspect="equal", ylim=(-0.05, 1.05))
    left.legend(frameon=False, loc="lower right", fontsize=8)
    return figure


def agreement_plots(
    measured: pd.Series,
    estimated: pd.Series,
    median: float,
    bands: Mapping[int, tuple[float, float]],
    unit: str,
) -> Figure:
    """Draw the estimates against the measurements, and their Bland–Altman plot."""
    figure, (left, right) = panels(1, 2, (10, 4.3))
    opacity = min(0.6, 15 / len(measured) ** 0.5)
    left.scatter(measured, estimated, s=8, color=INK, alpha=opacity, linewidths=0)
    left.axline((measured.median(),) * 2, slope=1, color=GREY, linestyle=":")
    right.scatter(
        (measured + estimated) / 2, estimated - measured, s=8, color=INK, alpha=opacity, linewidths=0
    )
    right.axhline(median, color=GREY, label="median")
    for colour, (level, (low, high)) in zip((ORANGE, RED, BLUE), bands.items(), strict=True):
        right.axhline(low, color=colour, linestyle="--", linewidth=1, label=f"{level}%")
        right.axhline(high, color=colour, linestyle="--", linewidth=1)
    right.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5), fontsize=8)
    for panel, across, up in (
        (left, "Measured", "Estimated"),
        (right, "Mean of the two", "Estimated − measured"),
    ):
        panel.set_xlabel(f"{across}, {unit}", parse_math=False)
        panel.set_ylabel(f"{up}, {unit}", parse_math=False)
    return figure


def violins(features: Mapping[str, tuple[pd.Series, pd.Series, float]]) -> Figure:
    """Draw a panel for each (controls, cases, P value)."""
    figure, axes = panels(1, len(features), (3.2 * len(features), 3.3))
    for panel, (title, (controls, cases, p)) in zip(axes, features.items(), strict=True):
        for place, (values, colour) in enumerate(((controls, GREY), (cases, RED))):
            # A density needs values that differ.
            if values.nunique() > 1:
                drawn = panel.violinplot(values.to_numpy(), [place], widths=0.8, showextrema=False)
                drawn["bodies"][0].set(facecolor=colour, alpha=0.5)  # type: ignore[index]
            low, middle, high = values.quantile([0.25, 0.5, 0.75])
            panel.vlines(place, low, high, color=INK, linewidth=3)
            panel.plot(place, middle, "o", color="white", markeredgecolor=INK, markersize=5)
        panel.set_xticks([0, 1], [f"Controls ({len(controls):,})", f"Cases ({len(cases):,})"])
        panel.set_ylabel(title, fontsize=9)
        panel.set_title(f"P {'' if p < 0.001 else '= '}{p_value(p)}", fontsize=9, loc="left")
    return figure


def trajectories(years: pd.DataFrame, threshold: float, highlighted: Iterable[str]) -> Figure:
    """Draw each `patient`'s `score` by `year`, with the first three of `highlighted` in colour."""
    figure, (panel,) = panels(1, 1, (8.5, 4.2))
    lines = {patient: rows[["year", "score"]].to_numpy(float) for patient, rows in years.groupby("patient")}
    panel.add_collection(LineCollection(list(lines.values()), color=GREY, linewidth=0.7, alpha=0.6))
    panel.axhline(threshold, color=BLUE, linestyle="--", label="threshold")
    for colour, patient in zip((PURPLE, RED, ORANGE), highlighted, strict=False):
        panel.plot(*np.transpose(lines[patient]), "o-", color=colour, linewidth=2, label=f"id {patient}")
    panel.set(xlabel="Year", ylabel="Median score", ylim=(-0.02, 1.02))
    panel.set_xlim(years["year"].min() - 0.2, years["year"].max() + 0.2)
    panel.xaxis.set_major_locator(MaxNLocator(integer=True))
    panel.ticklabel_format(axis="x", useOffset=False)
    for text in panel.legend(
        frameon=False, loc="center left", bbox_to_anchor=(1, 0.5), fontsize=8
    ).get_texts():
        text.set_parse_math(False)
    return figure


def course(profiles: Mapping[str, NDArray], leads: Sequence[str]) -> Figure:
    """Draw some leads of each titled profile, side by side. Of many, an even selection is drawn."""
    titles = list(profiles)
    titles = [
        titles[at] for at in np.unique(np.linspace(0, len(titles) - 1, _MOST_COLUMNS).round().astype(int))
    ]
    figure, axes = panels(len(leads), len(titles), (1 + 1.6 * len(titles), 3.4), sharey=True)
    for panel, (lead, title) in zip(axes, product(leads, titles), strict=True):
        panel.plot(voltages_of(profiles[title][None])[0, STANDARD_LEADS.index(lead)].ravel(), color=INK)
        panel.set_xticks([9.5, 29.5, 49.5], list(SEGMENT_NAMES.values()))
        panel.set_title(title * (lead == leads[0]), fontsize=9)
        panel.set_ylabel(f"{lead} (mV)" * (title == titles[0]))
    return figure
