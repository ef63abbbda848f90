"""The look that all figures share. They are made without pyplot, so a user's own plots are untouched."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, GREY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#8a94a0"
INK = "#1d232b"


def panels(rows: int, columns: int, size: tuple[float, float], **shared: bool) -> tuple[Figure, list[Axes]]:
    """Return a figure of `size` inches and its axes, row by row."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=size, layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)  # type: ignore[call-overload]
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.tick_params(labelsize=8)
    return figure, axes


def literal(text: str) -> str:
    """Keep matplotlib from taking a user's text for a formula, or for a label to leave out of a legend."""
    return ("\u200b" if text.startswith("_") else "") + text.replace("$", r"\$")


def learning_curves(history: Sequence[Mapping[str, float]], best_epoch: int) -> Figure:
    """Draw the losses, and any validation score, which may be what chose the epoch."""
    from matplotlib.ticker import MaxNLocator

    has_score = "validation_score" in history[0]
    figure, axes = panels(1, 1 + has_score, (9 if has_score else 6.5, 3))
    epochs = [row["epoch"] for row in history]
    axes[0].plot(epochs, [row["loss"] for row in history], ".-", color=BLUE, label="training")
    for panel, key, label in zip(
        axes, ("validation_loss", "validation_score"), ("Loss", "AUC"), strict=False
    ):
        panel.plot(epochs, [row[key] for row in history], ".-", color=ORANGE, label="validation")
        panel.axvline(best_epoch, color=GREY, linestyle=":", label="weights kept")
        panel.set(xlabel="Epoch", ylabel=label)
        panel.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    return figure
