"""MFER (ISO 22077): tagged definitions, each in force for the frames of samples that follow it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecgai.errors import ReadError
from ecgai.io import limits
from ecgai.io.channels import LEAD_CODES, listing, names_an_ecg
from ecgai.io.demographics import SEX_CODES, age_at, make_time, parse_age
from ecgai.io.encoding import decode
from ecgai.io.stored import About, Stored, from_strips

_BYTE_ORDER, _BLOCK, _CHANNELS, _SEQUENCES, _POINTER, _KIND, _LEAD, _TYPE = 1, *range(4, 11)
_INTERVAL, _RESOLUTION, _OFFSET, _COMPRESSION, _NULL, _SAMPLES = 11, 12, 13, 14, 18, 30
_CHANNEL, _GROUP, _END, _PATIENT_ID, _AGE, _SEX, _TIME = 0x3F, 0x67, 0x80, 0x82, 0x83, 0x84, 0x85
_SAMPLE_TYPES = dict(enumerate(("i2", "u2", "i4", "u1", "u2", "i1", "u4", "f4", "f8")))
_STATUS_TYPE, _VOLTS, _HERTZ, _SECONDS, _AVERAGE_BEAT = 4, 0, 0, 1, 9
_LEADS = LEAD_CODES | {4165 + n: f"ECG{n}" for n in range(1, 5)} | {31: "ECG NASA", 160: "respiration"}
_TRUNCATED = "the MFER file is truncated or damaged: a definition runs past its end"


class _Value(NamedTuple):
    data: memoryview
    order: Literal["big", "little"]

    def whole(self, start: int = 0, stop: int = 8, signed: bool = False) -> int:
        return int.from_bytes(self.data[start:stop], self.order, signed=signed)

    def quantity(self) -> tuple[int, float]:
        """Return the unit's code and the amount, which is written as an exponent and a mantissa."""
        return self.whole(0, 1), float(f"{self.whole(2, 6, signed=True)}e{self.whole(1, 2, signed=True)}")

    def time(self, start: int, stop: int) -> datetime | None:
        return make_time(self.whole(start, start + 2), *self.data[start + 2 : stop])


class _Strip(NamedTuple):
    name: str
    fs: float
    start_s: float
    #: None for a channel that is not a voltage.
    millivolts: NDArray | None


@dataclass
class _Definitions:
    """What is in force: for all channels, and for single ones."""

    order: Literal["big", "little"] = "big"
    common: dict[int, _Value] = field(default_factory=dict)
    own: dict[int, dict[int, _Value]] = field(default_factory=dict)


def load(path: Path) -> Stored:
    definitions = _Definitions()
    strips: list[_Strip] = []
    warnings: list[str] = []
    kinds, end_s = [], 0.0
    for samples in _frames(_contents(path), definitions):
        common = definitions.common
        pointer = common.pop(_POINTER, None)
        if (kind := _whole(common, _KIND, 0, stop=2)) == _AVERAGE_BEAT:
            continue
        kinds.append(kind)
        if kind == kinds[0]:
            start_s = pointer.whole(0, 4, signed=True) / _rate(common) if pointer else end_s
            frame = list(_channels(samples, definitions, start_s, warnings))
            lengths = [len(strip.millivolts) / strip.fs for strip in frame if strip.millivolts is not None]
            end_s = start_s + max(lengths, default=0)
            strips += frame
    if not strips:
        raise ReadError(
            "the MFER file has no rhythm waveform: it is truncated, or holds an average beat only"
        )
    stored = _joined(strips)
    if len(set(kinds)) > 1:
        warnings.append("the file holds several kinds of waveform; only the first was read")
    stored.warnings += dict.fromkeys(warnings)
    _describe(definitions.common, stored)
    return stored


def describe(path: Path) -> About:
    definitions = _Definitions()
    for _ in _frames(_contents(path), definitions):
        pass
    _describe(definitions.common, about := About())
    return about


