"""Chapman–Shaoxing and Ningbo 12-lead ECGs, with their diagnoses and the values that the GE cart printed."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ecgai.ecg import STANDARD_LEADS
from ecgai.errors import DataError, ReadError
from ecgai.io.demographics import parse_age, parse_sex
from ecgai.io.formats.wfdb_header import read_header
from ecgai.io.tables import read_table
from ecgai.progress import say

SINUS_RHYTHMS = ("SR", "SB", "ST", "SA")
#: In this data set "AF" is flutter. The Ningbo records are reported to give fibrillation that code too.
FIBRILLATION_OR_FLUTTER = ("AFIB", "AF")
_TACHYCARDIAS = ("SVT", "AT", "AVNRT", "AVRT")
CART_VALUES = {"VentricularRate": "heart_rate_bpm", "QRSDuration": "qrs_ms", "QTInterval": "qt_ms"}
CART_AXES = {"RAxis": "r_axis_deg", "TAxis": "t_axis_deg"}
#: The headers use 251166008 and 17366009, which the publisher's table of codes lacks.
_RHYTHM_OF = {
    "426783006": "SR",
    "426177001": "SB",
    "427084000": "ST",
    "427393009": "SA",
    "164889003": "AFIB",
    "164890007": "AF",
    "426761007": "SVT",
    "713422000": "AT",
    "233896004": "AVNRT",
    "251166008": "AVNRT",
    "233897008": "AVRT",
    "17366009": "SAAWR",
}
_OLDEST_IN_HEADERS = 89


def chapman_records(folder: Path) -> pd.DataFrame:
    """Return a row for each record that is present and has a sound header.

    The columns are `record`, `patient`, `path`, `age`, `sex`, `codes` (all its SNOMED CT codes, as text),
    `rhythm` (the publisher's acronym, or "" unless the codes agree on one kind) and the values of
    `CART_VALUES` and `CART_AXES`, which are NaN without the publisher's Diagnostics.xlsx. Each record is its
    own patient, but for the few signals that are published twice.
    """
    rows, broken = [], []
    for path in sorted(folder.rglob("JS*.hea"), key=lambda path: path.name):
        try:
            rows.append(_described(path))
        except ReadError:
            broken.append(path.stem)
    if broken:
        say(f"chapman: {len(broken):,} records skipped as damaged or incomplete: {', '.join(broken[:5])}")
    if not rows:
        raise DataError(f"{folder}: holds no readable Chapman record, such as WFDBRecords/01/010/JS00001.hea")
    table = pd.DataFrame(rows)
    table.insert(1, "patient", table.groupby(table.pop("signal"))["record"].transform("first"))
    return table.join(_cart_values(folder, table))


def _described(path: Path) -> dict[str, Any]:
    header = read_header(path)
    if tuple(signal.label for signal in header.signals) != STANDARD_LEADS:
        raise ReadError("the header does not list the 12 leads")
    if not path.with_name(header.signals[0].file).is_file():
        raise ReadError("the signal file is missing")
    comments = {key.strip(): value for key, _, value in (line.partition(":") for line in header.comments)}
    codes = re.findall(r"\d+", comments.get("Dx", ""))
    checksums = [signal.checksum for signal in header.signals]
    return {
        "record": path.stem,
        "path": path,
        "age": parse_age(comments.get("Age")),
        "sex": parse_sex(comments.get("Sex")),
        "codes": frozenset(codes),
        "rhythm": _rhythm(codes),
        "signal": str(checksums) if any(checksums) else path.stem,
    }


def _rhythm(codes: Sequence[str]) -> str:
    named = [_RHYTHM_OF[code] for code in codes if code in _RHYTHM_OF]
    kinds = (SINUS_RHYTHMS, FIBRILLATION_OR_FLUTTER, _TACHYCARDIAS, ("SAAWR",))
    return named[0] if named and any(set(named) <= set(kind) for kind in kinds) else ""


def _cart_values(folder: Path, records: pd.DataFrame) -> pd.DataFrame:
    """Row k of Diagnostics.xlsx is record k. Nothing else links them, so age and sex must bear it out."""
    columns = CART_VALUES | CART_AXES
    values = list(columns.values())
    path = next(filter(Path.is_file, (folder / "Diagnostics.xlsx", folder / "reference.csv")), None)
    if path is None:
        return pd.DataFrame(index=records.index, columns=values, dtype=float)
    given = read_table(path, ("PatientAge", "Gender", *CART_VALUES))
    cart = pd.DataFrame({key: given.numbers(column) for column, key in columns.items() if column in given})
    cart = cart.reindex(columns=values).assign(
        age=given.numbers("PatientAge").clip(upper=_OLDEST_IN_HEADERS), sex=given.sex("Gender")
    )
    if "record" in given:
        cart.index = pd.Index([Path(record).name for record in given.text("record", required=True)])
    else:
        cart.index = pd.Index([f"JS{row:05d}" for row in range(1, len(cart) + 1)])
    cart = cart.reindex(records["record"]).set_axis(records.index)
    is_listed = cart["sex"].notna()
    agrees = (cart["sex"] == records["sex"]) & (cart["age"] == records["age"].clip(upper=_OLDEST_IN_HEADERS))
    if agrees.sum() < 0.9 * is_listed.sum():
        raise DataError(
            f"{path}: age or sex differs from the header's in {(is_listed & ~agrees).sum():,} of "
            f"{is_listed.sum():,} records. Only the order of its rows links it to them, so use the file as "
            "published, unsorted"
        )
    return cart[values].where(agrees)
