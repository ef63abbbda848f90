"""The meaning of one cell of a user's table. Each parser raises ValueError with the cause and the remedy."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime, timedelta
from typing import Any

from ecgai.io.demographics import parse_sex

MISSING = {"", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "<na>", "\\n", ".", "-", "–", "—", "?"}

_TRUE = {"1", "true", "t", "yes", "y", "wahr", "vrai", "ja", "oui", "sí", "si", "sim", "verdadero"}
_FALSE = {"0", "false", "f", "no", "n", "falsch", "faux", "nein", "non", "não", "falso"}
_DEAD = {"dead", "deceased", "died", "death", "expired", "verstorben", "décédé", "décédée", "fallecido"}
_ALIVE = {"alive", "living", "survived", "censored", "lebt", "lebend", "vivant", "vivante", "vivo"}
_UNKNOWN = {"u", "unk", "unknown", "not known", "not stated", "not recorded", "unspecified"}
_LOST = {"lost", "lost to follow-up", "lost to follow up", "ltfu"}
_UNKNOWN_SEX = {*_UNKNOWN, "o", "other", "x"}
#: Beside two codes that mean male and female, these mean unknown.
UNKNOWN_CODES = {"9", "99", "999", "-1", "-9", "-99"}
#: What ages over 89 count as, since de-identified tables do not tell them apart.
TOP_AGE = 90.0
_OVER_89 = re.compile(
    r"(?:>|over|above) ?(?:89|90)|(?:>=|≥|=>) ?(?:89|90)|(?:89|90) ?(?:\+|(?:or|and) (?:older|over|above))"
)
_YEARS = re.compile(r"(?<=[\d+]) ?(?:y|yo|yrs?|years?)\b")
_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_CLOCK = re.compile(
    r"(?:,?\s+|T|:)(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?\s*([ap]m)?"
    r"\s*(?:Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)?$",
    re.IGNORECASE,
)
#: The minus sign, spaces that do not break, and the full-width forms of East Asian keyboards.
_LOOK_ALIKES = {0x2212: 0x2D, 0xA0: 0x20, 0x202F: 0x20, 0x2009: 0x20} | {
    code + 0xFEE0: code for code in range(0x21, 0x7F)
}
_YEAR_LAST = re.compile(r"(\d{1,2})[-/.] ?(\d{1,2})[-/.] ?(\d{4})\b")
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d(?:[ T][012]\d:\d\d(?::\d\d)?)?", re.ASCII)
_ZERO_DATE = re.compile(r"0[0\W]*|(?:0?1\W00?|00?\W0?1)\W1900|1900-01-00")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other} '’]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][-+]?\d+)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}


def as_text(cell: Any) -> str:
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def parse_text(cell: Any) -> str:
    """macOS stores an accent as a separate character, which would make one label two."""
    return unicodedata.normalize("NFC", as_text(cell))


def _without_zero_fraction(cell: Any) -> str:
    """A column of whole numbers with a gap comes out of pandas as 1.0, 2.0, ..."""
    return re.sub(r"^(-?\d+)[.,]0{1,2}$", r"\1", parse_text(cell))


def parse_id(cell: Any) -> str:
    is_rounded = isinstance(cell, float) and abs(cell) >= 1e15
    if is_rounded or re.fullmatch(r"\d(?:[.,]\d+)?[eE]\+\d+", as_text(cell)):
        raise ValueError("is an id that a spreadsheet has rounded; export the column as text")
    if as_text(cell).lower().rstrip(":") in ("total", "totals", "grand total", "sum", "summe", "gesamt"):
        raise ValueError("begins a row of totals, not a record; delete that row")
    # ="007" is how exports keep Excel from dropping the zeros.
    return re.sub(r'^="(.*)"$', r"\1", _without_zero_fraction(cell))


def parse_boolean(cell: Any) -> bool:
    word = _without_zero_fraction(cell).lower()
    if word not in _TRUE | _FALSE:
        raise ValueError("is not yes or no; use 1/0, yes/no or true/false")
    return word in _TRUE


def names_vital_status(cell: Any) -> bool:
    return parse_text(cell).lower() in _DEAD | _ALIVE


def parse_died(cell: Any) -> bool | None:
    word = _without_zero_fraction(cell).lower()
    if word in _UNKNOWN | _LOST:
        return None
    if word not in _TRUE | _FALSE | _DEAD | _ALIVE:
        raise ValueError("is not yes or no; use 1/0, yes/no, true/false or Deceased/Alive")
    return word in _TRUE | _DEAD


def without_years(cell: Any) -> Any:
    """Return "64" for "64 years"."""
    return _YEARS.sub("", cell.lower()) if isinstance(cell, str) else cell


def is_over_89(cell: Any) -> bool:
    return isinstance(cell, str) and bool(_OVER_89.fullmatch(without_years(cell)))


def sex_code(cell: Any) -> str:
    word = _without_zero_fraction(cell).lower()
    return {"true": "1", "false": "0"}.get(word, word)


def is_sex_code(code: str, male: str) -> bool:
    """Whether `code` can be the female beside `male`: 9 beside 1 is more likely "unknown"."""
    if male.isdigit():
        return code in ("0", "1", "2")
    return not code.isdigit() and code not in _UNKNOWN_SEX and parse_sex(code) is None


def parse_sex_cell(cell: Any, male: str | None, female: str | None) -> str | None:
    word = sex_code(cell)
    if word in (male, female):
        return "M" if word == male else "F"
    if sex := parse_sex(word):
        return sex
    if word in _UNKNOWN_SEX or (female and word in UNKNOWN_CODES):
        return None
    if male is None:
        raise ValueError("does not say which sex it means; set male_code to the value that means male")
    raise ValueError(f"is neither male_code ({male}) nor the one other value, which means female")


def _plain(text: str) -> str:
    return text if text.isascii() else text.translate(_LOOK_ALIKES)


def decimal_marks(cells: Iterable[Any]) -> set[str]:
    """Return the decimal marks that these cells prove: 1,5 proves a comma, 1,500 nothing."""
    marks = set()
    for cell in cells:
        if isinstance(cell, str) and not _GROUPED.fullmatch(text := _plain(cell)):
            fitting = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(text)]
            if len(fitting) == 1:
                marks.add(fitting[0])
    return marks


def parse_number(cell: Any, decimal: str | None, usual: str | None) -> float:
    """`decimal` is the mark that was set or proved; `usual` is the one that such files have by convention."""
    if isinstance(cell, str):
        text = _plain(cell)
        if decimal is None and _GROUPED.fullmatch(text) and text[-4] != usual:
            raise ValueError("may have a decimal or a thousands mark; set decimal to '.' or ','")
        mark = decimal or usual or "."
        if not _NUMBER[mark].fullmatch(text):
            other = any(pattern.fullmatch(text) for pattern in _NUMBER.values())
            raise ValueError(
                f"does not have the decimal mark {mark!r} of the rest" if other else "is not a number"
            )
        cell = re.sub(rf"[^-+\deE{mark}]", "", text).replace(",", ".")
    elif not hasattr(cell, "__float__"):
        raise ValueError("is not a number")
    if not math.isfinite(value := float(cell)):
        raise ValueError("is not a finite number")
    return value


def date_orders(cells: Iterable[Any]) -> set[str]:
    """Return the orders that these cells prove: 13/01/2020 proves "dmy", 12/01/2020 nothing."""
    orders = set()
    for cell in cells:
        if isinstance(cell, str) and (match := _YEAR_LAST.match(cell)):
            first, second = int(match[1]), int(match[2])
            if min(first, second) <= 12 < max(first, second) <= 31:
                orders.add("dmy" if first > 12 else "mdy")
    return orders


def is_zero_date(cell: Any) -> bool:
    """Whether this is how MySQL or a spreadsheet shows a date of 0, which no calendar has."""
    return bool(_ZERO_DATE.fullmatch(as_text(cell)))


def parse_lone_date(cell: Any, order: str | None = None) -> datetime:
    """Parse a date that has no column to show its order, such as a setting's."""
    return parse_date(cell, next(iter(date_orders([cell])), order))


