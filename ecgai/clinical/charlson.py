"""The Charlson comorbidity index, with the original weights.

The codes in `charlson.csv` are those of Quan et al. 2005 (doi:10.1097/01.mlr.0000182534.19832.83).
"""

from __future__ import annotations

from functools import cache
from importlib import resources

import pandas as pd


def charlson_index(diagnoses: pd.DataFrame) -> pd.Series:
    """Return the index of each `id`, with no points for age.

    Parameters
    ----------
    diagnoses
        A row per code: `id`, `code` (text, with or without its dot) and `version` (9 or 10).
    """
    conditions = _conditions()
    numbers, ids = pd.factorize(diagnoses["id"])
    codes = diagnoses["code"].astype(str).str.replace(r"[.\s]", "", regex=True).str.upper()
    rows = pd.DataFrame({"code": codes.to_numpy(), "version": diagnoses["version"].astype(int).to_numpy()})
    distinct = rows.drop_duplicates()
    meanings = []
    for version in (9, 10):
        listed = distinct["code"][distinct["version"] == version].tolist()
        for name, entries in conditions[f"icd{version}"].items():
            starts = _beginnings(entries)
            meanings += [(code, version, name) for code in listed if code.startswith(starts)]
    known = pd.DataFrame(meanings, columns=["code", "version", "name"]).astype({"version": int})
    has = rows.assign(number=numbers).merge(known)[["number", "name"]].drop_duplicates()
    # Of a condition's two grades, only the graver counts.
    graver = pd.MultiIndex.from_arrays([has["number"], has["name"].map(conditions["yields_to"])])
    counting = has[~graver.isin(pd.MultiIndex.from_frame(has))]
    points = counting["name"].map(conditions["weight"]).groupby(counting["number"]).sum()
    return points.reindex(range(len(ids)), fill_value=0).astype(float).set_axis(ids).rename(None)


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


@cache
def _conditions() -> pd.DataFrame:
    with resources.files(__package__).joinpath("charlson.csv").open() as file:
        return pd.read_csv(file, index_col="condition", keep_default_na=False)


def _beginnings(entries: str) -> tuple[str, ...]:
    """Spell out "I42.5-I42.9 I43" as what a code of these must begin with, without dots."""
    starts = []
    for entry in entries.replace(".", "").split():
        first, _, last = entry.partition("-")
        letter = first.rstrip("0123456789")
        low, high = (int(code.removeprefix(letter)) for code in (first, last or first))
        starts += [f"{letter}{number:0{len(first) - len(letter)}d}" for number in range(low, high + 1)]
    return tuple(starts)
