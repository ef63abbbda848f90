"""Samples as text: CSV and its relatives, with or without a header, and Apple Watch exports."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path
from typing import TextIO

import numpy as np
from numpy.typing import NDArray

from ecgai.errors import ReadError
from ecgai.io import limits
from ecgai.io.channels import names_a_lead, names_an_ecg, with_chest_leads
from ecgai.io.demographics import parse_timestamp
from ecgai.io.encoding import LEGACY, decode, detect_encoding
from ecgai.io.formats.clocks import Clock, read_clock, stated_seconds
from ecgai.io.formats.text.devices import device_layout, from_withings, withings_heading
from ecgai.io.formats.text.layout import CLOCK, GAPS, TIME_NAME, Layout, find_layout, split
from ecgai.io.formats.text.samples import read_rows
from ecgai.io.stored import Stored, from_array

_INDEX_NAME = re.compile(r"(?:sample|index|idx|n|no|nr|row|unnamed: 0)s?[ _]?(?:#|no|number|index)?\.?", re.I)
_COHORT_NAME = re.compile(
    r"(?:^|[\W_])(?:id|age|sex|patient|label|outcome|death|record|mrn)(?:$|[\W_])", re.I
)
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
    if not lines or _is_from_a_device(lines):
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


def _is_from_a_device(lines: list[str]) -> bool:
    try:
        return withings_heading(lines) is not None or device_layout(lines) is not None
    except ReadError:
        return True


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
    if (heading := withings_heading(head)) is not None:
        return from_withings(islice(chain(head, lines), heading, None))
    if layout := device_layout(head):
        return _from_device(layout, read_rows(chain(head, lines), layout)[0])
    layout = find_layout(head)
    rows, row_names, blank_lines = read_rows(chain(head, lines), layout)
    names, units = list(layout.names), list(layout.units)
    if rows.shape[1] > _MAX_LEADS:
        rows, names, units = _transposed(rows, row_names), row_names, []
    if layout.n_samples not in (None, len(rows)):
        raise ReadError(f"the file is truncated or damaged: {len(rows):,} samples of {layout.n_samples:,}")
    width = rows.shape[1]
    names, units = (names + [""] * width)[:width], (units + [""] * width)[:width]
    for i, cell in enumerate(split(head[layout.first_line], layout.delimiter)[:width]):
        if CLOCK.fullmatch(cell) and (i == 0 or TIME_NAME.match(names[i])):
            names[i], units[i] = "time", "s"
            layout.time = layout.time or parse_timestamp(cell.strip("[]"))

    empty = np.count_nonzero(~np.isnan(rows), axis=0) == 0
    clocks = [i for i in range(width) if not empty[i] and _is_clock(rows, i, names)]
    if clocks:
        # The clock shows whether an empty row stands for lost time.
        rows = rows[~np.isnan(rows).all(axis=1)]
    elif blank_lines:
        layout.warnings.append(f"{blank_lines:,} blank line(s) were skipped; write NaN for a missing sample")
    clock = _best_clock(layout, [(rows[:, i], f"{names[i]} {units[i]}".strip()) for i in clocks])
    rows = _with_losses(rows, clock)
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
    stored = from_array(
        "apple-watch" if is_apple else format, samples, [names[i] for i in columns], "", clock.fs
    )
    stored.units = [layout.unit if layout.gain != 1 else units[i] or layout.unit for i in columns]
    stored.headings = [headings[i] for i in columns]
    stored.empty = np.flatnonzero(empty[columns]).tolist()
    stored.age, stored.sex, stored.time = layout.age, layout.sex, layout.time
    stored.patient_id, stored.fs_is_estimate = layout.patient_id, not clock.is_exact
    stored.statements, stored.warnings = layout.statements, [*layout.warnings, *clock.warnings]
    return stored


def _from_device(layout: Layout, rows: NDArray) -> Stored:
    columns = list(layout.signals)
    if rows.shape[1] < len(layout.names) or not np.isnan(rows[:, len(layout.names) :]).all():
        raise ReadError(
            f"the header describes {len(layout.names)} columns, but the rows have {rows.shape[1]}"
        )
    gains, offsets = np.reshape(list(layout.signals.values()), (-1, 2)).T
    samples = (rows[:, columns] * gains + offsets).astype(np.float32)
    stored = from_array(layout.format, samples, [layout.names[i] for i in columns], "", layout.fs)
    stored.units, stored.time = [layout.units[i] for i in columns], layout.time
    stored.headings = layout.ports
    if layout.about_n_samples and abs(layout.about_n_samples - len(rows)) > 1:
        stored.warnings.append(
            f"the header counts {layout.about_n_samples:,} samples, but the file holds {len(rows):,}"
        )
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
    # A calendar's clock may stand still for a packet of rows; no sample is as large as its count.
    fewest = 2 if np.nanmin(rows[:, column]) > 1e9 else len(steps) / 2
    rises = bool((steps >= 0).all()) and int(np.count_nonzero(steps)) > fewest
    return rises and (column == 0 or bool(_INDEX_NAME.fullmatch(name) or stated_seconds(name)))


def _best_clock(layout: Layout, columns: list[tuple[NDArray, str]]) -> Clock:
    """Settle the rate from the lines above the samples and from the (times, heading) of each clock column."""
    clocks, errors = [], []
    for times, heading in columns:
        try:
            clock = read_clock(times, heading)
        except ReadError as error:
            errors.append(error)
        else:
            clocks += [clock] if clock.fs and not _INDEX_NAME.fullmatch(heading) else []
    # A logger may write the phone's uneven clock beside the sensor's own.
    if errors and not clocks:
        raise errors[0]
    clocks.sort(key=lambda clock: (not clock.is_exact, len(clock.warnings)))
    rates = [rate for rate in (layout.fs, *(clock.fs for clock in clocks)) if rate is not None]
    if rates and max(rates) > 1.01 * min(rates):
        raise ReadError(
            f"the file's header and time columns disagree on the rate: {min(rates):g} or {max(rates):g} Hz"
        )
    best = clocks[0] if clocks else Clock(None)
    return best if layout.fs is None else best._replace(fs=layout.fs, is_exact=True)


def _with_losses(rows: NDArray, clock: Clock) -> NDArray:
    if not clock.losses:
        return rows
    places, counts = np.transpose(clock.losses)
    if (len(rows) + counts.sum()) * rows.shape[1] > limits.MAX_VALUES_IN_MEMORY // 2:
        raise ReadError("with its gaps, the text holds too many samples to load")
    return np.insert(rows, np.repeat(places, counts), np.nan, axis=0)
