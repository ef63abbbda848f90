"""Statements that come as SNOMED CT or SCP-ECG codes."""

from __future__ import annotations

import re

from ecgai.clinical.statements.vocabulary import OTHER, SINUS, UNKNOWN

# The codes of the PhysioNet/CinC Challenge 2021, of Chapman-Shaoxing, and DICOM's for the same findings.
_SNOMED = {
    "ventricular_tachycardia": "164895002 425856008 25569003 66657009",
    "svt": "426761007 67198005 713422000 251166008 233896004 233897008 6456007",
    "atrial_flutter": "164890007 195080001",
    "atrial_fibrillation": "164889003 195080001 426749004 282825002 314208002 49436004",
    "complete_block": "27885002",
    "pacemaker": "10370003 251268003 251266004",
    "lbbb": "164909002 733534002",
    "incomplete_lbbb": "251120003",
    "second_degree_block": "195042002 54016002 28189009 426183003",
    "intraventricular_block": "698252002 82226007",
    "fascicular_block": "445118002 445211001",
    "pvc": "427172004 17338001 164884008 11157007 251180001 251182009 251175005",
    "sinus_tachycardia": "427084000",
    "ischemia": "164861001 413444003 413844008 426434006 425419005 425623009",
    "rbbb": "59118001 713427006",
    "pac": "284470004 63593006 251173003 251168009 251170000",
    "left_axis": "39732003",
    "prolonged_qt": "111975006",
    "low_voltage": "251146004 251147008 251148003",
    "prior_infarct": "164865005 164867002 54329005",
    "first_degree_block": "270492004 164947007",
    "acute_mi": "57054005",
    "nonspecific_st": "428750005",
    "right_axis": "47665007",
    "lvh": "164873001 55827005",
    "nonspecific_t": "428750005",
    "other_bradycardia": "426627000",
    "incomplete_rbbb": "713426002",
    "sinus_bradycardia": "426177001",
    "normal": "164854000",
    "early_repolarization": "428417006",
    SINUS: "426783006 427393009",
    OTHER: """6374002 365413008 164917005 164934002 59931005 233892002 164951009 251187003 61277005 426664006
        195126007 106068003 233917008 50799005 29320008 418818005 74615001 251199005 61721007 698247007
        204384007 251198002 13640000 164942001 251259000 251200008 704997005 49260003 426995002 251164006
        426648003 253352002 67741000119109 446813000 370365005 251205003 164912004 253339007 164921003
        446358003 67751000119106 89792004 17366009 65778007 5609005 60423000 49578007 77867006 55930002
        429622005 164931005 164930006 251223006 164937009 75532003 81898007 164896001 71908006 111288001
        266249003 195060002 195101003 74390002""",
}
# The 71 statements that PTB-XL uses.
_SCP = {
    "svt": "SVTAC PSVT",
    "atrial_flutter": "AFLT",
    "atrial_fibrillation": "AFIB",
    "complete_block": "3AVB",
    "pacemaker": "PACE",
    "lbbb": "CLBBB",
    "incomplete_lbbb": "ILBBB",
    "second_degree_block": "2AVB",
    "intraventricular_block": "IVCD",
    "fascicular_block": "LAFB LPFB",
    "pvc": "PVC",
    "sinus_tachycardia": "STACH",
    "ischemia": "ISC_ ISCAL ISCIN ISCIL ISCAS ISCLA ISCAN",
    "rbbb": "CRBBB",
    "pac": "PAC",
    "prolonged_qt": "LNGQT",
    "low_voltage": "LVOLT",
    "prior_infarct": "IMI ASMI ILMI AMI ALMI LMI IPLMI IPMI PMI",
    "first_degree_block": "1AVB LPR",
    "nonspecific_st": "NST_ STD_ STE_",
    "lvh": "LVH VCLVH",
    "nonspecific_t": "NDT NT_",
    "incomplete_rbbb": "IRBBB",
    "sinus_bradycardia": "SBRAD",
    "normal": "NORM",
    SINUS: "SR SARRH",
    OTHER: """DIG LAO/LAE RAO/RAE INJAS INJAL INJIN INJLA INJIL RVH ANEUR EL WPW SEHYP ABQRS QWAVE LOWT
        INVT HVOLT TAB_ PRC(S) SVARR BIGU TRIGU""",
}


def _by_code(table: dict[str, str]) -> dict[str, set[str]]:
    keys: dict[str, set[str]] = {}
    for key, codes in table.items():
        for code in codes.lower().split():
            keys.setdefault(code, set()).add(key)
    return keys


_KEYS = _by_code(_SNOMED) | _by_code(_SCP)
_SYSTEM = re.compile(r"^(?:#? ?dx|snomed(?:[ -]ct)?|sct|scp(?:-ecg)?)\b[: ]*")
#: As PTB-XL's table writes them: {'NORM': 100.0, 'SR': 0.0}.
_LIKELIHOOD = re.compile(r": ?[\d.]+")


def read_codes(phrase: str) -> frozenset[str] | None:
    """Return what a phrase of codes means, or None if it is words."""
    bare, names_system = _SYSTEM.subn("", phrase)
    codes = re.findall(r"[^\s,{}\[\]'\"]+", _LIKELIHOOD.sub("", bare))
    # Unless its system is named, AMI is more often an acute infarct than SCP's anterior one.
    is_known = [code in _KEYS or code.isdigit() for code in codes]
    if not codes or not (names_system or all(is_known)) or (codes == ["ami"] and not names_system):
        return None
    if phrase.startswith("dx") and not any(is_known):
        return None
    return frozenset().union(*(_KEYS.get(code, {UNKNOWN}) for code in codes))
