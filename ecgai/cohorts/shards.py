"""Reading ECGs on every core into a store's shards. A finished shard is journalled, and not read again."""

from __future__ import annotations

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

from ecgai.cohorts import store
from ecgai.cohorts.cohort import Row
from ecgai.cohorts.findings import TYPES, Encoded
from ecgai.files import flush_to_disk
from ecgai.journal import Journal
from ecgai.progress import say, track
from ecgai.workers import ordered_map

_SHARD_RECORDS = 1024
_ROWS_PER_TASK = 64


@dataclass(frozen=True)
class Findings:
    """What was learnt of the rows. It stays in Arrow's compact form until a column is asked for."""

    _columns: pyarrow.Table
    _rows: pd.Index
    #: The number of records in each shard.
    counts: list[int]

    def __iter__(self) -> Iterator[str]:
        return iter(TYPES)

    def __getitem__(self, name: str) -> pd.Series:
        return self._columns[name].to_pandas().astype(TYPES[name]).set_axis(self._rows)

    def has_values(self, name: str) -> bool:
        return self._columns[name].null_count < len(self._rows)


def write_shards(
    table: pd.DataFrame,
    rows: pd.Index,
    examine: Callable[[Row], Encoded],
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
    with closing(ordered_map(partial(_encode_all, examine), tasks, jobs, scheduler)) as outputs:
        encoded = track(chain.from_iterable(outputs), "ECGs", sum(len(shards[number]) for number in left))
        for number in left:
            findings = _write_shard(islice(encoded, len(shards[number])), paths[number], number)
            found = pd.DataFrame(findings, columns=list(TYPES)).astype(TYPES)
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


def _encode_all(examine: Callable[[Row], Encoded], rows: list[dict[Any, Any]]) -> list[Encoded]:
    return [examine(row) for row in rows]
