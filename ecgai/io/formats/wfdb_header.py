"""WFDB headers. Parsed here because the wfdb package takes over a second to import and forgives damage."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from ecgai.errors import ReadError
from ecgai.io import limits
from ecgai.io.demographics import make_time
from ecgai.io.encoding import decode

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?"
_RECORD = re.compile(
    rf"\S+?(?:/(?P<segments>\d{{1,9}}))?\s+(?P<signals>\d{{1,9}})"
    rf"(?:\s+(?P<fs>{_NUMBER})(?:/\S+)?(?:\s+(?P<samples>\d{{1,30}})(?:\s+(?P<time>.*))?)?)?",
    re.ASCII,
)
_SIGNAL = re.compile(
    r"(?P<file>\S+)\s+(?P<format>\d{1,3})(?:x(?P<frame>\d{1,4}))?(?::(?P<skew>\d{1,9}))?"
    r"(?:\+(?P<offset>\d{1,12}))?"
    rf"(?:\s+(?P<gain>{_NUMBER})(?:\((?P<baseline>-?\d{{1,12}})\))?(?:/(?P<unit>\S*))?"
    r"(?:\s+\d+(?:\s+(?P<zero>-?\d{1,12})(?:\s+-?\d+(?:\s+(?P<checksum>-?\d{1,20})"
    r"(?:\s+\d+(?:\s+(?P<label>.*))?)?)?)?)?)?)?",
    re.ASCII,
)
_SEGMENT = re.compile(r"(\S+)\s+(\d{1,30})", re.ASCII)
_OUTSIDE_FOLDER = re.compile(r"[/\\:\0]")
_TIME = re.compile(r"(\d+):(\d+):(\d+)(?:\.\d*)?\s+(\d+)/(\d+)/(\d{4})")


class Signal(NamedTuple):
    file: str
    format: int
    per_frame: int
    skew: int
    offset: int
    #: Zero for an uncalibrated signal.
    gain: float
    baseline: int
    unit: str
    checksum: int
    label: str


@dataclass
class Header:
    path: Path
    fs: float | None
    n_samples: int | None
    time: datetime | None
    comments: list[str]
    signals: list[Signal] = field(default_factory=list)
    #: (record name, samples) of a multi-segment record; "~" is a gap.
    segments: list[tuple[str, int]] = field(default_factory=list)


def read_header(path: Path) -> Header:
    limits.require_size(path, limits.MAX_HEADER_BYTES)
    text = decode(path.read_bytes())
    lines = [line.strip() for line in text.replace("\x1a", "").splitlines()]
    fields = [line for line in lines if line and not line.startswith("#")]
    if not fields or max(map(len, fields)) > 1000 or not (record := _RECORD.fullmatch(fields[0])):
        raise ReadError("not a WFDB header: its first line should give name, signals, rate and samples")
    clock = _TIME.fullmatch(record["time"] or "")
    header = Header(
        path,
        fs=float(record["fs"]) if record["fs"] else None,
        n_samples=int(record["samples"] or 0) or None,
        time=make_time(*clock.group(6, 5, 4, 1, 2, 3)) if clock else None,
        comments=[line.lstrip("# \t") for line in lines if line.startswith("#")],
    )
    kind = "segments" if record["segments"] else "signals"
    if int(record[kind]) != len(fields) - 1:
        raise ReadError(
            f"the header is truncated or damaged: it lists {len(fields) - 1} of {record[kind]} {kind}"
        )
    if len(fields) == 1:
        raise ReadError("the header lists no signals")
    for position, line in enumerate(fields[1:], 1):
        if not (match := (_SEGMENT if record["segments"] else _SIGNAL).fullmatch(line)):
            raise ReadError(f"the header's line for {kind[:-1]} {position} is malformed")
        if not (name := _name_beside(path, match[1], ".hea" if record["segments"] else "")):
            raise ReadError(f"the header's {kind[:-1]} {position} names a file outside the header's folder")
        if record["segments"]:
            header.segments.append((name, int(match[2])))
        else:
            header.signals.append(_signal(match, name))
    # A last line cut short could turn a gain of 1000 into 10.
    n_fields = [len(line.split(maxsplit=8)) for line in fields[1:]]
    if text.endswith(fields[-1]) and n_fields[-1] < max(n_fields):
        raise ReadError("the header is truncated: its last signal line is incomplete")
    return header


def _name_beside(header: Path, stated: str, suffix: str) -> str | None:
    """A header that was written into a folder often names it. The folder is never entered."""
    if not _OUTSIDE_FOLDER.search(stated):
        return stated
    name = _OUTSIDE_FOLDER.split(stated)[-1]
    # A path that climbs means another record's file, even if one of that name lies here.
    return name if ".." not in stated and os.path.isfile(header.parent / f"{name}{suffix}") else None


def _signal(match: re.Match[str], file: str) -> Signal:
    return Signal(
        file=file,
        format=int(match["format"]),
        per_frame=int(match["frame"] or 1) or 1,
        skew=int(match["skew"] or 0),
        offset=int(match["offset"] or 0),
        gain=float(match["gain"] or 0),
        baseline=int(match["baseline"] or match["zero"] or 0),
        unit=match["unit"] or "mV",
        checksum=int(match["checksum"] or 0),
        label=match["label"] or "",
    )
