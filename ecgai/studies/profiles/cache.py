"""The profiles of a cohort, each computed once.

A profile is filed under a digest of its signal, in a folder for the segmenter and release that made it. So
a changed file is never given an old profile, experiments share the cache, and a killed run loses nothing.
"""

from __future__ import annotations

import hashlib
import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ecgai._version import __version__
from ecgai.analysis.profile.features import FEATURES, measure_profile
from ecgai.analysis.profile.scoring import why_unscorable
from ecgai.analysis.waves.segmentation import Segmenter
from ecgai.analysis.weights import load_for_task
from ecgai.clinical.statements import find_patterns
from ecgai.cohorts.cohort import Cohort, Row, statements_of
from ecgai.cohorts.faults import fault_of, reject_faults, report_rejected
from ecgai.ecg import ECG
from ecgai.errors import ReadError, SignalError
from ecgai.files import atomic
from ecgai.progress import say, track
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
    **dict.fromkeys(("age", "fs", "doubts", *CART_VALUES), "float64"),
    **dict.fromkeys(("sex", "digest", "_fault", "_detail"), "object"),
    "time": "datetime64[us]",
    "other_rhythm": "boolean",
}


@dataclass(frozen=True)
class Profiled:
    """The cohort's table, completed from the files, and a profile per row: NaN where it has a `_problem`."""

    table: pd.DataFrame
    profiles: NDArray[np.float32]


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
    work = partial(_profile_rows, cohort.read, segmenter, folder if is_cached else None)
    results = chain.from_iterable(ordered_map(work, chunks))
    profiles, facts = np.full((len(table), len(FEATURES)), np.nan, np.float32), []
    for row, fact in zip(usable.index, track(results, "profiles", len(usable)), strict=True):
        profiles[row] = fact.pop("profile", np.nan)
        facts.append(fact)
    found = pd.DataFrame(facts, usable.index, list(_FROM_FILES)).astype(_FROM_FILES).reindex(table.index)
    for name in found:
        table_wins = name in table and name not in ("digest", "fs")
        table[name] = table[name].where(table[name].notna(), found[name]) if table_wins else found[name]
    reject_faults(table)
    report_rejected(table[table["_fault"].notna()], cohort.origin.name)
    return Profiled(table, profiles)


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return False
    return os.access(folder, os.W_OK)


def _profile_rows(
    read: Callable[[Row], ECG], segmenter: str, folder: Path | None, rows: list[Row]
) -> list[dict[str, Any]]:
    model, facts = load_for_task(segmenter, Segmenter), []
    for row in rows:
        try:
            # File names can hold patients' names, so no message may have one.
            ecg = read(row).replace(source=None)
            digest = hashlib.blake2b(f"{ecg.fs} {ecg.leads}".encode() + ecg.signal.tobytes(), digest_size=16)
            name = digest.hexdigest()
            profile = _cached_profile(ecg, model, folder and folder / name[:2] / f"{name}.npy")
            facts.append({"profile": profile, "digest": name, **_stated(ecg, row)})
        except (ReadError, SignalError) as error:
            facts.append(fault_of(error, row))
    return facts


def _cached_profile(ecg: ECG, segmenter: Segmenter, file: Path | None) -> NDArray:
    profile = _stored(file) if file else None
    if profile is None:
        profile = measure_profile(ecg, segmenter.predict([ecg])[0]).to_numpy(np.float32)
        if file:
            with atomic(file) as draft:
                np.save(draft, profile)
    if fault := why_unscorable(profile):
        raise SignalError(fault)
    return profile


def _stored(file: Path) -> NDArray | None:
    try:
        return np.load(file, allow_pickle=False).reshape(len(FEATURES))
    except (OSError, ValueError, EOFError):
        return None


def _stated(ecg: ECG, row: Row) -> dict[str, Any]:
    time = ecg.time and ecg.time.replace(tzinfo=None)
    facts = {"age": ecg.age, "sex": ecg.sex, "time": time, "fs": ecg.fs, "doubts": len(ecg.warnings)}
    statements = statements_of(ecg, row)
    is_escape = any(map(_ESCAPE_RHYTHM.search, statements))
    is_other = is_escape or not find_patterns(statements).isdisjoint(OTHER_RHYTHMS)
    return {**facts, **ecg.measurements, "other_rhythm": is_other}
