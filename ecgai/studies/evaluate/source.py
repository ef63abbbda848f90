"""From a table, a store or an open set's name to the rows that can be evaluated."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from ecgai.cohorts.cohort import MISSING_FILE, Cohort, Row, reject
from ecgai.cohorts.cohort_table import COLUMNS
from ecgai.cohorts.prepare import prepare, without_signals
from ecgai.cohorts.reports import ReportRules
from ecgai.cohorts.settings_record import stated
from ecgai.cohorts.store import Store, is_store
from ecgai.cohorts.summary import say_summary
from ecgai.datasets.adapters import checked_store, open_cohort, table_in
from ecgai.datasets.download import locate
from ecgai.ecg import ECG
from ecgai.errors import ConfigError, DataError
from ecgai.io.tables import Table, read_table
from ecgai.studies.evaluate import open_sets
from ecgai.studies.evaluate.config import Config
from ecgai.studies.evaluate.models import Model
from ecgai.studies.evaluate.target import USUAL_NAMES, stored_as
from ecgai.studies.evaluate.trained_on import trained_on


@dataclass(frozen=True)
class Source:
    """`store` is used for its tables. `read` takes one of `rows`, which have the index of `store.table`."""

    store: Store
    rows: pd.DataFrame
    read: Callable[[Row], ECG]
    is_stored: bool = False


def find_data(data: str | Path) -> Path:
    is_name = isinstance(data, str) and data in open_sets.NAMES and not Path(data).exists()
    return locate(str(data)) if is_name else Path(data).expanduser()


def open_source(path: Path, config: Config, models: list[Model], jobs: int | None) -> Source:
    """A table's ECGs are checked as for a study, and then scored from their own files, as `predict` would."""
    bundles = [model.bundle for model in models if model.bundle]
    if is_store(path):
        store = checked_store(path, config.cohort)
        whole, table = store.as_cohort(), open_sets.with_statements(store.table)
        if config.folds:
            table = table[open_sets.in_folds(table, config.folds, path.name)]
        say_summary(whole)
        return Source(replace(store, table=table), store.table, whole.read, is_stored=True)
    cohort = _cohort(path, config, models, needs_files=bool(bundles))
    table = cohort.table.copy()
    # Before the files are read, since nearly all of an open set may have been trained on.
    for reason, rows in trained_on(table, cohort.origin.name, bundles).items():
        reject(table, rows, reason)
    if config.folds:
        table = table[open_sets.in_folds(table, config.folds, cohort.origin.name)]
    cohort = replace(cohort, table=table.reset_index(drop=True))
    say_summary(cohort)
    if not bundles:
        return Source(without_signals(cohort), pd.DataFrame(), cohort.read)
    with TemporaryDirectory(prefix="ecgai-") as scratch:
        store = prepare(cohort, Path(scratch) / "store", jobs)
    rows = cohort.usable.drop_duplicates("record").set_index("record", drop=False).loc[store.table["record"]]
    return Source(store, rows.set_axis(store.table.index).assign(**store.table[["age", "sex"]]), cohort.read)


def _cohort(path: Path, config: Config, models: list[Model], needs_files: bool) -> Cohort:
    if path.is_dir() and not any(path.glob("cohort.*")) and (cohort := open_sets.labelled_set(path)):
        idle = [
            f"cohort.{key}" for key in stated(config.cohort) if key not in ("flags", "sinus_rhythm_alone")
        ]
        if idle:
            raise ConfigError(
                f"{idle[0]}: this setting is for a table, and has no effect on {cohort.origin.name}"
            )
        return replace(cohort, reports=ReportRules(sinus_alone=config.cohort.sinus_rhythm_alone))
    cohort = open_cohort(path, config.cohort, files=needs_files)
    if (file := table_in(path)) is None:
        table = open_sets.with_statements(cohort.table)
        if not needs_files and "_problem" in table:
            table = table.assign(_problem=table["_problem"].replace(MISSING_FILE, ""))
        return replace(cohort, table=table)
    reading = config.cohort.model_dump(include={"decimal", "encoding"}) | {
        "sheet": cohort.settings.get("sheet")
    }
    needed = [model.column for model in models if model.column and model.column not in cohort.table]
    if (outcome := config.outcome.column) and not config.outcome.event and outcome.lower() not in COLUMNS:
        needed += [outcome] * (outcome not in open_sets.PATTERN_OF_CODE)
    given = read_table(file, [*cohort.columns.values(), *needed], **reading)
    columns = _further_columns(given, config, models, cohort.table)
    further = pd.DataFrame(columns, pd.RangeIndex(len(given))).set_axis(given.row_numbers)
    return replace(cohort, table=cohort.table.join(further, on="_row"))


def _further_columns(
    given: Table, config: Config, models: list[Model], known: pd.DataFrame
) -> dict[str, pd.Series]:
    """Read the scores, and each column that could be the outcome."""
    main, asked = models[0], config.outcome.column
    scores = [model.column for model in models if model.column]
    guesses = [*main.outputs * main.has_several_outputs, *filter(None, [main.own_column]), *USUAL_NAMES]
    columns = {}
    for name in dict.fromkeys([*scores, *([asked] if asked else guesses)]):
        if name not in given or name in known or (name.lower() in known and name not in scores):
            continue
        try:
            columns[stored_as(name)] = _yes_no_or_numbers(given, name)
        except DataError:
            if name in scores or name == asked:
                raise
    return columns


def _yes_no_or_numbers(given: Table, name: str) -> pd.Series:
    complaints = []
    for parse in (given.booleans, given.numbers, given.died):
        try:
            return parse(name)
        except DataError as error:
            complaints.append(error)
    # A column of a few different values was meant as yes or no.
    raise complaints[0 if given.text(name).nunique() <= 5 else 1]
