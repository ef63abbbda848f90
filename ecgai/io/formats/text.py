"""Samples as text: CSV and its relatives, with or without a header, and Apple Watch exports."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import TextIO

import numpy as np
from numpy.typing import NDArray

from ecgai.errors import ReadError
from ecgai.io import limits
from ecgai.io.channels import names_a_lead, names_an_ecg, with_chest_leads
from ecgai.io.encoding import LEGACY, decode, detect_encoding
from ecgai.io.formats.text_layout import CLOCK, GAPS, TIME_NAME, Layout, find_layout, split
from ecgai.io.formats.text_samples import read_rows
from ecgai.io.stored import Stored, from_array

_INDEX_NAME = re.compile(r"(?:sample|index|idx|n|no|nr|row|unnamed: 0)s?[ _]?(?:#|no|number|index)?\.?", re.I)
_COHORT_NAME = re.compile(
    r"(?:^|[\W_])(?:id|age|sex|patient|label|outcome|death|record|mrn)(?:$|[\W_])", re.I
)
_SECONDS = {
    "s": 1.0,
    "sec": 1.0,
    "second": 1.0,
    "ms": 1e-3,
    "msec": 1e-3,
    "milli": 1e-3,
    "us": 1e-6,
    "µs": 1e-6,
}
_MAX_LEADS = 64


def load(path: Path) -> Stored:
    limits.require_size(path, limits.MAX_PARSED_BYTES)
    with path.open("rb") as raw:
        encoding = detect_encoding(raw.read(400))
    with path.open(encoding=encoding, errors=LEGACY) as file:
        return from_lines(_lines(file), "csv")


def may_hold_signal(start: bytes) -> bool:
    """Whether a text file is a recording, even a damaged one, rather than notes or a table of patients."""
    lines = [line for line in decode(start).splitlines() if line.strip()]
    if not lines:
        return True
    for line in lines[:5]:
        names = [name.strip("\"' ").split(" (")[0] for name in re.split(r"[,;\t|]", line)]
        if sum(map(names_a_lead, set(names))) > 2:
            return True
        if sum(bool(_COHORT_NAME.search(name)) for name in names) > 1:
            return False
    try:
        layout = find_layout(lines)
    except ReadError:
        return bool(re.search(r"sampl\w+ rate\W+\d|\d\s*hertz", "\n".join(lines[:20]), re.IGNORECASE))
    if layout.fs or layout.lead or any(map(names_a_lead, layout.names)):
        return True
    rows = [split(line, layout.delimiter) for line in lines[layout.first_line :][:20]]
    wordy = sum(any(cell.isalpha() and cell not in GAPS for cell in row) for row in rows)
    return wordy <= len(rows) / 2 and not any(_COHORT_NAME.search(name) for name in layout.names)


def _lines(file: TextIO) -> Iterator[str]:
    while line := file.readline(limits.MAX_LINE_CHARACTERS):
        if len(line) == limits.MAX_LINE_CHARACTERS:
            raise ReadError(f"a line is longer than {limits.MAX_LINE_CHARACTERS:,} characters")
        yield line.rstrip("\n").lstrip("\ufeff").replace("\xa0", " ")


def from_lines(lines: Iterator[str], format: str) -> Stored:
    head, size = [], 0
    for line in lines:
        head.append(line)
        if len(head) >= 400 or (size := size + len(line)) > 2**20:
            break
    layout = find_layout(head)
    rows, row_names, blank_lines = read_rows(chain(head, lines), layout)
    names, units = list(layout.names), list(layout.units)
    if rows.shape[1] > _MAX_LEADS:
        rows, names, units = _transposed(rows, row_names), row_names, []
    if layout.n_samples not in (None, len(rows)):
        raise ReadError(f"the file is truncated or damaged: {len(rows):,} samples of {layout.n_samples:,}")
    width = rows.shape[1]
    names, units = (names + [""] * width)[:width], (units + [""] * width)[:width]
    if CLOCK.fullmatch(split(head[layout.first_line], layout.delimiter)[0]):
        names[0], units[0] = "time", "s"

    empty = np.count_nonzero(~np.isnan(rows), axis=0) == 0
    clocks = [i for i in range(width) if not empty[i] and _is_clock(rows, i, names)]
    if clocks:
        # The clock shows whether an empty row stands for lost time.
        rows = rows[~np.isnan(rows).all(axis=1)]
    elif blank_lines:
        layout.warnings.append(f"{blank_lines:,} blank line(s) were skipped; write NaN for a missing sample")
    fs = _rate(layout, [_clock_rate(rows[:, i], names[i], units[i]) for i in clocks])
    columns = [i for i in range(width) if i not in clocks]
    headings, names = names, with_chest_leads(names)
    if any(names_an_ecg(names[i]) for i in columns):
        columns = [i for i in columns if names[i] or not empty[i]]
    elif any(_COHORT_NAME.search(name) for name in names):
        raise ReadError("not an ECG: this is a table of patients or records, not of samples")
    else:
        # Other headings are not passed on: what looks like one may be a line with the patient's name.
        names = [""] * width
    if sum(not empty[i] for i in columns) == 1 and layout.lead:
        columns, names = [i for i in columns if not empty[i]], [layout.lead] * width
    if not columns:
        raise ReadError("the file holds no samples")

    is_apple = bool(layout.lead and layout.fs and layout.unit and len(columns) == 1 and not layout.names)
    samples = (rows[:, columns] / layout.gain).astype(np.float32)
    stored = from_array("apple-watch" if is_apple else format, samples, [names[i] for i in columns], "", fs)
    stored.units = [layout.unit if layout.gain != 1 else units[i] or layout.unit for i in columns]
    stored.headings = [headings[i] for i in columns]
    stored.empty = np.flatnonzero(empty[columns]).tolist()
    stored.age, stored.sex, stored.time = layout.age, layout.sex, layout.time
    stored.statements, stored.warnings = layout.statements, layout.warnings
    return stored


def _transposed(rows: NDArray, row_names: list[str]) -> NDArray:
    if len(rows) > _MAX_LEADS:
        raise ReadError(
            f"not an ECG: a table of {rows.shape[0]:,} × {rows.shape[1]:,} is not samples × leads"
        )
    if len(row_names) not in (0, len(rows)):
        raise ReadError("some rows begin with a lead's name and some do not")
    # pandas numbers its rows from 0, and R from 1.
    if len(rows) > 1 and rows[0, 0] in (0, 1) and (np.diff(rows[:, 0]) == 1).all():
        rows = rows[:, 1:]
    # A delimiter at the end of each line is not a sample.
    return (rows[:, :-1] if np.isnan(rows[:, -1]).all() else rows).T


def _is_clock(rows: NDArray, column: int, names: list[str]) -> bool:
    """Whether a column holds times or sample numbers: it is called so, or it leads and only ever rises."""
    name = names[column]
    if rows.shape[1] == 1 or names_an_ecg(name):
        return False
    if TIME_NAME.match(name):
        return True
    steps = np.diff(rows[~np.isnan(rows[:, column]), column])
    rises = len(steps) > 0 and bool((steps >= 0).all()) and int(np.count_nonzero(steps)) > len(steps) / 2
    return rises and (column == 0 or bool(_INDEX_NAME.fullmatch(name)))


def _clock_rate(times: NDArray, name: str, unit: str) -> float | None:
    """Return the rate that a clock column shows, or None if it may just count samples."""
    if len(times) < 3:
        return None
    span = times[-1] - times[0]
    step = span / (len(times) - 1)
    drift = np.abs(times - times[0] - step * np.arange(len(times))).max()
    # Times rounded to the millisecond wobble, but a lost row makes a step twice as long.
    if not (step > 0 and np.abs(np.diff(times) - step).max() < 0.9 * step and drift < 1.5 * step):
        raise ReadError(
            "the time column is not evenly spaced: rows are missing, repeated or out of order "
            "(if only the times are inexact, remove the column and give --fs)"
        )
    word = (unit or re.sub(r"^(?:elapsed)?[ _]?time[ _]?", "", name, flags=re.I)).lower()
    word = "milli" if word.startswith("milli") else word
    factor = _SECONDS.get(word) or _SECONDS.get(word.removesuffix("s"))
    if factor is None:
        if step == 1 or _INDEX_NAME.fullmatch(name):
            return None
        # Seconds, ms and µs are a thousandfold apart, so at most one gives the rate of an ECG.
        factor = next((f for f in (1.0, 1e-3, 1e-6) if 50 <= 1 / (step * f) <= 10_000), None)
        if factor is None:
            return None
    fs = 1 / (step * factor)
    return float(round(fs)) if abs(fs - round(fs)) <= fs * max(2 * drift / span, 1e-9) else float(fs)


def _rate(layout: Layout, from_clocks: list[float | None]) -> float | None:
    rates = [rate for rate in (layout.fs, *from_clocks) if rate is not None]
    if rates and max(rates) > 1.01 * min(rates):
        raise ReadError(
            f"the file's header and time columns disagree on the rate: {min(rates):g} or {max(rates):g} Hz"
        )
    return rates[0] if rates else None
