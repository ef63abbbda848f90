"""The test set of Hannun et al. 2019: 30 s patch records, labelled by a committee and six cardiologists."""

from __future__ import annotations

import json
from collections import defaultdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ecgai.cohorts.rhythm_labels import RHYTHMS, Episode, LabelledRecord
from ecgai.ecg import ECG
from ecgai.errors import DataError

FS = 200
_CLASS_OF = {name: name for name in RHYTHMS} | {
    "AFIB": "AF",
    "AFL": "AF",
    "AVB_TYPE2": "AVB",
    "SUDDEN_BRADY": "AVB",
    "NSR": "SINUS",
}


def irhythm_records(folder: Path) -> list[LabelledRecord]:
    """Return each `.ecg` under `folder` with the committee's episodes, and each cardiologist's by id.

    The files state no gain. One count is read as a microvolt, which only weights that ignore gain can trust.
    """
    labellings: dict[Path, list[tuple[str, Path]]] = defaultdict(list)
    for path in sorted(folder.rglob("*.episodes.json")):
        name, _, slot = path.name.removesuffix(".episodes.json").rpartition("_")
        labellings[path.with_name(f"{name}.ecg")].append((slot, path))
    records = [_record(path, labellings[path]) for path in sorted(folder.rglob("*.ecg"))]
    if not records:
        raise DataError(f"{folder}: there is no .ecg file here")
    return records


def _record(path: Path, labellings: list[tuple[str, Path]]) -> LabelledRecord:
    committees = [file for slot, file in labellings if slot.startswith("grp")]
    if len(committees) != 1:
        raise DataError(f"{path}: needs one {path.stem}_grpN.episodes.json beside it, not {len(committees)}")
    # The number in `_revN` is only a slot; the person is named inside.
    readers = dict(_labelling(file) for slot, file in labellings if slot.startswith("rev"))
    patient = path.stem.partition("_")[0]
    return LabelledRecord(
        path.stem, patient, partial(_read, path), _labelling(committees[0])[1], readers=readers
    )


def _labelling(path: Path) -> tuple[str, Any]:
    try:
        fields = json.loads(path.read_bytes())
        marks = [
            (mark["rhythm_name"], int(mark["onset"]), int(mark["offset"])) for mark in fields["episodes"]
        ]
        if unknown := [name for name, *_ in marks if name not in _CLASS_OF]:
            raise DataError(f"{path}: unknown rhythm {unknown[0]!r}")
    except (ValueError, KeyError, TypeError) as error:
        raise DataError(f"{path}: not JSON with episodes of rhythm_name, onset and offset") from error
    # Samples count from 1, and the offset is part of the episode.
    episodes = [Episode(_CLASS_OF[name], (onset - 1) / FS, offset / FS) for name, onset, offset in marks]
    return str(fields.get("reviewer_id", path.name)), episodes


def _read(path: Path) -> ECG:
    counts = path.read_bytes()
    if not counts or len(counts) % 2:
        raise DataError(f"{path}: {len(counts)} bytes are not a whole number of 16-bit samples")
    return ECG(np.frombuffer(counts, "<i2"), FS, ["MLII"], "uV", source=str(path), format="iRhythm")
