"""Making a store of a cohort."""

from __future__ import annotations

import hashlib
import operator
import os
import shutil
from functools import reduce
from pathlib import Path

import numpy as np
import pandas as pd

from ecgai.clinical.statements import MEASURES, PATTERNS
from ecgai.cohorts import store
from ecgai.cohorts.cohort import Cohort, Origin, reject
from ecgai.cohorts.events import count_af_on_tracings
from ecgai.cohorts.faults import reject_faults, repeated_signals, report_rejected
from ecgai.cohorts.shards import Findings, write_shards
from ecgai.ecg import STANDARD_LEADS
from ecgai.errors import DataError
from ecgai.files import require_unused, write_json
from ecgai.io.table_writing import write_table
from ecgai.journal import describe_call, journal_for
from ecgai.progress import say
from ecgai.signal.layout import FS, SAMPLES

#: A store has these columns only if some ECG has a value.
_OPTIONAL = ("abnormal", "poor_tracing", *PATTERNS, *MEASURES)


def fingerprint(cohort: Cohort) -> str:
    """Return a digest of the table and of when its files were last changed, wherever they are."""
    facts = cohort.table[sorted(set(cohort.table) - {"_path", "_place", "_row"})]
    if "_path" in cohort.table:
        paths = cohort.table["_path"]
        times = (os.path.getmtime(path) if os.path.isfile(str(path)) else 0 for path in paths)
        facts = facts.assign(_changed=np.fromiter(times, float))
    hashes = pd.util.hash_pandas_object(facts, index=False, categorize=False)
    return hashlib.sha256(hashes.to_numpy().tobytes()).hexdigest()


def prepare(
    cohort: Cohort, folder: Path, jobs: int | None = None, scheduler: str | None = None
) -> store.Store:
    """Write a store as `write_store` does, and open it."""
    write_store(cohort, folder, jobs, scheduler)
    return store.Store.open(folder)


def without_signals(cohort: Cohort) -> store.Store:
    """Return what a store would know from the table alone. It has no folder, and nothing to read."""
    table = cohort.table.reset_index(drop=True)
    reject(table, False, "")
    notes = [*cohort.origin.notes, *count_af_on_tracings(table)]
    table = table.assign(_detail=None, age=table.get("age", np.nan), sex=table.get("sex"))
    is_kept = table["_problem"] == ""
    report_rejected(table[~is_kept], cohort.origin.name)
    excluded = table.loc[~is_kept, ["record", "_problem"]].set_axis(["record", "reason"], axis=1)
    kept = table[is_kept].filter(regex="^[^_]").reset_index(drop=True)
    origin = cohort.origin.model_copy(update={"notes": notes})
    return store.Store(Path(), origin, kept, excluded.assign(detail=""), fingerprint(cohort))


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
    table = cohort.table.reset_index(drop=True)
    reject(table, False, "")
    usable, digest = table.index[table["_problem"] == ""], fingerprint(cohort)
    say(f"{cohort.origin.name}: reading {len(usable):,} ECGs")
    target = folder.resolve()
    draft = target.with_name(f".{target.name}.unfinished")
    with journal_for(target, f"{digest} {describe_call(cohort.read)}") as journal:
        draft.mkdir(exist_ok=True)
        found = write_shards(table, usable, cohort.read, draft, journal, jobs, scheduler)
        notes = [*cohort.origin.notes, *_doubts_about_statements(found)]
        _add_findings(table, found)
        counts = found.counts
        # Its memory is needed for writing the index.
        del found
        notes += count_af_on_tracings(table)
        report_rejected(table[table["_problem"] != ""], cohort.origin.name)
        if stored := int((table["_problem"] == "").sum()):
            origin = cohort.origin.model_copy(update={"notes": notes})
            _write_index(draft, table, origin, digest, counts)
            draft.replace(target)
    if not stored:
        shutil.rmtree(draft)
        raise DataError(f"{cohort.origin.name}: none of its {len(table):,} rows has a usable ECG")
    return stored


def _write_index(folder: Path, table: pd.DataFrame, origin: Origin, digest: str, shards: list[int]) -> None:
    """Empties `table` as it goes, so that no second copy is held."""
    is_kept = table["_problem"] == ""
    excluded = table.loc[~is_kept, ["record", "_problem", "_detail"]].fillna("")
    write_table(excluded.set_axis(["record", "reason", "detail"], axis=1), folder / store.EXCLUDED)
    kept = pd.DataFrame(index=table.index[is_kept])
    for name in [name for name in table if not name.startswith("_")]:
        values = table.pop(name)[is_kept]
        kept[name] = values.astype("int64") if name in ("shard", "slot", "crc32", "doubts") else values
    write_table(kept, folder / store.RECORDS)
    manifest = {
        "format_version": store.FORMAT_VERSION,
        "origin": origin.model_dump(),
        "fingerprint": digest,
        "signal": {"fs": FS, "samples": SAMPLES, "leads": STANDARD_LEADS, "steps_per_mv": store.STEPS_PER_MV},
        "shards": shards,
    }
    write_json(folder / store.MANIFEST, manifest)


def _doubts_about_statements(found: Findings) -> list[str]:
    names_one = reduce(operator.or_, (found[name] for name in PATTERNS)).dropna()
    if 2 * (silent := int((~names_one).sum())) <= len(names_one):
        return []
    doubt = (
        f"The statements of {silent:,} of {len(names_one):,} ECGs name no known pattern, so those ECGs count "
        "as abnormal unless the table has a column normal. Only English is understood."
    )
    say(f"warning: {doubt}")
    return [doubt]


def _add_findings(table: pd.DataFrame, found: Findings) -> None:
    """Fill in from the files what the table does not say, and reject unusable and repeated signals."""
    # The table's verdict outranks the statements' in both of its spellings.
    if "abnormal" in table:
        table["normal"] = (~table["abnormal"]).fillna(table.get("normal", pd.NA))
    # A column at a time, since a copy of the whole table would set the peak of memory.
    for name in found:
        if found.has_values(name) or name not in _OPTIONAL:
            values = found[name].reindex(table.index)
            table[name] = table[name].where(table[name].notna(), values) if name in table else values
    if "normal" in table:
        table["abnormal"] = ~table["normal"]
    for name in _OPTIONAL:
        if name in table and table[name].isna().all():
            del table[name]
    reject_faults(table)
    for reason, rows in repeated_signals(table).items():
        reject(table, rows, reason)
