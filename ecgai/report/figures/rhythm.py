"""The rhythm paper's figures: ROC and precision-recall curves, and confusion matrices."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ecgai.report.figures.style import BLUE, GREEN, RED, panels


def curve_figure(
    curves: Mapping[str, Mapping[str, NDArray]], kind: str, readers: Mapping[str, Any] | None
) -> Figure:
    """Draw each class's "roc" or "pr" curve, with the cardiologists' points if there are any."""
    columns = min(len(curves), 4)
    rows = math.ceil(len(curves) / columns)
    figure, axes = panels(rows, columns, (max(2.6 * columns, 5), 2.3 * rows + 0.7), sharex=True, sharey=True)

    def point(calls: Mapping[str, Any], name: str) -> tuple[float, float]:
        row = calls["classes"][name]
        return (
            (1 - row["specificity"], row["sensitivity"])
            if kind == "roc"
            else (row["sensitivity"], row["precision"])
        )

    for panel, (name, curve) in zip(axes, curves.items(), strict=False):
        panel.plot(*curve[kind], color=BLUE, linewidth=1.3, label="Network")
        if readers:
            each = np.array([point(calls, name) for calls in readers["individuals"].values()])
            panel.plot(*each.T, "+", color=RED, label="Each cardiologist")
            panel.plot(
                *point(readers["sequence"], name),
                "o",
                color=GREEN,
                markersize=5,
                label="Average cardiologist",
            )
        panel.set_title(name, fontsize=9, parse_math=False)
        panel.set(xlim=(-0.03, 1.03), ylim=(-0.03, 1.03))
    for unused in axes[len(curves) :]:
        unused.set_axis_off()
    figure.supxlabel("1 − specificity" if kind == "roc" else "Sensitivity (recall)", fontsize=10)
    figure.supylabel("Sensitivity" if kind == "roc" else "Precision (PPV)", fontsize=10)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    return figure


def confusion_figure(matrices: Mapping[str, NDArray], classes: Sequence[str]) -> Figure:
    """Draw each titled matrix, with every row as percentages of that true class."""
    side = min(1.9 + 0.3 * len(classes), 5.2)
    figure, axes = panels(1, len(matrices), (side * len(matrices), side + 0.3))
    for panel, (title, counts) in zip(axes, matrices.items(), strict=True):
        percent = 100 * counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
        panel.imshow(percent, cmap="Blues", vmin=0, vmax=100)
        for (row, column), value in np.ndenumerate(percent):
            if value >= 0.5:
                colour = "white" if value > 55 else "black"
                panel.text(column, row, f"{value:.0f}", ha="center", va="center", fontsize=7, color=colour)
        panel.set_xticks(
            range(len(classes)), classes, rotation=90 if len(classes) > 4 else 0, parse_math=False
        )
        panel.set_yticks(range(len(classes)), classes, parse_math=False)
        panel.set(title=title, xlabel="Called", ylabel="True")
    return figure
