"""Making a store of a cohort."""

from __future__ import annotations

import hashlib
import os
import shutil
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from ecgai.clinical.statements import MEASURES, PATTERNS
from ecgai.cohorts import store
from ecgai.cohorts.check import where_files_are
from ecgai.cohorts.cohort import MISSING_FILE, Cohort, reject
from ecgai.cohorts.events import af_on_tracings, count_af_on_tracings
from ecgai.cohorts.faults import reject_faults, repeated_signals, report_rejected
from ecgai.cohorts.findings import SIGNAL_FINDINGS, disagreements, examine, remark_on_signals
from ecgai.cohorts.reports import ReportRules, add_table_findings, fill, remark_on_reports
from ecgai.cohorts.shards import Findings, write_shards
from ecgai.ecg import STANDARD_LEADS
from ecgai.errors import DataError
from ecgai.files import require_unused, write_json
from ecgai.io.remarks import Remarks
from ecgai.io.table_writing import write_table
from ecgai.journal import describe_call, journal_for
from ecgai.progress import say
from ecgai.signal.layout import FS, SAMPLES

#: Kept of the rows that are left out, so that a report can compare them with the rest.
_DESCRIBING = ("patient", "age", "sex", "race", "site")
#: With these in its fingerprint, a run that the first release began could not be resumed.
_ADDED_SINCE_RELEASE = {"PTB-XL": ("fold", "scp_codes", "later_af", "ptbxl_obese")}
#: A store has these columns only if some ECG has a value.
_OPTIONAL = ("abnormal", "poor_tracing", *PATTERNS, *MEASURES)


def fingerprint(cohort: Cohort) -> str:
    """Return a digest of the table and of when its files were last changed, wherever they are."""
    ignored = {"_path", "_place", "_row", *_ADDED_SINCE_RELEASE.get(cohort.origin.name, ())}
    facts = cohort.table[sorted(set(cohort.table) - ignored)]
    if "_path" in cohort.table:
        paths = cohort.table["_path"]
        times = (os.path.getmtime(path) if os.path.isfile(str(path)) else 0 for path in paths)
        facts = facts.assign(_changed=np.fromiter(times, float))
    hashes = pd.util.hash_pandas_object(facts, index=False, categorize=False)
    rules = "" if cohort.reports == ReportRules() else str(cohort.reports)
    return hashlib.sha256(hashes.to_numpy().tobytes() + rules.encode()).hexdigest()


def prepare(
    cohort: Cohort, folder: Path, jobs: int | None = None, scheduler: str | None = None
) -> store.Store:
    """Write a store as `write_store` does, and open it."""
    write_store(cohort, folder, jobs, scheduler)
    return store.Store.open(folder)


def without_signals(cohort: Cohort) -> store.Store:
    """Return what a store would know from the table alone. It has no folder, and nothing to read."""
    table, remarks = _with_table_findings(cohort), Remarks()
    for name, empty in (("age", np.nan), ("sex", None), ("_detail", None)):
        table[name] = table.get(name, empty)
    cohort = _conclude(cohort, table, remarks)
    excluded, kept = _excluded(table), table[table["_problem"] == ""].filter(regex="^[^_]")
    return store.Store(
        Path(),
        cohort.origin,
        kept.reset_index(drop=True),
        excluded[list(store.WHY_EXCLUDED)],
        fingerprint(cohort),
        excluded.drop(columns=["reason", "detail"]),
        cohort.columns,
        cohort.settings,
        cohort.warnings,
    )


def write_store(cohort: Cohort, folder: Path, jobs: int | None, scheduler: str | None) -> int:
    """Write a store, which appears only when it is whole. After a kill, the same call resumes.

    Rows that cannot be used are reported, and listed in it; the number of the others is returned. `jobs` and
    `scheduler` are `ordered_map`'s.

    Raises
    ------
    ConfigError
        If `folder` holds something already.
    DataError
        If no row can be used, or the disk is full.
    """
    require_unused(folder)
    table, remarks, digest = _with_table_findings(cohort), Remarks(), fingerprint(cohort)
    rows = table.index[(table["_problem"] == "") | _may_date_af(table)]
    say(f"{cohort.origin.name}: reading {len(rows):,} ECGs")
    target = folder.resolve()
    draft = target.with_name(f".{target.name}.unfinished")
    work = partial(examine, cohort.read, cohort.reports)
    with journal_for(target, f"{digest} {describe_call(cohort.read)}") as journal:
        draft.mkdir(exist_ok=True)
        found = write_shards(table, rows, work, draft, journal, jobs, scheduler)
        _add_findings(table, found, remarks)
        counts = found.counts
        # Its memory is needed for writing the index.
        del found
        cohort = _conclude(cohort, table, remarks)
        if stored := int((table["_problem"] == "").sum()):
            _write_index(draft, table, cohort, digest, counts)
            draft.replace(target)
    if not stored:
        shutil.rmtree(draft)
        raise DataError(
            f"{cohort.origin.name}: none of its {len(table):,} rows has a usable ECG{where_files_are(table)}"
        )
    return stored


