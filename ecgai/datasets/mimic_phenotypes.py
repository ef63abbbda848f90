"""AF, strokes, comorbidities and the inputs of risk scores, from MIMIC-IV's hospital tables."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from ecgai.clinical.af_phenotype import first_af, last_encounter
from ecgai.clinical.code_lists import CodeLists
from ecgai.clinical.comorbidities import comorbidities
from ecgai.clinical.health_records import HealthRecords
from ecgai.cohorts.events import add_af, add_strokes, few_events_notes, mark_concurrent_af
from ecgai.cohorts.sheet.headers import RANGES
from ecgai.datasets.mimic_tables import TIME, has_table, hospital_table
from ecgai.progress import say

#: The tables that each column needs beside diagnoses_icd. Without one it would be quietly too low.
_NEEDS = {
    "new-onset AF": ("procedures_icd", "machine_measurements"),
    "coronary_disease": ("procedures_icd",),
    "hypertension": ("prescriptions", "omr"),
    "diabetes": ("prescriptions", "labevents"),
    "heart_failure": (),
    "prior_mi": (),
}
_LABS = {50852: "hba1c_percent", 50907: "cholesterol_mg_dl", 50904: "hdl_mg_dl"}
_BODY = {"Height (Inches)": ("height_cm", 2.54), "Weight (Lbs)": ("weight_kg", 0.45359237)}
_PRESSURES = ("Blood Pressure", "Blood Pressure Sitting")
#: Those of treatment that goes on at home: not drips, and not eye drops.
_ROUTES = ("PO", "PO/NG", "NG", "ORAL", "SC", "SUBCUT", "TD")
_UNKNOWN_RACE = ("UNKNOWN", "UNABLE TO OBTAIN", "PATIENT DECLINED TO ANSWER")
_STILL_CURRENT = pd.Timedelta(days=730)
_STAND_INS = (
    "MIMIC has no problem list, clinic codes or home medication. Discharge codes and inpatient orders stand "
    "in for them in the comorbidities, smoking and treated blood pressure, which weakens the risk scores."
)
_AF = (
    "For new-onset AF, a stay's code is dated at its start, and a stroke is a stay's first-listed diagnosis. "
    "Each patient's dates are shifted by their own offset, so a cut-off date does not part past from future."
)


def add_phenotypes(
    table: pd.DataFrame, hosp: Path, stays: pd.DataFrame, diagnoses: pd.DataFrame, lists: CodeLists
) -> list[str]:
    """Add the columns that the tables in `hosp` support, and return notes on them.

    `stays` and `diagnoses` have each stay's `start`, and its end as `time`.
    """
    present = {
        name for name in ("procedures_icd", "prescriptions", "labevents", "omr") if has_table(hosp, name)
    }
    present |= {"machine_measurements"} if "af_on_ecg" in table else set()
    orders = _orders(hosp, lists) if "prescriptions" in present else None
    labs = _labs(hosp) if "labevents" in present else None
    vitals = _vitals(hosp) if "omr" in present else {}
    records = HealthRecords(
        table.filter(["patient", "time", "af_on_ecg"]),
        diagnoses=diagnoses.assign(source="inpatient"),
        procedures=_procedures(hosp) if "procedures_icd" in present else None,
        medications=orders,
        # Glucose is left out: emergency samples cannot be told from outpatient ones, nor fasting from fed.
        labs=None if labs is None else labs[(labs["test"] == "hba1c_percent") & labs["hadm_id"].isna()],
        pressures=vitals.get("pressures"),
        encounters=stays.assign(kind="inpatient"),
        code_lists=lists,
    )
    supported = [name for name, needs in _NEEDS.items() if present.issuperset(needs)]
    has_history = _latest(table, stays, ["encounter"], None)["encounter"].notna()
    for name, has_it in comorbidities(records, codes_stand_in=True).filter(supported).items():
        # Nothing is coded before a patient's first discharge, which is not to say that they were well.
        table[name] = has_it.where(has_it | has_history)
    _add_habits(table, stays, records, orders)
    _add_measurements(table, vitals, labs)
    _add_race(table, stays)

    notes = [_STAND_INS]
    if "new-onset AF" in supported:
        _add_af_and_strokes(table, records, diagnoses)
        notes += [_AF, *few_events_notes(table)]
    if left_out := [name for name in _NEEDS if name not in supported]:
        absent = sorted({need for name in left_out for need in _NEEDS[name]} - present)
        notes.append(f"Without the tables {', '.join(absent)}, these are left out: {', '.join(left_out)}.")
    return notes


def _add_af_and_strokes(table: pd.DataFrame, records: HealthRecords, diagnoses: pd.DataFrame) -> None:
    add_af(table, first_af(records), last_encounter(records))
    to_death = table["follow_up_days"].where(table["died"]).clip(lower=0)
    table["af_follow_up_days"] = table["af_follow_up_days"].mask(
        table["af_follow_up_days"] > to_death, to_death
    )
    mark_concurrent_af(table)
    table["_af_is_final"] = True
    # Further down the list, the code may be an old stroke or a complication with no known day.
    principal = diagnoses[diagnoses["seq_num"] == 1]
    strokes = principal[records.code_lists.has_code("ischemic_stroke", principal)]
    add_strokes(table, strokes[["patient"]].assign(time=strokes["start"]))


def _add_habits(
    table: pd.DataFrame, stays: pd.DataFrame, records: HealthRecords, orders: pd.DataFrame | None
) -> None:
    """Smoking and treatment are as they were at the last discharge."""
    habits = {"smoker": stays["encounter"].isin(records.diagnosed("smoking")["encounter"])}
    if orders is not None:
        given = orders[records.code_lists.has_drug("antihypertensives", orders["drug"])]
        last_dose = (
            given.groupby("hadm_id")["stoptime"].max().reindex(stays["encounter"]).set_axis(stays.index)
        )
        habits["bp_treated"] = last_dose >= stays["time"] - pd.Timedelta(days=1)
    table[list(habits)] = _latest(table, stays.assign(**habits), list(habits)).astype("boolean")


def _add_measurements(
    table: pd.DataFrame, vitals: dict[str, pd.DataFrame], labs: pd.DataFrame | None
) -> None:
    measured = dict(vitals)
    if labs is not None:
        for key in ("cholesterol_mg_dl", "hdl_mg_dl"):
            measured[key] = _plausible(labs[labs["test"] == key].rename(columns={"value": key}))
    for key, rows in measured.items():
        columns = [name for name in rows if name in RANGES]
        table[columns] = _latest(table, rows, columns, None if key == "height_cm" else _STILL_CURRENT)


def _add_race(table: pd.DataFrame, stays: pd.DataFrame) -> None:
    if "race" in stays:
        stated = stays[stays["race"].notna() & ~stays["race"].isin(_UNKNOWN_RACE)]
        stated = stated.assign(time=stated["start"], white=stated["race"].str.startswith("WHITE"))
        table[["race", "white"]] = _latest(table, stated, ["race", "white"], None).astype(
            {"white": "boolean"}
        )


def _latest(
    table: pd.DataFrame, rows: pd.DataFrame, columns: list[str], within: pd.Timedelta | None = _STILL_CURRENT
) -> pd.DataFrame:
    """Return these columns of the patient's last row that is dated before the day of each ECG."""
    ecgs = table[["patient"]].assign(time=table["time"].dt.normalize()).sort_values("time")
    rows = rows[["patient", "time", *columns]].sort_values("time", kind="stable")
    found = pd.merge_asof(
        ecgs,
        rows.assign(time=rows["time"].dt.normalize()),
        on="time",
        by="patient",
        tolerance=within,
        allow_exact_matches=False,
    )
    return found[columns].set_axis(ecgs.index).reindex(table.index)


