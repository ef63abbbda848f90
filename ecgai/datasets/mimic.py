"""MIMIC-IV-ECG, joined to the hospital tables of MIMIC-IV."""

from __future__ import annotations

import os
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ecgai.clinical.charlson import charlson_at
from ecgai.clinical.code_lists import load_code_lists
from ecgai.cohorts.cohort import MISSING_FILE, REPEATED_ROW, Cohort, Origin, add_follow_up, read_path, reject
from ecgai.cohorts.events import AF_PATTERNS
from ecgai.cohorts.reports import ReportRules
from ecgai.datasets.mimic_phenotypes import add_phenotypes
from ecgai.datasets.mimic_tables import TIME, has_table, hospital_table, read_columns
from ecgai.errors import DataError

_DEPTH = 3
_FIDUCIALS = ("p_onset", "qrs_onset", "qrs_end", "t_end")
_AXES = {"p_axis": "p_axis_deg", "qrs_axis": "r_axis_deg", "t_axis": "t_axis_deg"}
_REPORT_LINES = [f"report_{line}" for line in range(18)]
_ORIGIN = Origin(
    name="MIMIC-IV-ECG",
    credit="MIMIC-IV-ECG: Gow 2023, doi:10.13026/4nqg-sb35; MIMIC-IV: Johnson 2023, "
    "doi:10.1038/s41597-022-01899-x; PhysioNet (Goldberger 2000)",
    notes=[
        "Deaths are recorded until one year after the last discharge, where follow-up therefore ends. "
        "Only ECGs taken during a hospital stay are followed for death, since only for those is a year of "
        "follow-up certain whatever happens next.",
        "Statements are the cart's, not a physician's. The Charlson index uses stays that ended before the "
        "ECG, and is unknown if there is none.",
        "The carts' clocks were not synchronised with the hospital's, so the setting can be wrong.",
    ],
)


def find_below(folder: Path, pattern: str) -> Path | None:
    """Return the one match at the shallowest depth that has any."""
    for depth in range(_DEPTH):
        if found := sorted(folder.glob("*/" * depth + pattern)):
            if len({path.parent for path in found}) > 1:
                raise DataError(f"{folder}: holds more than one {pattern} ({found[0]} and {found[-1]})")
            return found[0]
    return None


def mimic_cohort(folder: Path, code_lists: str | None = None, rules: ReportRules | None = None) -> Cohort:
    """Read a folder that holds both MIMIC-IV-ECG and MIMIC-IV's `hosp`, each up to two folders down."""
    listing, patients = find_below(folder, "record_list.csv"), find_below(folder, "hosp/patients.csv*")
    if not (listing and patients):
        raise DataError(
            f"{folder}: must hold both MIMIC-IV-ECG (record_list.csv) and MIMIC-IV (hosp/patients.csv.gz)"
        )
    lists, hosp = load_code_lists(code_lists), patients.parent
    records = read_columns(listing, {"subject_id": str, "study_id": str, "ecg_time": TIME, "path": str})
    table = records.set_axis(["patient", "record", "time", "_path"], axis=1)
    table["_path"] = [str(listing.parent / f"{path}.hea") for path in table["_path"]]
    reject(table, table["record"].duplicated(), REPEATED_ROW)
    reject(table, [not os.path.isfile(path) for path in table["_path"]], MISSING_FILE)
    stays = _stays(hosp)
    _add_hospital_facts(table, hosp, stays)
    if (measured := listing.with_name("machine_measurements.csv")).is_file():
        table = table.join(_cart_findings(measured, rules or ReportRules()), on="record")
    notes = list(_ORIGIN.notes)
    if has_table(hosp, "diagnoses_icd"):
        diagnoses = _diagnoses(hosp, stays)
        index = charlson_at(table, diagnoses[["patient", "time", "code", "version"]])
        first_discharge = stays.groupby("patient")["time"].min().reindex(table["patient"])
        table["charlson"] = index.where(first_discharge.set_axis(table.index) < table["time"])
        notes += add_phenotypes(table, hosp, stays, diagnoses, lists)
    # Any other ECG has a year of follow-up only if its patient is admitted later, or dies.
    table["follow_up_days"] = table["follow_up_days"].where(_is_during_a_stay(table, stays))
    return Cohort(_ORIGIN.model_copy(update={"notes": notes}), table, read_path)


