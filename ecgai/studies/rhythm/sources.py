"""Finding, splitting and reading the labelled records that an experiment names."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ecgai.analysis.rhythm.inputs import INTERVAL, Preprocessing
from ecgai.bundles.bundle import Card
from ecgai.cohorts.episode_table import episode_records
from ecgai.cohorts.rhythm_labels import Episode, LabelledRecord, labels_at, rhythms_but, throughout
from ecgai.cohorts.splits import split_by_patient
from ecgai.datasets import cinc2017, mitdb
from ecgai.datasets.afpdb import afpdb_records
from ecgai.datasets.cinc2015 import cinc2015_records
from ecgai.datasets.download import locate
from ecgai.datasets.irhythm import irhythm_records
from ecgai.datasets.twelve_lead_rhythms import chapman_rhythm_records, ptbxl_rhythm_records
from ecgai.errors import DataError, SignalError
from ecgai.progress import say, track
from ecgai.signal.plausibility import live_leads
from ecgai.studies.rhythm.config import Config
from ecgai.studies.rhythm.training.targets import Truth

_ADAPTERS = {
    "afpdb": afpdb_records,
    "chapman": chapman_rhythm_records,
    "cinc2015": cinc2015_records,
    "cinc2017": cinc2017.cinc2017_records,
    "irhythm": irhythm_records,
    "mitdb": mitdb.mitdb_records,
    "ptbxl": ptbxl_rhythm_records,
    "vfdb": mitdb.vfdb_records,
}


@dataclass(frozen=True)
class Track:
    """A record that has been read and conditioned: leads × samples, with the lead that is scored first."""

    source: str
    record: LabelledRecord
    signal: NDArray[np.float32]
    fs: float

    @property
    def duration_s(self) -> float:
        return self.signal.shape[1] / self.fs

    @property
    def intervals(self) -> int:
        return self.signal.shape[1] // INTERVAL

    @cached_property
    def truth(self) -> Truth:
        record = self.record
        return Truth(record.episodes, record.marks, record.candidates, record.states_pacing)

    def labels(self, classes: Sequence[str]) -> NDArray[np.int64]:
        return interval_truth(self.record.episodes, self.intervals, INTERVAL / self.fs, classes)


def interval_truth(
    episodes: Sequence[Episode], intervals: int, interval_s: float, classes: Sequence[str]
) -> NDArray[np.int64]:
    """Round episodes to the nearest interval boundary. An interval shared equally goes to the earlier one."""
    middles = (np.arange(intervals) + (INTERVAL - 1) / (2 * INTERVAL)) * interval_s
    return labels_at(episodes, middles, classes)


def find_records(source: str, data: Path | None, config: Config) -> list[LabelledRecord]:
    """Return a source's records, labelled in the experiment's classes."""
    if source == "episodes":
        if data is None:
            raise DataError("give the episode table, or the folder that holds episodes.csv, as --data")
        return episode_records(data, config.classes, config.lead)
    records = _ADAPTERS[source](locate(source, data))
    if source == "cinc2017" and not config.is_challenge:
        renamed = [cinc2017.AS_RHYTHM.get(record.episodes[0].rhythm) for record in records]
        records = [
            replace(r, episodes=throughout(name))
            if name
            else replace(r, episodes=[], candidates=rhythms_but("AF"))
            for r, name in zip(records, renamed, strict=True)
        ]
    named = {name for r in records for name in (*r.candidates, *(episode.rhythm for episode in r.episodes))}
    if named.isdisjoint(config.classes):
        raise DataError(f"{source}: no record has any of the classes {' '.join(config.classes)}")
    return records


def deal(records: Sequence[LabelledRecord], shares: Mapping[str, float], seed: int) -> list[str]:
    """Split by patient, each stratum alike. A record's stratum is its rarest rhythm."""
    # Strata are ranked by size alone, so renaming CinC's labels leaves its split as it is.
    rhythms = [{episode.rhythm for episode in record.episodes} or {_kind(record)} for record in records]
    counts = Counter(rhythm for present in rhythms for rhythm in present)
    strata = [-min(counts[rhythm] for rhythm in present) for present in rhythms]
    shares = {name: share for name, share in shares.items() if share > 0}
    return split_by_patient([record.patient for record in records], shares, seed, strata).tolist()


def _kind(record: LabelledRecord) -> str:
    """Name what is known of a record that has no episodes."""
    return str(record.alarm or [*record.candidates, *(mark.rhythm for mark in record.marks)])


