"""Linking a folder of exports to a table, by the patient id and the time that each file holds.

No message names a file, since file names can hold patients' names.
"""

from __future__ import annotations

import filecmp
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from ecgai.cohorts.sheet.dates import true_time
from ecgai.cohorts.sheet.headers import STORE_MANIFEST
from ecgai.cohorts.sheet.people import loose_id
from ecgai.errors import ReadError
from ecgai.io.folders import search_folder
from ecgai.io.identity import read_identity
from ecgai.io.remarks import counted
from ecgai.progress import track
from ecgai.workers import ordered_map

NO_PATIENT = "no ECG file has this patient's id"
NO_DAY = "no ECG file of this patient is from that day"
NO_TIME = "this patient's ECG files of that day are from other times (cohort.link_minutes)"
NO_DATE = "the row has no date to link an ECG file by"
AMBIGUOUS = "it is ambiguous which of several ECG files is meant"
_FILES_PER_TASK = 128
_OUR_MANIFESTS = ("run.json", "evaluation.json", STORE_MANIFEST)


class Export(NamedTuple):
    path: str
    patient: str | None
    time: datetime | None
    age: float | None


class Link(NamedTuple):
    """A row of the table, by its position, with its file or the reason why it has none."""

    position: int
    export: Export | None
    problem: str = ""


@dataclass(frozen=True)
class Linked:
    """`spare` has the other files of the table's patients, under the table's ids."""

    links: list[Link]
    spare: list[Export]
    account: str


def ecg_files(folder: Path) -> list[Path]:
    """List the ECG files below `folder`, but for what is in runs, evaluations and stores."""
    try:
        files, _ = search_folder(folder)
    except ReadError:
        return []
    places = {place for parent in {file.parent for file in files} for place in (parent, *parent.parents)}
    ours = {
        place
        for place in places - {folder, *folder.parents}
        if any((place / name).is_file() for name in _OUR_MANIFESTS)
    }
    return [file for file in files if not ours or ours.isdisjoint(file.parents)]


def identify(paths: Sequence[str]) -> list[Export | None]:
    """Return what each file says of itself, or None if it cannot be read."""
    tasks = (paths[start : start + _FILES_PER_TASK] for start in range(0, len(paths), _FILES_PER_TASK))
    return list(track(chain.from_iterable(ordered_map(_identify, tasks)), "Identifying ECGs", len(paths)))


def link(
    patients: pd.Series,
    times: pd.Series | None,
    found: Sequence[Export | None],
    tolerance: timedelta,
    *,
    rows_are_patients: bool,
) -> Linked:
    """Give each row its file. Without `times`, and if `rows_are_patients`, it gets all of its patient's."""
    readable = [export for export in found if export]
    named = [export for export in readable if export.patient]
    ids = _ids_in_table({str(export.patient) for export in named}, set(patients.dropna()))
    files, rows = defaultdict[str, list[Export]](list), defaultdict[str, list[int]](list)
    for export in named:
        if patient := ids.get(str(export.patient)):
            files[patient].append(export._replace(patient=patient))
    for position, patient in enumerate(patients):
        rows[patient].append(position)
    links, spare, copies = list[Link](), list[Export](), 0
    moments = [] if times is None else times.tolist()
    for patient, positions in rows.items():
        own = _without_copies(files[patient])
        copies += len(files[patient]) - len(own)
        if not own:
            made = [Link(position, None, NO_PATIENT) for position in positions]
        elif times is not None:
            made = _by_time({position: moments[position] for position in positions}, own, tolerance)
        elif len(positions) == 1 and (rows_are_patients or len(own) == 1):
            made = [Link(positions[0], export) for export in own]
        else:
            made = [Link(position, None, AMBIGUOUS) for position in positions]
        links += made
        spare += sorted(set(own) - {one.export for one in made}, key=lambda export: export.path)
    links.sort(key=lambda one: one.position)
    problems = Counter(one.problem for one in links)
    unlinked = {
        "of patients who are not in the table": len(named) - sum(map(len, files.values())),
        "of its patients that no row was linked to": len(spare),
        "that copy another": copies,
        "with no patient id": len(readable) - len(named),
        "that cannot be read": len(found) - len(readable),
    }
    account = (
        f"Linked by patient id{'' if times is None else ' and time'}: {counted(problems[''], 'ECG file')} "
        f"matched. Of the {counted(len(patients), 'row')}, "
        f"{problems.total() - problems[''] - problems[AMBIGUOUS]:,} matched no file and "
        f"{problems[AMBIGUOUS]:,} were ambiguous."
    )
    if rest := [f"{count:,} {kind}" for kind, count in unlinked.items() if count]:
        account += f" Files not matched: {'; '.join(rest)}."
    if loosely := sum(own != theirs for theirs, own in ids.items()):
        account += f" {counted(loosely, 'id')} matched only without leading zeros, case and spaces."
    return Linked(links, spare, account)


def _identify(paths: Sequence[str]) -> list[Export | None]:
    exports: list[Export | None] = []
    for path in paths:
        try:
            about = read_identity(path)
            exports.append(Export(path, about.patient_id, true_time(about.time), about.age))
        except ReadError:
            exports.append(None)
    return exports


def _ids_in_table(in_files: set[str], in_table: set[str]) -> dict[str, str]:
    """Return the table's id for each file's. Excel drops leading zeros, so one near fit will do."""
    spellings = Counter(map(loose_id, in_table)) + Counter(map(loose_id, in_files))
    loose = {loose_id(patient): patient for patient in in_table - in_files}
    unique = {key: patient for key, patient in loose.items() if spellings[key] == 2}
    inexact = {own: unique[loose_id(own)] for own in in_files - in_table if loose_id(own) in unique}
    return {own: own for own in in_files & in_table} | inexact


def _without_copies(exports: list[Export]) -> list[Export]:
    kept: list[Export] = []
    for export in sorted(exports, key=lambda export: (export.time or datetime.max, export.path)):
        if not any(one.time == export.time and filecmp.cmp(one.path, export.path, False) for one in kept):
            kept.append(export)
    return kept


def _by_time(rows: dict[int, datetime], files: list[Export], tolerance: timedelta) -> list[Link]:
    """A file from the very minute of a row is that row's, and no other's."""
    dated = [(export, export.time) for export in files if export.time]
    exact = {
        position: [export for export, when in dated if _has_clock(moment) and _is_same_minute(when, moment)]
        for position, moment in rows.items()
        if pd.notna(moment)
    }
    taken, links = set(chain.from_iterable(exact.values())), []
    for position, moment in rows.items():
        if position not in exact:
            links.append(Link(position, None, NO_DATE))
            continue
        that_day = [(export, when) for export, when in dated if when.date() == moment.date()]
        near = [
            export
            for export, when in that_day
            if export not in taken
            and (not (_has_clock(when) and _has_clock(moment)) or abs(when - moment) <= tolerance)
        ]
        to_the_second = [export for export in exact[position] if moment.second and export.time == moment]
        if len(fitting := to_the_second or exact[position] or near) == 1:
            links.append(Link(position, fitting[0]))
        else:
            links.append(Link(position, None, AMBIGUOUS if fitting else NO_TIME if that_day else NO_DAY))
    return links


def _has_clock(moment: datetime) -> bool:
    return moment.time() != time()


def _is_same_minute(one: datetime, other: datetime) -> bool:
    return one.replace(second=0, microsecond=0) == other.replace(second=0, microsecond=0)
