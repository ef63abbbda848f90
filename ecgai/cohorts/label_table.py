"""Labels that are kept apart from the ECGs, such as an echocardiography export, and their pairing."""

from __future__ import annotations

import pandas as pd

from ecgai.cohorts.cohort import days_between
from ecgai.settings import Settings


class LabelTable(Settings):
    """The `labels:` section of an experiment: a table with a row per measurement or diagnosis."""

    path: str
    patient: str = "patient"
    #: None if a label holds for all of a patient's ECGs.
    date: str | None = "date"


def nearest_labels(ecgs: pd.DataFrame, labels: pd.DataFrame) -> pd.DataFrame:
    """Give each ECG (`patient`, `time`) the nearest in time of its patient's labels (`patient`, `label`).

    `labels` may have a `time`. The result has the `label`; `measurement_days`, the calendar days from the
    ECG to it, where the earlier of two equally near wins; and `is_disputed`, if that day has two labels.
    """
    pairs = (
        ecgs[["patient", "time"]]
        .reset_index(names="row")
        .merge(labels.dropna(), on="patient", suffixes=("_ecg", ""))
    )
    days = days_between(pairs["time_ecg"], pairs["time"]) if "time" in labels else 0.0
    pairs = pairs.assign(measurement_days=days).dropna(subset="measurement_days")
    pairs["is_disputed"] = pairs.groupby(["row", "measurement_days"])["label"].transform("nunique") > 1
    nearest = pairs.assign(distance=pairs["measurement_days"].abs()).sort_values(
        ["distance", "measurement_days"]
    )
    found = nearest.drop_duplicates("row").set_index("row")
    is_disputed = found["is_disputed"].reindex(ecgs.index, fill_value=False)
    return found[["label", "measurement_days"]].reindex(ecgs.index).assign(is_disputed=is_disputed)
