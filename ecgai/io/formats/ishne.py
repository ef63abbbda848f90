"""ISHNE Holter files: a fixed header, and then 16-bit samples, which stay on disk."""

from __future__ import annotations

from binascii import crc_hqx
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ecgai.ecg import STANDARD_LEADS
from ecgai.errors import ReadError
from ecgai.io import limits
from ecgai.io.demographics import SEX_CODES, age_at, make_time
from ecgai.io.stored import Stored, columns

_HEADER = np.dtype(
    [
        *[("magic", "S8"), ("checksum", "<u2"), ("notes_size", "<i4"), ("n_samples", "<u4")],
        *[("notes_start", "<i4"), ("start", "<i4"), ("version", "<i2"), ("names", "V80"), ("id", "S20")],
        *[("sex", "<i2"), ("race", "<i2"), ("birth", "<i2", 3), ("day", "<i2", 3), ("saved", "<i2", 3)],
        *[("clock", "<i2", 3), ("n_leads", "<i2"), ("leads", "<i2", 12), ("quality", "<i2", 12)],
        *[
            ("nanovolts", "<i2", 12),
            ("pacemaker", "<i2"),
            ("recorder", "V40"),
            ("fs", "<i2"),
            ("rest", "V248"),
        ],
    ]
)
_LEADS = dict(enumerate(("X", "Y", "Z", *STANDARD_LEADS, "ES", "AS", "AI"), 2))
_LEAD_FAULT = -32768


def load(path: Path) -> Stored:
    with path.open("rb") as file:
        data = file.read(_HEADER.itemsize)
        if len(data) < _HEADER.itemsize:
            raise ReadError("the ISHNE file is truncated within its header")
        header = np.frombuffer(data, _HEADER)[0]
        notes = file.read(min(max(int(header["notes_size"]), 0), limits.MAX_HEADER_BYTES))
    n_leads, first_byte = int(header["n_leads"]), int(header["start"])
    if not 0 < n_leads <= 12 or first_byte < _HEADER.itemsize:
        raise ReadError("the ISHNE header is damaged: its count of leads or start of samples is impossible")
    nanovolts = header["nanovolts"][:n_leads].astype(np.float32)
    if (nanovolts <= 0).any():
        raise ReadError("the ISHNE header gives no resolution for a lead, so its voltage is unknown")
    n_samples, warnings = _count(path.stat().st_size - first_byte, n_leads, int(header["n_samples"]))
    sums = [crc_hqx(data[10:] + part, 0xFFFF).to_bytes(2) for part in (notes, b"")]
    # Writers differ in the byte order, and those that compute no checksum put zero.
    if header["checksum"] and data[8:10] not in sums and data[9:7:-1] not in sums:
        warnings.append("the header fails its checksum: it was edited, or is damaged")

    def fetch(start: int, stop: int, channels: Sequence[int]) -> NDArray:
        counts = np.fromfile(path, "<i2", (stop - start) * n_leads, offset=first_byte + 2 * n_leads * start)
        counts = columns(counts[: len(counts) // n_leads * n_leads].reshape(-1, n_leads), channels)
        return np.where(counts == _LEAD_FAULT, np.nan, counts * nanovolts[list(channels)] / 1e6)

    labels = [_LEADS.get(code, "ECG") for code in header["leads"][:n_leads].tolist()]
    stored = Stored("ishne", fetch, n_samples, labels, ["mV"] * n_leads, float(header["fs"]))
    stored.warnings, stored.converted_from = warnings, ""
    stored.patient_id = header["id"].partition(b"\0")[0].decode("latin-1")
    day = header["day"][::-1]
    stored.time = make_time(*day, *header["clock"]) or make_time(*day)
    stored.age = age_at(make_time(*header["birth"][::-1]), stored.time)
    stored.sex = SEX_CODES.get(int(header["sex"]))
    return stored


def _count(n_bytes: int, n_leads: int, claimed: int) -> tuple[int, list[str]]:
    held, leftover = divmod(max(n_bytes, 0), 2 * n_leads)
    # Some writers count the samples of one lead, and some those of all.
    if claimed in (held, held * n_leads):
        return held, []
    # An excerpt often keeps the header of the whole, but a file that was cut ends within a sample.
    if leftover and claimed > held:
        raise ReadError(f"the ISHNE file is truncated: it holds {held:,} samples and claims {claimed:,}")
    return held, [f"the header counts {claimed:,} samples, but the file holds {held:,}, which were all read"]
