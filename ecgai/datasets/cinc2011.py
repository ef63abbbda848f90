"""The PhysioNet/CinC Challenge 2011, set A: 12-lead ECGs that readers graded as acceptable or not."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

from ecgai.ecg import ECG, STANDARD_LEADS
from ecgai.errors import DataError
from ecgai.progress import say

_FS, _COUNTS_PER_MV = 500, 200


def cinc2011_records(folder: Path) -> pd.DataFrame:
    """Return `record`, `path` and `acceptable` for each graded ECG that is present. No patient is named."""
    rows = []
    for grade in ("acceptable", "unacceptable"):
        if not (listing := folder / "set-a" / f"RECORDS-{grade}").is_file():
            raise DataError(f"{listing}: not found; it lists the records that were graded {grade}")
        rows += [
            (name, listing.with_name(f"{name}.txt"), grade == "acceptable")
            for name in listing.read_text().split()
        ]
    listed = pd.DataFrame(sorted(rows), columns=["record", "path", "acceptable"])
    records = listed.loc[[path.is_file() for path in listed["path"]]].reset_index(drop=True)
    if records.empty:
        raise DataError(f"{folder / 'set-a'}: none of the graded records is here")
    if len(records) < len(listed):
        say(f"cinc2011: {len(records)} records found, {len(listed) - len(records)} listed but missing")
    return records


def read_cinc2011(path: Path) -> ECG:
    """Read a record's text file: a sample's number, then the 12 leads in counts."""
    try:
        counts = np.loadtxt(path, np.float32, delimiter=",", usecols=range(1, 13), ndmin=2)
    except ValueError as error:
        raise DataError(f"{path}: not 13 columns of numbers ({error})") from error
    return ECG(counts / _COUNTS_PER_MV, _FS, STANDARD_LEADS, source=str(path))
