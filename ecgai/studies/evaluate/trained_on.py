"""Finding the ECGs, and the patients, that some weights have learnt from."""

from __future__ import annotations

import re
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from ecgai.bundles.bundle import Bundle
from ecgai.datasets.catalogue import CATALOGUE
from ecgai.studies.outcomes.cohort.selection import Reasons

SAME_ECG = "the weights were trained on this ECG"
SAME_PATIENT = "the weights were trained on this patient"
#: How the open sets name their files, which tells their records in a user's own table.
_FILE_NAMES = {
    "ptbxl": r"(?:^|/)0*(\d+)_[hl]r(?:\.\w+)?$",
    "chapman": r"(?:^|/)(JS\d{5})(?:\.\w+)?$",
    "ludb": r"(?i)ludb[^/]*/(?:[\d.]+/)?(?:data/)?(\d+)(?:\.\w+)?$",
}


def trained_on(table: pd.DataFrame, cohort: str, bundles: Iterable[Bundle]) -> Reasons:
    """Return the rows that any of the weights were trained or selected on, and their patients' other rows."""
    is_seen, is_known = pd.Series(False, table.index), pd.Series(False, table.index)
    for bundle in bundles:
        for data in bundle.card.training_data:
            is_seen |= _record_ids(table, cohort, data.name).isin(data.record_ids)
            if _key(data.name) == _key(cohort):
                is_known |= table["patient"].isin(data.patient_ids)
        if (learnt := _learnt_in_run(bundle)) is not None:
            if "digest" in table and "digest" in learnt:
                is_seen |= table["digest"].isin(learnt["digest"])
            if _shares_signals(table, learnt):
                is_known |= table["patient"].isin(learnt["patient"])
    return {SAME_ECG: is_seen, SAME_PATIENT: is_known | table["patient"].isin(table["patient"][is_seen])}


def doubts(kept: pd.DataFrame, cohort: str, bundle: Bundle) -> list[str]:
    """Warn if the weights may have learnt from the patients `kept`, and nothing settles it."""
    if (learnt := _learnt_in_run(bundle)) is not None:
        if not (shared := kept["patient"][kept["patient"].isin(learnt["patient"])].nunique()):
            return []
        return [
            f"{shared:,} patients have the id of one that {bundle.name} was trained on. They were kept, as "
            "the two cohorts share no ECG. If they are the same people, the figures are too good: take "
            "them out of the table."
        ]
    if not any(_key(data.name) == _key(cohort) and not data.record_ids for data in bundle.card.training_data):
        return []
    return [
        f"{bundle.name} was trained on a cohort named {cohort} too, and its card does not list the records. "
        "If these are the same patients, the figures are too good. Give --weights the run's own folder, so "
        "that they can be left out."
    ]


def _key(name: str) -> str:
    return re.sub(r"\W", "", name).lower()


def _shares_signals(table: pd.DataFrame, learnt: pd.DataFrame) -> bool:
    """One signal under one id shows that the two tables number their patients alike."""
    keys = ["patient", "digest"]
    return {*keys} <= {*table} & {*learnt} and not table[keys].merge(learnt[keys]).empty


def _record_ids(table: pd.DataFrame, cohort: str, trained_set: str) -> pd.Series:
    """Return each row's id in the set that was trained on. A user's record 17 is not PTB-XL's record 17."""
    key = _key(trained_set)
    if key == _key(cohort) or key not in CATALOGUE:
        return table["record"]
    if key in _FILE_NAMES and "_path" in table:
        return table["_path"].astype(str).str.replace("\\", "/").str.extract(_FILE_NAMES[key])[0]
    return pd.Series(None, table.index, dtype=object)


def _learnt_in_run(bundle: Bundle) -> pd.DataFrame | None:
    """A private cohort's records are on no card, but the run that holds the weights has them."""
    folder: Path = bundle.folder.resolve()
    if not (folder.name.startswith("bundle") and (path := folder.parent / "split.parquet").is_file()):
        return None
    members = pd.read_parquet(path)
    parts = members["deployment" if folder.name == "bundle-deployment" else "split"]
    # After cross-validation, the weights are fitted to everyone.
    return members[parts.isin(["train", "validation"])] if (parts == "train").any() else members