def parse_date(cell: Any, order: str | None) -> datetime:
    """Return the time as written; a zone is dropped, not applied, so that the calendar day is kept."""
    if isinstance(cell, datetime):
        return cell.replace(tzinfo=None)
    if isinstance(cell, date):
        return datetime(cell.year, cell.month, cell.day)
    # A shortcut for what most large tables have.
    if isinstance(cell, str) and _ISO_DATE.fullmatch(cell):
        with suppress(ValueError):
            return datetime.fromisoformat(cell)
    text = _plain(_without_zero_fraction(cell))
    if re.fullmatch(r"\d{5}(?:[.,]\d+)?", text):
        # Excel, SAS and Stata count from different days.
        raise ValueError("is not a date but a count of days; format the column as dates, and save it again")
    if compact := re.fullmatch(r"((?:18|19|2\d)\d\d)(\d\d)(\d\d)(?:T?(\d\d)(\d\d)(\d\d))?", text):
        parts = [int(part) for part in compact.groups("0")]
    else:
        clock = _CLOCK.search(text)
        parts = _day(text[: clock.start()] if clock else text, order) + (_time_of_day(clock) if clock else [])
    try:
        return datetime(*parts)  # type: ignore[arg-type]
    except (ValueError, OverflowError):
        raise ValueError(f"is not a date{f' in the order {order} (date_order)' if order else ''}") from None


