"""WFDB records. Plain formats 16 and 212 are decoded here, for speed; the wfdb package decodes the rest."""

from __future__ import annotations

import re
from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate, groupby
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ecgai.ecg import canonical_lead, millivolts_per
from ecgai.errors import ReadError
from ecgai.io.channels import is_voltage, listing
from ecgai.io.demographics import parse_age, parse_sex
from ecgai.io.formats.library import parsing
from ecgai.io.formats.wfdb_header import Header, Signal, read_header
from ecgai.io.stored import Stored, columns, per_channel

_DEFAULT_GAIN = 200.0
_BITS = {8: 8, 16: 16, 24: 24, 32: 32, 61: 16, 80: 8, 160: 16, 212: 12, 310: 32 / 3, 311: 32 / 3}
_FLAC = (508, 516, 524)
#: The sample value that means "not recorded", in the formats decoded here.
_INVALID = {16: -32768, 212: -2048}


def load(path: Path) -> Stored:
    header = read_header(path)
    stored = _join_segments(header) if header.segments else _open_segment(header)
    stored.time = header.time
    _add_comments(stored, header.comments)
    return stored


def _open_segment(header: Header) -> Stored:
    signals = header.signals
    files = [list(group) for _, group in groupby(signals, key=lambda signal: signal.file)]
    if len(files) != len({signal.file for signal in signals}):
        raise ReadError("the header is damaged: the signals of one file are not listed together")
    held = [frames for group in files if (frames := _frames_held(header, group)) is not None]
    n_samples = header.n_samples or min(held, default=0)
    warnings = []
    if uncalibrated := [signal.label for signal in signals if not signal.gain]:
        warnings.append(f"the header gives no gain for {listing(uncalibrated)}; 200 units per mV are assumed")
    if header.n_samples and any(frames > header.n_samples + 2048 for frames in held):
        warnings.append(f"the header counts {n_samples:,} samples, but the signal file holds {max(held):,}")

    def fetch(start: int, stop: int, channels: Sequence[int]) -> NDArray:
        wanted = [signals[i] for i in channels]
        if any(signal.format not in _INVALID or signal.skew for signal in wanted):
            return _decode_with_library(header, start, stop, channels)
        digital = _counts(header.path.parent, files, start, stop, channels)
        if stop - start == n_samples * wanted[0].per_frame and (failed := _failed_checksums(wanted, digital)):
            warning = f"the header's checksum fails for {listing(failed)}: the samples may be damaged"
            warnings.append(warning)
        physical = np.subtract(digital, per_channel([signal.baseline for signal in wanted]), dtype=np.float32)
        physical /= per_channel([signal.gain or _DEFAULT_GAIN for signal in wanted])
        physical[digital == per_channel([_INVALID[signal.format] for signal in wanted], np.int16)] = np.nan
        return physical

    # Descriptions are optional, and most records that omit them have no leads to name.
    labels = [signal.label or f"signal {position}" for position, signal in enumerate(signals, 1)]
    units, per_frame = [signal.unit for signal in signals], [signal.per_frame for signal in signals]
    return Stored("wfdb", fetch, n_samples, labels, units, header.fs, per_frame, warnings=warnings)


def _frames_held(header: Header, group: list[Signal]) -> int | None:
    """Count the frames in one signal file (None if compressed), refusing one that is shorter than claimed."""
    first = group[0]
    path = header.path.parent / first.file
    if first.format not in (*_BITS, *_FLAC) or any(signal.format != first.format for signal in group):
        raise ReadError(f"the header gives an unknown or mixed sample format for {first.file}")
    if not path.is_file():
        raise ReadError(f"its signal file {first.file} is missing")
    if first.format in _FLAC:
        with parsing("WFDB"):
            import soundfile

            if soundfile.info(path).frames < (header.n_samples or 0) * first.per_frame:
                raise ReadError(f"{first.file} is truncated: it holds fewer samples than the header claims")
        return None
    if path.suffix.lower() == ".mat":
        _check_matlab_layout(path, group)
    bits = max(path.stat().st_size - first.offset, 0) * 8
    frames = int(bits / _BITS[first.format] + 1e-6) // sum(signal.per_frame for signal in group)
    if frames < (header.n_samples or 0):
        raise ReadError(
            f"{first.file} is truncated: it holds {frames:,} samples of the {header.n_samples:,} claimed"
        )
    return frames


