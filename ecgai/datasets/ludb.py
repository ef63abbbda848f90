"""LUDB: 12-lead ECGs whose waves cardiologists marked in every lead."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import wfdb
from numpy.typing import NDArray

from ecgai.ecg import ECG
from ecgai.errors import DataError
from ecgai.progress import say
from ecgai.signal.waves import Wave

_PEAK_SYMBOLS = {"P": "p", "QRS": "N", "T": "t"}
_SAME_QRS_MS = 120
_OFFSET_QUANTILE = {"P": 0.5, "QRS": 0.5, "T": 0.75}


@dataclass(frozen=True)
class MarkedECG:
    """An ECG and its waves. They are complete from the first wave's onset to the last one's offset only."""

    name: str
    ecg: ECG
    waves: list[Wave]

    @property
    def span_ms(self) -> tuple[float, float]:
        return self.waves[0].onset_ms, self.waves[-1].offset_ms


def ludb_headers(folder: Path) -> list[Path]:
    """Return the headers that are present. Each record is a different patient."""
    headers = sorted((folder / "data").glob("*.hea")) or sorted(folder.glob("*.hea"))
    if not headers:
        raise DataError(f"{folder}: no LUDB records (data/1.hea, data/2.hea, ...)")
    listed = len((folder / "RECORDS").read_text().split()) if (folder / "RECORDS").is_file() else 0
    if listed > len(headers):
        say(f"ludb: {len(headers)} records found, {listed - len(headers)} listed but missing")
    return headers


def read_ludb_signal(header: Path) -> ECG:
    try:
        record = wfdb.rdrecord(str(header.with_suffix("")))
    except (OSError, ValueError, IndexError) as error:
        raise DataError(f"{header}: not a whole LUDB record ({error})") from error
    # The headers' gains scale each lead to 1 mV peak to peak; the stored integers are microvolts.
    return ECG(record.p_signal * record.adc_gain, record.fs, record.sig_name, "uV", source=str(header))


def read_ludb(header: Path) -> MarkedECG:
    ecg, stem = read_ludb_signal(header), str(header.with_suffix(""))
    try:
        per_lead = [wfdb.rdann(stem, lead) for lead in wfdb.rdheader(stem).sig_name]
    except (OSError, ValueError, IndexError) as error:
        raise DataError(
            f"{header}: not a whole LUDB record with one annotation file per lead ({error})"
        ) from error
    marks = {
        wave: np.vstack([_marks(lead.sample * 1000 / ecg.fs, lead.symbol, peak) for lead in per_lead])
        for wave, peak in _PEAK_SYMBOLS.items()
    }
    if not (waves := fuse_marks(marks, len(per_lead))):
        raise DataError(f"{header}: no wave is marked")
    return MarkedECG(header.stem, ecg, waves)


def _marks(times_ms: NDArray, symbols: list[str], peak: str) -> NDArray:
    marks = [
        (
            times_ms[i - 1] if symbols[i - 1 : i] == ["("] else np.nan,
            times_ms[i],
            times_ms[i + 1] if symbols[i + 1 : i + 2] == [")"] else np.nan,
        )
        for i, symbol in enumerate(symbols)
        if symbol == peak
    ]
    return np.reshape(marks, (-1, 3))


def fuse_marks(marks: dict[str, NDArray], n_leads: int) -> list[Wave]:
    """Turn all leads' (onset, peak, offset) rows into one wave each, if half of the leads mark it.

    Boundaries are medians across leads, because the earliest onset and latest offset collect every lead's
    error and make the QRS far wider than a cart does. The T offset is the upper quartile: the median
    makes QT shorter than a cart does.
    """
    qrs = marks["QRS"][np.argsort(marks["QRS"][:, 1])]
    complexes = np.split(qrs, np.flatnonzero(np.diff(qrs[:, 1]) > _SAME_QRS_MS) + 1)
    complexes = [group for group in complexes if 2 * len(group) >= n_leads]
    peaks = [np.median(group[:, 1]) for group in complexes]
    groups = [("QRS", group) for group in complexes]
    for name in ("P", "T"):
        interval = np.searchsorted(peaks, marks[name][:, 1])
        groups += [(name, marks[name][interval == index]) for index in np.unique(interval)]
    waves = [
        Wave(
            name, float(np.nanmedian(group[:, 0])), float(np.nanquantile(group[:, 2], _OFFSET_QUANTILE[name]))
        )
        for name, group in groups
        if 2 * len(group) >= n_leads and np.isfinite(group).any(axis=0).all()
    ]
    return sorted(waves, key=lambda wave: wave.onset_ms)
