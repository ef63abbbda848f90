"""Writing a record's beats and episodes as tables, and as WFDB annotations."""

from __future__ import annotations

import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import wfdb

from ecgai.files import atomic
from ecgai.io.table_writing import write_table
from ecgai.replacing import Recogniser, holding

_NOTE = "made by ecgai"
_ENDINGS = {
    "beats.csv": holding(b"time_s,sample,rr_s,rhythm", within=64),
    "episodes.csv": holding(b"rhythm,start_s,end_s,duration_s,heart_rate_bpm,is_flag", within=128),
    "beats": holding(_NOTE.encode(), within=256),
    "rhythm": holding(_NOTE.encode(), within=256),
}
#: A sample, a WFDB symbol, and a note.
Mark = tuple[int, str, str]


def annotation_files(record: Path) -> dict[Path, Recogniser]:
    """Return the files that are written for `record`, a path without an ending, and how to know each."""
    return {record.with_name(f"{record.name}.{ending}"): known for ending, known in _ENDINGS.items()}


def write_annotations(beats: pd.DataFrame, episodes: pd.DataFrame, record: Path, fs: float) -> None:
    """Write the `annotation_files` from a `Rhythm`'s two tables.

    Beats are not classified, so each has the symbol N, as from WFDB's own detectors.
    """
    beats_table, episodes_table, beats_file, rhythm_file = annotation_files(record)
    write_table(beats, beats_table)
    write_table(episodes, episodes_table)
    weights = episodes["weights"].iloc[0]
    marks: list[Mark] = []
    _write_wfdb(beats_file, [(sample, "N", "") for sample in beats["sample"]], fs, weights)
    for name, start_s, end_s, is_flag in episodes[["rhythm", "start_s", "end_s", "is_flag"]].to_numpy():
        first, last = round(start_s * fs), round(end_s * fs) - 1
        marks += [(first, "(", name), (last, ")", name)] if is_flag else [(first, "+", f"({name}")]
    _write_wfdb(rhythm_file, sorted(marks, key=lambda mark: mark[0]), fs, weights)


def _write_wfdb(path: Path, marks: Sequence[Mark], fs: float, weights: str) -> None:
    # Readers take a note at sample 0 for a comment on the file.
    samples, symbols, notes = zip((0, '"', f"{_NOTE} with {weights}"), *marks, strict=True)
    plain = [note.encode("ascii", "replace").decode()[:255] for note in notes]
    # wfdb refuses many file names that users have, so it writes under a plain one.
    with tempfile.TemporaryDirectory() as folder, atomic(path) as draft:
        wfdb.wrann("record", "ann", np.array(samples), list(symbols), aux_note=plain, fs=fs, write_dir=folder)
        draft.write_bytes(Path(folder, "record.ann").read_bytes())
