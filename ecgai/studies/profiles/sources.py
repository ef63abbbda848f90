"""From an experiment and --data to a cohort, its target, and any separate labels."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from ecgai.clinical.statements import PATTERNS
from ecgai.cohorts.cohort import COMORBIDITIES, Cohort, reject
from ecgai.cohorts.sheet.columns import open_sheet
from ecgai.cohorts.sheet.headers import COLUMNS, DURATIONS
from ecgai.cohorts.sheet.options import TABLE_KEYS
from ecgai.cohorts.summary import say_summary
from ecgai.datasets.adapters import open_cohort, table_in
from ecgai.datasets.download import locate
from ecgai.errors import ConfigError, DataError
from ecgai.io.remarks import Remarks
from ecgai.io.tables import Table, read_table
from ecgai.progress import say
from ecgai.simulation.profile_cohort import simulate_profile_cohort
from ecgai.studies.profiles.config import Config, Target

_USUAL_COLUMNS = ("label", "value")
_OTHER_OUTCOMES = ("died", "death_date", "last_encounter", *DURATIONS, "af_date", "stroke_date")
_NO_TARGETS = ("simulated", "sinus_rhythm")
#: Columns of a cohort table that may as well be its target.
_DIAGNOSES = (*PATTERNS, *COMORBIDITIES, "abnormal", "prior_mi")
_STORE_KEEPING = ("shard", "slot", "crc32", "seconds", "doubts", "unusable")
_PTBXL_DEFAULT = {"column": "ptbxl_lvh", "name": "LVH statement"}
_SET_TARGET = "--set target.column=NAME (with make, SET=target.column=NAME)"


@dataclass(frozen=True)
class Source:
    """`target` has its column and kind. Its values are `label` in `labels`, or else the cohort's `_label`.

    Age has neither, as the ECG files may state it.
    """

    cohort: Cohort
    target: Target
    labels: pd.DataFrame | None = None


def open_source(config: Config, data: Path | None) -> Source:
    """Open the data, or draw the simulated cohort if there is none.

    Raises
    ------
    DataError
        If a table is malformed, or it is not clear which column is the target.
    """
    if data and config.simulated_only:
        raise ConfigError(f"{config.name} draws its own cohort, and takes no --data")
    if config.dataset:
        data = locate(config.dataset, data)
    if data is None:
        return _simulated(config)
    if (data / "ptbxl" / "ptbxl_database.csv").is_file():
        data = data / "ptbxl"
    table, target, options, labels = table_in(data), config.target, config.cohort, None
    given = None
    if table:
        sheet = open_sheet(table, options, Remarks())
        given = _read(table, list(sheet.names.values()), config, sheet.given.sheet)
        # This study has no use for other outcomes, so what only looks like one cannot stop it.
        unread = {key: "" for key in _OTHER_OUTCOMES if key not in given}
        options = options.model_copy(update={"columns": unread | options.columns})
    if config.labels:
        target, labels = _label_table(config, data)
    elif given:
        taken = [*(name for name in COLUMNS if name not in _DIAGNOSES), *config.cohort.columns.values()]
        taken += [name for key, name in sheet.names.items() if key not in (*_DIAGNOSES, *_OTHER_OUTCOMES)]
        renamed = {key: name for key, name in sheet.names.items() if key not in _OTHER_OUTCOMES}
        target = _settled(target, given, [*taken, *_NO_TARGETS], renamed | config.cohort.columns)
        if target.column == "time" or str(target.column).startswith("_"):
            raise DataError(f"{given.path}: {target.column!r} has another meaning here; rename that column")
        key = "flags" if target.is_disease else "numbers"
        options = options.model_copy(update={key: [*getattr(options, key), target.column]})
    if given and "sinus_rhythm" in given:
        options = options.model_copy(update={"flags": [*options.flags, "sinus_rhythm"]})
    cohort = open_cohort(table or data, options)
    say_summary(cohort)
    cohort = replace(cohort, table=cohort.table.reset_index(drop=True))
    reject(cohort.table, False, "")
    if labels is None:
        target = _in_cohort(target, cohort, data)
        if target.column != "age":
            # Kept apart, since the study makes columns of its own: fs may have been fractional shortening.
            cohort.table["_label"] = cohort.table[target.column].astype(float)
    else:
        _check_patients(labels["patient"].drop_duplicates(), cohort, data)
    return Source(cohort, target, labels)


def _check_patients(labelled: pd.Series, cohort: Cohort, data: Path) -> None:
    unknown, rule = (~labelled.isin(cohort.table["patient"])).sum(), "ids must agree, leading zeros and all"
    if unknown == len(labelled):
        raise DataError(f"{data}: none of its patients has a label; {rule}")
    if unknown:
        say(f"warning: {unknown:,} of {len(labelled):,} labelled patients are not in {data}; {rule}")


def _simulated(config: Config) -> Source:
    if config.labels or config.cohort != type(config.cohort)():
        raise ConfigError(f"{config.name} describes your tables, so it needs --data")
    target = config.target
    settled = {"column": "label", "name": target.title, "kind": target.kind or "disease"}
    cohort = simulate_profile_cohort(config.simulation, target.is_disease, config.seed)
    reject(cohort.table, False, "")
    cohort.table["_label"] = cohort.table.pop("label").astype(float)
    return Source(cohort, target.model_copy(update=settled))


def _read(path: Path, required: list[str], config: Config, sheet: str | None = None) -> Table:
    reading = config.cohort.model_dump(include=TABLE_KEYS)
    reading["sheet"] = sheet or config.cohort.sheet
    return read_table(path, required, **reading)


def _label_table(config: Config, data: Path) -> tuple[Target, pd.DataFrame]:
    assert config.labels
    patient, date, path = config.labels.patient, config.labels.date, Path(config.labels.path).expanduser()
    if (beside := (data if data.is_dir() else data.parent) / path).is_file():
        path = beside
    given = _read(path, [patient], config)
    if date and date not in given:
        raise DataError(
            f"{path}: there is no column {date!r}; name it in labels.date, or set that to null if a label "
            "holds for all of a patient's ECGs"
        )
    target = _settled(config.target, given, [patient, date or ""], {})
    parse = given.booleans if target.is_disease else given.numbers
    labels = pd.DataFrame({"patient": given.ids(patient), "label": parse(str(target.column)).astype(float)})
    if date:
        labels["time"] = given.dates(date)
        if undated := int((labels["time"].isna() & labels["label"].notna()).sum()):
            say(f"warning: {path}: {undated:,} labels have no date, and are left out")
    return target, labels.dropna()


def _settled(target: Target, given: Table, taken: list[str], renamed: Mapping[str, str]) -> Target:
    """Fill in the target's column and kind from a user's table."""
    column = target.column or _only_candidate(given, taken, target.paper)
    name = renamed.get(column, column)
    if name not in given:
        if column == "age":
            return target.model_copy(update={"kind": "measurement"})
        raise DataError(f"{given.path}: there is no column {name!r}; name the target's with {_SET_TARGET}")
    kind = target.kind or _kind(given, name)
    if not (target.column and target.kind):
        say(f"{given.path.name}: the target is the column {column!r}, taken as a {kind}")
    return target.model_copy(update={"column": column, "kind": kind})


def _only_candidate(given: Table, taken: list[str], paper: str | None) -> str:
    def key(name: str) -> str:
        return "".join(filter(str.isalnum, name)).casefold()

    others = [name for name in given.columns if key(name) not in map(key, taken)]
    usual = [name for name in others if key(name) in _USUAL_COLUMNS]
    # One of the paper's experiments would put its own name on whatever column it took.
    choices = ([name for name in others if key(name) == key(paper)], usual) if paper else (usual, others)
    for candidates in choices:
        if len(candidates) == 1:
            return candidates[0]
    choice = f"It could be {', '.join(others)}" if others else "It has no column label or value"
    raise DataError(f"{given.path}: which column is to be predicted? {choice}. Name it with {_SET_TARGET}")


def _kind(given: Table, name: str) -> str:
    try:
        given.booleans(name)
    except DataError as not_yes_or_no:
        # A few distinct values are codes or a typing slip, and no measurement.
        if given.text(name).nunique() <= 5:
            raise DataError(f"{not_yes_or_no}. For a measurement, set target.kind=measurement") from None
        return "measurement"
    return "disease"


def _in_cohort(target: Target, cohort: Cohort, data: Path) -> Target:
    table = cohort.table
    if target.column is None and "ptbxl_lvh" in table and not target.paper:
        say("PTB-XL: the target is its LVH statement; target.column names another")
        target = target.model_copy(update=_PTBXL_DEFAULT)
    usable = [name for name in table if not name.startswith("_") and table[name].dtype.kind in "bif"]
    usable = [name for name in usable if name not in _STORE_KEEPING]
    if target.column not in (*usable, "age"):
        raise DataError(f"{data}: the target must be one of {', '.join(usable)}; name it with {_SET_TARGET}")
    kind = "disease" if target.column in table and table[target.column].dtype.kind == "b" else "measurement"
    if target.kind not in (None, kind):
        raise DataError(f"{data}: {target.column} is a {kind}, and target.kind is {target.kind}")
    return target.model_copy(update={"kind": kind})
