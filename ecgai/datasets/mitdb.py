"""The MIT-BIH Arrhythmia Database (mitdb) and Malignant Ventricular Ectopy Database (vfdb)."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial
from pathlib import Path

import numpy as np
import wfdb
from numpy.typing import NDArray

from ecgai.cohorts.rhythm_labels import Episode, LabelledRecord
from ecgai.errors import DataError
from ecgai.io import read
from ecgai.progress import say

# Marks that are in neither table, such as pacing and asystole, leave time without one of the 12 rhythms.
_SHARED_MARKS = {
    **dict.fromkeys(("(N", "(SBR"), "SINUS"),
    **dict.fromkeys(("(AFIB", "(AFL"), "AF"),
    **dict.fromkeys(("(VT", "(VFL", "(VF", "(VFIB"), "VT"),
    "(B": "BIGEMINY",
    "(NOD": "JUNCTIONAL",
    "(SVTA": "SVT",
}
# Atrial bigeminy and pre-excitation are sinus rhythm: the class BIGEMINY is ventricular.
_MITDB_MARKS = _SHARED_MARKS | {
    "(T": "TRIGEMINY",
    "(IVR": "IVR",
    "(BII": "AVB",
    "(AB": "SINUS",
    "(PREX": "SINUS",
}
# "(BI" is first-degree block. "(NOISE" is left out: the rhythm before it goes on, and is often readable.
_VFDB_MARKS = _SHARED_MARKS | {"(NSR": "SINUS", "(BI": "SINUS", "(VER": "IVR"}
_BESIDE_THE_RHYTHM = {
    **dict.fromkeys(("(P", "(PM"), "PACED"),
    **dict.fromkeys(("(VFL", "(VF", "(VFIB"), "VF"),
    "(ASYS": "ASYSTOLE",
    "(AFL": "FLUTTER",
}
_BEAT_SYMBOLS = list("NLRAaJSVFejE/fQ")
_MITDB_SAME_PATIENT = {"202": "201"}


def mitdb_records(folder: Path) -> list[LabelledRecord]:
    """Return the records of mitdb that are present, with their rhythm marks as episodes."""
    return _records(folder, _MITDB_MARKS, _MITDB_SAME_PATIENT)


def vfdb_records(folder: Path) -> list[LabelledRecord]:
    """Return the records of vfdb that are present, with their rhythm marks as episodes."""
    return _records(folder, _VFDB_MARKS, {})


def beat_times(folder: Path, record: str) -> NDArray[np.float64]:
    """Return the times in seconds of a mitdb record's beats. Waves of ventricular flutter are not beats."""
    marks = _marks(folder / f"{record}.atr")
    return marks.sample[np.isin(marks.symbol, _BEAT_SYMBOLS)] / marks.fs


def isolated_ventricular_beats(folder: Path, record: str) -> NDArray[np.float64]:
    """Return the times in seconds of a mitdb record's ventricular beats that no other beat overlaps."""
    marks = _marks(folder / f"{record}.atr")
    is_beat = np.isin(marks.symbol, _BEAT_SYMBOLS)
    times, symbols = marks.sample[is_beat] / marks.fs, np.array(marks.symbol)[is_beat]
    gaps = np.diff(times)
    return times[1:-1][np.isin(symbols[1:-1], ["V", "E"]) & (gaps[:-1] > 0.48) & (gaps[1:] > 0.8)]


def _records(
    folder: Path, rhythms: Mapping[str, str], same_patient: Mapping[str, str]
) -> list[LabelledRecord]:
    names = sorted(path.stem for path in folder.glob("*.hea") if path.with_suffix(".atr").is_file())
    if not names:
        raise DataError(f"{folder}: no record here has both a .hea and an .atr file")
    index = folder / "RECORDS"
    if index.is_file() and (missing := set(index.read_text(errors="replace").split()) - set(names)):
        say(f"{folder.name}: {len(names)} records found, {len(missing)} listed but missing")
    return [
        LabelledRecord(
            name,
            same_patient.get(name, name),
            partial(read, folder / f"{name}.hea"),
            _episodes(marks := _marks(folder / f"{name}.atr"), rhythms),
            marks=_episodes(marks, _BESIDE_THE_RHYTHM),
        )
        for name in names
    ]


def _marks(path: Path) -> wfdb.Annotation:
    try:
        return wfdb.rdann(str(path.resolve().with_suffix("")), "atr")
    except (ValueError, IndexError, OSError) as error:
        raise DataError(f"{path}: not a WFDB annotation file") from error


def _episodes(marks: wfdb.Annotation, rhythms: Mapping[str, str]) -> list[Episode]:
    notes = [note.strip("\0 ") for note in marks.aux_note]
    changes = [
        (sample / marks.fs, note) for sample, note in zip(marks.sample, notes, strict=True) if note[:1] == "("
    ]
    ends = [start for start, _ in changes[1:]] + [math.inf]
    return [
        Episode(rhythms[note], float(start), float(end))
        for (start, note), end in zip(changes, ends, strict=False)
        if note in rhythms and end > start
    ]
