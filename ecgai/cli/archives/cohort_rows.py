"""The rows of a cohort table or a store, as a command's inputs.

A row is called by its place and not by its file, because a file's name can hold a patient's.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import pandas as pd

from ecgai.cli.archives.batch import Entry, Inputs, Reading, Result, legible
from ecgai.cli.cohorts import table_options
from ecgai.cohorts.cohort import Row
from ecgai.cohorts.faults import fault_of
from ecgai.datasets.adapters import open_cohort
from ecgai.ecg import ECG, OLDEST
from ecgai.errors import ConfigError, ReadError
from ecgai.io import Recording

_ROWS_AT_ONCE = 1024
#: Ages are rounded, and taken on different days.
_SAME_AGE_YEARS = 2
#: De-identified tables and files give all greater ages as one.
_OLDEST_STATED = 89


@dataclass(frozen=True, slots=True)
class CohortRow:
    """A row's `cells`, with the cohort's way to `read` one that names no file, and its `reading` of files."""

    cells: Row
    read: Callable[[Row], ECG]
    reading: dict[str, Any]
    simulated: str

    @property
    def ids(self) -> Result:
        return {key: self.cells.get(key) for key in ("patient", "record")}

    @property
    def title(self) -> str:
        record = f"ECG {self.cells['record']}"
        return f"Patient {self.cells['patient']}, {record}" if "patient" in self.cells else record

    def open(self, source: str, file: Path | None, given: Reading) -> tuple[ECG | Recording, list[str]]:
        """Return the ECG, with the row's age and sex where its file has none, and any doubts."""
        try:
            ecg = replace(given, **self.reading).open(file) if file else self.read(self.cells)
        except ReadError as error:
            raise ReadError(fault_of(error, {"_path": file})["_detail"]) from None
        doubts = list(self._disagreements(ecg))
        if self.simulated:
            doubts.append(f"SIMULATED: the cohort's {self.simulated} are simulated")
        ecg.source = source
        ecg.age = self._age if ecg.age is None else ecg.age
        ecg.sex = ecg.sex or self.cells.get("sex")
        return ecg, doubts

    @property
    def _age(self) -> float | None:
        age = self.cells.get("age")
        return float(age) if age is not None and 0 <= age <= OLDEST else None

    def _disagreements(self, ecg: ECG | Recording) -> Iterator[str]:
        advice = "; the file's was used, but check that this is the patient's ECG"
        if ecg.age is not None and self._age is not None:
            ages = [min(age, _OLDEST_STATED) for age in (ecg.age, self._age)]
            if max(ages) - min(ages) > _SAME_AGE_YEARS:
                yield f"the table gives an age of {self._age:.0f} and the file {ecg.age:.0f}{advice}"
        if ecg.sex and (sex := self.cells.get("sex")) and sex != ecg.sex:
            yield f"the table gives the sex as {sex} and the file as {ecg.sex}{advice}"


class CohortRows:
    """Every row in order, those without a usable ECG included."""

    def __init__(self, path: Path, inputs: Inputs) -> None:
        options = table_options(inputs.overrides) if inputs.overrides else None
        if path.is_dir() and inputs.given:
            flags = ", ".join(f"--{name.replace('_', '-')}" for name in inputs.given)
            raise ConfigError(f"{path}: a store's ECGs have been read already, so {flags} cannot apply")
        self._path = path
        # A cluster's workers are in another folder.
        self._cohort = open_cohort(path.absolute() if path.is_dir() else path, options, outcomes=False)
        self.warnings = self._cohort.warnings
        stated = options.model_dump(include={option.name for option in fields(Reading)}) if options else {}
        self._reading = {name: value for name, value in stated.items() if name not in inputs.given}

    def __len__(self) -> int:
        return len(self._cohort.table)

    def __iter__(self) -> Iterator[Entry]:
        table = self._cohort.table
        for start in range(0, len(table), _ROWS_AT_ONCE):
            for row in table.iloc[start : start + _ROWS_AT_ONCE].to_dict("records"):
                yield self._entry({key: value for key, value in row.items() if pd.notna(value) is not False})

    def _entry(self, cells: Row) -> Entry:
        # A patient's row stands for each of their ECGs, which its record then numbers.
        is_own_place = "_row" not in cells or str(cells["record"]).startswith(f"row {cells['_row']},")
        place = cells["record"] if is_own_place else f"row {cells['_row']}"
        source, problem = f"{legible(self._path)}, {place}", cells.get("_problem")
        row = CohortRow(cells, self._cohort.read, self._reading, self._cohort.origin.simulated)
        file = Path(cells["_path"]) if "_path" in cells else None
        return Entry(source, file, row, f"{source}: {problem}" if problem else None)
