"""Reading a cohort's ECGs, one at a time, into a store."""

from __future__ import annotations

import hashlib
import os
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ecgai.clinical.statements import MEASURES, PATTERNS, find_patterns
from ecgai.datasets import store
from ecgai.datasets.cohort import Cohort, reject
from ecgai.ecg import ECG, STANDARD_LEADS
from ecgai.errors import ConfigError, DataError, ReadError, SignalError
from ecgai.files import atomic, write_json
from ecgai.progress import say, track
from ecgai.signal.layout import FS, SAMPLES, recorded_samples, ten_seconds

_SHARD_RECORDS = 1024
_ROWS_NAMED = 5
_TYPES = {
    **dict.fromkeys(("age", *MEASURES), "float64"),
    **dict.fromkeys(("poor_tracing", *PATTERNS), "boolean"),
    **dict.fromkeys(("shard", "slot", "crc32"), "Int64"),
    **dict.fromkeys(("sex", "digest", "_fault", "_detail"), "object"),
    "seconds": "float64",
    "doubts": "Int64",
}


def fingerprint(cohort: Cohort) -> str:
    """Return a digest of the table and of when its files were last changed, wherever they are."""
    facts = cohort.table[sorted(set(cohort.table) - {"_path", "_place", "_where"})]
    if "_path" in cohort.table:
        paths = cohort.table["_path"]
        facts = facts.assign(_changed=[os.path.getmtime(p) if os.path.isfile(str(p)) else 0 for p in paths])
    return hashlib.sha256(pd.util.hash_pandas_object(facts, index=False).to_numpy().tobytes()).hexdigest()


def prepare(cohort: Cohort, folder: Path) -> store.Store:
    """Write a store, whole or not at all. Rows that cannot be used are reported, and listed in it.

    Raises
    ------
    ConfigError
        If `folder` holds something already.
    DataError
        If no row can be used.
    """
    if folder.exists() and not (folder.is_dir() and not any(folder.iterdir())):
        raise ConfigError(f"{folder}: exists already; choose another --out, or remove it")
    table = cohort.table.reset_index(drop=True)
    reject(table, False, "")
    usable = table[table["_problem"] == ""]
    say(f"{cohort.origin.name}: reading {len(usable):,} ECGs")
    with atomic(folder) as draft:
        draft.mkdir()
        shards = [
            _write_shard(cohort, usable.iloc[start : start + _SHARD_RECORDS], draft, number)
            for number, start in enumerate(range(0, max(len(usable), 1), _SHARD_RECORDS))
        ]
        found = pd.concat(shards).reindex(table.index)
        notes = [*cohort.origin.notes, *_doubts_about_statements(found)]
        table = _with_findings(table, found)
        is_kept = table["_problem"] == ""
        _report(table[~is_kept], cohort.origin.name)
        if not is_kept.any():
            raise DataError(f"{cohort.origin.name}: none of its {len(table):,} rows has a usable ECG")
        kept = table.loc[is_kept, [name for name in table if not name.startswith("_")]]
        kept = kept.astype(dict.fromkeys(("shard", "slot", "crc32", "doubts"), "int64"))
        kept.to_parquet(draft / store.RECORDS, index=False)
        excluded = table.loc[~is_kept, ["record", "_problem", "_detail"]].fillna("")
        excluded.set_axis(["record", "reason", "detail"], axis=1).to_parquet(
            draft / store.EXCLUDED, index=False
        )
        manifest = {
            "format_version": store.FORMAT_VERSION,
            "origin": {**cohort.origin.model_dump(), "notes": notes},
            "fingerprint": fingerprint(cohort),
            "signal": {
                "fs": FS,
                "samples": SAMPLES,
                "leads": STANDARD_LEADS,
                "steps_per_mv": store.STEPS_PER_MV,
            },
            "shards": [int(shard["slot"].count()) for shard in shards],
        }
        write_json(draft / store.MANIFEST, manifest)
    return store.Store.open(folder)


