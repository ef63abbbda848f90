"""The text exports of lab systems and wearables that have a header of their own."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Sequence
from typing import Any

from ecgai.errors import ReadError
from ecgai.io.demographics import make_time, parse_timestamp
from ecgai.io.formats.clocks import seconds_in
from ecgai.io.formats.library import parsing
from ecgai.io.formats.text.layout import Layout, find_delimiter, split
from ecgai.io.stored import Stored, from_array, number, parse_samples, positive

_BIOPAC_INTERVAL = re.compile(r'"?([\d.,]+(?:[eE][-+]?\d+)?) ?(\w+) ?/ ?sample\W*')
_BIOPAC_CHANNELS = re.compile(r'"?(\d{1,3}) channels?\W*')
#: The millivolts that an ECG sensor's whole range spans: its supply voltage over its gain.
_OPENSIGNALS_SPANS = {"bitalino": 3300 / 1100, "biosignalsplux": 3000 / 1019, "channeller": 3000 / 1019}
_LIST = re.compile(r"\[([^][]*)\]")


def device_layout(lines: Sequence[str]) -> Layout | None:
    """Return the layout of an export by Biopac's or OpenSignals' software; None for any other text."""
    filled = [(at, line.strip()) for at, line in enumerate(lines) if line.strip(' \t,;"')]
    for position, (_, line) in enumerate(filled[:8]):
        following = filled[position + 1 :]
        if "OpenSignals Text File Format" in line and following:
            with parsing("OpenSignals"):
                return _opensignals(lines, following[0][0])
        interval = _BIOPAC_INTERVAL.fullmatch(line[:100])
        if interval and following and (channels := _BIOPAC_CHANNELS.fullmatch(following[0][1][:100])):
            layout = _biopac(lines, following[0][0] + 1, int(channels[1]))
            seconds = positive(interval[1], "the time between samples")
            layout.fs = round(1 / seconds / positive(seconds_in(interval[2]), "the unit of time"), 2)
            starts = (
                text.partition(":")[2] for _, text in filled[:position] if text.startswith("Recording on")
            )
            layout.time = parse_timestamp(next(starts, ""))
            return layout
    return None


def _biopac(lines: Sequence[str], at: int, n_channels: int) -> Layout:
    """Each channel's label and unit have a line; then come the columns' headings and counts of samples."""
    described = [line.strip(' \t,;"') for line in lines[at : at + 2 * n_channels]]
    at += 2 * n_channels
    if at + 1 >= len(lines):
        raise ReadError("the Biopac file is truncated within its header")
    delimiter = find_delimiter(lines[at]) if re.search("[\t,;]", lines[at]) else "\t"
    headings = [cell for cell in split(lines[at], delimiter) if cell]
    n_clocks = len(headings) - n_channels
    if n_clocks not in (0, 1) or not all(re.fullmatch(r"CH ?\d+", cell) for cell in headings[n_clocks:]):
        raise ReadError(
            f"the Biopac header is damaged: line {at + 1} does not name its {n_channels} channels"
        )
    counts = [cell.removesuffix("samples").strip() for cell in split(lines[at + 1], delimiter) if cell]
    has_counts = len(counts) == n_channels and all(re.fullmatch(r"[1-9]\d{1,11}", count) for count in counts)
    layout = Layout(at + 1 + has_counts, delimiter, format="biopac")
    layout.names, layout.units = [""] * n_clocks + described[::2], [""] * n_clocks + described[1::2]
    # The times are written to six digits, which a long recording outruns.
    layout.signals = dict.fromkeys(range(n_clocks, len(headings)), (1.0, 0.0))
    layout.ports = headings[n_clocks:]
    layout.about_n_samples = max(map(int, counts)) if has_counts else None
    return layout


def _opensignals(lines: Sequence[str], at: int) -> Layout:
    """One line of JSON describes each device, whose last columns are its sensors' raw counts."""
    devices = json.loads(lines[at][lines[at].index("{") : lines[at].rindex("}") + 1]).values()
    row = next(line for line in lines[at:] if line.strip() and not line.startswith("#"))
    layout = Layout(at + 1, find_delimiter(row), format="opensignals")
    for device in sorted(devices, key=lambda device: device.get("position", 0)):
        fs = positive(device["sampling rate"], "the sampling rate")
        if layout.fs not in (None, fs):
            raise ReadError("the OpenSignals file's devices differ in sampling rate")
        layout.fs = fs
        layout.time = make_time(*re.findall(r"\d+", f"{device.get('date')} {device.get('time')}")[:6])
        n_sensors = len(device["sensor"])
        layout.names += [""] * (len(device["column"]) - n_sensors)
        layout.units += [""] * (len(device["column"]) - n_sensors)
        sensors = zip(
            device["sensor"], device["column"][-n_sensors:], device["resolution"][-n_sensors:], strict=True
        )
        for sensor, column, bits in sensors:
            unit, layout.signals[len(layout.names)] = _calibration(device, sensor, float(bits))
            layout.names.append("ECG" if "ECG" in sensor else str(column) if sensor == "RAW" else str(sensor))
            layout.units.append(unit)
            layout.ports.append(str(column))
    return layout


def _calibration(device: dict[str, Any], sensor: str, bits: float) -> tuple[str, tuple[float, float]]:
    """Return a sensor's unit, and the gain and offset that lead to it."""
    if "ECG" not in sensor:
        return "" if sensor == "RAW" else "counts", (1.0, 0.0)
    if device.get("convertedValues"):
        return "mV", (1.0, 0.0)
    spans = [span for name, span in _OPENSIGNALS_SPANS.items() if device["device"].startswith(name)]
    return ("mV", (spans[0] / 2**bits, -spans[0] / 2)) if spans else ("", (1.0, 0.0))


def withings_heading(lines: Sequence[str]) -> int | None:
    """Find the heading of Withings's signal.csv, in which each row is a recording."""
    for at, line in enumerate(lines[:10]):
        if {"date", "frequency", "signal"} <= set(re.findall(r"\w+", line[:500].lower())):
            return at if any("[" in line[:500] for line in lines[at + 1 : at + 5]) else None
    return None


def from_withings(lines: Iterable[str]) -> Stored:
    """Read the first recording of `lines`, which begin with the heading."""
    rows = (line for at, line in enumerate(lines) if at == 0 or "[" in line)
    heading, first = next(rows), next(rows)
    if not (samples := _LIST.search(first)):
        raise ReadError("the Withings file is truncated or damaged: its list of samples does not end")
    delimiter = find_delimiter(heading)
    cells = dict(zip(split(heading.lower(), delimiter), split(_LIST.sub("", first), delimiter), strict=False))
    fs = positive(cells.get("frequency"), "the sampling rate")
    stored = from_array("withings", parse_samples(samples[1], "ECG")[:, None], ["ECG"], "uV", fs)
    stored.time = parse_timestamp(cells.get("date", ""))
    if (seconds := number(cells.get("duration"))) and abs(stored.n_samples / fs - seconds) > 1:
        stored.warnings.append(f"the file states {seconds:g} s, but holds {stored.n_samples / fs:.1f} s")
    if others := sum(1 for _ in rows):
        stored.warnings.append(
            f"the file holds {others + 1:,} recordings; only the first was read. "
            "To read another, save its row under the heading as a file of its own"
        )
    return stored
