"""Reading ECGs on every core into a store's shards. A finished shard is journalled, and not read again."""

from __future__ import annotations

import hashlib
import zlib
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from io import BytesIO
from itertools import chain, islice
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow
from pyarrow.parquet import ParquetFile

from ecgai.clinical.statements import MEASURES, PATTERNS, find_patterns
from ecgai.cohorts import store
from ecgai.cohorts.cohort import Row, statements_of
from ecgai.cohorts.faults import fault_of
from ecgai.ecg import ECG
from ecgai.errors import ReadError, SignalError
from ecgai.files import flush_to_disk
from ecgai.journal import Journal
from ecgai.progress import say, track
from ecgai.signal.layout import FS, recorded_samples, ten_seconds
from ecgai.workers import ordered_map

#: A row's stored samples, if it has a usable ECG, and what was learnt of it.
Encoded = tuple[bytes | None, dict[str, Any]]

_SHARD_RECORDS = 1024
_ROWS_PER_TASK = 64
_TYPES = {
    **dict.fromkeys(("age", *MEASURES), "float64"),
    **dict.fromkeys(("poor_tracing", *PATTERNS), "boolean"),
    **dict.fromkeys(("shard", "slot", "crc32"), "Int64"),
    **dict.fromkeys(("sex", "digest", "_fault", "_detail"), "object"),
    "seconds": "float64",
    "doubts": "Int64",
}


@dataclass(frozen=True)
class Findings:
    """What was learnt of the rows. It stays in Arrow's compact form until a column is asked for."""

    _columns: pyarrow.Table
    _rows: pd.Index
    #: The number of records in each shard.
    counts: list[int]

    def __iter__(self) -> Iterator[str]:
        return iter(_TYPES)

    def __getitem__(self, name: str) -> pd.Series:
        return self._columns[name].to_pandas().astype(_TYPES[name]).set_axis(self._rows)

    def has_values(self, name: str) -> bool:
        return self._columns[name].null_count < len(self._rows)


def write_shards(
    table: pd.DataFrame,
    rows: pd.Index,
    read: Callable[[Row], ECG],
    folder: Path,
    journal: Journal,
    jobs: int | None,
    scheduler: str | None,
) -> Findings:
    """Write the ECGs of these `rows` of `table` into `folder`."""
    shards = [rows[start : start + _SHARD_RECORDS] for start in range(0, max(len(rows), 1), _SHARD_RECORDS)]
    paths = [folder / store.shard_name(number) for number in range(len(shards))]
    for stale in set(folder.iterdir()) - set(paths):
        stale.unlink()
    left = [number for number, path in enumerate(paths) if not _is_finished(path, journal)]
    if len(left) < len(shards):
        say(f"resuming: {len(shards) - len(left):,} of {len(shards):,} shards are done")
    tasks = chain.from_iterable(_tasks(table.loc[shards[number]]) for number in left)
    with closing(ordered_map(partial(_encode_all, read), tasks, jobs, scheduler)) as outputs:
        encoded = track(chain.from_iterable(outputs), "ECGs", sum(len(shards[number]) for number in left))
        for number in left:
            findings = _write_shard(islice(encoded, len(shards[number])), paths[number], number)
            found = pd.DataFrame(findings, columns=list(_TYPES)).astype(_TYPES)
            journal.update({paths[number].name: found.to_parquet()})
    parts = [_findings(path, journal) for path in paths]
    return Findings(pyarrow.concat_tables(parts, promote_options="default"), rows, list(map(_count, parts)))


def _findings(shard: Path, journal: Journal) -> pyarrow.Table:
    return ParquetFile(BytesIO(journal[shard.name])).read(use_threads=False).replace_schema_metadata()


def _count(findings: pyarrow.Table) -> int:
    return len(findings) - findings["slot"].null_count


def _is_finished(shard: Path, journal: Journal) -> bool:
    if not (shard.name in journal and shard.is_file()):
        return False
    return shard.stat().st_size == _count(_findings(shard, journal)) * store.RECORD_BYTES


def _tasks(rows: pd.DataFrame) -> Iterator[list[dict[Any, Any]]]:
    records = rows.to_dict("records")
    return (records[start : start + _ROWS_PER_TASK] for start in range(0, len(records), _ROWS_PER_TASK))


def _write_shard(encoded: Iterator[Encoded], path: Path, number: int) -> list[dict[str, Any]]:
    findings = []
    with path.open("wb") as file:
        for samples, facts in encoded:
            if samples:
                facts |= {"shard": number, "slot": file.tell() // store.RECORD_BYTES}
                file.write(samples)
            findings.append(facts)
    flush_to_disk(path)
    return findings


def _encode_all(read: Callable[[Row], ECG], rows: list[dict[Any, Any]]) -> list[Encoded]:
    return [_encode(read, row) for row in rows]


def _encode(read: Callable[[Row], ECG], row: Row) -> Encoded:
    try:
        ecg = read(row)
        page = ten_seconds(ecg)
    except (ReadError, SignalError) as error:
        return None, fault_of(error, row)
    samples = store.encode(page)
    return samples, {
        "crc32": zlib.crc32(samples),
        "digest": hashlib.blake2b(samples, digest_size=12).hexdigest(),
        "seconds": recorded_samples(page) / FS,
        **_stated(ecg, row),
    }


def _stated(ecg: ECG, row: Row) -> dict[str, Any]:
    facts: dict[str, Any] = {"age": ecg.age, "sex": ecg.sex, "doubts": len(ecg.warnings), **ecg.measurements}
    if statements := statements_of(ecg, row):
        found = find_patterns(statements)
        facts |= {key: key in found for key in ("poor_tracing", *PATTERNS)}
    return facts
