"""The `cohort:` section of an experiment."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterable, Sequence
from datetime import date
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import NonNegativeFloat, PositiveFloat, field_validator, model_validator

from ecgai.clinical.statements import MEASURES
from ecgai.cohorts.sheet.headers import COLUMNS, DATES, EVENT_DAYS, RANGES
from ecgai.io.cells import parse_lone_date
from ecgai.settings import Settings

#: The keys that `read_table` takes, and those that `ecgai.read` takes.
TABLE_KEYS = {"date_order", "decimal", "male_code", "sheet", "encoding"}
SIGNAL_KEYS = {"fs", "units", "leads", "channel", "override_units"}
#: Columns that stores and studies make for themselves.
_TAKEN = (
    *("time", "shard", "slot", "crc32", "digest", "seconds", "doubts", "label", "true_risk"),
    *("unusable", "reversal"),
)


class TableOptions(Settings):
    """The `cohort:` section of an experiment."""

    #: The table's own name for each of `COLUMNS` that is not recognised, or null to leave one unread.
    columns: dict[str, str] = {}
    #: Further yes/no columns, to be subgroups or an outcome.
    flags: list[str] = []
    #: Further numeric columns.
    numbers: list[str] = []
    #: The folder of the ECG files, if it is not the table's.
    ecgs: str | None = None
    #: How far the time in a file may be from the time in the table, for the two to be linked.
    link_minutes: NonNegativeFloat = 10.0
    #: The day on which follow-up closed. A patient with no last contact is followed until then.
    censor_date: date | None = None
    #: Dates or words that mean "none", in all columns of dates or in each by its name.
    no_date: list[str] | dict[str, list[str]] = []
    #: Dates that look like placeholders and are not.
    real_dates: list[date] = []
    #: The dates were moved to hide who the patients are, so they may lie in the future.
    dates_are_shifted: bool = False
    #: Keep the table's AF dates even where a tracing shows AF earlier, as it may after cardiac surgery.
    af_dates_are_final: bool = False
    #: A corrected table of report phrases, as `ecgai data check --phrases` writes it.
    phrases: str | None = None
    #: What a report of nothing but sinus rhythm means.
    sinus_rhythm_alone: Literal["normal", "unknown", "abnormal"] = "normal"
    #: For MIMIC: a table of code lists to use in place of the shipped ones.
    code_lists: str | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal[".", ","] | None = None
    male_code: str | int | None = None
    sheet: str | None = None
    encoding: str | None = None
    #: For ECG files that do not state them.
    fs: PositiveFloat | None = None
    units: str | None = None
    leads: list[str] | str | None = None
    #: As `ecgai.read` takes them.
    channel: list[str | int] | str | int | None = None
    override_units: str | None = None

    @field_validator("columns", mode="before")
    @classmethod
    def _as_names(cls, columns: Any) -> Any:
        if not isinstance(columns, dict):
            return columns
        return {key: "" if name is None else str(name) for key, name in columns.items()}

    @field_validator("columns")
    @classmethod
    def _are_known(cls, columns: dict[str, str]) -> dict[str, str]:
        _require_among(columns, COLUMNS)
        if re.search("name|birth|dob", columns.get("patient", ""), re.IGNORECASE):
            raise ValueError(
                "patient is kept in stores and results, so it must be an id, not a name or birth date"
            )
        return columns

    @field_validator("sheet", "ecgs", mode="before")
    @classmethod
    def _may_be_a_year(cls, name: Any) -> Any:
        return str(name) if isinstance(name, int | Path) else name

    @field_validator("censor_date", mode="before")
    @classmethod
    def _as_day(cls, given: Any) -> Any:
        return None if given is None else _day(given)

    @field_validator("real_dates", mode="before")
    @classmethod
    def _as_days(cls, given: Any) -> Any:
        return [_day(text) for text in _texts(given)]

    @field_validator("no_date", mode="before")
    @classmethod
    def _as_lists(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return _texts(given)
        _require_among(given, DATES)
        return {key: _texts(values) for key, values in given.items()}

    @model_validator(mode="after")
    def _keep_numbers_apart(self) -> Self:
        numeric = {"age", *RANGES, *MEASURES, *EVENT_DAYS.values(), "af_follow_up_days"}
        for name in self.numbers:
            if name in {*COLUMNS, *_TAKEN, *self.flags} - numeric or name.startswith("_"):
                raise ValueError(f"numbers: {name!r} has another meaning here; rename that column")
        return self

    def no_dates_in(self, column: str) -> list[str]:
        return self.no_date.get(column, []) if isinstance(self.no_date, dict) else self.no_date


def setting(key: str, value: object) -> str:
    """Return the words to add to a command, quoted for a shell."""
    text = str(value)
    if re.search(r"[#:\[\]{}]", text):
        text = f"'{text}'"
    line = f"cohort.{key}={text}"
    return f"--set {line}" if re.fullmatch(r"[\w.,=/-]+", line) else f'--set "{line}"'


def beside(data: Path, name: str) -> Path:
    """Return the file or folder that a setting names: beside the cohort, or else from the working folder."""
    path = Path(name).expanduser()
    near = (data if data.is_dir() else data.parent) / path
    return near if near.exists() else path


def _day(given: Any) -> date:
    try:
        return parse_lone_date(given).date()
    except ValueError:
        raise ValueError(f"{given} is not one clear date; write it like 2021-03-25") from None


def _texts(given: Any) -> list[str]:
    if isinstance(given, str):
        given = given.split(",")
    values = given if isinstance(given, list) else [given]
    return [str(value).strip() for value in values if value is not None]


def _require_among(keys: Iterable[str], known: Sequence[str]) -> None:
    for key in sorted(set(keys) - set(known)):
        raise ValueError(
            f"unknown key {key!r}; did you mean {difflib.get_close_matches(key, known, 1, 0)[0]!r}?"
        )
