"""PTB-XL and Chapman as records of rhythm: what each ECG's statements say, and what they leave open."""

from __future__ import annotations

import re
from collections.abc import Collection
from functools import partial
from pathlib import Path

import pandas as pd

from ecgai.cohorts.rhythm_labels import LabelledRecord, rhythms_but, throughout
from ecgai.datasets import chapman, ptbxl
from ecgai.ecg import STANDARD_LEADS
from ecgai.io import read

#: Lead II is scored, and every lead is learnt from.
_LEADS = ("II", *(lead for lead in STANDARD_LEADS if lead != "II"))
_CHAPMAN_RHYTHMS = {
    **dict.fromkeys(chapman.SINUS_RHYTHMS, "SINUS"),
    **dict.fromkeys(chapman.FIBRILLATION_OR_FLUTTER, "AF"),
    **dict.fromkeys(("SVT", "AT", "AVNRT", "AVRT"), "SVT"),
}
_MARK_OF = {"PACE": "PACED", "AFLT": "FLUTTER", "PVC": "VENTRICULAR_ECTOPY", "PAC": "ATRIAL_ECTOPY"}
_CANDIDATES_OF = {
    "2AVB": ("AVB", "WENCKEBACH", "SVT", "SINUS"),
    "3AVB": ("AVB", "WENCKEBACH"),
    "BIGU": ("BIGEMINY", "SINUS"),
    "TRIGU": ("TRIGEMINY", "SINUS"),
    "SVARR": ("SINUS", "AF", "SVT", "EAR"),
}
#: PTB-XL has no statement for junctional rhythm, but its German, Swedish and English reports name it.
_JUNCTIONAL = re.compile("knotenrhythmus|nodal rytm|junctional rhythm|probably junctional", re.IGNORECASE)
_UNUSED_FOLD, _TEST_FOLD = 9, 10


def ptbxl_rhythm_records(folder: Path) -> list[LabelledRecord]:
    """Return the ECGs of folds 1 to 8, and those of fold 10 as reserved for testing."""
    table = ptbxl.ptbxl_records(folder)[["record", "patient", "path", "codes"]]
    index = pd.read_csv(folder / "ptbxl_database.csv", dtype={"ecg_id": str}).set_index("ecg_id")
    index = index.reindex(index=table["record"], columns=["strat_fold", "report"])
    return [
        _ptbxl_record(row.record, row.patient, row.path, row.codes, str(report), fold == _TEST_FOLD)
        for row, fold, report in zip(table.itertuples(), index["strat_fold"], index["report"], strict=True)
        if fold != _UNUSED_FOLD
    ]


def _ptbxl_record(
    name: str, patient: str, path: Path, codes: Collection[str], report: str, is_reserved: bool
) -> LabelledRecord:
    rhythm, candidates = ptbxl.stated_rhythm(codes), []
    if rhythm is None and "PACE" not in codes:
        candidates = [rhythm for code in sorted(codes) for rhythm in _CANDIDATES_OF.get(code, ())]
        if "AFLT" in codes or "AFIB" in codes:
            rhythm, candidates = (None, [*candidates, "AF"]) if "2AVB" not in codes else ("AF", [])
        elif not candidates and _JUNCTIONAL.search(report):
            rhythm = "JUNCTIONAL"
        elif not candidates:
            candidates = list(rhythms_but())
    return LabelledRecord(
        name,
        patient,
        partial(read, path),
        throughout(rhythm) if rhythm else [],
        _LEADS,
        marks=[throughout(mark)[0] for code, mark in _MARK_OF.items() if code in codes],
        candidates=tuple(dict.fromkeys(candidates)),
        is_reserved=is_reserved,
    )


def chapman_rhythm_records(folder: Path) -> list[LabelledRecord]:
    """Return the ECGs whose diagnoses name one of the 12 rhythms."""
    return [
        LabelledRecord(
            row.record,
            row.patient,
            partial(read, row.path),
            throughout(_CHAPMAN_RHYTHMS[row.rhythm]),
            _LEADS,
            marks=throughout("FLUTTER") if row.rhythm == "AF" else [],
        )
        for row in chapman.chapman_records(folder).itertuples()
        if row.rhythm in _CHAPMAN_RHYTHMS
    ]
