"""The Charlson comorbidity index: Quan's 2005 code lists and the original weights, by pycomorb."""

from __future__ import annotations

import numpy as np
import pandas as pd


def charlson_index(diagnoses: pd.DataFrame) -> pd.Series:
    """Return the index of each `id`, with no points for age.

    Parameters
    ----------
    diagnoses
        A row per code: `id`, `code` (text, with or without its dot) and `version` (9 or 10).
    """
    import polars as pl
    from pycomorb import CharlsonComorbidityIndex

    numbers, ids = pd.factorize(diagnoses["id"])
    if not len(ids):
        return pd.Series(dtype=float)
    rows = pl.DataFrame(
        {
            "id": numbers,
            "code": diagnoses["code"].str.replace(r"[.\s]", "", regex=True).str.upper().tolist(),
            # pycomorb takes any other spelling of the version for ICD-10.
            "version": ("ICD-" + diagnoses["version"].astype(int).astype(str)).tolist(),
            "age": np.zeros(len(numbers)),
        }
    )
    scores = CharlsonComorbidityIndex(rows, icd_version="icd9_10", icd_version_col="version").sort("id")
    return pd.Series(scores["Charlson Age-Comorbidity Score"].to_numpy().astype(float), index=ids)


def charlson_at(moments: pd.DataFrame, diagnoses: pd.DataFrame) -> pd.Series:
    """Return the index at each `patient` and `time`, from the codes known before that time; 0 if none are.

    `diagnoses` has `patient`, `time`, `code` and `version`.
    """
    # Only the first mention of a code that scores can change the index, which keeps the join small.
    codes = diagnoses[["code", "version"]].drop_duplicates().reset_index(drop=True)
    scoring = codes[charlson_index(codes.assign(id=codes.index)).to_numpy() > 0]
    first = diagnoses.merge(scoring).groupby(["patient", "code", "version"], as_index=False)["time"].min()
    known = (
        moments[["patient", "time"]]
        .assign(id=moments.index)
        .merge(first, on="patient", suffixes=("", "_coded"))
    )
    return charlson_index(known[known["time_coded"] < known["time"]]).reindex(moments.index, fill_value=0.0)
