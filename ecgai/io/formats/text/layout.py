"""What the top of a text file says: where its samples start, how they are separated, and what they are."""

from __future__ import annotations

import csv
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal

from ecgai.errors import ReadError
from ecgai.io.channels import is_voltage, names_a_lead, names_an_ecg, with_chest_leads
from ecgai.io.demographics import parse_age, parse_sex, parse_timestamp
from ecgai.io.stored import number

GAPS = ("", "nan", "NaN", "NAN", "NA", "N/A", "n/a", "#N/A", "null", "NULL", "None", "-")
CLOCK = re.compile(
    r"\[?(?:(?P<day>\d{1,4}[-/. ](?:\d\d?|[A-Za-z]{3})[-/. ]\d{1,4})[ T])?"
    r"(?P<time>\d+:\d\d(?::\d\d)?(?:[.,]\d+)?)(?:Z|[-+]\d\d:?\d\d)?\]?"
)
TIME_NAME = re.compile(
    r"(?:(?:elapsed|sensor|phone|device|system|unix|epoch|relative|sample|date)[ _]?)?time|elapsed|zeit|temps"
    r"|tiempo|sec|(?:milli|micro|nano)s|(?:ts?|t[ _/]\w+|[mnuµμ]?s|[mnuµμ]sec|min|minutes?|hours?|hrs)$",
    re.IGNORECASE,
)

_NUMBER = re.compile(r"[-+−]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?|[-+]?[iI]nf")
_UNIT_IN_NAME = re.compile(
    r"(.*?)\s*[(\[](.*)[)\]]|(.+?)[ _/]((?:[mµμu]|micro|milli)?(?:v|volts?|s|sec|seconds))", re.I
)
_KEY_VALUE = re.compile(r"""["'#%\s]*([^,;:=\t"]*)["']?\s*[,;:=\t]\s*(.*)""")
_RATE_KEY = re.compile(
    r"(?:sampl\w*[ _]*(?:rate|freq\w*)|fs|rate|frequency)(?:[ _]*[(\[]?hz[)\]]?)?", re.IGNORECASE
)
_RATE = re.compile(r"(\d+(?:[.,]\d+)?)\s*(k?hz|hertz|hercios|herzios|ヘルツ|赫兹|赫茲|гц)?", re.IGNORECASE)
_GAIN_KEY = re.compile(r"gain\s*\((?:digits?|counts?|adu|lsb)\s*/\s*(\w+)\)", re.IGNORECASE)
_ID_KEY = re.compile(r"(?:patient|subject)[ _]?id|mrn", re.IGNORECASE)
_SHAPE = re.compile(r"rhythm signal:\s*(\d+)\s*x\s*\d+", re.IGNORECASE)
_MAX_PREAMBLE_LINES = 200
_MAX_TEXT = 200


@dataclass
class Layout:
    first_line: int = 0
    #: None for runs of white space.
    delimiter: str | None = ","
    #: One for each column, or none at all.
    names: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    # From the `key,value` lines above the samples:
    fs: float | None = None
    unit: str = ""
    gain: float = 1.0
    lead: str = ""
    n_samples: int | None = None
    patient_id: str = field(default="", repr=False)
    age: float | None = None
    sex: Literal["M", "F"] | None = None
    time: datetime | None = None
    statements: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    # From a device's own header:
    format: str = ""
    #: The columns that are signals, each with the gain and offset that give its unit.
    signals: dict[int, tuple[float, float]] = field(default_factory=dict)
    #: What the software calls each of them, such as CH1.
    ports: list[str] = field(default_factory=list)
    #: A count that the software may miss by one.
    about_n_samples: int | None = None

    @property
    def n_needed(self) -> int:
        """The columns up to the last lead or time. A row may leave off those after it, such as a marker."""
        return _n_needed(self.names)


def _n_needed(names: list[str]) -> int:
    names = with_chest_leads(names)
    if not any(map(names_an_ecg, names)):
        return len(names)
    return max(i for i, name in enumerate(names, 1) if names_an_ecg(name) or TIME_NAME.match(name))


