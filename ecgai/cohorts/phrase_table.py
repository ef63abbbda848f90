"""The table of a cohort's distinct report phrases, which a user can correct and give back."""

from __future__ import annotations

import re
from collections.abc import Mapping
from difflib import get_close_matches
from pathlib import Path

import pandas as pd

from ecgai.clinical.statements import READINGS, phrases, read_phrase
from ecgai.errors import DataError
from ecgai.io.tables import read_table


def phrase_table(
    counts: Mapping[str, int], corrections: Mapping[str, frozenset[str]] | None = None
) -> pd.DataFrame:
    """Return each phrase with its count and how it is read, the commonest first."""
    rows = []
    for phrase, count in sorted(counts.items(), key=lambda item: (-item[1], item[0])):
        keys = (corrections or {}).get(phrase) or read_phrase(phrase)
        rows.append((phrase, count, " ".join(key for key in READINGS if key in keys)))
    return pd.DataFrame(rows, columns=["phrase", "count", "reading"])


def read_corrections(path: str | Path) -> dict[str, frozenset[str]]:
    """Read a corrected phrase table. It may hold only the rows that were changed.

    Raises
    ------
    DataError
        If a reading is empty or not one of `READINGS`, or a phrase has two.
    """
    table = read_table(path, required=("phrase", "reading"))
    corrections: dict[str, frozenset[str]] = {}
    cells = zip(table.text("phrase", required=True), table.text("reading").fillna(""), strict=True)
    for index, (text, reading) in enumerate(cells):
        keys = frozenset(re.findall(r"[^\s,;]+", reading.lower()))
        if not keys:
            raise DataError(f"{table.where(index)}: the reading is empty; write nothing if it is no finding")
        for key in sorted(keys.difference(READINGS)):
            nearest = get_close_matches(key, READINGS, 1)
            advice = f"did you mean {nearest[0]}?" if nearest else f"use any of {', '.join(READINGS)}"
            raise DataError(f"{table.where(index)}: {key!r} is not a reading; {advice}")
        # An apostrophe in front kept a spreadsheet from taking the phrase for a formula.
        parts = phrases([text.removeprefix("'")])
        if len(parts) != 1:
            raise DataError(f"{table.where(index)}: {text!r} is not one phrase; give each its own row")
        if corrections.setdefault(parts[0], keys) != keys:
            raise DataError(f"{table.where(index)}: {text!r} has another reading in an earlier row")
    return corrections


def is_untouched(path: Path) -> bool:
    """Whether `path` is a phrase table in which no reading has been corrected."""
    is_ours = read_table(path).columns == ("phrase", "count", "reading")
    return is_ours and all(keys == read_phrase(phrase) for phrase, keys in read_corrections(path).items())