def _contents(path: Path) -> memoryview:
    limits.require_size(path, limits.MAX_PARSED_BYTES)
    return memoryview(path.read_bytes())


def _frames(data: memoryview, definitions: _Definitions) -> Iterator[memoryview]:
    """Yield each frame's samples, with `definitions` brought up to that place in the file."""
    at = 0
    # The open groups, innermost last: each one's channel, and its end unless a blank tag will end it.
    groups: list[tuple[int | None, int | None]] = []
    while at < len(data) and data[at] != _END:
        channel, end = groups[-1] if groups else (None, None)
        if end is not None and at >= end:
            groups.pop()
            continue
        if data[at] == 0:
            at += 1
            if groups and end is None:
                groups.pop()
            continue
        tag, number, size, at = _head(data, at)
        if tag in (_CHANNEL, _GROUP):
            groups.append((number if tag == _CHANNEL else channel, None if size is None else at + size))
            if len(groups) > limits.MAX_DEPTH:
                raise ReadError(f"the MFER definitions are nested more than {limits.MAX_DEPTH} deep")
            if tag == _CHANNEL and size == 0:
                definitions.own.pop(number, None)
            continue
        if size is None or at + size > len(data):
            raise ReadError(_TRUNCATED)
        value, at = _Value(data[at : at + size], definitions.order), at + size
        if tag == _SAMPLES:
            yield value.data
        else:
            _define(definitions, tag, value, channel)


def _head(data: memoryview, at: int) -> tuple[int, int, int | None, int]:
    """Return a definition's tag, its channel if it has one, its size if it is stated, and where it starts."""
    head = iter(data[at : at + 16])
    try:
        tag, channel, at = next(head), 0, at + 2
        if tag == _CHANNEL:
            while (byte := next(head)) & 0x80:
                channel, at = (channel | byte & 0x7F) << 7, at + 1
            channel, at = channel | byte, at + 1
        if (size := next(head)) <= 0x80:
            return tag, channel, None if size == 0x80 else size, at
        return tag, channel, int.from_bytes([next(head) for _ in range(size - 0x80)]), at + size - 0x80
    except StopIteration:
        raise ReadError(_TRUNCATED) from None


def _define(definitions: _Definitions, tag: int, value: _Value, channel: int | None) -> None:
    if tag == _BYTE_ORDER:
        definitions.order = "little" if value.whole() else "big"
    elif tag == _COMPRESSION and value.whole(0, 2):
        raise ReadError("the MFER file is compressed; export it without compression")
    elif tag == _CHANNELS:
        definitions.own.clear()
    place = definitions.common if channel is None else definitions.own.setdefault(channel, {})
    if value.data:
        place[tag] = value
    else:
        place.pop(tag, None)


def _whole(values: dict[int, _Value], tag: int, default: int, stop: int = 4) -> int:
    return values[tag].whole(0, stop) if tag in values else default


def _rate(values: dict[int, _Value]) -> float:
    unit, amount = values[_INTERVAL].quantity() if _INTERVAL in values else (_HERTZ, 1000.0)
    if unit not in (_HERTZ, _SECONDS) or not 1e-6 <= amount <= 1e5:
        raise ReadError("the MFER file's sampling interval is damaged, or is not a time")
    return amount if unit == _HERTZ else 1 / amount


