"""The columns of a cohort table, and the headers that hospitals give them. It needs no pandas."""

from __future__ import annotations

import re
from pathlib import Path

from ecgai.clinical.statements import MEASURES, PATTERNS
from ecgai.errors import ReadError
from ecgai.io.grids import head_rows

TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".parquet", ".csv.gz")
STORE_MANIFEST = "store.json"
COMORBIDITIES = {
    "coronary_disease": "Coronary artery disease",
    "hypertension": "Hypertension",
    "heart_failure": "Heart failure",
    "diabetes": "Diabetes",
}
#: Wide enough for any adult, and narrow enough to catch mmol/L, kPa, metres, inches, stones and grams.
RANGES = {
    "cholesterol_mg_dl": (30, 2000),
    "hdl_mg_dl": (4, 300),
    "systolic_mmhg": (40, 350),
    "diastolic_mmhg": (20, 200),
    "height_cm": (90, 260),
    "weight_kg": (20, 450),
    "charlson": (0, 40),
}
DURATIONS = ("follow_up_days", "follow_up_months", "follow_up_years")
#: Each date, and the days from the ECG that it is stored as. A table can give either.
EVENT_DAYS = {"af_date": "af_days", "stroke_date": "stroke_days", "measurement_date": "measurement_days"}
DATES = ("ecg_date", "death_date", "last_encounter", *EVENT_DAYS)
TEXTS = ("site", "setting", "race", "statements")
FLAGS = (
    *("abnormal", "poor_tracing", "af_on_ecg", "bp_treated", "smoker", "white", "prior_mi"),
    *(*COMORBIDITIES, *PATTERNS),
)
COLUMNS = (
    *("patient", "path", "record", "ecg_date", "age", "birth_date", "sex", "died", "death_date"),
    *("last_encounter", *DURATIONS, *TEXTS, "icd9_codes", "icd10_codes", *RANGES, *MEASURES, *FLAGS),
    *(*EVENT_DAYS, *EVENT_DAYS.values(), "af_follow_up_days", "anticoagulated"),
)

_ID = "(?:id|identifier|number|no|nr|num)"
_WHOSE = "(?:patient|pat|pt|subject|participant|person|hospital|nhs|medicalrecord)"
_ECG = "e[ck]g"
_WHEN = "(?:date|datetime|dateandtime|dt|dttm)"
_FOLLOW_UP = "(?:followup|fu)(?:time|duration)?(?:in)?"
_AF = "(?:first|new|incident)?(?:af|afib|atrialfibrillation)(?:onset|diagnosis)?"
_USUAL = {
    "patient": f"(?:patient)?mrn|{_WHOSE}{_ID}",
    "path": f"(?:{_ECG}|xml|dicom)?(?:file(?:name|path)?|path)",
    "record": f"{_ECG}id",
    "ecg_date": f"(?:{_ECG}|acquisition|recording){_WHEN}|{_WHEN}of(?:{_ECG}|acquisition|recording)",
    "age": f"(?:patient)?age(?:at{_ECG})?(?:(?:in)?(?:years|yrs|y))?",
    "birth_date": f"(?:patient)?(?:dob|dateofbirth|birth{_WHEN})",
    "sex": "(?:patient)?(?:sex|gender)",
    "died": "died|dead|death|deceased|(?:vital|survival|death|mortality)status",
    "death_date": f"dod|(?:death|deceased){_WHEN}|{_WHEN}(?:ofdeath|died|deceased)",
    "last_encounter": f"(?:date(?:of)?)?last(?:contact|followup|fu|seen|visit|encounter|knownalive){_WHEN}?",
    **{f"follow_up_{unit}": f"{_FOLLOW_UP}{unit}|{unit}offollowup" for unit in ("days", "months", "years")},
    "af_date": f"{_AF}{_WHEN}|{_WHEN}of{_AF}",
    "stroke_date": f"stroke{_WHEN}|{_WHEN}ofstroke",
    "statements": f"{_ECG}(?:statements?|interpretation|report|diagnosis)|interpretation",
    "heart_rate_bpm": "vent(?:ricular)?rate(?:bpm)?",
    **{
        f"{name}_ms": f"{name}(?:(?:interval|duration)(?:ms|msec)?|ms|msec)"
        for name in ("rr", "pr", "qrs", "qt", "qtc")
    },
}
#: These could mean something else, so they are suggested and never assumed: ID may number the rows.
_POSSIBLE = {
    "patient": f"{_ID}|pid|(?:study|case|record){_ID}",
    "ecg_date": f"(?:study|test|exam)?{_WHEN}|{_ECG}time",
    "died": "status|outcome",
    "last_encounter": f"(?:followup|fu|censor(?:ing)?|end){_WHEN}",
}
_SAMPLES = re.compile(r"(?:lead)?(?:i{1,3}|v\d|av[rlf]|mlii)|(?:lead|ch|channel)\d+|(?:e[ck]g)?[mu]v|e[ck]g")
#: Such as (dd/mm/yyyy), (Y/N) or (1=M, 2=F). A unit is part of the name.
_HINT = re.compile(r"[(\[](?:[^)]*yy[^)]*|y(?:es)?/no?|m/f|0/1|1/0|\d ?= ?[mf][^)]*)[)\]]")


def plain(header: str) -> str:
    """Return a header as it is compared: its letters and digits, in lower case."""
    return re.sub(r"[\W_]", "", re.sub(r"(?<=\w) ?#", "no", _HINT.sub("", header.casefold())))


_STANDARD = {plain(key): key for key in COLUMNS}


def usual_meaning(header: str) -> str | None:
    """Return the one of `COLUMNS` that a header stands for."""
    return _STANDARD.get(plain(header)) or _match(_USUAL, header)


def possible_meaning(header: str) -> str | None:
    return _match(_POSSIBLE, header)


def names_a_clock(header: str) -> bool:
    """Whether a column may hold the ECG's time of day, apart from its date."""
    return bool(re.fullmatch(f"(?:{_ECG}|acquisition|recording)?time(?:of{_ECG})?", plain(header)))


def is_cohort(path: Path) -> bool:
    """Whether `path` is a store or a cohort table, and not an ECG file or a folder of them."""
    if not (path.is_file() and path.name.lower().endswith((*TABLE_SUFFIXES, ".txt"))):
        return (path / STORE_MANIFEST).is_file()
    try:
        rows = head_rows(path)
    except (ReadError, OSError):
        return False
    texts = [[cell for cell in row if isinstance(cell, str) and re.search(r"[^\W\d]", cell)] for row in rows]
    leads = [len({cell for cell in row if _SAMPLES.fullmatch(plain(cell))}) for row in texts]
    for headers, own_leads in zip(texts, leads, strict=True):
        meanings = {usual_meaning(header) for header in headers} - {None}
        if "path" in meanings and (len(meanings) > 1 or "patient" in map(possible_meaning, headers)):
            return True
        # An exported ECG may open with lines about its patient, or have the id beside its leads.
        if not own_leads and max(leads) < 3:
            if "patient" in meanings and len(meanings) > 1:
                return True
            if "patient" in map(possible_meaning, headers) and meanings & {"ecg_date", "death_date"}:
                return True
    return False


def _match(patterns: dict[str, str], header: str) -> str | None:
    name = plain(header)
    return next((key for key, pattern in patterns.items() if re.fullmatch(pattern, name)), None)