def _write_shard(cohort: Cohort, rows: pd.DataFrame, folder: Path, number: int) -> pd.DataFrame:
    """Write the rows' ECGs, and return what was learnt of each."""
    findings: list[dict[str, Any]] = []
    slot = 0
    with (folder / store.shard_name(number)).open("wb") as file:
        for row in track(rows.to_dict("records"), f"shard {number + 1}", len(rows)):
            try:
                ecg = cohort.read(row)
                page = ten_seconds(ecg)
            except (ReadError, SignalError) as error:
                fault = (
                    "the ECG file cannot be read"
                    if isinstance(error, ReadError)
                    else "the signal is unusable"
                )
                findings.append({"_fault": fault, "_detail": _without_file_name(str(error), row)})
                continue
            file.write(samples := store.encode(page))
            place = {"shard": number, "slot": slot, "crc32": zlib.crc32(samples)}
            digest = hashlib.blake2b(samples, digest_size=12).hexdigest()
            findings.append(
                {**place, "digest": digest, "seconds": recorded_samples(page) / FS, **_stated(ecg, row)}
            )
            slot += 1
    return pd.DataFrame(findings, index=rows.index, columns=list(_TYPES)).astype(_TYPES)


def _stated(ecg: ECG, row: Mapping[Any, Any]) -> dict[str, Any]:
    facts: dict[str, Any] = {"age": ecg.age, "sex": ecg.sex, "doubts": len(ecg.warnings), **ecg.measurements}
    in_table = row.get("_statements")
    if statements := [in_table] if isinstance(in_table, str) and in_table else ecg.statements:
        found = find_patterns(statements)
        facts |= {key: key in found for key in ("poor_tracing", *PATTERNS)}
    return facts


def _doubts_about_statements(found: pd.DataFrame) -> list[str]:
    reports = found[list(PATTERNS)].dropna()
    if 2 * (silent := int((~reports.any(axis=1)).sum())) <= len(reports):
        return []
    doubt = (
        f"The statements of {silent:,} of {len(reports):,} ECGs name no known pattern, so those ECGs count "
        "as abnormal unless the table has a column normal. Only English is understood."
    )
    say(f"warning: {doubt}")
    return [doubt]


def _without_file_name(message: str, row: Mapping[Any, Any]) -> str:
    """File names can hold patients' names."""
    if path := row.get("_path"):
        message = message.removeprefix(f"{path}: ").replace(str(path.parent), "…")
        return (
            message.replace(path.stem, "…")
            if any(map(str.isalpha, path.stem)) and len(path.stem) > 2
            else message
        )
    return message


def _with_findings(table: pd.DataFrame, found: pd.DataFrame) -> pd.DataFrame:
    """Fill in from the files what the table does not say, and reject unusable and repeated signals."""
    # The table's verdict outranks the statements' in both of its spellings.
    if "abnormal" in table:
        table["normal"] = (~table["abnormal"]).fillna(table.get("normal", pd.NA))
    filled = {name: table[name].where(table[name].notna(), found[name]) for name in found if name in table}
    table = pd.concat([table.drop(columns=list(filled)), found.assign(**filled)], axis=1)
    table["abnormal"] = ~table["normal"]
    for fault in table["_fault"].dropna().unique():
        reject(table, table["_fault"] == fault, fault)
    # The same tracing under two patients could sit on both sides of a split.
    owners = table.groupby("digest")["patient"].transform("nunique")
    reject(table, owners > 1, "a duplicate of another patient's signal")
    reject(table, table["digest"].notna() & table["digest"].duplicated(), "a duplicate of an earlier signal")
    optional = ("abnormal", "poor_tracing", *PATTERNS, *MEASURES)
    return table.drop(columns=[name for name in optional if table[name].isna().all()])


def _report(rejected: pd.DataFrame, name: str) -> None:
    for reason, rows in rejected.groupby("_problem", sort=False):
        say(f"warning: {name}: {len(rows):,} left out: {reason}")
        for row in rows.head(_ROWS_NAMED).to_dict("records"):
            has_detail = isinstance(row["_detail"], str)
            if has_detail or "_where" in row:
                say(f"  {row.get('_where') or row['record']}: {row['_detail'] if has_detail else reason}")
