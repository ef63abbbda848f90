"""The voltages of a profile, drawn as each lead's average beat."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from ecgai.ecg import STANDARD_LEADS
from ecgai.report.figures.style import GREY, INK
from ecgai.report.svg import Drawing
from ecgai.report.tracing import WAVE_COLOURS

_SEGMENTS = {"PR": WAVE_COLOURS["P"], "QRS": WAVE_COLOURS["QRS"], "ST-T": WAVE_COLOURS["T"]}
_COLUMNS = 6
_LEFT_MM, _PANEL_MM, _GAP_MM, _TITLE_MM, _TALL_MM, _FOOT_MM = 14, 39, 2.6, 7, 38, 6


def average_beats(voltages: NDArray) -> str:
    """Draw 12 leads × 3 segments × samples in mV, all to one scale, as SVG."""
    low, high = np.nanmin(voltages, initial=-0.01), np.nanmax(voltages, initial=0.01)
    low, high = low - 0.04 * (high - low), high + 0.04 * (high - low)
    ticks = _ticks(low, high)
    row_mm = _TITLE_MM + _TALL_MM
    width = _LEFT_MM + _COLUMNS * (_PANEL_MM + _GAP_MM)
    drawing = Drawing(width, 2 * row_mm + _FOOT_MM, "The average beat of each lead")
    for place, (name, lead) in enumerate(zip(STANDARD_LEADS, voltages, strict=True)):
        row, column = divmod(place, _COLUMNS)
        left, top = _LEFT_MM + column * (_PANEL_MM + _GAP_MM), row * row_mm + _TITLE_MM
        area = (left, top, left + _PANEL_MM, top + _TALL_MM)
        zero, per_mv = top + _TALL_MM * high / (high - low), _TALL_MM / (high - low)
        drawing.rules((), zero - ticks * per_mv, area, "#e3e7ec", 0.15)
        drawing.rules((), zero, area, GREY, 0.18)
        drawing.rules(left, (), area, INK, 0.2)
        title = name if np.isfinite(lead).any() else f"{name} (not measured)"
        drawing.text(left + _PANEL_MM / 2, top - 2.5, title, 3.2, "middle")
        x = np.linspace(left + 1, left + _PANEL_MM - 1, lead.size).reshape(lead.shape)
        for (segment, colour), across, values in zip(_SEGMENTS.items(), x, lead, strict=True):
            drawing.curve(across, zero - values * per_mv, colour, 0.45)
            if row:
                drawing.text(across.mean(), top + _TALL_MM + 3, segment, anchor="middle")
        for tick in () if column else ticks:
            drawing.text(left - 1, zero - tick * per_mv, f"{tick:zg} mV".replace("-", "−"), anchor="end")
    return drawing.svg()


def _ticks(low: float, high: float) -> NDArray:
    least = (high - low) / 6
    decade = 10.0 ** math.floor(math.log10(least))
    step = next(n * decade for n in (1, 2, 5, 10) if n * decade >= least)
    return np.arange(math.ceil(low / step), math.floor(high / step) + 1) * step
