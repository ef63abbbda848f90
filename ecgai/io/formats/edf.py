"""EDF, EDF+ and BDF. Parsed here because recorders bend the header, and a BDF file must stay on disk too."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import accumulate
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ecgai.errors import ReadError
from ecgai.io.demographics import age_at, make_time, parse_sex
from ecgai.io.stored import About, Stored, number

_FILE_FIELDS = {
    **{"version": 8, "patient": 80, "recording": 80, "date": 8, "clock": 8},
    **{"header_bytes": 8, "kind": 44, "n_records": 8, "record_s": 8, "n_signals": 4},
}
_SIGNAL_FIELDS = {
    **{"label": 16, "transducer": 80, "unit": 8, "lowest": 8, "highest": 8},
    **{"lowest_count": 8, "highest_count": 8, "filters": 80, "per_record": 8, "spare": 32},
}
_ANNOTATIONS = ("EDF Annotations", "BDF Annotations")
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_DAMAGED = "the EDF header is truncated or damaged"


@dataclass
class _Records:
    """The data records: each holds `per_record` samples of one signal after another."""

    path: Path
    offset: int
    sample_bytes: int
    per_record: list[int]

    def __post_init__(self) -> None:
        self.edges = list(accumulate((n * self.sample_bytes for n in self.per_record), initial=0))
        self.count, self.leftover = divmod(max(self.path.stat().st_size - self.offset, 0), self.edges[-1])

    def bytes_of(self, signals: Sequence[int], first: int, last: int) -> list[NDArray[np.uint8]]:
        """Return records × bytes for each of `signals`."""
        size = self.edges[-1]
        if self.path.stat().st_size < self.offset + last * size:
            raise ReadError("the EDF file is truncated")
        # Mapped anew each time: the pages of a map that stays open add up to the whole file.
        records = np.memmap(self.path, np.uint8, "r", self.offset + first * size, (last - first, size))
        return [np.array(records[:, self.edges[i] : self.edges[i + 1]]) for i in signals]

    def counts(self, signals: Sequence[int], start: int, stop: int) -> NDArray:
        """Return samples × `signals`, which share one rate."""
        length = self.per_record[signals[0]]
        parts = self.bytes_of(signals, start // length, -(-stop // length))
        wanted = slice(start % length, start % length + stop - start)
        if self.sample_bytes == 2:
            return np.column_stack([part.ravel().view("<i2")[wanted] for part in parts])
        triples = np.stack([part.reshape(-1, 3)[wanted] for part in parts], axis=1)
        return np.pad(triples, [(0, 0), (0, 0), (1, 0)]).view("<i4")[..., 0] >> 8


def load(path: Path) -> Stored:
    header, signals = _read_header(path)
    is_bdf = header["version"].endswith("BIOSEMI")
    per_record = [_whole(signal["per_record"]) for signal in signals]
    record_s = number(header["record_s"]) or 0
    ordinary = [i for i, signal in enumerate(signals) if signal["label"] not in _ANNOTATIONS]
    if not ordinary or min(per_record) < 1 or record_s <= 0:
        raise ReadError("the EDF header is damaged, or the file holds annotations only")
    records = _Records(path, 256 * (len(signals) + 1), 3 if is_bdf else 2, per_record)
    warnings = _check_count(records, _whole(header["n_records"]))

    def fetch(start: int, stop: int, channels: Sequence[int]) -> NDArray:
        wanted = [ordinary[i] for i in channels]
        gains, offsets = np.transpose([_calibration(signals[i]) for i in wanted])
        return records.counts(wanted, start, stop) * gains + offsets

    stored = Stored(
        "bdf" if is_bdf else "edf",
        fetch,
        records.count,
        [signals[i]["label"] or f"signal {i + 1}" for i in ordinary],
        # The micro sign arrives as Latin-1 or as UTF-8.
        [signals[i]["unit"].replace("Â", "").replace("Î¼", "µ") for i in ordinary],
        1 / record_s,
        per_frame=[per_record[i] for i in ordinary],
        warnings=warnings,
    )
    _describe(header, stored)
    if notes := [i for i in range(len(signals)) if i not in ordinary]:
        onsets = _onsets(records, notes[0], records.count if header["kind"][3:5] == "+D" else 1)
        half_sample = record_s / max(per_record[i] for i in ordinary) / 2
        if np.abs(onsets - onsets[0] - record_s * np.arange(len(onsets))).max() > half_sample:
            raise ReadError("the EDF+ recording is discontinuous; export each continuous part on its own")
        if stored.time and 0 < onsets[0] < 1e7:
            stored.time += timedelta(seconds=onsets[0])
    return stored


def _read_header(path: Path) -> tuple[dict[str, str], list[dict[str, str]]]:
    with path.open("rb") as file:

        def field(width: int) -> str:
            return file.read(width).decode("latin-1").strip(" \0")

        header = {name: field(width) for name, width in _FILE_FIELDS.items()}
        n_signals = _whole(header["n_signals"])
        size = 256 * (n_signals + 1)
        if n_signals < 1 or _whole(header["header_bytes"]) != size or path.stat().st_size < size:
            raise ReadError(_DAMAGED)
        columns = [[field(width) for _ in range(n_signals)] for width in _SIGNAL_FIELDS.values()]
    return header, [dict(zip(_SIGNAL_FIELDS, row, strict=True)) for row in zip(*columns, strict=True)]


def _whole(text: str) -> int:
    if (value := number(text)) is None or not value.is_integer() or abs(value) > 1e8:
        raise ReadError(_DAMAGED)
    return int(value)


def _check_count(records: _Records, claimed: int) -> list[str]:
    held = records.count
    # Recorders miscount by one, but a file that was cut ends within a record.
    is_miscounted = abs(claimed - held) == 1 and not records.leftover
    # A recorder that never closed its file leaves -1.
    if claimed not in (held, -1) and not is_miscounted:
        raise ReadError(
            f"the EDF file is truncated or damaged: it holds {held:,} data records and claims {claimed:,}"
        )
    if held == 0:
        raise ReadError("the file holds no samples")
    if not is_miscounted:
        return []
    return [f"the header counts {claimed:,} data records, but the file holds {held:,}, which were all read"]


def _calibration(signal: dict[str, str]) -> tuple[float, float]:
    """Return the gain and offset that turn counts into the signal's unit."""
    low, high, low_count, high_count = (
        number(signal[name]) for name in ("lowest", "highest", "lowest_count", "highest_count")
    )
    if low is None or high is None or low_count is None or high_count is None:
        raise ReadError(f"channel {signal['label']} has no calibration: its range is not a number")
    if low == high or low_count >= high_count:
        raise ReadError(f"channel {signal['label']} has no calibration: its range is empty")
    gain = (high - low) / (high_count - low_count)
    return gain, low - gain * low_count


