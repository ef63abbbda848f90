"""SCP-ECG (EN 1064): a record of numbered sections, each with its checksum."""

from __future__ import annotations

import struct
from binascii import crc_hqx
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecgai.errors import ReadError
from ecgai.io import limits
from ecgai.io.channels import LEAD_CODES
from ecgai.io.demographics import SEX_CODES, age_at, make_time, parse_age, without_signatures
from ecgai.io.encoding import LEGACY
from ecgai.io.formats.carts.scp_coding import DEFAULT_TABLE, Table, read_tables, unpack
from ecgai.io.stored import About, Stored, cart_measurements, from_strips, positive

_PATIENT, _HUFFMAN, _LEADS, _BEATS, _REFERENCE, _RHYTHM, _VALUES, _DIAGNOSIS, _CODES = *range(1, 9), 11
_ID_TAG, _AGE_TAG, _BIRTH_TAG, _SEX_TAG, _DATE_TAG, _TIME_TAG, _END_TAG = 2, 4, 5, 8, 25, 26, 255
_AGE_UNITS = dict(enumerate("YMWDH", 1))
#: A lead's bytes are counted in 16 bits.
_MOST_PLAIN_SAMPLES = 2**15 - 1
_MAX_LEADS = 64
#: Values from here up say why there is no measurement.
_NOT_MEASURED = 19999


class _Record(NamedTuple):
    #: Each section's bytes after its header.
    sections: dict[int, bytes]
    #: The sections that fail their checksum, and are not among `sections`.
    damaged: set[int]
    version: int


class _Waves(NamedTuple):
    """The head of the rhythm or the reference beat, and each lead's packed samples."""

    nanovolts: int
    microseconds: int
    differences: int
    flag: int
    leads: list[bytes]


def load(path: Path) -> Stored:
    with _within_sections():
        record = _read_record(path)
        if damaged := record.damaged & {_HUFFMAN, _LEADS, _BEATS, _REFERENCE, _RHYTHM}:
            raise ReadError(f"the SCP-ECG file is damaged: section {min(damaged)} fails its checksum")
        stored = _signal(record)
        _describe(record, stored)
    if record.damaged:
        stored.warnings.append(f"section {min(record.damaged)} fails its checksum and was left out")
    stored.measurements = cart_measurements(_measurements(record.sections.get(_VALUES, b"")))
    return stored


def describe(path: Path) -> About:
    with _within_sections():
        _describe(_read_record(path), about := About())
    return about


@contextmanager
def _within_sections() -> Iterator[None]:
    try:
        yield
    except struct.error:
        raise ReadError("the SCP-ECG file is truncated or damaged: a section ends too soon") from None


def _read_record(path: Path) -> _Record:
    limits.require_size(path, limits.MAX_SCP_BYTES)
    data = path.read_bytes()
    pointers_size, _, version = struct.unpack_from("<IBB", data, 10)
    record = _Record({}, set(), version)
    for at in range(22, min(pointers_size + 6, 2**12) - 9, 10):
        section, size, start = struct.unpack_from("<HII", data, at)
        if not (size and _PATIENT <= section <= _CODES):
            continue
        part = data[start - 1 : start - 1 + size]
        if len(part) < size:
            raise ReadError(f"the SCP-ECG file is truncated: section {section} lies past its end")
        checksum, stated = struct.unpack_from("<HH", part)
        # Programs that remove a name seldom mend the checksum, and writers that compute none put zero.
        is_sound = section == _PATIENT or checksum in (0, crc_hqx(part[2:], 0xFFFF))
        if is_sound and stated == section:
            record.sections[section] = part[16:]
        else:
            record.damaged.add(section)
    return record


def _signal(record: _Record) -> Stored:
    sections = record.sections
    if _LEADS not in sections or _RHYTHM not in sections:
        raise ReadError("the SCP-ECG file has no resting rhythm (a reference beat is not a recording)")
    n_leads, flags = struct.unpack_from("<BB", sections[_LEADS])
    if n_leads > _MAX_LEADS:
        raise ReadError(f"the SCP-ECG file claims {n_leads} leads; the limit is {_MAX_LEADS}")
    spans = [struct.unpack_from("<IIB", sections[_LEADS], 2 + 9 * lead) for lead in range(n_leads)]
    rhythm = _waves(sections[_RHYTHM], n_leads)
    tables = read_tables(sections[_HUFFMAN]) if _HUFFMAN in sections else []
    # Version 3 gave the flag for bimodal compression another meaning.
    if record.version >= 30 and rhythm.flag == 2:
        tables = [DEFAULT_TABLE]
    elif record.version < 30 and rhythm.flag:
        raise ReadError(
            "the SCP-ECG file is packed with bimodal compression, which discards samples; "
            "export it without lossy compression, or as XML or DICOM"
        )
    strips, warnings = [], []
    for position, ((first, last, code), data) in enumerate(zip(spans, rhythm.leads, strict=True), 1):
        name = LEAD_CODES.get(code, f"ECG{position}")
        # Samples count from 1, but some writers begin at 0 and mean the same.
        start = max(first, 1) - 1
        counts = unpack(data, max(last - start, 0), tables, rhythm.differences)
        if not tables and len(counts) == _MOST_PLAIN_SAMPLES < last - start:
            warnings = [f"the leads claim {last - start:,} samples, but the format holds {len(counts):,}"]
        elif len(counts) != last - start:
            raise ReadError(
                f"lead {name} is truncated or damaged: {len(counts):,} samples are not the count claimed"
            )
        strips.append((name, start, counts * (rhythm.nanovolts / 1e6)))
    if flags & 1:
        _add_reference_beat(strips, sections, tables, rhythm.microseconds)
    stored = from_strips("scp", strips, 1e6 / rhythm.microseconds)
    stored.warnings += warnings
    return stored


