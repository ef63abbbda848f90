"""The store: a cohort's ECGs as shards of 16-bit samples, which training reads a batch at a time."""

from __future__ import annotations

import json
import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ecgai.cohorts.cohort import Cohort, Origin, Row, with_demographics
from ecgai.cohorts.sheet.headers import STORE_MANIFEST
from ecgai.ecg import ECG, STANDARD_LEADS
from ecgai.errors import DataError
from ecgai.signal.layout import FS, SAMPLES, recorded_samples

FORMAT_VERSION = 1
MANIFEST, RECORDS, EXCLUDED = STORE_MANIFEST, "records.parquet", "excluded.parquet"
WHY_EXCLUDED = ("record", "reason", "detail")
STEPS_PER_MV = 1000
NOT_RECORDED = -32768
_SHAPE = (len(STANDARD_LEADS), SAMPLES)
RECORD_BYTES = 2 * _SHAPE[0] * _SHAPE[1]


def shard_name(number: int) -> str:
    return f"shard-{number:05d}.i16"


def encode(page: NDArray) -> bytes:
    steps = np.rint(page * STEPS_PER_MV)
    steps[np.isnan(steps)] = NOT_RECORDED
    return steps.astype("<i2").tobytes()


def is_store(path: Path) -> bool:
    return (path / MANIFEST).is_file()


@dataclass(frozen=True)
class Store:
    """A prepared cohort.

    Attributes
    ----------
    table
        One row per usable ECG.
    excluded
        The `record`, `reason` and `detail` of every other row of the cohort.
    left_out
        For the same rows, whichever of `patient`, `age`, `sex`, `race` and `site` are known.
    fingerprint
        Of the cohort table that it was made from.
    columns, settings, warnings
        As on `Cohort`. `settings` is None if the store is too old to record them.
    """

    folder: Path
    origin: Origin
    table: pd.DataFrame
    excluded: pd.DataFrame
    fingerprint: str
    left_out: pd.DataFrame = field(default_factory=pd.DataFrame)
    columns: Mapping[str, str] = field(default_factory=dict)
    settings: Mapping[str, Any] | None = None
    warnings: Sequence[str] = ()

    @classmethod
    def open(cls, folder: Path) -> Store:
        """Open a store. A damaged one, or one of a newer format, raises `DataError`."""
        try:
            manifest = json.loads((folder / MANIFEST).read_bytes())
            if manifest["format_version"] != FORMAT_VERSION:
                raise DataError(f"{folder}: store format {manifest['format_version']} needs a newer ecgai")
            for number, count in enumerate(manifest["shards"]):
                if (folder / shard_name(number)).stat().st_size != count * RECORD_BYTES:
                    raise DataError(f"{folder / shard_name(number)}: truncated; prepare the store again")
            table, excluded = pd.read_parquet(folder / RECORDS), pd.read_parquet(folder / EXCLUDED)
            return cls(
                folder,
                Origin.model_validate(manifest["origin"]),
                table,
                excluded[list(WHY_EXCLUDED)],
                manifest["fingerprint"],
                excluded.drop(columns=["reason", "detail"]),
                manifest.get("columns", {}),
                manifest.get("settings"),
                manifest.get("warnings", []),
            )
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise DataError(
                f"{folder}: not a whole store ({type(error).__name__}); prepare it again"
            ) from error

    def read(self, rows: Iterable[int]) -> NDArray[np.float32]:
        """Return these rows of `table` as records × 12 leads × 5,000 samples: mV, NaN where not recorded."""
        positions = self.table.index.get_indexer(pd.Index(list(rows)))
        if (positions < 0).any():
            raise KeyError("not a row of the store")
        pages = np.empty((len(positions), *_SHAPE), np.float32)
        places = (self.table[column].to_numpy()[positions] for column in ("shard", "slot", "crc32"))
        for page, shard, slot, checksum in zip(pages, *places, strict=True):
            _read_page(self.folder, shard, int(slot), checksum, page)
        return pages

    def as_cohort(self) -> Cohort:
        """Return the stored rows, and after them those that were left out, each with its `_problem`."""
        table = self.table.assign(_problem="").reindex(range(len(self.table) + len(self.excluded)))
        left_out = self.excluded.rename(columns={"reason": "_problem"})[["record", "_problem"]]
        left_out = left_out.join(self.left_out.filter(["patient"]))
        table.loc[len(self.table) :, list(left_out)] = left_out.to_numpy()
        read = partial(_read_stored, self.folder)
        return Cohort(self.origin, table, read, columns=self.columns, warnings=self.warnings)


def _read_stored(folder: Path, row: Row) -> ECG:
    page = np.empty(_SHAPE, np.float32)
    _read_page(folder, int(row["shard"]), int(row["slot"]), int(row["crc32"]), page)
    return with_demographics(ECG(page[:, : recorded_samples(page)].T, FS, STANDARD_LEADS), row)


def _read_page(folder: Path, shard: int, slot: int, checksum: int, page: NDArray[np.float32]) -> None:
    # Read, not mapped: the pages of a map would add up to the whole store.
    with (folder / shard_name(shard)).open("rb", buffering=0) as file:
        file.seek(slot * RECORD_BYTES)
        stored = file.read(RECORD_BYTES)
    if zlib.crc32(stored) != checksum:
        raise DataError(f"{file.name}: record {slot} is damaged; prepare the store again")
    steps = np.frombuffer(stored, "<i2").reshape(_SHAPE)
    np.multiply(steps, np.float32(1 / STEPS_PER_MV), out=page)
    if steps.min() == NOT_RECORDED:
        page[steps == NOT_RECORDED] = np.nan
