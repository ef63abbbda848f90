"""The paper's splits, all by patient: M0, the folds M1 to M5, and one site against the others."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ecgai.cohorts.splits import split_by_patient
from ecgai.cohorts.store import Store
from ecgai.errors import DataError
from ecgai.studies.outcomes.config import Frozen, PublishedFolds, Shares

MAIN, BY_SITE = "M0", "site"


@dataclass(frozen=True)
class Split:
    """Rows of the cohort's table. `test` is one random ECG of each patient in `held_out`."""

    name: str
    train: pd.Index
    validation: pd.Index
    held_out: pd.Index
    test: pd.Index
    #: Rows of the store for survival analysis. Those censored before the horizon are in no other part.
    at_risk: pd.Index = field(default_factory=lambda: pd.Index([], dtype=int))

    @property
    def parts(self) -> dict[str, pd.Index]:
        return {"train": self.train, "validation": self.validation, "test": self.test}

    def check(self, table: pd.DataFrame) -> None:
        """Raise `DataError` if a patient is in two parts, or a part lacks either outcome."""
        people = pd.concat(
            table["patient"][rows].drop_duplicates() for rows in (self.train, self.validation, self.held_out)
        )
        if shared := people[people.duplicated()].nunique():
            raise DataError(f"split {self.name}: {shared} patients are in more than one part")
        for part, rows in self.parts.items():
            if (events := int(table["label"][rows].sum())) in (0, len(rows)):
                raise DataError(
                    f"split {self.name}: the {part} part has {events} events in {len(rows)} ECGs, and needs "
                    f"both outcomes (the cohort has {table['label'].sum():,} events in {len(table):,} ECGs)"
                )


def one_per_patient(patients: pd.Series, rng: np.random.Generator) -> pd.Index:
    """Draw one row of each patient, all of theirs being equally likely."""
    return patients.iloc[rng.permutation(len(patients))].drop_duplicates().index.sort_values()


def make_split(
    name: str, table: pd.DataFrame, learn: pd.Index, held_out: pd.Index, share: float, seed: int
) -> Split:
    """Set a `share` of the patients in `learn` aside for validation, draw the test ECGs, and check all."""
    part = _deal(table.loc[learn], {"train": 1 - share, "validation": share}, seed + 1)
    test = one_per_patient(table["patient"][held_out], np.random.default_rng(seed))
    split = Split(name, learn[part == "train"], learn[part == "validation"], held_out, test)
    split.check(table)
    return split


def paper_splits(table: pd.DataFrame, shares: Shares, seed: int) -> list[Split]:
    """Return M0, then the folds, which lie within M0's training and validation patients."""
    if shares.published:
        splits = [published_split(table, shares.published, seed)]
        splits[0].check(table)
        learn = splits[0].train.union(splits[0].validation)
    else:
        is_test = _deal(table, {"learn": 1 - shares.test, "test": shares.test}, seed) == "test"
        learn = table.index[~is_test]
        splits = [make_split(MAIN, table, learn, table.index[is_test], shares.validation, seed)]
    if names := [f"M{number + 1}" for number in range(shares.folds)]:
        fold = _deal(table.loc[learn], dict.fromkeys(names, 1.0), seed + 2)
        try:
            for name in names:
                splits.append(
                    make_split(name, table, learn[fold != name], learn[fold == name], shares.validation, seed)
                )
        except DataError as error:
            raise DataError(f"{error}; set split.folds lower, or to 0") from None
    return splits


def in_published_folds(store: Store, folds: PublishedFolds | None) -> Store:
    """Leave out the ECGs of the folds that are in no part."""
    if folds is None:
        return store
    if "fold" not in store.table:
        raise DataError(f"{store.origin.name}: it has no published folds; set split.published to null")
    is_used = store.table["fold"].isin([*folds.train, *folds.validation, *folds.test])
    unused = store.table.loc[~is_used, ["record"]].assign(reason="in a fold that is not used", detail="")
    return replace(store, table=store.table[is_used], excluded=pd.concat([store.excluded, unused]))


def published_split(table: pd.DataFrame, folds: PublishedFolds, seed: int) -> Split:
    train, validation, held_out = (
        table.index[table["fold"].isin(part)] for part in (folds.train, folds.validation, folds.test)
    )
    test = one_per_patient(table["patient"][held_out], np.random.default_rng(seed))
    return Split(MAIN, train, validation, held_out, test)


def everyone_tested(table: pd.DataFrame, seed: int) -> Split:
    """Return M0 of a cross-validation, in which no patient is only learnt from."""
    nobody = table.index[:0]
    return Split(
        MAIN, nobody, nobody, table.index, one_per_patient(table["patient"], np.random.default_rng(seed))
    )


def learnable(table: pd.DataFrame, shares: Shares) -> pd.Index:
    """Return the rows that a cross-validation may learn from. A publisher's test folds are only tested."""
    return table.index[~table["fold"].isin(shares.published.test)] if shares.published else table.index


def repeated_folds(table: pd.DataFrame, frozen: Frozen, shares: Shares, seed: int) -> list[list[Split]]:
    """Return each repeat's folds, which together hold every row out once."""
    names, repeats = [str(number + 1) for number in range(frozen.folds)], []
    for repeat in range(frozen.repeats):
        fold = pd.Series(_deal(table, dict.fromkeys(names, 1.0), seed + 10 + repeat), table.index)
        splits = []
        for name in names:
            held_out = table.index[fold == name]
            learn = learnable(table, shares).difference(held_out)
            part = _deal(
                table.loc[learn], {"train": 1 - shares.validation, "validation": shares.validation}, seed
            )
            train, validation = learn[part == "train"], learn[part == "validation"]
            splits.append(Split(f"repeat {repeat + 1}, fold {name}", train, validation, held_out, held_out))
            try:
                splits[-1].check(table)
            except DataError as error:
                raise DataError(f"{error}; set frozen.folds lower, or split.validation higher") from None
        repeats.append(splits)
    return repeats


def site_split(table: pd.DataFrame, share: float, seed: int) -> tuple[Split, str]:
    """Train at the site with most ECGs, test on patients who were never there, and name that site."""
    # "North" and "north." are one site.
    sites = table.reindex(columns=["site"])["site"].astype("string").str.casefold().str.strip(" .")
    if sites.nunique() < 2:
        raise DataError("the cohort does not name two sites")
    is_there = (sites == sites.value_counts().sort_index().idxmax()).fillna(False).astype(bool)
    largest = table["site"][is_there].iloc[0]
    elsewhere = sites.notna() & ~table["patient"].isin(table["patient"][is_there])
    return make_split(BY_SITE, table, table.index[is_there], table.index[elsewhere], share, seed), largest


def membership(table: pd.DataFrame, splits: list[Split]) -> pd.DataFrame:
    """Return each ECG's part in every split, with all else that a resumed run must find unchanged."""
    frame = table[["record", "patient", "label", "age", "sex", "digest"]].copy()
    for split in splits:
        column = "split" if split.name == MAIN else split.name
        frame[column] = ""
        for part, rows in (
            ("train", split.train),
            ("validation", split.validation),
            ("test", split.held_out),
        ):
            frame.loc[rows, column] = part
    return frame


def _deal(table: pd.DataFrame, shares: dict[str, float], seed: int) -> np.ndarray:
    return split_by_patient(table["patient"], shares, seed, strata=table["label"])