def _check_matlab_layout(path: Path, group: list[Signal]) -> None:
    """Refuse a .mat file that was saved again in a layout that its header no longer describes."""
    with path.open("rb") as file:
        start = file.read(132)
    if start.startswith(b"MATLAB"):
        fits = group[0].offset > 128 and start[128:129] == b"\x0e"
    elif group[0].offset >= 20 and len(start) >= 20:
        kind, rows, columns, _, name_length = np.frombuffer(start[:20], "<i4").tolist()
        width = sum(signal.per_frame for signal in group)
        fits = (rows == width or columns == width == 1) and group[0].offset == 20 + name_length
        fits = fits and (kind == 30 or group[0].format != 16)
    else:
        fits = len(start) < 20
    if not fits:
        raise ReadError(f"{path.name} is not the plain leads × samples matrix that the header describes")


def _counts(
    folder: Path, files: list[list[Signal]], start: int, stop: int, channels: Sequence[int]
) -> NDArray[np.int16]:
    """Return samples × `channels`, which share one rate."""
    signals = [signal for group in files for signal in group]
    if len(files) == 1 and all(signal.per_frame == 1 for signal in signals):
        return columns(_frames(folder, signals, start, stop), channels)
    per_frame = signals[channels[0]].per_frame
    first, last = start // per_frame, -(-stop // per_frame)
    found: dict[int, NDArray[np.int16]] = {}
    position = 0
    for group in files:
        if any(position <= i < position + len(group) for i in channels):
            edges = list(accumulate(signal.per_frame for signal in group))
            found |= dict(enumerate(np.hsplit(_frames(folder, group, first, last), edges[:-1]), position))
        position += len(group)
    return np.column_stack([found[i].ravel() for i in channels])[start % per_frame :][: stop - start]