def _channels(
    samples: memoryview, definitions: _Definitions, start_s: float, warnings: list[str]
) -> Iterator[_Strip]:
    """Split a frame, in which each sequence holds a block of every channel in turn."""
    common = definitions.common
    n_channels = _whole(common, _CHANNELS, 1)
    if not 0 < n_channels <= min(limits.MAX_CHANNELS, len(samples)):
        raise ReadError(
            f"the MFER file is damaged: a frame of {len(samples):,} bytes claims {n_channels:,} channels"
        )
    # A lead that is named for the whole file is the first channel's.
    unnamed = {tag: value for tag, value in common.items() if tag != _LEAD}
    channels = [(unnamed if i else common) | definitions.own.get(i, {}) for i in range(n_channels)]
    if any(_whole(channel, _TYPE, 0) not in _SAMPLE_TYPES for channel in channels):
        raise ReadError("the MFER file's samples are compressed or of an unknown type")
    types = [np.dtype(_SAMPLE_TYPES[_whole(channel, _TYPE, 0)]) for channel in channels]
    sizes = [
        _whole(channel, _BLOCK, 1) * type.itemsize for channel, type in zip(channels, types, strict=True)
    ]
    n_sequences, leftover = divmod(len(samples), max(sum(sizes), 1))
    if leftover or 0 in sizes or any(_whole(c, _SEQUENCES, n_sequences) != n_sequences for c in channels):
        raise ReadError("the MFER file is truncated or damaged: a frame is not of the size that is defined")
    blocks = np.hsplit(np.frombuffer(samples, np.uint8).reshape(n_sequences, -1), np.cumsum(sizes)[:-1])
    for position, (channel, type, block) in enumerate(zip(channels, types, blocks, strict=True), 1):
        name = _name(channel) or f"channel {position}"
        unit, volts = channel[_RESOLUTION].quantity() if _RESOLUTION in channel else (_VOLTS, 1e-6)
        if unit != _VOLTS or _whole(channel, _TYPE, 0) == _STATUS_TYPE:
            yield _Strip(name, 0, start_s, None)
            continue
        if _RESOLUTION not in channel:
            warnings.append("the file states no resolution; 1 µV a count is assumed")
        counts = block.ravel().view(type.newbyteorder(definitions.order))
        # A channel that inherits a value of another width has none.
        null, offset = (
            np.frombuffer(value.data, type.newbyteorder(value.order))[0]
            if (value := channel.get(tag)) and len(value.data) == type.itemsize
            else None
            for tag in (_NULL, _OFFSET)
        )
        # An unsigned offset cannot lower the samples by being added, so it is their zero.
        shift = float(offset or 0) * (-1 if type.kind == "u" else 1)
        millivolts = ((counts + shift) * (1000 * volts)).astype(np.float32)
        millivolts[counts == null] = np.nan
        yield _Strip(name, round(_rate(channel), 6), start_s, millivolts)


def _name(channel: dict[int, _Value]) -> str:
    if _LEAD not in channel:
        return ""
    lead = channel[_LEAD]
    return _LEADS.get(lead.whole(0, 2)) or decode(bytes(lead.data[2:34])).strip(" \0")


def _joined(strips: list[_Strip]) -> Stored:
    voltages = [strip for strip in strips if strip.millivolts is not None]
    if not voltages:
        raise ReadError("not an ECG: no channel of the MFER file is a voltage")
    fs = max(strip.fs for strip in [s for s in voltages if names_an_ecg(s.name)] or voltages)
    kept = [
        (name, round(start_s * fs), mv) for name, rate, start_s, mv in strips if mv is not None and rate == fs
    ]
    stored = from_strips("mfer", kept, fs)
    if others := dict.fromkeys(strip.name for strip in strips if strip.fs != fs):
        stored.warnings.append(f"left out as not ECG leads at {fs:g} Hz: {listing(list(others))}")
    return stored


def _describe(values: dict[int, _Value], about: About) -> None:
    if _PATIENT_ID in values:
        about.patient_id = decode(bytes(values[_PATIENT_ID].data[:200])).partition("^")[0].strip(" \0")
    about.time = values[_TIME].time(0, 7) if _TIME in values else None
    about.sex = SEX_CODES.get(_whole(values, _SEX, 0))
    if age := values.get(_AGE):
        years, days = age.whole(0, 1), age.whole(1, 3)
        stated = parse_age(years) if years else parse_age(days, "D") if 0 < days < 366 else None
        about.age = stated or age_at(age.time(3, 7), about.time)
