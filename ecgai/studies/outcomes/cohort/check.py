"""The work of `ecgai data check`: a cohort as a study would find it, with all its problems at once."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ecgai.cohorts.check import check_rows, count_phrases
from ecgai.cohorts.cohort import Cohort, reject
from ecgai.cohorts.phrase_table import is_untouched, phrase_table
from ecgai.cohorts.sheet.options import TableOptions, beside, setting
from ecgai.cohorts.store import is_store
from ecgai.cohorts.summary import summarise, summary_lines
from ecgai.datasets.adapters import inspect_cohort
from ecgai.errors import ConfigError, DataError
from ecgai.io.remarks import Remarks, counted
from ecgai.io.table_writing import write_table
from ecgai.progress import say
from ecgai.replacing import require_replaceable
from ecgai.studies.outcomes.cohort.selection import require_outcome
from ecgai.studies.outcomes.config import Outcome


@dataclass(frozen=True)
class Checked:
    """`cohort` is None if the table could not be read at all."""

    cohort: Cohort | None
    remarks: Remarks

    @property
    def problems(self) -> list[str]:
        errors = [f"error: {error}" for error in self.remarks.errors]
        return errors + [f"warning: {warning}" for warning in self.remarks.warnings_with_examples()]

    @property
    def notes(self) -> list[str]:
        known = self.cohort.origin.notes if self.cohort else []
        return list(dict.fromkeys([*self.remarks.assumptions, *known, *self.remarks.notes]))

    def as_dict(self) -> dict[str, Any]:
        nothing: dict[str, Any] = {"patients": None, "ecgs": None, "deaths": None, "columns": {}}
        summary = summarise(self.cohort) if self.cohort else nothing
        return summary | {"problems": self.problems, "notes": self.notes, "ready": not self.remarks.errors}

    def lines(self) -> list[str]:
        summary = summary_lines(self.cohort.origin.name, summarise(self.cohort)) if self.cohort else []
        errors, warnings = len(self.remarks.errors), len(self.remarks.warnings)
        if errors:
            verdict = f"{counted(errors, 'error')} must be mended first, and may change the counts."
        else:
            verdict = (
                f"Ready, with {counted(warnings, 'warning')}." if warnings else "Ready. No problem was found."
            )
        return [*summary, *(f"note: {note}" for note in self.notes), *self.problems, verdict]


def check_cohort(path: Path, options: TableOptions, outcome: Outcome | None = None) -> Checked:
    """Read the table, and of the ECG files only a sample and what linking needs."""
    remarks = Remarks()
    if cohort := inspect_cohort(path, options, remarks):
        reject(cohort.table, False, "")
        if not remarks.errors:
            _check_outcome(cohort, options, outcome, remarks)
        check_rows(cohort, remarks)
    return Checked(cohort, remarks)


def require_outcome_columns(cohort: Cohort, outcome: Outcome) -> None:
    """Raise `DataError` if the cohort cannot have the outcome, and for a table say what to add."""
    try:
        require_outcome(cohort.table, outcome, cohort.origin.name)
    except DataError as error:
        if not cohort.columns:
            raise
        key = "af_date" if outcome.follow_up == "af_follow_up_days" else "death_date"
        raise DataError(
            f"{error}. Its columns are {', '.join([*cohort.columns.values(), *cohort.unread])}. Name one "
            f"with, for example, {setting(f'columns.{key}', 'HEADER')} or --set outcome.column=HEADER"
        ) from None


def write_phrases(cohort: Cohort, data: Path, options: TableOptions, out: Path, overwrite: bool) -> None:
    """Write the table of phrases. One that the user has corrected is never taken for an earlier output."""
    if is_store(data):
        raise ConfigError(f"{data}: a store keeps no report's text; give the table that it was prepared from")
    inputs = [data / cohort.origin.name, *([data] if data.is_file() else [])]
    inputs += [beside(data, options.phrases)] if options.phrases else []
    try:
        require_replaceable(out, inputs=inputs, overwrite=overwrite, is_earlier=is_untouched)
    except ConfigError as error:
        raise ConfigError(str(error).replace("--out", "--phrases")) from None
    table = phrase_table(count_phrases(cohort), cohort.reports.corrections)
    write_table(table, out)
    say(f"wrote {out}: {counted(len(table), 'phrase')}. Correct its readings, and give it as cohort.phrases")


def _check_outcome(cohort: Cohort, options: TableOptions, outcome: Outcome | None, remarks: Remarks) -> None:
    if outcome:
        try:
            require_outcome_columns(cohort, outcome)
        except DataError as error:
            remarks.errors.append(str(error))
    elif not ({"follow_up_days", "af_days", "died"} & set(cohort.table) or options.flags or options.numbers):
        remarks.notes.append(
            "No columns for death or new AF were found. The mortality and AF studies need those, or a yes/no "
            "column as outcome.column."
        )
