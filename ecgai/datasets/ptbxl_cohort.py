"""PTB-XL as a cohort. It has no deaths; its outcomes are what was read on the tracing."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from ecgai import io
from ecgai.datasets.catalogue import CATALOGUE
from ecgai.datasets.cohort import MISSING_FILE, Cohort, Origin, reject
from ecgai.datasets.ptbxl import ptbxl_records
from ecgai.errors import DataError

#: From version 1.0.2, an age over 89 is written as 300.
_OLDEST_STATED = 90
_PATTERNS = {
    "normal": {"NORM"},
    "atrial_fibrillation": {"AFIB"},
    "atrial_flutter": {"AFLT"},
    "svt": {"SVTAC", "PSVT"},
    "sinus_tachycardia": {"STACH"},
    "sinus_bradycardia": {"SBRAD"},
    "pacemaker": {"PACE"},
    "first_degree_block": {"1AVB"},
    "second_degree_block": {"2AVB"},
    "complete_block": {"3AVB"},
    "lbbb": {"CLBBB"},
    "incomplete_lbbb": {"ILBBB"},
    "rbbb": {"CRBBB"},
    "incomplete_rbbb": {"IRBBB"},
    "intraventricular_block": {"IVCD"},
    "fascicular_block": {"LAFB", "LPFB"},
    "pvc": {"PVC"},
    "pac": {"PAC"},
    "lvh": {"LVH"},
    "prolonged_qt": {"LNGQT"},
    "low_voltage": {"LVOLT"},
    "ischemia": {"ISC_", "ISCAL", "ISCIN", "ISCIL", "ISCAS", "ISCLA", "ISCAN"},
}


def ptbxl_cohort(folder: Path) -> Cohort:
    """Read the records that are present. An ECG is abnormal unless it has the statement NORM."""
    present, index = ptbxl_records(folder).set_index("record"), folder / "ptbxl_database.csv"
    try:
        listed = pd.read_csv(index, usecols=["ecg_id", "patient_id", "age", "sex", "site", "recording_date"])
        table = pd.DataFrame(
            {
                "record": listed["ecg_id"].astype(str),
                "patient": listed["patient_id"].astype(int).astype(str),
                "time": pd.to_datetime(listed["recording_date"]),
                "age": listed["age"].replace(300, _OLDEST_STATED).astype(float),
                "sex": listed["sex"].map({0: "M", 1: "F"}),
                "site": listed["site"].map("site {:.0f}".format, na_action="ignore"),
            }
        )
    except ValueError as error:
        raise DataError(f"{index}: not the publisher's table ({error})") from error
    patterns = {
        key: [not names.isdisjoint(codes) for codes in present["codes"]] for key, names in _PATTERNS.items()
    }
    findings = pd.DataFrame(patterns, index=present.index, dtype="boolean").assign(_path=present["path"])
    table = table.join(findings, on="record")
    reject(table, table["_path"].isna(), MISSING_FILE)
    origin = Origin(
        name="PTB-XL", credit=CATALOGUE["ptbxl"].credit, notes=["Normal means the statement NORM."]
    )
    return Cohort(origin, table, lambda row: io.read(row["_path"]))
