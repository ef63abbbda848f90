"""ECGs on ECG paper, at 25 mm/s and 10 mm/mV: all leads with their waves shaded, or strips of one."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecgai.ecg import ECG
from ecgai.report.figures.style import BLUE, GREEN, INK, ORANGE
from ecgai.report.svg import Drawing
from ecgai.signal.waves import Wave

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.patches import Patch

MM_PER_S, MM_PER_MV = 25, 10
WAVE_COLOURS = {"P": GREEN, "QRS": ORANGE, "T": BLUE}
STRIP_S = 10
_STRIP_MM = STRIP_S * MM_PER_S
_LEFT_MM, _FOOT_MM = 15, 10
_TALLEST_ROW_MM = 60
_TITLE_MM, _BAND_MM, _PAPER_MM, _AXIS_MM, _MARGIN_MM = 5, 5, 35, 6, 3
_SHADE = 0.22
_SMALL = 2.5


class Strip(NamedTuple):
    """Up to 10 s of one lead in mV, from `start_s` of its record. All times count from the record's start.

    `bands` are (start_s, end_s, text, colour), drawn above the paper as far as they are in view. `marks` are
    times to tick, such as those of the beats.
    """

    samples: NDArray
    fs: float
    start_s: float = 0
    bands: Sequence[tuple[float, float, str, str]] = ()
    title: str = ""
    marks: Sequence[float] = ()


def in_seconds(time_s: float) -> str:
    return f"{time_s:g} s"


def ecg_paper(ecg: ECG, waves: Sequence[Wave] = (), start_s: float = 0, note: str = "") -> str:
    """Draw the first 10 s of each lead, one under the other, as SVG. The time axis starts at `start_s`."""
    traces, zeros, bottom = _rows(ecg.signal[: round(STRIP_S * ecg.fs)])
    paper = Drawing(_LEFT_MM + _STRIP_MM, bottom + _FOOT_MM, f"The ECG in leads {', '.join(ecg.leads)}")
    _rule(paper, (0, 0, paper.width, bottom))
    for wave, onset_ms, offset_ms in waves:
        left, right = (_LEFT_MM + time * MM_PER_S / 1000 for time in (onset_ms, offset_ms))
        paper.box(left, 0, right - left, bottom, WAVE_COLOURS[wave], _SHADE)
    for name, trace, zero in zip(ecg.leads, traces, zeros, strict=True):
        paper.trace(_LEFT_MM, MM_PER_S / ecg.fs, zero - trace)
        paper.text(1, zero, name[:6], bold=True)
    paper.curve([8, 9, 9, 14, 14, 15], zeros[-1] - np.array([0, 0, 1, 1, 0, 0]) * MM_PER_MV)
    for second in range(STRIP_S):
        paper.text(_LEFT_MM + second * MM_PER_S, bottom + 2.3, in_seconds(start_s + second), _SMALL)
    foot = bottom + 7.5
    paper.text(1, foot, f"{MM_PER_S} mm/s, {MM_PER_MV} mm/mV")
    if note:
        paper.text(paper.width / 2, foot, note, anchor="middle", bold=True)
    for place, (name, colour) in enumerate(WAVE_COLOURS.items() if waves else ()):
        left = paper.width - 16 * (len(WAVE_COLOURS) - place)
        paper.box(left, foot - 1.2, 5, 2.4, colour, 0.35)
        paper.text(left + 6, foot, name)
    return paper.svg()


def rhythm_strips(strips: Sequence[Strip], clock: Callable[[float], str] = in_seconds) -> str:
    """Draw the strips one under the other, as SVG. `clock` writes a time for the axis."""
    title_mm = _TITLE_MM * any(strip.title for strip in strips)
    row_mm = title_mm + _BAND_MM + _PAPER_MM + _AXIS_MM
    paper = Drawing(_STRIP_MM + 2 * _MARGIN_MM, row_mm * len(strips), "Rhythm strips")
    for row, strip in enumerate(strips):
        top = row * row_mm + title_mm + _BAND_MM
        if strip.title:
            paper.text(_MARGIN_MM, row * row_mm + _TITLE_MM / 2, strip.title, bold=True)
        _draw_lead(paper, strip, top)
        _draw_bands(paper, strip, top)
        for second in range(0, STRIP_S, 2):
            time = clock(strip.start_s + second)
            paper.text(_MARGIN_MM + second * MM_PER_S, top + _PAPER_MM + 2.2, time, _SMALL)
    return paper.svg()


def _rows(signal: NDArray) -> tuple[list[NDArray], list[float], float]:
    """Return each lead in millimetres, the depth of each one's zero, and that of the paper's lower edge."""
    traces, zeros, depth = [], [], 1.5
    for row, lead in enumerate(signal.T, 1):
        recorded = lead[np.isfinite(lead)]
        trace = (lead.astype(float) - (np.median(recorded) if len(recorded) else 0)) * MM_PER_MV
        below, above = (np.nanmax(side * trace, initial=0) for side in (-1, 1))
        # Each row is as tall as its lead, within reason, and its zero lies on a heavy grid line.
        # The last has room for the calibration pulse.
        zero = 5 * np.ceil(
            (depth + np.clip(above, 11 if row == signal.shape[1] else 6, _TALLEST_ROW_MM / 2)) / 5
        )
        depth = zero + np.clip(below, 3, _TALLEST_ROW_MM / 2)
        traces.append(trace)
        zeros.append(float(zero))
    return traces, zeros, 5 * math.ceil(depth / 5)


def _rule(paper: Drawing, area: tuple[float, float, float, float]) -> None:
    left, top, right, bottom = area
    for step, colour, width in ((1, "#fbe3e0", 0.11), (5, "#f0b0a8", 0.18)):
        paper.rules(np.arange(left, right + 1, step), np.arange(top, bottom + 1, step), area, colour, width)


def _draw_lead(paper: Drawing, strip: Strip, top: float) -> None:
    right = _MARGIN_MM + _STRIP_MM
    _rule(paper, (_MARGIN_MM, top, right, top + _PAPER_MM))
    lead = np.asarray(strip.samples[: round(STRIP_S * strip.fs)], float)
    if not len(recorded := lead[np.isfinite(lead)]):
        return
    low, high = float(recorded.min()), float(recorded.max())
    # Halve or double the gain, as a cart does, until the trace fits and can be seen.
    span_mm = (high - low) * MM_PER_MV
    fits = span_mm == 0 or _PAPER_MM / 8 <= span_mm <= _PAPER_MM
    gain = MM_PER_MV if fits else MM_PER_MV * 2.0 ** math.floor(math.log2(0.7 * _PAPER_MM / span_mm))
    paper.trace(_MARGIN_MM, MM_PER_S / strip.fs, top + _PAPER_MM / 2 - (lead - (low + high) / 2) * gain)
    if not fits:
        paper.text(right, top + _PAPER_MM + 2.2, f"{gain:.3g} mm/mV", _SMALL, "end", bold=True)


def _draw_bands(paper: Drawing, strip: Strip, top: float) -> None:
    for begins_s, ends_s, text, colour in strip.bands:
        left = max(begins_s - strip.start_s, 0) * MM_PER_S
        width = min(ends_s - strip.start_s, STRIP_S) * MM_PER_S - left
        if width > 0.3:
            paper.box(_MARGIN_MM + left, top - _BAND_MM, width - 0.3, _BAND_MM, colour, 0.4)
        if width > 2 * len(text):
            paper.text(_MARGIN_MM + left + 1, top - _BAND_MM / 2, text)
    marks = (np.asarray(strip.marks, float) - strip.start_s) * MM_PER_S
    if len(marks := marks[(marks >= 0) & (marks <= _STRIP_MM)]):
        paper.rules(_MARGIN_MM + marks, (), (0, top, 0, top + 1.5), INK, 0.3)


def shade_waves(panel: Axes, waves: Sequence[Wave], bottom: float, top: float, per_ms: float) -> None:
    from matplotlib.collections import PolyCollection

    edges = [(wave.onset_ms * per_ms, wave.offset_ms * per_ms) for wave in waves]
    boxes = [[(left, bottom), (left, top), (right, top), (right, bottom)] for left, right in edges]
    colours = [WAVE_COLOURS[wave.wave] for wave in waves]
    panel.add_collection(PolyCollection(boxes, facecolors=colours, alpha=_SHADE, linewidths=0), autolim=False)


def wave_legend() -> list[Patch]:
    from matplotlib.patches import Patch

    return [Patch(color=colour, alpha=0.35, linewidth=0, label=name) for name, colour in WAVE_COLOURS.items()]
