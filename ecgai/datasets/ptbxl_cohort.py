"""PTB-XL as a cohort. It has no deaths; its outcomes are what was read on the tracing."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from ecgai.cohorts.cohort import MISSING_FILE, Cohort, Origin, read_path, reject
from ecgai.cohorts.events import add_af, few_events_notes
from ecgai.datasets.catalogue import CATALOGUE
from ecgai.datasets.ptbxl import ptbxl_records, statement_codes
from ecgai.errors import DataError

#: From version 1.0.2, an age over 89 is written as 300.
_OLDEST_STATED = 90
_COLUMNS = ["ecg_id", "patient_id", "age", "sex", "site", "recording_date", "scp_codes"]
_OPTIONAL = ["strat_fold", "height", "weight"]
#: A body mass index outside this range is a typing error.
_PLAUSIBLE_BMI, _OBESE_BMI = (12, 70), 30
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
_AF = {"AFIB", "AFLT"}
#: Beside the mortality paper's patterns. The last three are the diagnostic classes of scp_statements.csv.
_GROUPS = {
    "sinus_rhythm": {"SR", "SBRAD", "STACH", "SARRH"},
    "ptbxl_lvh": {"LVH"},
    "ptbxl_mi": {
        *("IMI", "ASMI", "ILMI", "AMI", "ALMI", "LMI", "IPLMI", "IPMI", "PMI"),
        *("INJAS", "INJAL", "INJIN", "INJLA", "INJIL"),
    },
    "ptbxl_cd": {"LAFB", "LPFB", "IRBBB", "CRBBB", "ILBBB", "CLBBB", "IVCD", "WPW", "1AVB", "2AVB", "3AVB"},
    "ptbxl_sttc": {"NDT", "NST_", "DIG", "LNGQT", "ANEUR", "EL", *_PATTERNS["ischemia"]},
}


def ptbxl_cohort(folder: Path) -> Cohort:
    """Read the records that are present. An ECG is abnormal unless it has the statement NORM."""
    present, index = ptbxl_records(folder).set_index("record"), folder / "ptbxl_database.csv"
    try:
        listed = pd.read_csv(index, usecols=lambda name: name in _COLUMNS + _OPTIONAL)
        table = pd.DataFrame(
            {
                "record": listed["ecg_id"].astype(str),
                "patient": listed["patient_id"].astype(int).astype(str),
                "time": pd.to_datetime(listed["recording_date"]),
                "age": listed["age"].replace(300, _OLDEST_STATED).astype(float),
                "sex": listed["sex"].map({0: "M", 1: "F"}),
                "site": listed["site"].map("site {:.0f}".format, na_action="ignore"),
                "scp_codes": listed["scp_codes"].map(lambda cell: " ".join(sorted(statement_codes(cell)))),
            }
        )
        if "strat_fold" in listed:
            table["fold"] = listed["strat_fold"].astype(int)
        if "height" in listed and "weight" in listed:
            bmi = listed["weight"].astype(float) / (listed["height"].astype(float) / 100) ** 2
            table["ptbxl_obese"] = (bmi >= _OBESE_BMI).astype("boolean").where(bmi.between(*_PLAUSIBLE_BMI))
    except (ValueError, KeyError) as error:
        raise DataError(f"{index}: not the publisher's table ({error})") from error
    patterns = {
        key: [not names.isdisjoint(codes) for codes in present["codes"]]
        for key, names in (_PATTERNS | _GROUPS).items()
    }
    findings = pd.DataFrame(patterns, index=present.index, dtype="boolean").assign(_path=present["path"])
    table = table.join(findings, on="record")
    reject(table, table["_path"].isna(), MISSING_FILE)
    # A record whose signal is absent still dates its patient's AF and follow-up.
    shows_af = ~listed["scp_codes"].map(statement_codes).map(_AF.isdisjoint).astype(bool)
    table["af_on_ecg"] = shows_af.astype("boolean")
    add_af(table, table[shows_af].groupby("patient")["time"].min(), table.groupby("patient")["time"].max())
    table["later_af"] = _later_af(table)
    notes = ["Normal means the statement NORM.", *few_events_notes(table)]
    return Cohort(Origin(name="PTB-XL", credit=CATALOGUE["ptbxl"].credit, notes=notes), table, read_path)


def _later_af(table: pd.DataFrame) -> pd.Series:
    """Whether a tracing of a later day shows AF. Unknown after AF, and where no such tracing was taken."""
    is_followed = table["af_days"].fillna(table["af_follow_up_days"]) >= 1
    return table["af_days"].notna().astype("boolean").where(is_followed)