def _plausible(rows: pd.DataFrame) -> pd.DataFrame:
    """These values were typed in, and some are in another unit or have lost a digit."""
    for key in RANGES.keys() & set(rows):
        rows = rows[rows[key].between(*RANGES[key])]
    return rows


def _procedures(hosp: Path) -> pd.DataFrame:
    rows = hospital_table(hosp, "procedures_icd", {"chartdate": TIME, "icd_code": str, "icd_version": int})
    return rows.dropna().set_axis(["patient", "time", "code", "version"], axis=1)


def _orders(hosp: Path, lists: CodeLists) -> pd.DataFrame:
    def is_wanted(part: pd.DataFrame) -> pd.Series:
        listed = lists.has_drug("antihypertensives", part["drug"]) | lists.has_drug(
            "antidiabetics", part["drug"]
        )
        return listed & part["route"].isin(_ROUTES)

    columns = {"hadm_id": str, "starttime": TIME, "stoptime": TIME, "drug": "category", "route": "category"}
    orders = hospital_table(hosp, "prescriptions", columns, is_wanted).rename(columns={"starttime": "time"})
    # An order that stops before it starts was cancelled.
    return orders[orders["time"].notna() & ~(orders["stoptime"] < orders["time"])]


def _labs(hosp: Path) -> pd.DataFrame:
    say("MIMIC-IV: reading labevents, which takes minutes at full size")
    columns = {"hadm_id": float, "itemid": int, "storetime": TIME, "valuenum": float}
    labs = hospital_table(hosp, "labevents", columns, lambda part: part["itemid"].isin(_LABS))
    labs = labs.rename(columns={"storetime": "time", "valuenum": "value"}).dropna(subset=["time", "value"])
    return labs.assign(test=labs["itemid"].map(_LABS))


def _vitals(hosp: Path) -> dict[str, pd.DataFrame]:
    columns = {"chartdate": TIME, "seq_num": int, "result_name": str, "result_value": str}
    rows = hospital_table(hosp, "omr", columns, lambda part: part["result_name"].isin([*_BODY, *_PRESSURES]))
    rows = rows.dropna().rename(columns={"chartdate": "time"}).sort_values("seq_num", kind="stable")
    vitals = {}
    for name, (key, factor) in _BODY.items():
        part = rows[rows["result_name"] == name]
        values = pd.to_numeric(part["result_value"], errors="coerce") * factor
        vitals[key] = _plausible(part[["patient", "time"]].assign(**{key: values}))
    part = rows[rows["result_name"].isin(_PRESSURES)]
    values = (
        part["result_value"].str.extract(r"^(?P<systolic_mmhg>\d+)/(?P<diastolic_mmhg>\d+)$").astype(float)
    )
    pressures = _plausible(part[["patient", "time"]].join(values))
    return vitals | {"pressures": pressures[pressures["systolic_mmhg"] > pressures["diastolic_mmhg"]]}