def _with_table_findings(cohort: Cohort) -> pd.DataFrame:
    table = cohort.table.reset_index(drop=True)
    reject(table, False, "")
    add_table_findings(table, cohort.reports)
    return table


def _may_date_af(table: pd.DataFrame) -> pd.Series:
    """Return the rows whose file is worth reading for its report alone."""
    if not {"af_days", "_path"} <= set(table) or "_af_is_final" in table:
        return pd.Series(False, table.index)
    return af_on_tracings(table).isna() & table["_path"].notna() & (table["_problem"] != MISSING_FILE)


def _add_findings(table: pd.DataFrame, found: Findings, remarks: Remarks) -> None:
    """Fill in from the files what the table does not say, and reject unusable and repeated signals."""
    remarks.warnings += disagreements(table, found["age"], found["sex"], found["_file_time"])
    # A column at a time, since a copy of the whole table would set the peak of memory.
    for name in found:
        if name != "_file_time" and (found.has_values(name) or name not in _OPTIONAL):
            fill(table, name, found[name].reindex(table.index))
    reject_faults(table)
    for reason, rows in repeated_signals(table).items():
        reject(table, rows, reason)
    remark_on_signals(table.loc[table["_problem"] == "", SIGNAL_FINDINGS], remarks)


def _conclude(cohort: Cohort, table: pd.DataFrame, remarks: Remarks) -> Cohort:
    """Draw from all of a patient's rows what holds for each, and return the cohort with all to be said."""
    remark_on_reports(table, cohort.reports, remarks)
    if "normal" in table:
        table["abnormal"] = ~table["normal"]
    for name in _OPTIONAL:
        if name in table and table[name].isna().all():
            del table[name]
    remarks.notes += count_af_on_tracings(table)
    report_rejected(table[table["_problem"] != ""], cohort.origin.name)
    remarks.deliver(cohort.origin.name)
    origin = cohort.origin.model_copy(update={"notes": [*cohort.origin.notes, *remarks.notes]})
    return replace(cohort, origin=origin, warnings=[*cohort.warnings, *remarks.warnings])


def _excluded(table: pd.DataFrame) -> pd.DataFrame:
    names = ["record", "_problem", "_detail", *(name for name in _DESCRIBING if name in table)]
    rows = table.loc[table["_problem"] != "", names].reset_index(drop=True)
    return rows.rename(columns={"_problem": "reason", "_detail": "detail"}).fillna({"detail": ""})


def _write_index(folder: Path, table: pd.DataFrame, cohort: Cohort, digest: str, shards: list[int]) -> None:
    """Empties `table` as it goes, so that no second copy is held."""
    is_kept = table["_problem"] == ""
    write_table(_excluded(table), folder / store.EXCLUDED)
    kept = pd.DataFrame(index=table.index[is_kept])
    for name in [name for name in table if not name.startswith("_")]:
        values = table.pop(name)[is_kept]
        kept[name] = values.astype("int64") if name in ("shard", "slot", "crc32", "doubts") else values
    write_table(kept, folder / store.RECORDS)
    manifest = {
        "format_version": store.FORMAT_VERSION,
        "origin": cohort.origin.model_dump(),
        "fingerprint": digest,
        "signal": {"fs": FS, "samples": SAMPLES, "leads": STANDARD_LEADS, "steps_per_mv": store.STEPS_PER_MV},
        "shards": shards,
        "columns": cohort.columns,
        "settings": cohort.settings,
        "warnings": cohort.warnings,
    }
    write_json(folder / store.MANIFEST, manifest)