def _onsets(records: _Records, signal: int, count: int) -> NDArray:
    """Return when the first `count` records start: each one's annotations begin with that time."""
    onsets = []
    step = 2**24 // records.edges[-1] + 1
    for first in range(0, count, step):
        for notes in records.bytes_of([signal], first, min(first + step, count))[0]:
            onset = number(notes[:40].tobytes().partition(b"\x14")[0].decode("latin-1"))
            if onset is None and count > 1:
                raise ReadError("the EDF+ file is damaged: a data record does not say when it starts")
            onsets.append(onset or 0.0)
    return np.array(onsets)


def _describe(header: dict[str, str], about: About) -> None:
    """Each field may be anonymised, or free text in a file older than EDF+."""
    stated = re.match(r"Startdate (\S+)", header["recording"])
    day = _date(stated[1]) if stated else None
    short = re.fullmatch(r"(\d\d).(\d\d).(\d\d)", header["date"])
    if day is None and short and not (stated and stated[1] == "X"):
        day = make_time(int(short[3]) + (1900 if short[3] >= "85" else 2000), short[2], short[1])
    if day and len(clock := re.findall(r"\d+", header["clock"])) == 3:
        about.time = make_time(day.year, day.month, day.day, *clock)
    code, sex, birth = [*header["patient"].split(), "", "", ""][:3]
    about.age = age_at(_date(birth), about.time)
    if header["kind"][3:4] == "+":
        about.sex = parse_sex(sex)
    # Only where the fields are in EDF+'s order is the first an id, and not a name.
    if sex in ("M", "F", "X") and (birth == "X" or _date(birth)) and code != "X":
        about.patient_id = code


def _date(text: str) -> datetime | None:
    match = re.fullmatch(rf"(\d\d?)-({'|'.join(_MONTHS)})-(\d{{4}})", text.upper())
    return make_time(match[3], _MONTHS.index(match[2]) + 1, match[1]) if match else None
