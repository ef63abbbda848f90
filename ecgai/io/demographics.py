"""Age, sex and time as files spell them. A birth date yields whole years and goes no further."""

from __future__ import annotations

import re
from collections.abc import Iterable
from datetime import datetime
from typing import Literal

from ecgai.ecg import OLDEST
from ecgai.io.stored import number

_UNITS_PER_YEAR = {"Y": 1.0, "M": 12.0, "W": 365.25 / 7, "D": 365.25, "H": 365.25 * 24}
_SEXES: dict[str, Literal["M", "F"]] = {
    "m": "M",
    "male": "M",
    "man": "M",
    "f": "F",
    "female": "F",
    "woman": "F",
}
#: As SCP-ECG, ISHNE and MFER number them.
SEX_CODES: dict[int, Literal["M", "F"]] = {1: "M", 2: "F"}
# Carts append the reading physician's name to the diagnosis in a line like this.
_SIGNATURE = re.compile(
    r"\b(?:electronically signed|(?:re)?(?:confirmed|edited|reviewed|signed|validated) by)\b", re.IGNORECASE
)
_TIMESTAMP = re.compile(r"(\d{4})-?(\d\d)-?(\d\d)(?:[ T]?(\d\d):?(\d\d)(?::?(\d\d)(\.\d+)?)?)?")


def without_signatures(lines: Iterable[str]) -> list[str]:
    """Return the lines of a report that say something, each cut before a physician's name."""
    kept = (_SIGNATURE.split(" ".join(line.split()))[0].strip() for line in lines)
    return [line for line in kept if line]


def parse_sex(text: object) -> Literal["M", "F"] | None:
    return _SEXES.get(str(text).strip().lower())


def parse_age(text: object, unit: str = "Y") -> float | None:
    """Return years. Placeholders such as -1, 300 and 999 give None."""
    value, per_year = number(text), _UNITS_PER_YEAR.get(unit[:1].upper())
    if value is None or per_year is None or not 0 <= value / per_year <= OLDEST:
        return None
    return value / per_year


def age_at(birth: datetime | None, time: datetime | None) -> float | None:
    if birth is None or time is None:
        return None
    return parse_age(time.year - birth.year - ((time.month, time.day) < (birth.month, birth.day)))


def make_time(*parts: object) -> datetime | None:
    """Return the time of year, month, day, hour, ..., or None if they name none."""
    try:
        return datetime(*(int(str(part)) for part in parts))  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        return None


def parse_timestamp(text: str) -> datetime | None:
    """Parse a year-first time (ISO 8601, DICOM, HL7) as the clock showed it, without its zone."""
    if not (match := _TIMESTAMP.match(text.strip())):
        return None
    *parts, fraction = match.groups("0")
    return make_time(*parts, round(float(fraction) * 1e6))
