"""Drawings as SVG, in millimetres from the top left corner.

An archive gets a page for each ECG. Drawn this way a page takes milliseconds, and stays sharp at any zoom.
"""

from __future__ import annotations

from html import escape

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ecgai.report.figures.style import INK

#: Curves are written in whole steps. On ECG paper a step is 2 ms and 5 µV.
STEPS_PER_MM = 20
#: Less than a line is wide, so a curve's highest and lowest points in each such column cover the others.
COLUMN_MM = 0.2
LINE_MM = 0.25


class Drawing:
    """`label` says what is drawn, for a reader who cannot see it. All text is escaped."""

    def __init__(self, width: float, height: float, label: str) -> None:
        self.width, self.height, self._label = width, height, label
        self._parts: list[str] = []

    def box(self, x: float, y: float, width: float, height: float, colour: str, opacity: float = 1) -> None:
        self._parts.append(
            f'<path d="M{x:.2f} {y:.2f}h{width:.2f}v{height:.2f}h{-width:.2f}z" fill="{escape(colour)}" '
            f'opacity="{opacity:g}"/>'
        )

    def rules(
        self, xs: ArrayLike, ys: ArrayLike, area: tuple[float, float, float, float], colour: str, width: float
    ) -> None:
        """Rule the `area` (left, top, right, bottom) downwards at `xs`, and across at `ys`."""
        left, top, right, bottom = area
        path = "".join(f"M{x:.5g} {top:.5g}V{bottom:.5g}" for x in np.ravel(xs))
        path += "".join(f"M{left:.5g} {y:.5g}H{right:.5g}" for y in np.ravel(ys))
        self._parts.append(f'<path d="{path}" stroke="{escape(colour)}" stroke-width="{width:g}"/>')

    def curve(self, x: ArrayLike, y: ArrayLike, colour: str = INK, width: float = LINE_MM) -> None:
        """Join the points, leaving a gap where `y` is NaN."""
        points = np.column_stack([x, np.clip(y, -1, self.height + 1)])
        edges = np.flatnonzero(np.diff(np.isfinite(points[:, 1]), prepend=False, append=False))
        path = "".join(_path(points[start:stop]) for start, stop in edges.reshape(-1, 2))
        self._parts.append(
            f'<path transform="scale({1 / STEPS_PER_MM:g})" fill="none" stroke="{escape(colour)}" '
            f'stroke-width="{width * STEPS_PER_MM:g}" d="{path}"/>'
        )

    def trace(self, left: float, mm_per_sample: float, y: NDArray) -> None:
        """Draw evenly spaced samples. Every peak keeps its height, however brief it is."""
        kept = _extremes(y, int(COLUMN_MM / mm_per_sample + 1e-6))
        self.curve(left + kept * mm_per_sample, y[kept])

    def text(
        self, x: float, y: float, text: str, size: float = 2.8, anchor: str = "start", bold: bool = False
    ) -> None:
        """Write `text`, with the middle of its height at `y`. `anchor` is "start", "middle" or "end"."""
        style = ("" if anchor == "start" else f' text-anchor="{anchor}"') + ' font-weight="bold"' * bold
        self._parts.append(
            f'<text x="{x:.5g}" y="{y + 0.35 * size:.5g}" font-size="{size:g}"{style}>{escape(text)}</text>'
        )

    def svg(self) -> str:
        return (
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{self.width:g}mm" height="{self.height:g}mm" '
            f'viewBox="0 0 {self.width:g} {self.height:g}" role="img" aria-label="{escape(self._label)}" '
            f'font-family="system-ui, sans-serif" fill="{INK}" stroke-linejoin="round">'
            f"{''.join(self._parts)}</svg>"
        )


def _path(points: NDArray) -> str:
    steps = np.rint(points * STEPS_PER_MM).astype(int)
    moves = np.diff(steps, axis=0) if len(steps) > 1 else np.array([[1, 0]])
    return f"M{steps[0, 0]} {steps[0, 1]}l{' '.join(map(str, moves.ravel().tolist()))}".replace(" -", "-")


def _extremes(values: NDArray, column: int) -> NDArray:
    """Return the positions of the lowest and highest of each `column` values, of the ends, and of gaps."""
    if column <= 2:
        return np.arange(len(values))
    missing = ~np.isfinite(values)
    padding = (0, -len(values) % column)
    starts = np.arange(0, len(values), column)
    kept = [np.array([0, len(values) - 1])]
    for sign in (1, -1):
        columns = np.pad(np.where(missing, np.inf, sign * values), padding, constant_values=np.inf)
        kept.append(starts + columns.reshape(-1, column).argmin(axis=1))
    borders = np.flatnonzero(np.diff(missing))
    is_kept = np.zeros(len(values), bool)
    is_kept[np.concatenate([*kept, borders, borders + 1])] = True
    return np.flatnonzero(is_kept)