def _stays(hosp: Path) -> pd.DataFrame:
    """Each stay runs from `start`, in the emergency department if it began there, to `time`."""
    times = dict.fromkeys(("admittime", "dischtime", "edregtime", "edouttime"), TIME)
    stays = hospital_table(hosp, "admissions", {"hadm_id": str, **times, "race": str}, optional=["race"])
    # A few stays are recorded as ending before they began.
    start = stays[["edregtime", "admittime", "dischtime"]].min(axis=1)
    stays = stays.rename(columns={"hadm_id": "encounter"}).assign(start=start, time=stays["dischtime"])
    return stays.dropna(subset="time")


def _diagnoses(hosp: Path, stays: pd.DataFrame) -> pd.DataFrame:
    columns = {"hadm_id": str, "seq_num": float, "icd_code": str, "icd_version": int}
    coded = hospital_table(hosp, "diagnoses_icd", columns, optional=["seq_num"])
    coded = coded.reindex(columns=["patient", *columns]).dropna(subset="icd_code")
    coded = coded.rename(columns={"hadm_id": "encounter", "icd_code": "code", "icd_version": "version"})
    # A stay is coded at its end, so its codes would tell an ECG taken during it how the stay turned out.
    return coded.merge(stays[["encounter", "start", "time"]])


def _add_hospital_facts(table: pd.DataFrame, hosp: Path, stays: pd.DataFrame) -> None:
    people = hospital_table(
        hosp, "patients", {"gender": str, "anchor_age": float, "anchor_year": float, "dod": TIME}
    )
    person = table[["patient"]].join(people.set_index("patient"), on="patient")
    table["age"] = person["anchor_age"] + table["time"].dt.year - person["anchor_year"]
    table["sex"] = person["gender"]

    last_discharge = table[["patient"]].join(stays.groupby("patient")["dischtime"].max(), on="patient")[
        "dischtime"
    ]
    add_follow_up(table, person["dod"], last_discharge + pd.DateOffset(years=1))

    spans = stays[["patient", "admittime", "dischtime", "edregtime", "edouttime"]]
    during = table[["patient", "time"]].reset_index().merge(spans, on="patient")
    table["setting"] = "unknown"
    for setting, start, end in (
        ("inpatient", "admittime", "dischtime"),
        ("emergency", "edregtime", "edouttime"),
    ):
        table.loc[during["index"][during["time"].between(during[start], during[end])].unique(), "setting"] = (
            setting
        )


def _is_during_a_stay(table: pd.DataFrame, stays: pd.DataFrame) -> NDArray[np.bool_]:
    """By the calendar day, since the carts' clocks were not the hospital's."""
    days = table[["patient"]].assign(day=table["time"].dt.normalize()).reset_index()
    pairs = days.merge(stays[["patient", "start", "time"]], on="patient")
    return table.index.isin(
        pairs["index"][pairs["day"].between(pairs["start"].dt.normalize(), pairs["time"])]
    )


def _cart_findings(path: Path, rules: ReportRules) -> pd.DataFrame:
    numbers = dict.fromkeys(("rr_interval", *_FIDUCIALS, *_AXES), float)
    cart = read_columns(path, {"study_id": str, **dict.fromkeys(_REPORT_LINES, str), **numbers})
    cart = cart.drop_duplicates("study_id").set_index("study_id")
    # What a cart could not measure it writes as 29999, 32767 or the like.
    point = cart[list(_FIDUCIALS)].where(lambda ms: (ms >= 0) & (ms < 2000))
    found = pd.DataFrame(
        {
            "rr_ms": cart["rr_interval"].where(cart["rr_interval"].between(150, 6000)),
            "pr_ms": point["qrs_onset"] - point["p_onset"],
            "qrs_ms": point["qrs_end"] - point["qrs_onset"],
            "qt_ms": point["t_end"] - point["qrs_onset"],
        }
    ).where(lambda ms: ms > 0)
    found["heart_rate_bpm"] = 60_000 / found["rr_ms"]
    found["qtc_ms"] = found["qt_ms"] / np.sqrt(found["rr_ms"] / 1000)
    for column, key in _AXES.items():
        found[key] = cart[column].where(cart[column].abs() <= 360)
    found["_statements"] = [
        "\n".join(filter(None, lines)) for lines in cart[_REPORT_LINES].fillna("").to_numpy()
    ]
    reports = found["_statements"]
    shows_af = {text: _shows_af(rules.findings([text])) for text in reports.unique() if text}
    found["af_on_ecg"] = reports.map(shows_af).astype("boolean")
    return found


def _shows_af(findings: dict[str, bool | None]) -> bool | None:
    said = [findings[pattern] for pattern in AF_PATTERNS]
    return True if any(said) else None if None in said else False
