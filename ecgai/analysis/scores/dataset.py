"""A cohort as a `tf.data.Dataset` of a network's inputs, for a training loop of the user's own."""

from __future__ import annotations

import math
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ecgai.analysis.scores.traces import Traces
from ecgai.cohorts.cohort import with_demographics
from ecgai.cohorts.store import Store, is_store
from ecgai.datasets.adapters import open_cohort
from ecgai.errors import ConfigError, DataError, EcgaiWarning, ReadError, SignalError
from ecgai.models.backend import tf

if TYPE_CHECKING:
    from ecgai.analysis.scores.scoring import NetworkScorer

Labels: TypeAlias = str | Sequence[str] | pd.Series | pd.DataFrame
#: From rows of the table to the network's inputs.
Reader = Callable[[pd.DataFrame], Any]


def cohort_dataset(
    scorer: NetworkScorer,
    data: str | Path | Store,
    labels: Labels | None,
    patients: Iterable[object] | None,
    batch_size: int,
    shuffle: bool,
    seed: int,
) -> tf.data.Dataset:
    if batch_size < 1:
        raise ConfigError(f"batch_size must be 1 or more, not {batch_size}")
    name = data.folder if isinstance(data, Store) else Path(data)
    table, read, why_unusable = _open(scorer, data, outcomes=isinstance(labels, str | Sequence))
    if patients is not None:
        table = table[table["patient"].astype(str).isin([str(patient) for patient in patients])]
    targets = None if labels is None else _targets(table, labels, name)
    reasons = (
        pd.Series("", table.index)
        if targets is None
        else targets.isna().any(axis=1).map({True: "no label", False: ""})
    )
    reasons = pd.Series(
        [reason or why_unusable(table.loc[[row]]) for row, reason in reasons.items()], table.index, object
    )
    counts = ", ".join(
        f"{reason} ({count})" for reason, count in Counter(filter(None, reasons)).most_common(3)
    )
    if (table := table[reasons == ""]).empty:
        raise DataError(
            f"{name}: no ECG is left for these patients and labels" + (f": {counts}" if counts else "")
        )
    if counts:
        message = f"{name}: {len(reasons) - len(table)} of {len(reasons)} ECGs are left out: {counts}"
        warnings.warn(message, EcgaiWarning, stacklevel=3)
    rng = np.random.default_rng(seed)

    def batch(rows: pd.DataFrame) -> Any:
        inputs = read(rows)
        inputs = tuple(inputs) if isinstance(inputs, list) else inputs
        if targets is None:
            # Keras would take a bare tuple of inputs for inputs and targets.
            return (inputs,) if isinstance(inputs, tuple) else inputs
        return inputs, targets.loc[rows.index].to_numpy(np.float32)

    def batches() -> Iterator[Any]:
        order = rng.permutation(len(table)) if shuffle else np.arange(len(table))
        for start in range(0, len(table), batch_size):
            yield batch(table.iloc[order[start : start + batch_size]])

    def spec(array: NDArray) -> tf.TensorSpec:
        return tf.TensorSpec((None, *array.shape[1:]), tf.float32)

    signature = tf.nest.map_structure(spec, batch(table.iloc[:1]))
    dataset = tf.data.Dataset.from_generator(batches, output_signature=signature)
    dataset = dataset.apply(
        tf.data.experimental.assert_cardinality(math.ceil(len(table) / batch_size))
    ).prefetch(2)
    dataset.table = table[[column for column in table if not column.startswith("_")]]
    return dataset


def _open(
    scorer: NetworkScorer, data: str | Path | Store, outcomes: bool
) -> tuple[pd.DataFrame, Reader, Callable[[pd.DataFrame], str]]:
    """Return the table, the way to read rows of it, and the way to learn why one row cannot be read."""
    steps = scorer.preprocessing
    path = data.folder if isinstance(data, Store) else Path(data)
    store = data if isinstance(data, Store) else Store.open(path) if is_store(path) else None
    if store and (doubt := scorer.doubt_about_stores):
        warnings.warn(doubt, EcgaiWarning, stacklevel=4)
    if store and isinstance(steps, Traces):

        def from_store(rows: pd.DataFrame) -> Any:
            ages, sexes = rows["age"].astype(float), rows["sex"].fillna("")
            return scorer.bundle.graph.structured(steps(store.read(rows.index), ages, sexes))

        def lacks_age_or_sex(row: pd.DataFrame) -> str:
            return "no age or sex" if steps.age_sex and row[["age", "sex"]].isna().any(axis=None) else ""

        return store.table, from_store, lacks_age_or_sex
    cohort = store.as_cohort() if store else open_cohort(path, outcomes=outcomes)

    def from_files(rows: pd.DataFrame) -> Any:
        return scorer.inputs(with_demographics(cohort.read(row), row) for row in rows.to_dict("records"))

    def why_unusable(row: pd.DataFrame) -> str:
        if "_problem" in row and (problem := row["_problem"].iloc[0]):
            return problem
        try:
            from_files(row)
        except (ReadError, SignalError) as error:
            return str(error).rpartition(": ")[2]
        return ""

    return cohort.table, from_files, why_unusable


def _targets(table: pd.DataFrame, labels: Labels, name: Path) -> pd.DataFrame:
    """Return a row of numbers for each row of the table, with NaN where there is no label."""
    if isinstance(labels, pd.Series | pd.DataFrame):
        by_record = pd.DataFrame(labels).rename(index=str)
        if not by_record.index.is_unique or not (table.empty or table["record"].isin(by_record.index).any()):
            raise DataError(f"{name}: the labels must be indexed by the cohort's `record`, each once")
        targets = by_record.reindex(table["record"]).set_axis(table.index)
    else:
        columns = [labels] if isinstance(labels, str) else list(labels)
        if absent := [column for column in columns if column not in table]:
            known = ", ".join(column for column in table if not column.startswith("_"))
            raise DataError(
                f"{name}: the cohort has no {absent[0]!r}, but {known}; or give the labels as a Series"
            )
        targets = table[columns]
    try:
        return targets.astype("Float64")
    except (ValueError, TypeError) as error:
        raise DataError(f"{name}: the labels must be numbers, or true and false") from error
