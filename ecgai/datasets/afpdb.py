"""The PAF Prediction Challenge Database: Holter excerpts of 30 minutes, each with its next 5 minutes."""

from __future__ import annotations

from functools import partial
from pathlib import Path

from ecgai.cohorts.rhythm_labels import LabelledRecord
from ecgai.errors import DataError
from ecgai.io import read

#: Nobody has marked the rhythm. Runs of ectopic beats occur in both groups.
WITHOUT_AF = ("SINUS", "SVT", "EAR", "BIGEMINY", "TRIGEMINY")
#: p01 and p37 are the same signal.
_SAME_PATIENT = {"p37": "p01"}


def afpdb_records(folder: Path) -> list[LabelledRecord]:
    """Return the learning set's records that are present.

    Records "n" are of people with no documented AF, and "p" of people with paroxysmal AF. An odd record, the
    next one and their continuations ("c") are one person's. An even "p" record's continuation is in AF.
    """
    paths = sorted([*folder.glob("[np][0-9][0-9].hea"), *folder.glob("[np][0-9][0-9]c.hea")])
    if not paths:
        raise DataError(f"{folder}: holds no record of the learning set, such as n01.hea")
    return [_record(path) for path in paths]


def _record(path: Path) -> LabelledRecord:
    group, number = path.stem[0], int(path.stem[1:3])
    first = f"{group}{number - 1 + number % 2:02d}"
    candidates: tuple[str, ...] = WITHOUT_AF
    if group == "p":
        is_in_af = number % 2 == 0 and path.stem.endswith("c")
        # The publisher warns that short bursts of AF may have escaped notice.
        candidates = ("AF", "SINUS") if is_in_af else (*WITHOUT_AF, "AF")
    return LabelledRecord(
        path.stem, _SAME_PATIENT.get(first, first), partial(read, path), [], candidates=candidates
    )