def _frames(folder: Path, group: list[Signal], start: int, stop: int) -> NDArray[np.int16]:
    width = sum(signal.per_frame for signal in group)
    first, count = start * width, (stop - start) * width
    with (folder / group[0].file).open("rb") as file:
        if group[0].format == 16:
            file.seek(group[0].offset + 2 * first)
            data = file.read(2 * count)
            samples = np.frombuffer(data, "<i2", len(data) // 2)
        else:
            file.seek(group[0].offset + 3 * (first // 2))
            samples = _unpack_212(file.read(3 * (count // 2 + 2)))[first % 2 :][:count]
    if len(samples) < count:
        raise ReadError(f"{group[0].file} is truncated")
    return samples.reshape(-1, width)


def _unpack_212(data: bytes) -> NDArray[np.int16]:
    """Three bytes hold two 12-bit samples; the middle byte has the high bits of both."""
    low, shared, high = (
        np.frombuffer(data + bytes(-len(data) % 3), np.uint8).astype(np.int16).reshape(-1, 3).T
    )
    unsigned = np.column_stack([low | (shared & 0x0F) << 8, high | (shared & 0xF0) << 4]).ravel()
    return ((unsigned ^ 0x800) - 0x800)[: len(data) * 2 // 3]


def _failed_checksums(signals: list[Signal], digital: NDArray[np.int16]) -> list[str]:
    # Writers that compute no checksum put zero.
    sums = np.einsum("ij->j", digital).tolist()
    return [
        s.label for s, total in zip(signals, sums, strict=True) if s.checksum and (s.checksum - total) % 2**16
    ]


def _decode_with_library(header: Header, start: int, stop: int, channels: Sequence[int]) -> NDArray:
    import wfdb

    if header.path.suffix != ".hea":
        raise ReadError("a WFDB header of this sample format must be named *.hea")
    # Format 8 stores differences, and the package seeks only in records of a stated length.
    can_seek = header.n_samples and all(signal.format != 8 for signal in header.signals)
    name = str(header.path.absolute().with_suffix(""))
    per_frame = header.signals[channels[0]].per_frame
    first, last = (start // per_frame, -(-stop // per_frame)) if can_seek else (0, None)
    with parsing("WFDB"):
        record = wfdb.rdrecord(name, first, last, list(channels), smooth_frames=False)
        return np.column_stack(record.e_p_signal)[start - first * per_frame :][: stop - start]


def _join_segments(header: Header) -> Stored:
    starts = list(accumulate((length for _, length in header.segments), initial=0))
    if header.n_samples not in (None, starts[-1]):
        raise ReadError(
            f"the header claims {header.n_samples:,} samples and its segments hold {starts[-1]:,}"
        )
    opened = {segment: _open_part(header, *segment) for segment in dict.fromkeys(header.segments)}
    parts = [opened[segment] for segment in header.segments]
    # Segments may differ in their signals, order and units, so each is matched by name.
    units: dict[tuple[str, int], str] = {}
    per_frame: dict[tuple[str, int], int] = {}
    for part in filter(None, opened.values()):
        for key, unit, count in zip(_signal_keys(part), part.units, part.per_frame, strict=True):
            units.setdefault(key, unit)
            if per_frame.setdefault(key, count) != count:
                raise ReadError(f"the segments differ in the sampling rate of {key[0]}")
    keys = list(units)
    if starts[-1] > 2**24 + 1000 * sum(part.n_samples for part in opened.values() if part):
        raise ReadError(f"the header claims {starts[-1]:,} samples, far more than its files hold")

    def fetch(start: int, stop: int, channels: Sequence[int]) -> NDArray:
        wanted = [keys[i] for i in channels]
        count = per_frame[wanted[0]]
        joined = np.full((stop - start, len(wanted)), np.nan, np.float32)
        for index in range(
            bisect_right(starts, start // count) - 1, bisect_right(starts, (stop - 1) // count)
        ):
            part = parts[index]
            if part and (held := {key: i for i, key in enumerate(_signal_keys(part)) if key in wanted}):
                origin = starts[index] * count
                first, last = max(start, origin), min(stop, starts[index + 1] * count)
                samples = part.fetch(first - origin, last - origin, list(held.values()))
                factors = [_conversion(part.units[i], units[key]) for key, i in held.items()]
                joined[first - start : last - start, [wanted.index(key) for key in held]] = samples * factors
                stored.warnings.extend(set(part.warnings).difference(stored.warnings))
        return joined

    labels = [label for label, _ in keys]
    stored = Stored(
        "wfdb", fetch, starts[-1], labels, list(units.values()), header.fs, list(per_frame.values())
    )
    return stored


def _conversion(unit: str, into: str) -> float:
    return millivolts_per(unit) / millivolts_per(into) if is_voltage(unit) and is_voltage(into) else 1.0


def _open_part(record: Header, name: str, length: int) -> Stored | None:
    """Open one segment; None for a gap and for the layout header, which has no samples."""
    if name == "~" or length == 0:
        return None
    path = record.path.with_name(f"{name}.hea")
    if not path.is_file():
        raise ReadError(f"its segment {path.name} is missing")
    try:
        header = read_header(path)
        if header.segments or header.fs != record.fs:
            raise ReadError("it must be a plain record at the rate of the whole")
        part = _open_segment(header)
        if part.n_samples != length:
            raise ReadError(f"it holds {part.n_samples:,} samples and the record claims {length:,}")
    except ReadError as error:
        raise ReadError(f"segment {name}: {error}") from None
    return part


def _signal_keys(part: Stored) -> list[tuple[str, int]]:
    names = [canonical_lead(label) for label in part.labels]
    return [(name, names[:position].count(name)) for position, name in enumerate(names)]


def _add_comments(stored: Stored, comments: list[str]) -> None:
    """Take age, sex and diagnoses from the conventions of the open sets. Other comments may hold names."""
    text = "\n".join(comments)
    if match := re.match(r"(-?\d+|\?) ([MF])\b", text):
        stored.age, stored.sex = parse_age(match[1]), parse_sex(match[2])
    if match := re.search(r"(?:^|<)age>?:[ \t]*(\d+(?:\.\d+)?)(?:[ \t]*(?:$|<|y))", text, re.I | re.M):
        stored.age = parse_age(match[1])
    if match := re.search(r"(?:^|<)sex>?:[ \t]*(\w+)", text, re.I | re.M):
        stored.sex = parse_sex(match[1])
    if match := re.search(r"^<?(?:subject|patient)[ _]?id>?:[ \t]*(\S+)$", text, re.I | re.M):
        stored.patient_id = match[1]
    if match := re.search(r"^dx:[ \t]*(\d[\d, ]*)$", text, re.I | re.M):
        stored.statements = [f"SNOMED CT {code}" for code in re.findall(r"\d+", match[1])]
    elif "<diagnoses>:" in comments:
        after = comments[comments.index("<diagnoses>:") + 1 :]
        stored.statements = [line for line in after if line.endswith(".") and not line.startswith("<")]