def read_tracks(source: str, records: Sequence[LabelledRecord], preprocessing: Preprocessing) -> list[Track]:
    tracks = []
    for record in track(records, f"reading {source}"):
        ecg = record.read()
        # MIT-BIH 114 has MLII second.
        leads = record.leads or sorted(ecg.leads, key=lambda lead: lead not in ("II", "MLII"))
        try:
            samples = ecg.select(leads).signal
        except SignalError as error:
            raise DataError(f"{ecg.source}: {error}") from error
        is_live = live_leads(samples)
        if not is_live.any():
            if not record.episodes:
                continue
            raise DataError(f"{ecg.source}: there is no ECG signal in lead {', '.join(leads)}")
        if ecg.duration_s < preprocessing.interval_s:
            raise DataError(f"{ecg.source}: {ecg.duration_s:.2f} s is shorter than one interval")
        signal = np.ascontiguousarray(preprocessing.condition(samples[:, is_live], ecg.fs).T)
        tracks.append(Track(source, record, signal, preprocessing.fs))
    return tracks


@dataclass(frozen=True)
class Cohort:
    """Each source's records, and the split of each: "train", "validation", "test", "fold N" or "seen"."""

    records: dict[str, list[LabelledRecord]]
    splits: dict[str, list[str]]

    @classmethod
    def of(cls, config: Config, data: Path | None, inherited: Card | None) -> Cohort:
        """Find and split the records. No patient is tested whom the `inherited` weights have seen."""
        entries = inherited.training_data if inherited else []
        seen = {entry.name: set(entry.record_ids) for entry in entries}
        records: dict[str, list[LabelledRecord]] = {}
        splits: dict[str, list[str]] = {}
        for source in (*config.train_on, *config.test_on):
            if source == "simulator":
                continue
            records[source] = members = find_records(source, data, config)
            is_split = source in config.train_on
            dealt = (
                _split(members, _shares(config, source), config.seed) if is_split else ["test"] * len(members)
            )
            known = {record.patient for record in members if record.name in seen.get(source, ())}
            known.update(*(entry.patient_ids for entry in entries if entry.name == source))
            used = {
                r.name for r, split in zip(members, dealt, strict=True) if split in ("train", "validation")
            }
            if used != seen.get(source):
                # The earlier weights had another split, and may have trained on these validation patients.
                dealt = _unseen_validation(members, dealt, known)
            splits[source] = [
                "seen" if record.patient in known and split not in ("train", "validation") else split
                for record, split in zip(members, dealt, strict=True)
            ]
            if left_out := splits[source].count("seen"):
                say(f"{source}: {left_out} records are not tested: the weights have seen their patients")
        return cls(records, splits)

    def part(self, *splits: str) -> dict[str, list[LabelledRecord]]:
        """Return the records of these splits, by source."""
        chosen = {
            source: [
                record for record, split in zip(members, self.splits[source], strict=True) if split in splits
            ]
            for source, members in self.records.items()
        }
        return {source: members for source, members in chosen.items() if members}

    def membership(self) -> pd.DataFrame:
        rows = [
            (source, f"{source}/{record.name}", f"{source}/{record.patient}", split)
            for source, members in self.records.items()
            for record, split in zip(members, self.splits[source], strict=True)
        ]
        return pd.DataFrame(rows, columns=["source", "record", "patient", "split"])


def _split(records: Sequence[LabelledRecord], shares: dict[str, float], seed: int) -> list[str]:
    """Deal the records. Where the publisher reserves some, those are the test set."""
    free = [record for record in records if not record.is_reserved]
    if len(free) < len(records) and "test" in shares:
        shares = {"train": shares["train"] + shares["test"], "validation": shares["validation"]}
    dealt = iter(deal(free, shares, seed) if free else ())
    return ["test" if record.is_reserved else next(dealt) for record in records]


def _unseen_validation(records: Sequence[LabelledRecord], splits: list[str], known: set[str]) -> list[str]:
    moved = [
        "train" if split == "validation" and record.patient in known else split
        for record, split in zip(records, splits, strict=True)
    ]
    return moved if "validation" in moved else splits


def _shares(config: Config, source: str) -> dict[str, float]:
    if config.folds:
        return {f"fold {number + 1}": 1 for number in range(config.folds)}
    held_out = config.split_of.get(source, config.split).model_dump()  # type: ignore[call-overload]
    return {"train": round(1 - sum(held_out.values()), 9), **held_out}
