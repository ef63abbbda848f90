"""Chapman–Shaoxing 12-lead ECGs, with the values that the GE cart printed."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from ecgai.errors import DataError
from ecgai.progress import say

SINUS_RHYTHMS = ("SR", "SB", "ST", "SA")
#: In this data set "AF" is flutter.
FIBRILLATION_OR_FLUTTER = ("AFIB", "AF")
CART_VALUES = {"ventricularrate": "heart_rate_bpm", "qrsduration": "qrs_ms", "qtinterval": "qt_ms"}


def chapman_records(folder: Path) -> pd.DataFrame:
    """Return `record`, `path`, `rhythm` and the cart's values for each record that is present.

    Each record is a different patient.
    """
    reference = folder / "reference.csv"
    if not reference.is_file():
        raise DataError(
            f"{reference}: not found; it holds the cart's values from the publisher's Diagnostics.xlsx"
        )
    table = pd.read_csv(reference).rename(columns=str.lower)
    if absent := {"record", "rhythm", *CART_VALUES} - set(table.columns):
        raise DataError(f"{reference}: no column {', '.join(sorted(absent))}")
    table["path"] = [folder / f"{record}.hea" for record in table["record"]]
    table["record"] = [path.stem for path in table["path"]]
    present = table["path"].map(Path.is_file)
    if not present.any():
        raise DataError(f"{folder}: none of the records in reference.csv is here")
    if not present.all():
        say(f"chapman: {present.sum()} records found, {(~present).sum()} listed but missing")
    table = table[present].rename(columns=CART_VALUES).reset_index(drop=True)
    return table[["record", "path", "rhythm", *CART_VALUES.values()]]
