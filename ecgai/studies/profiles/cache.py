"""The profiles of a cohort, each computed once.

A profile is filed under a digest of its signal, in a folder for the segmenter and release that made it. So
a changed file is never given an old profile, experiments share the cache, and a killed run loses nothing.
"""

from __future__ import annotations

import hashlib
import os
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ecgai._version import __version__
from ecgai.analysis.lockstep import Steps, in_lockstep
from ecgai.analysis.profile.features import FEATURES, profile_steps
from ecgai.analysis.profile.scoring import why_unscorable
from ecgai.analysis.waves.segmentation import Segmenter
from ecgai.analysis.weights import load_for_task
from ecgai.cohorts.cohort import Cohort, Row, statements_of
from ecgai.cohorts.faults import fault_of, reject_faults, report_rejected
from ecgai.cohorts.findings import SIGNAL_FINDINGS, disagreements, remark_on_signals
from ecgai.cohorts.reports import ReportRules
from ecgai.ecg import ECG
from ecgai.errors import ReadError, SignalError
from ecgai.files import atomic
from ecgai.io.remarks import Remarks
from ecgai.progress import say, track
from ecgai.signal.quality.check import check_quality
from ecgai.signal.quality.gain import amplitude_mv
from ecgai.workers import ordered_map

CART_VALUES = ("rr_ms", "heart_rate_bpm", "pr_ms", "qrs_ms", "qt_ms")
#: Patterns, as columns of a cohort or in its statements, that rule sinus rhythm out.
OTHER_RHYTHMS = (
    *("atrial_fibrillation", "atrial_flutter", "svt", "ventricular_tachycardia", "pacemaker"),
    "complete_block",
)
_ESCAPE_RHYTHM = re.compile(
    r"(?:junctional|ectopic atrial|idioventricular) (?:\w+ )?(?:rhythm|\w+cardia)(?! (?:has|is no))", re.I
)
_CHUNK = 32
_FROM_FILES = {
    **dict.fromkeys(("age", "fs", "doubts", "_amplitude_mv", *CART_VALUES), "float64"),
    **dict.fromkeys(("sex", "digest", "reversal", "_fault", "_detail"), "object"),
    "time": "datetime64[us]",
    **dict.fromkeys(("other_rhythm", "unusable"), "boolean"),
}
_ENTRY = np.dtype(
    [("profile", "f4", len(FEATURES)), ("unusable", "?"), ("reversal", "U16"), ("_amplitude_mv", "f4")]
)


@dataclass(frozen=True)
class Profiled:
    """The cohort's table, completed from the files, and a profile per row: NaN where it has a `_problem`."""

    table: pd.DataFrame
    profiles: NDArray[np.float32]
    remarks: Remarks = field(default_factory=Remarks)


def profile_cohort(cohort: Cohort, segmenter: str, cache: Path) -> Profiled:
    """Read each usable row's ECG, and take its profile from `cache` or add it there."""
    card = load_for_task(segmenter, Segmenter).card.model_dump_json(
        include={"sha256", "preprocessing", "postprocessing"}
    )
    folder = cache / f"{__version__}-{hashlib.sha256(card.encode()).hexdigest()[:16]}"
    table = cohort.table.copy()
    usable = table[table["_problem"] == ""]
    is_cached = _is_writable(folder)
    where = f"cached in {cache}" if is_cached else f"not cached, as {cache} cannot be written; set cache"
    say(f"{cohort.origin.name}: profiling {len(usable):,} ECGs; the profiles are {where}")
    chunks = (
        usable.iloc[first : first + _CHUNK].to_dict("records") for first in range(0, len(usable), _CHUNK)
    )
    work = partial(_profile_rows, cohort.read, cohort.reports, segmenter, folder if is_cached else None)
    results = chain.from_iterable(ordered_map(work, chunks))
    profiles, facts = np.full((len(table), len(FEATURES)), np.nan, np.float32), []
    for row, fact in zip(usable.index, track(results, "profiles", len(usable)), strict=True):
        profiles[row] = fact.pop("profile", np.nan)
        facts.append(fact)
    found = pd.DataFrame(facts, usable.index, list(_FROM_FILES)).astype(_FROM_FILES).reindex(table.index)
    remarks = Remarks(warnings=disagreements(table, found["age"], found["sex"], found["time"]))
    remark_on_signals(found, remarks)
    for name in found.columns.difference(SIGNAL_FINDINGS, sort=False):
        table_wins = name in table and name not in ("digest", "fs")
        table[name] = table[name].where(table[name].notna(), found[name]) if table_wins else found[name]
    reject_faults(table)
    report_rejected(table[table["_fault"].notna()], cohort.origin.name)
    return Profiled(table, profiles, remarks)


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return False
    return os.access(folder, os.W_OK)


def _profile_rows(
    read: Callable[[Row], ECG], rules: ReportRules, segmenter: str, folder: Path | None, rows: list[Row]
) -> list[dict[str, Any]]:
    model = load_for_task(segmenter, Segmenter)

    def steps(row: Row) -> Steps[dict[str, Any]]:
        try:
            # File names can hold patients' names, so no message may have one.
            ecg = read(row).replace(source=None)
            digest = hashlib.blake2b(f"{ecg.fs} {ecg.leads}".encode() + ecg.signal.tobytes(), digest_size=16)
            name = digest.hexdigest()
            entry = yield from _cached_entry(ecg, model, folder and folder / name[:2] / f"{name}.npy")
            if fault := why_unscorable(entry["profile"]):
                raise SignalError(fault)
        except (ReadError, SignalError) as error:
            return fault_of(error, row)
        measured = {key: entry[key] for key in _ENTRY.names or ()} | {
            "reversal": str(entry["reversal"]) or None
        }
        return {**measured, "digest": name, **_stated(ecg, rules, row)}

    return cast(list[dict[str, Any]], list(in_lockstep(steps, rows)))


def _cached_entry(ecg: ECG, segmenter: Segmenter, file: Path | None) -> Steps[np.void]:
    if file and (stored := _stored(file)) is not None:
        return stored
    profile = yield from profile_steps(segmenter, ecg)
    yield
    quality = check_quality(ecg)
    entry = np.array(
        [(profile.to_numpy(), not quality.usable, quality.reversal or "", amplitude_mv(ecg))], _ENTRY
    )
    if file:
        with atomic(file) as draft:
            np.save(draft, entry)
    return entry[0]


def _stored(file: Path) -> np.void | None:
    try:
        stored = np.load(file, allow_pickle=False)
    except (OSError, ValueError, EOFError):
        return None
    return stored[0] if (stored.dtype, stored.shape) == (_ENTRY, (1,)) else None


def _stated(ecg: ECG, rules: ReportRules, row: Row) -> dict[str, Any]:
    time = ecg.time and ecg.time.replace(tzinfo=None)
    facts = {"age": ecg.age, "sex": ecg.sex, "time": time, "fs": ecg.fs, "doubts": len(ecg.warnings)}
    statements = statements_of(ecg, row)
    findings = rules.findings(statements)
    is_other = any(map(_ESCAPE_RHYTHM.search, statements)) or any(map(findings.get, OTHER_RHYTHMS))
    return {**facts, **ecg.measurements, "other_rhythm": is_other}
