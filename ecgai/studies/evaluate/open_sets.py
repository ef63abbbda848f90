"""The open sets that `evaluate` takes by name, with their diagnoses as yes/no columns."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from ecgai.cohorts.cohort import Cohort, Origin, Row, read_path
from ecgai.datasets.catalogue import CATALOGUE
from ecgai.datasets.chapman import CART_VALUES, chapman_records
from ecgai.datasets.ludb import ludb_headers, read_ludb_signal
from ecgai.ecg import ECG
from ecgai.errors import ConfigError
from ecgai.io.tables import read_table

NAMES = ("ptbxl", "chapman", "ludb", "samitrop", "code15")
#: The cohort's column for each SCP code that means the same.
PATTERN_OF_CODE = {
    "NORM": "normal",
    "AFIB": "atrial_fibrillation",
    "AFLT": "atrial_flutter",
    "STACH": "sinus_tachycardia",
    "SBRAD": "sinus_bradycardia",
    "PACE": "pacemaker",
    "1AVB": "first_degree_block",
    "2AVB": "second_degree_block",
    "3AVB": "complete_block",
    "CLBBB": "lbbb",
    "ILBBB": "incomplete_lbbb",
    "CRBBB": "rbbb",
    "IRBBB": "incomplete_rbbb",
    "IVCD": "intraventricular_block",
    "PVC": "pvc",
    "PAC": "pac",
    "LVH": "lvh",
    "LNGQT": "prolonged_qt",
    "LVOLT": "low_voltage",
}
#: How a line of ludb.csv begins, for each pattern that LUDB records.
_LUDB_LINES = {
    "atrial_fibrillation": "atrial fibrillation",
    "atrial_flutter": "atrial flutter",
    "sinus_tachycardia": "sinus tachycardia",
    "sinus_bradycardia": "sinus bradycardia",
    "pacemaker": "pacemaker presence|unipolar|bipolar|biventricular",
    "first_degree_block": "i degree av",
    "complete_block": "iii degree av",
    "lbbb": "complete left bundle",
    "incomplete_lbbb": "incomplete left bundle",
    "rbbb": "complete right bundle",
    "incomplete_rbbb": "incomplete right bundle",
    "fascicular_block": "left anterior hemiblock",
    "intraventricular_block": "non-specific intrav",
    "pvc": "ventricular extrasystole",
    "pac": "atrial extrasystole",
    "lvh": "left ventricular hypertrophy",
}
_LUDB_NORMAL = "sinus rhythm|sinus arrhythmia|irregular sinus rhythm|.*: (?:normal|vertical|horizontal)$"


def labelled_set(folder: Path) -> Cohort | None:
    """Return Chapman or LUDB if the folder holds it. They have diagnoses, and no follow-up."""
    if (folder / "ludb.csv").is_file():
        return _ludb(folder)
    return _chapman(folder) if (folder / "WFDBRecords").is_dir() or any(folder.glob("JS*.hea")) else None


def with_statements(table: pd.DataFrame) -> pd.DataFrame:
    """Give PTB-XL's table a yes/no column for each of its SCP codes."""
    if "scp_codes" not in table:
        return table
    return table.join(table["scp_codes"].str.get_dummies(" ").astype("boolean"))


def in_folds(table: pd.DataFrame, folds: list[int], name: str) -> pd.Series:
    if "fold" not in table:
        raise ConfigError(f"folds: {name} has no folds. This setting is for PTB-XL")
    if absent := set(folds) - set(table["fold"]):
        raise ConfigError(f"folds: {name} has no fold {min(absent)}")
    return table["fold"].isin(folds)


def _chapman(folder: Path) -> Cohort:
    records = chapman_records(folder)
    table = records[["record", "patient", "age", "sex", *CART_VALUES.values()]].assign(
        _path=records["path"], _statements="SNOMED: " + records["codes"].map(sorted).str.join(" ")
    )
    notes = [
        "The diagnoses are the SNOMED codes in the headers. They do not tell complete from incomplete "
        "bundle branch block, and the code for left bundle branch block also covers the fascicular blocks. "
        "Any finding, sinus bradycardia included, makes an ECG abnormal."
    ]
    origin = Origin(name="Chapman", credit=CATALOGUE["chapman"].credit, notes=notes)
    return Cohort(origin, table.astype({"age": float}), read_path)


def _ludb(folder: Path) -> Cohort:
    given = read_table(folder / "ludb.csv", ("ID", "Sex", "Age", "Rhythms"))
    table = pd.DataFrame({"record": given.ids("ID"), "patient": given.ids("ID"), "sex": given.sex("Sex")})
    table["age"] = pd.to_numeric(given.text("Age").replace(">89", "90"), errors="coerce")
    # Read again, as the reader of users' tables joins the lines of a cell.
    cells = pd.read_csv(folder / "ludb.csv").iloc[:, 3:].stack().dropna().astype(str)
    lines = cells.str.lower().str.split("\n").explode().str.strip()
    lines = lines[lines != ""]

    def any_line(matches: pd.Series) -> pd.Series:
        return matches.groupby(level=0).any().reindex(table.index).astype("boolean")

    table = table.assign(**{key: any_line(lines.str.match(start)) for key, start in _LUDB_LINES.items()})
    table["abnormal"] = any_line(~lines.str.match(_LUDB_NORMAL))
    table["_path"] = table["record"].map({path.stem: path for path in ludb_headers(folder)})
    notes = [
        "The diagnoses are those of ludb.csv. Any finding, sinus bradycardia included, makes an ECG "
        "abnormal. The amplitudes, which the headers scale to 1 mV, were restored."
    ]
    origin = Origin(name="LUDB", credit=CATALOGUE["ludb"].credit, notes=notes)
    return Cohort(origin, table.dropna(subset="_path").reset_index(drop=True), _read_ludb)


def _read_ludb(row: Row) -> ECG:
    return read_ludb_signal(row["_path"])
