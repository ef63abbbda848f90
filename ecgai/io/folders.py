"""Finding the ECG files among everything else in a folder."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import filterfalse
from pathlib import Path

from ecgai.errors import ReadError
from ecgai.io.formats import ECG_SUFFIXES, SNIFFED_BYTES, is_wfdb_annotation, sniff
from ecgai.io.formats.wfdb_header import read_header
from ecgai.progress import say

_SIGNAL_SUFFIXES = {".dat", ".mat", ".ecg"}
_TABLE_SUFFIXES = {".csv", ".tsv", ".txt", ".xlsx", ".parquet"}
_MOST_NAMED = 10
_PAPERWORK = re.compile(
    r"(?:licen[cs]e|readme|copying|changelog|records|annotators|dicomdir|(?:sha\d+|md5)sums)(?:\.(?:txt|md))?",
    re.IGNORECASE,
)


def find_ecg_files(paths: Iterable[str | os.PathLike[str]] | str | os.PathLike[str]) -> list[Path]:
    """List the ECG files that `paths` name.

    A folder is searched recursively, in sorted order. Hidden files, licences, and the signal, annotation and
    segment files of WFDB records are passed over. Any other file that is not an ECG of a known format is
    counted and named on standard error. A path that is not a folder is returned as it is, so that reading
    it reports what is wrong.

    Raises
    ------
    ReadError
        If a folder cannot be listed or holds no ECG file.
    """
    found = []
    for path in map(Path, [paths] if isinstance(paths, str | os.PathLike) else paths):
        inside, notes = search_folder(path) if path.is_dir() else ([path], [])
        for note in notes:
            say(f"warning: {note}")
        found += inside
    return found


def search_folder(
    folder: Path, is_output: Callable[[Path], bool] = lambda _: False
) -> tuple[list[Path], list[str]]:
    """Return a folder's ECG files, and a sentence on each sort of file that was skipped."""
    skipped: list[Path] = []
    inside = sorted(file for file in _walk(folder, set(), skipped) if not is_output(file))
    sorts: dict[str, list[Path]] = {}
    for file in filterfalse(is_output, skipped):
        is_table = file.suffix.lower() in _TABLE_SUFFIXES
        sort = "of text or tables with no ECG signal" if is_table else "in no format that ecgai reads"
        sorts.setdefault(sort, []).append(file)
    notes = [
        f"skipped {len(files):,} file{'s' * (len(files) > 1)} {sort}{_named(files, folder)}"
        for sort, files in sorts.items()
    ]
    if not inside:
        raise ReadError("; ".join([f"{folder}: the folder holds no ECG files", *notes]))
    return inside, [f"{folder}: {note}" for note in notes]


def _named(files: list[Path], folder: Path) -> str:
    """Name the first few files. If there are more, count each kind as well."""
    names = ", ".join(str(file.relative_to(folder)) for file in files[:_MOST_NAMED])
    if len(files) <= _MOST_NAMED:
        return f": {names}"
    kinds = Counter(file.suffix.lower() or "without a suffix" for file in files).most_common(_MOST_NAMED)
    counts = [f"{count:,} {kind}" for kind, count in kinds]
    if others := len(files) - sum(count for _, count in kinds):
        counts.append(f"{others:,} others")
    return f" ({', '.join(counts)}), such as {names}"


def _walk(folder: Path, visited: set[Path], skipped: list[Path]) -> Iterator[Path]:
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
            yield from _walk(entry, visited, skipped)
        elif entry.name in companions or _PAPERWORK.fullmatch(entry.name):
            continue
        elif suffix in ECG_SUFFIXES:
            yield entry
        elif suffix == ".ecg" and not _may_hold_ecg(entry):
            if not (entry.stem in records or (entry.is_file() and is_wfdb_annotation(entry))):
                yield entry
        elif entry.stem in records and suffix not in (".ecg", *_TABLE_SUFFIXES):
            continue
        elif suffix in _SIGNAL_SUFFIXES or _may_hold_ecg(entry):
            yield entry
        else:
            skipped.append(entry)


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