def split(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        cells = re.findall(r'"[^"]*"|\S+', line)
    else:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        except csv.Error:
            return [line]
    return [cell.strip().strip("'\"") for cell in cells]


def is_sample(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def find_layout(lines: Sequence[str]) -> Layout:
    """Work out the layout from the first lines of a file. No line is ever quoted: it may hold a name."""
    first = next((i for i, line in enumerate(lines[:_MAX_PREAMBLE_LINES]) if _holds_samples(line)), None)
    if first is None:
        if not any(line.strip() for line in lines):
            raise ReadError("the file is empty")
        raise ReadError("not an ECG: the text holds no rows of samples")
    above = [line for line in lines[:first] if line.strip(' \t,;|"')]
    if _is_column_numbers(lines[first]) and "".join(lines[first + 1 : first + 2]).strip():
        first += 1
    layout = Layout(first)
    body = [line for line in lines[first : first + 200] if line.strip()]
    is_fact = [_note_fact(layout, line) for line in above]
    headings = [line.lstrip("#% ") for line, fact in zip(above[-2:], is_fact[-2:], strict=True) if not fact]
    layout.delimiter = find_delimiter(body[0])
    if layout.delimiter == "," and _is_one_column(layout, headings, body):
        layout.delimiter = ";"
    first_row = split(body[0], layout.delimiter)
    for line in (line for line, fact in zip(above, is_fact, strict=True) if not fact):
        cells = split(line, layout.delimiter)
        if len(cells) == len(first_row) and 2 * sum(map(is_sample, cells)) >= max(len(cells), 3):
            raise ReadError(f"line {lines.index(line) + 1} mixes text with what look like samples")
        if re.match(r"\W*(?:gain|scale|resolution|sensitivity)\b.*\d", line, re.IGNORECASE):
            layout.warnings.append(
                f"line {lines.index(line) + 1} gives a gain or scale, which was not applied"
            )
    _note_headings(layout, [] if above and is_fact[-1] else headings, first_row)
    return layout


def find_delimiter(line: str) -> str | None:
    for delimiter in "\t;|":
        if delimiter in line.strip(" "):
            return delimiter
    if re.search(r"\d +[-+\d]", line) and all(map(is_sample, line.split())) and not re.search(r",\s", line):
        return None
    return ","


def _holds_samples(line: str) -> bool:
    cells = split(line, find_delimiter(line)) or [""]
    if len(cells) > 64 and (names_an_ecg(cells[0]) or TIME_NAME.match(cells[0])):
        cells = cells[1:]
    samples = sum(map(is_sample, cells))
    others = sum(not (is_sample(cell) or cell in GAPS or CLOCK.fullmatch(cell)) for cell in cells)
    # A row with a damaged cell is still samples: taking it for a title would drop it unnoticed.
    is_titled = others > 0 and bool(re.match(r"\W*[^\W\d]{2}|\s*[#%]", cells[0]))
    return (samples + bool(CLOCK.fullmatch(cells[0])) > others and samples > 0 and not is_titled) or _is_gap(
        cells
    )


def _is_column_numbers(line: str) -> bool:
    """pandas heads unnamed columns 0, 1, 2, ..., after an empty cell if it writes its index."""
    cells = split(line, find_delimiter(line))
    numbers = cells if cells[0] else cells[1:]
    return (len(cells) > 2 or not cells[0]) and numbers == [str(index) for index in range(len(numbers))]


def _is_gap(cells: list[str]) -> bool:
    return any(cell.lower() == "nan" for cell in cells) and all(cell in GAPS for cell in cells)


def _is_one_column(layout: Layout, headings: list[str], body: list[str]) -> bool:
    """Whether "-12,345" is one sample with a decimal comma, as Apple Watch writes it in some locales."""
    if not all(re.fullmatch(r'"?[-−]?\d+(?:,\d+(?:[eE][-+]?\d+)?)?"?', line.strip()) for line in body):
        return False
    if headings:
        name = _name_and_unit(headings[-1])[0]
        if len(split(headings[-1], ",")) == 1 and names_an_ecg(name):
            return True
        if len(split(headings[-1], ",")) == 2 and any(map(TIME_NAME.match, split(headings[-1], ","))):
            return False
    counts_up = all(line.startswith(f"{index},") for index, line in enumerate(body))
    return bool(layout.lead) and not counts_up


def _note_fact(layout: Layout, line: str) -> bool:
    """Take what a `key,value` or `key: value` line says. Apple translates its keys, so values count too."""
    if shape := _SHAPE.search(line):
        layout.n_samples = int(shape[1])
        return True
    if not (match := _KEY_VALUE.fullmatch(line[:_MAX_TEXT].strip())):
        return False
    key, value = match[1].strip(), match[2].strip(" \t,;\"'")
    if names_an_ecg(_name_and_unit(key)[0]) and key.lower() != "lead":
        return False
    if (rate := _RATE.fullmatch(value)) and (_RATE_KEY.fullmatch(key) or _is_rate(key, rate[2])):
        layout.fs = float(rate[1].replace(",", ".")) * (1000 if (rate[2] or "").lower() == "khz" else 1)
    elif (gain := _GAIN_KEY.fullmatch(key)) and is_voltage(gain[1]) and (counts := number(value)):
        layout.gain, layout.unit = counts, gain[1]
    elif len(value) > 1 and is_voltage(value) and not (is_voltage(key) or TIME_NAME.match(key) or not key):
        layout.unit = layout.unit if layout.gain != 1 else value
    elif lead := _stated_lead(key, value):
        layout.lead = lead
    elif _ID_KEY.fullmatch(key) and re.fullmatch(r"[\w./-]*\d[\w./-]*", value) and not names_an_ecg(value):
        layout.patient_id = value
    elif key.lower() == "age":
        layout.age = parse_age(value)
    elif key.lower() in ("sex", "gender"):
        layout.sex = parse_sex(value)
    elif re.fullmatch(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d [-+]\d{4}", value) and not re.search(
        "birth", key, re.I
    ):
        layout.time = parse_timestamp(value)
    elif key.lower() in ("classification", "klassifizierung", "clasificación", "classificazione"):
        layout.statements = [value] if value else []
    else:
        return False
    return True


def _is_rate(key: str, unit: str | None) -> bool:
    """Filters are in hertz too."""
    if not unit or re.search("filt|pass|notch|mains|line|cut|band", key, re.IGNORECASE):
        return False
    return not unit.lower().endswith("hz") or bool(
        re.search("sampl|abtast|mess|chantill|muestr|campion", key, re.I)
    )


def _stated_lead(key: str, value: str) -> str:
    """Apple repeats its word for lead, as in "Ableitung,Ableitung I"."""
    if not key or not (key.lower() == "lead" or key.lower() in value.lower()):
        return ""
    name = value.lower().replace(key.lower(), "").strip()
    return name if names_a_lead(name) else ""


def _name_and_unit(cell: str) -> tuple[str, str]:
    if match := _UNIT_IN_NAME.fullmatch(unicodedata.normalize("NFKC", cell[:_MAX_TEXT]).strip()):
        name, unit = match[1] or match[3] or "", match[2] or match[4] or ""
        if is_voltage(unit) or TIME_NAME.match(name):
            return name, unit
        if names_a_lead(unit):
            return unit, ""
    return cell.strip(), ""


def _is_units_row(upper: list[str], lower: list[str]) -> bool:
    def count_leads(row: list[str]) -> int:
        return sum(names_a_lead(_name_and_unit(cell)[0]) for cell in row)

    has_voltage = any(is_voltage(cell.strip("()[]")) for cell in lower)
    return len(upper) == len(lower) and not count_leads(lower) and (has_voltage or count_leads(upper) > 1)


def _note_headings(layout: Layout, lines: list[str], first_row: list[str]) -> None:
    """Take the names, and a row of units if there is one, from the lines just above the samples."""
    if len(first_row) > 64:
        return
    rows = [split(line, layout.delimiter) for line in lines]
    if layout.delimiter is None:
        rows = [split(re.sub(r"\s+(?=[(\[])", "", line), None) for line in lines]
    units: list[str] = []
    if len(rows) == 2 and _is_units_row(*rows):
        units = [cell.strip("()[]") for cell in rows.pop()]
    if not rows:
        return
    cells = rows[-1]
    filled = max((i for i, cell in enumerate(first_row, 1) if cell), default=0)
    pairs = [_name_and_unit(cell) for cell in cells]
    names = [name for name, _ in pairs]
    may_be_short = layout.delimiter is not None and _n_needed(names) <= len(first_row)
    if len(cells) < filled or (any(cells[len(first_row) :]) and not may_be_short):
        if sum(names_a_lead(name) for name, _ in pairs) > 1:
            raise ReadError(f"the header names {len(cells)} columns, but the first row has {len(first_row)}")
        return
    # R heads unnamed columns V1, V2, ..., V12, which are not the chest leads.
    named = [name for name in names if name]
    if len(named) > 6 and named == [f"V{position}" for position in range(1, len(named) + 1)]:
        return
    layout.names = names
    layout.units = [unit or (units[i] if i < len(units) else "") for i, (_, unit) in enumerate(pairs)]
