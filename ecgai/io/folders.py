"""Finding the ECG files among everything else in a folder."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from ecgai.errors import ReadError
from ecgai.io.channels import listing
from ecgai.io.formats import SNIFFED_BYTES, sniff
from ecgai.io.formats.wfdb_header import read_header
from ecgai.progress import say

# Files named like this are inputs whatever they hold, so that a damaged one is reported.
_ECG_SUFFIXES = {
    ".hea",
    ".xml",
    ".dcm",
    ".dicom",
    ".edf",
    ".npy",
    ".npz",
    ".h5",
    ".hdf5",
    ".hdf",
    ".bdf",
    ".scp",
}
_SIGNAL_SUFFIXES = {".dat", ".mat", ".ecg"}
_TABLE_SUFFIXES = {".csv", ".tsv", ".txt", ".xlsx", ".parquet"}
_PAPERWORK = re.compile(
    r"(?:licen[cs]e|readme|copying|changelog|records|annotators|dicomdir|(?:sha\d+|md5)sums)(?:\.(?:txt|md))?",
    re.IGNORECASE,
)


def find_ecg_files(paths: Iterable[str | os.PathLike[str]] | str | os.PathLike[str]) -> list[Path]:
    """List the ECG files that `paths` name.

    A folder is searched recursively, in sorted order. Hidden files, WFDB signal, annotation and segment
    files, licences and tables that hold no signal are left out; the tables are named on standard error.
    A path that is not a folder is returned as it is, so that reading it reports what is wrong.

    Raises
    ------
    ReadError
        If a folder cannot be listed or holds no ECG file.
    """
    found = []
    for path in map(Path, [paths] if isinstance(paths, str | os.PathLike) else paths):
        if not path.is_dir():
            found.append(path)
            continue
        tables: list[Path] = []
        inside = sorted(_walk(path, set(), tables))
        names = listing([table.name for table in tables])
        if not inside:
            reason = f"; no signal was found in {names}" if tables else ""
            raise ReadError(f"{path}: the folder holds no ECG files{reason}")
        if tables:
            say(f"{path}: skipped {len(tables)} file(s) of text or tables with no ECG signal: {names}")
        found += inside
    return found


def _walk(folder: Path, visited: set[Path], tables: list[Path]) -> Iterator[Path]:
    # Links are followed, but no folder twice.
    if (real := folder.resolve()) in visited:
        return
    visited.add(real)
    try:
        entries = sorted(
            entry for entry in folder.iterdir() if not entry.name.startswith((".", "~$", "__MACOSX"))
        )
    except OSError as error:
        raise ReadError(f"{folder}: the folder cannot be listed ({error.strerror})") from error
    headers = [entry for entry in entries if entry.suffix.lower() == ".hea"]
    records = {header.stem for header in headers}
    companions = {name for header in headers for name in _files_named_by(header)}
    for entry in entries:
        suffix = entry.suffix.lower()
        if entry.is_dir():
            yield from _walk(entry, visited, tables)
        elif entry.name in companions or _PAPERWORK.fullmatch(entry.name):
            continue
        elif suffix in _ECG_SUFFIXES:
            yield entry
        elif entry.stem in records and suffix not in _TABLE_SUFFIXES:
            continue
        elif suffix in _SIGNAL_SUFFIXES or _may_hold_ecg(entry):
            yield entry
        elif suffix in _TABLE_SUFFIXES:
            tables.append(entry)


def _files_named_by(path: Path) -> list[str]:
    try:
        header = read_header(path) if path.is_file() else None
    except (ReadError, OSError):
        return []
    if header is None:
        return []
    names = [signal.file for signal in header.signals] + [f"{name}.hea" for name, _ in header.segments]
    return [name for name in names if name != path.name]


def _may_hold_ecg(path: Path) -> bool:
    is_table = path.suffix.lower() in _TABLE_SUFFIXES
    if not path.is_file():
        return is_table
    try:
        with path.open("rb") as file:
            start = file.read(SNIFFED_BYTES)
    except OSError:
        return True
    kind = sniff(path, start)
    if not is_table:
        # Editors and PhysioNet leave old headers behind as *.hea- and the like.
        return kind not in (None, "text", "other xml", "sheets", "wfdb")
    if kind == "text":
        from ecgai.io.formats.text import may_hold_signal

        return may_hold_signal(start)
    if kind == "sheets":
        from ecgai.io.formats.sheets import sheet_may_hold_signal

        return sheet_may_hold_signal(path)
    return True