def parse_clock(cell: Any) -> timedelta | None:
    """Return the time since midnight, if the cell is a time of day and nothing else."""
    if not (clock := _CLOCK.fullmatch(f" {as_text(cell)}")):
        return None
    hours, minutes, seconds, _ = _time_of_day(clock)
    return timedelta(hours=hours, minutes=minutes, seconds=seconds) if hours < 24 else None


def _time_of_day(clock: re.Match[str]) -> list[int]:
    hour = int(clock[1])
    if clock[5] and hour <= 12:
        hour = hour % 12 + (12 if clock[5].lower() == "pm" else 0)
    return [hour, int(clock[2]), int(clock[3] or 0), int((clock[4] or "").ljust(6, "0")[:6])]


def _day(text: str, order: str | None) -> list[int]:
    text = re.sub(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(?:st|nd|rd|th)\b", "", text.lower())
    words = re.findall(r"[0-9]+|[^\W\d_]+", text)
    numbers = [word for word in words if word.isascii() and word.isdigit()]
    months = [
        n for n, name in enumerate(_MONTHS, 1) for word in words if len(word) > 2 and name.startswith(word)
    ]
    if len(words) != 3 or len(numbers) + len(months) != 3 or len(months) > 1:
        raise ValueError("is not a date; write it like 2021-03-25")
    year_first = len(numbers[0]) == 4 or (order == "ymd" and len(numbers[-1]) < 4)
    year, rest = (numbers[0], numbers[1:]) if year_first else (numbers[-1], numbers[:-1])
    if months:
        return [_year(year), months[0], int(rest[0])]
    first, second = map(int, rest)
    if not year_first and order not in ("dmy", "mdy") and (first != second or len(year) < 4):
        if min(first, second) > 12 and len(year) == 4:
            raise ValueError("is not a date")
        raise ValueError(
            "does not show which is the day and which the month; set date_order to dmy, mdy or ymd"
        )
    return [_year(year), *((second, first) if order == "dmy" and not year_first else (first, second))]


def _year(digits: str) -> int:
    if len(digits) == 4:
        return int(digits)
    ahead = 2000 + int(digits) - date.today().year
    # A year just ahead could as well be a planned date as a centenarian's birth.
    if len(digits) != 2 or 0 < ahead <= 3:
        raise ValueError("does not show its century; write the year with four digits")
    return int(digits) + (2000 if ahead <= 0 else 1900)
