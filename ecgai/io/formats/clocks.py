"""The sampling rate that a column of times shows."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecgai.errors import ReadError
from ecgai.io import limits

_SECOND = r"(?:s|secs?|sek|seconds?|sekunden?|secondes?|segundos?)"
_TIME_UNITS = {
    rf"(?:n|nano){_SECOND}|nanos": 1e-9,
    rf"(?:[uµμ]|mi[ck]ro){_SECOND}|micros": 1e-6,
    rf"(?:m|milli){_SECOND}|millis?": 1e-3,
    _SECOND: 1.0,
    r"m|mins?|minut(?:es?|en|os)": 60.0,
    r"h|hrs?|hours?|std|stunden|heures|horas": 3600.0,
    "days": 86_400.0,
}
#: Times in samples, or in a device's own ticks, such as "0.1 ms".
_COUNTING = re.compile(
    r"(?:(?:^|[\W_])(?:samples|ticks?|counts?|index|points?|frames?)|[(\[ /.]\d+ ?[mnuµμ]?s)\W*$",
    re.IGNORECASE,
)
#: Seconds, ms, µs and ns are a thousandfold apart, so at most one of them gives a rate in this range.
_USUAL_HZ, _USUAL_UNITS = (50, 10_000), (1.0, 1e-3, 1e-6, 1e-9)
_FASTEST_HZ = 20_000
#: A clock that shows ten years or more counts from a calendar date, as a phone's or a sensor's does.
_CALENDAR_S = (3e8, 1e10)
_SHORTEST_LOSS_S, _LARGEST_WOBBLE_S = 0.1, 2.0
_UNEVEN = (
    "the time column is not evenly spaced: rows are missing, repeated or out of order "
    "(if only the times are inexact, remove the column and give --fs)"
)


class Clock(NamedTuple):
    #: None if the column may just count samples, or its unit cannot be told.
    fs: float | None
    is_exact: bool = True
    #: (row, count): that many samples were lost before that row.
    losses: Sequence[tuple[int, int]] = ()
    warnings: Sequence[str] = ()


def seconds_in(unit: str) -> float | None:
    return next((size for name, size in _TIME_UNITS.items() if re.fullmatch(name, unit.lower())), None)


def stated_seconds(heading: str) -> float | None:
    """Return the unit that a heading such as "Time (min)", "t_ns" or "timeMs" states."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?i)(time(?:stamp)?)(?!s\b|stamp)", r"\1 ", heading))
    return next(filter(None, map(seconds_in, reversed(words))), None)


def read_clock(times: NDArray, heading: str) -> Clock:
    """Read a time for each row, or for each packet of rows as a wireless sensor sends them."""
    if len(times) < 3:
        return Clock(None)
    unit = stated_seconds(heading)
    span = times[-1] - times[0]
    step = span / (len(times) - 1)
    drift = np.abs(times - times[0] - step * np.arange(len(times))).max()
    # Times rounded to the millisecond wobble, but a lost row makes a step twice as long.
    if not (step > 0 and np.abs(np.diff(times) - step).max() < 0.9 * step and drift < 1.5 * step):
        return _stamped(times, unit)
    if _COUNTING.search(heading) or (unit is None and (step == 1 or not (unit := _likely_unit(step)))):
        return Clock(None)
    fs = _possible(1 / (step * unit))
    return Clock(float(round(fs)) if abs(fs - round(fs)) <= fs * max(2 * drift / span, 1e-9) else fs)


def _likely_unit(step: float) -> float | None:
    for unit in _USUAL_UNITS:
        if _USUAL_HZ[0] <= (fs := 1 / (step * unit)) <= _USUAL_HZ[1]:
            # 7,500 a second is more likely 125 Hz with the time in minutes.
            may_be_minutes = unit == 1 and fs / 60 >= _USUAL_HZ[0] and abs(fs / 60 - round(fs / 60)) < 0.05
            return None if may_be_minutes else unit
    return None


def _possible(fs: float) -> float:
    if not limits.MIN_FS * 0.999 <= fs <= _FASTEST_HZ * 1.001:
        raise ReadError(
            f"the time column gives a sampling rate of {fs:,.5g} Hz, which is not an ECG's; "
            "put its true unit in its heading, as in 'time (ms)', or remove it and give --fs"
        )
    return float(fs)


def _stamped(times: NDArray, unit: float | None) -> Clock:
    """Read times that only date the samples, which a sensor took evenly and may have sent late or lost."""
    rows = np.flatnonzero(np.isfinite(times))
    rows = rows[np.diff(times[rows], prepend=np.nan) != 0]
    in_packets = len(rows) <= 0.6 * len(times)
    # The first packet may be incomplete.
    rows = rows[1:] if in_packets else rows
    if len(rows) < 3:
        if in_packets:
            return Clock(None)
        raise ReadError(_UNEVEN)
    calendar = [size for size in _USUAL_UNITS if _CALENDAR_S[0] < times[rows[0]] * size < _CALENDAR_S[1]]
    if not (in_packets or (calendar and unit in (None, *calendar))):
        raise ReadError(_UNEVEN)
    if (unit := unit or next(iter(calendar), None)) is None:
        return Clock(None)
    seconds = (times[rows] - times[rows[0]]) * unit
    losses = _losses(rows, seconds)
    lost = np.zeros(len(rows))
    lost[list(losses)] = list(losses.values())
    seconds -= np.cumsum(lost)
    step, origin = np.polyfit(rows, seconds, 1)
    wobble = np.abs(seconds - origin - step * rows).max()
    if not step > 0 or wobble > min(_LARGEST_WOBBLE_S, max(seconds[-1] / 20, _SHORTEST_LOSS_S)):
        raise ReadError(_UNEVEN)
    fs = round(_possible(1 / step), 2)
    if lost.sum() * fs > max(20 * len(times), 2**20):
        raise ReadError("the time column leaps far ahead; save each recording as a file of its own")
    warnings = []
    if wobble > 1.5 * step or not (in_packets or losses):
        warnings.append(
            f"the times stray by up to {1000 * wobble:.0f} ms; the samples were taken as evenly spaced"
        )
    if losses:
        warnings.append(
            f"the times show {len(losses):,} gap(s), {lost.sum():.1f} s in all, which are kept as missing"
        )
    return Clock(fs, False, [(int(rows[at]), round(gap * fs)) for at, gap in losses.items()], warnings)


def _losses(rows: NDArray, seconds: NDArray) -> dict[int, float]:
    """Return the seconds lost before some of the stamps. After a packet that was only late, they catch up."""
    reach = max(min(len(rows) // 8, round(3 * len(rows) / max(seconds[-1], 3))), 1)
    step = np.median((seconds[reach:] - seconds[:-reach]) / (rows[reach:] - rows[:-reach]))
    if not step > 1e-9:
        raise ReadError(_UNEVEN)
    packet = float(np.median(np.diff(rows)))
    shortest = max(0.6 * packet * step, _SHORTEST_LOSS_S)
    near = max(round(3 / (packet * step)), 3)
    late = seconds - step * rows
    losses: dict[int, float] = {}
    for at in (np.flatnonzero(np.diff(late) > shortest) + 1).tolist():
        before = max(at - near, next(reversed(losses), 0))
        gap = float(late[at : at + near].min() - late[before:at].min())
        if gap > shortest:
            losses[at] = gap
    return losses
