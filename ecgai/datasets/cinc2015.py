"""The PhysioNet/CinC Challenge 2015: five minutes before an ICU alarm, which experts found true or false."""

from __future__ import annotations

from functools import partial
from pathlib import Path

from ecgai.cohorts.rhythm_labels import Alarm, Episode, LabelledRecord, rhythms_but
from ecgai.errors import DataError
from ecgai.io import read
from ecgai.io.formats.wfdb_header import read_header

_CAUSES = {
    "Asystole": "ASYSTOLE",
    "Bradycardia": "BRADYCARDIA",
    "Tachycardia": "TACHYCARDIA",
    "Ventricular_Flutter_Fib": "VF",
    "Ventricular_Tachycardia": "VT",
}
_VERDICTS = {"True alarm": True, "False alarm": False}
#: The alarm sounds at 300 s, and its cause lies in the seconds before.
_BEFORE_THE_ALARM_S = (285.0, 300.0)


def cinc2015_records(folder: Path) -> list[LabelledRecord]:
    """Return the records that are present. The set names no patients, so each record counts as one."""
    records = [_record(path) for path in sorted(folder.rglob("[abftv][0-9][0-9][0-9][ls].hea"))]
    if not records:
        raise DataError(f"{folder}: holds no record of the challenge, such as training/a103l.hea")
    return records


def _record(path: Path) -> LabelledRecord:
    comments = [comment.strip() for comment in read_header(path).comments]
    causes, verdicts = ([table[c] for c in comments if c in table] for table in (_CAUSES, _VERDICTS))
    if len(causes) != 1 or len(verdicts) != 1:
        raise DataError(f"{path}: the header does not say which alarm sounded and whether it was true")
    alarm = Alarm(str(causes[0]), bool(verdicts[0]), *_BEFORE_THE_ALARM_S)
    may_have_vt = alarm.is_true and alarm.cause in ("VT", "VF", "ASYSTOLE")
    return LabelledRecord(
        path.stem,
        path.stem,
        partial(read, path),
        [],
        marks=[] if alarm.is_true else [Episode("FALSE_ALARM", alarm.end_s - 8, alarm.end_s)],
        # Many of these patients are paced, and nothing says which; that would pass for IVR.
        candidates=rhythms_but("IVR") if may_have_vt else rhythms_but("IVR", "VT"),
        alarm=alarm,
        states_pacing=False,
    )
