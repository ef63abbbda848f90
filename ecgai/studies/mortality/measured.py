"""The paper's nine ECG measures, measured here for a cohort whose files do not state them."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

from ecgai.analysis.waves.segmentation import segment
from ecgai.bundles.bundle import load_bundle
from ecgai.clinical.statements import MEASURES
from ecgai.cohorts.store import Store
from ecgai.errors import SignalError
from ecgai.io.table_writing import write_table
from ecgai.progress import say, track
from ecgai.studies.outcomes.cohort.amplitude import stored_ecg
from ecgai.studies.outcomes.cohort.selection import Selection
from ecgai.studies.run import Run
from ecgai.workers import ordered_map

_AT_ONCE = 100
_FILE = "measures.parquet"


def with_measures(selection: Selection, store: Store, run: Run) -> tuple[Selection, list[str]]:
    """Fill in the measures if the cohort has none, and say so. They are kept in the run folder."""
    table = selection.table
    if any(key in table and table[key].count() for key in MEASURES):
        return selection, []
    if run.team.is_chief and not (run.folder / _FILE).is_file():
        _measure_all(store, table, run.folder / _FILE)
    found = pd.read_parquet(run.from_chief(run.folder / _FILE)).set_axis(table.index)
    weights = found["weights"].iloc[0]
    warning = (
        f"The cohort has no cart measurements, so ecgai measured the nine values itself ({weights}) for the "
        "baselines on ECG measures. They are not a cart's, and no reader has confirmed them."
    )
    say(f"warning: {warning}")
    return replace(selection, table=table.assign(**{key: found[key] for key in MEASURES})), [warning]


def _measure_all(store: Store, table: pd.DataFrame, path: Path) -> None:
    weights = load_bundle("segmenter").name
    starts = range(0, len(table), _AT_ONCE)
    # Each worker is sent only its own rows of the store's table.
    parts = (replace(store, table=table[start : start + _AT_ONCE], excluded=table[:0]) for start in starts)
    measured = track(ordered_map(partial(_measure, weights), parts), "measuring, in hundreds", len(starts))
    write_table(pd.concat(measured).assign(record=table["record"], weights=weights), path)


def _measure(weights: str, store: Store) -> pd.DataFrame:
    rows = []
    for row in store.table.index:
        try:
            rows.append(segment(stored_ecg(store, row), weights).intervals)
        except SignalError:
            rows.append(dict.fromkeys(MEASURES, math.nan))
    return pd.DataFrame(rows, store.table.index)[list(MEASURES)].astype(float)