def _waves(section: bytes, n_leads: int) -> _Waves:
    nanovolts, microseconds, differences, flag, *sizes = struct.unpack_from(f"<HHBB{n_leads}H", section)
    positive(nanovolts, "the resolution")
    positive(microseconds, "the time between samples")
    edges = np.cumsum([6 + 2 * n_leads, *sizes])
    leads = [section[start : start + size] for start, size in zip(edges, sizes, strict=False)]
    return _Waves(nanovolts, microseconds, differences, flag, leads)


def _add_reference_beat(
    strips: list[tuple[str, int, NDArray]], sections: dict[int, bytes], tables: list[Table], microseconds: int
) -> None:
    """The rhythm was stored as what is left once the reference beat is taken from each beat of its type."""
    if _BEATS not in sections or _REFERENCE not in sections:
        raise ReadError("the SCP-ECG file lacks the reference beat that was subtracted from its rhythm")
    milliseconds, fiducial, n_beats = struct.unpack_from("<HHH", sections[_BEATS])
    beats = [struct.unpack_from("<HIII", sections[_BEATS], 6 + 14 * beat) for beat in range(n_beats)]
    reference = _waves(sections[_REFERENCE], len(strips))
    if reference.microseconds != microseconds:
        raise ReadError("the SCP-ECG file's rhythm and reference beat differ in sampling rate")
    for (_, start, millivolts), data in zip(strips, reference.leads, strict=True):
        # The length in milliseconds is rounded, so one more sample may be there.
        shape = unpack(data, 1000 * milliseconds // microseconds + 1, tables, reference.differences)
        for kind, first, centre, last in beats:
            first, last = max(first, start + 1), min(last, start + len(millivolts))
            if kind == 0 and first <= last:
                if first - centre + fiducial < 1 or last - centre + fiducial > len(shape):
                    raise ReadError("the SCP-ECG file is damaged: a beat is longer than the reference beat")
                part = shape[first - centre + fiducial - 1 : last - centre + fiducial]
                millivolts[first - start - 1 : last - start] += part * (reference.nanovolts / 1e6)


def _describe(record: _Record, about: About) -> None:
    tags = dict(_numbered(record.sections.get(_PATIENT, b""), last=_END_TAG))
    about.patient_id = _texts(tags.get(_ID_TAG, b""))[0]
    about.time = _time(tags.get(_DATE_TAG, b""), tags.get(_TIME_TAG, b""))
    about.sex = SEX_CODES.get(int.from_bytes(tags.get(_SEX_TAG, b"")[:1]))
    age, unit = struct.unpack("<HB", tags.get(_AGE_TAG, b"").ljust(3, b"\0")[:3])
    from_birth = age_at(_time(tags.get(_BIRTH_TAG, b"")), about.time)
    about.age = parse_age(age, _AGE_UNITS[unit]) if age and unit in _AGE_UNITS else from_birth
    lines = [" ".join(_texts(entry)) for entry in _entries(record.sections.get(_DIAGNOSIS, b""))]
    for entry in _entries(record.sections.get(_CODES, b"")):
        if entry[:1] == b"\1":
            lines += [f"SCP {code}" for code in _texts(entry[1:]) if code]
        elif entry[:1] == b"\2":
            lines.append(" ".join(_texts(entry[1:])))
    about.statements = without_signatures(dict.fromkeys(lines))


def _numbered(data: bytes, last: int | None = None) -> Iterator[tuple[int, bytes]]:
    """Yield fields of a number, a length and that many bytes."""
    at = 0
    while at + 3 <= len(data) and data[at] != last:
        size = int.from_bytes(data[at + 1 : at + 3], "little")
        yield data[at], data[at + 3 : at + 3 + size]
        at += 3 + size


def _entries(section: bytes) -> list[bytes]:
    """Return a section's statements, which follow a status, a time and their count."""
    return [entry for _, entry in _numbered(section[9:])][: int.from_bytes(section[8:9])]


def _texts(data: bytes) -> list[str]:
    return [part.strip() for part in data.decode("utf-8", LEGACY).split("\0")]


def _time(date: bytes, clock: bytes = b"") -> datetime | None:
    return make_time(int.from_bytes(date[:2], "little"), *date[2:4], *clock[:3]) if len(date) >= 4 else None


def _measurements(section: bytes) -> dict[str, float]:
    values: dict[str, float] = {}
    # Older carts end the section early.
    with suppress(struct.error):
        n_shapes, n_spikes, values["rr_ms"] = struct.unpack_from("<BBH", section)
        if n_shapes:
            p_on, p_off, qrs_on, qrs_off, t_off, *axes = struct.unpack_from("<5H3h", section, 6)
            spans = {"p_ms": (p_on, p_off), "pr_ms": (p_on, qrs_on)}
            spans |= {"qrs_ms": (qrs_on, qrs_off), "qt_ms": (qrs_on, t_off)}
            values |= {key: off - on for key, (on, off) in spans.items() if max(on, off) < _NOT_MEASURED}
            values |= zip(("p_axis_deg", "r_axis_deg", "t_axis_deg"), axes, strict=True)
        at = 6 + 16 * n_shapes + 10 * n_spikes
        at += 2 + struct.unpack_from("<H", section, at)[0]
        rates = struct.unpack_from("<3H", section, at)
        values |= zip(("heart_rate_bpm", "atrial_rate_bpm", "qtc_ms"), rates, strict=True)
    return values
