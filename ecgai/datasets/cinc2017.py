"""The PhysioNet/CinC Challenge 2017: short single-lead records, each labelled N, A, O or ~."""

from __future__ import annotations

from functools import partial
from pathlib import Path

import pandas as pd

from ecgai.cohorts.rhythm_labels import CINC_CLASSES, LabelledRecord, throughout
from ecgai.errors import DataError
from ecgai.io import read
from ecgai.progress import say

#: "O" is any other rhythm, sinus rhythm with ectopy included, so it matches none of the 12.
AS_RHYTHM = {"N": "SINUS", "A": "AF", "~": "NOISE"}


def cinc2017_records(folder: Path) -> list[LabelledRecord]:
    """Return the records that are present. The set names no patients, so each record counts as one."""
    # The REFERENCE.csv inside training2017 is an older labelling.
    reference = folder / "REFERENCE-v3.csv"
    if not reference.is_file():
        raise DataError(f"{reference}: not found; it holds the challenge's final labels")
    try:
        table = pd.read_csv(reference, header=None, names=["record", "label"], dtype=str, na_filter=False)
    except ValueError as error:
        raise DataError(f"{reference}: not a table of record and label") from error
    if unknown := sorted(set(table["label"]) - set(CINC_CLASSES)):
        raise DataError(f"{reference}: label {unknown[0]!r} is none of {' '.join(CINC_CLASSES)}")
    headers = {path.stem: path for path in (folder / "training2017").rglob("*.hea")}
    records = [
        LabelledRecord(name, name, partial(read, headers[name]), throughout(label))
        for name, label in zip(table["record"].str.rpartition("/")[2], table["label"], strict=True)
        if name in headers
    ]
    if not records:
        raise DataError(f"{folder / 'training2017'}: none of the records in {reference.name} is here")
    if len(records) < len(table):
        say(f"cinc2017: {len(records)} records found, {len(table) - len(records)} listed but missing")
    return records
