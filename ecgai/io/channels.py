"""What a channel's label and unit say about it."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import lru_cache

from ecgai.ecg import MINUS_AVR, canonical_lead, millivolts_per
from ecgai.errors import ReadError, SignalError

#: SCP-ECG, DICOM and MFER number these leads alike.
LEAD_CODES = {1: "I", 2: "II", 61: "III", 62: "aVR", 63: "aVL", 64: "aVF", 65: MINUS_AVR, 66: "V8", 67: "V9"}
LEAD_CODES |= {n + 2: f"V{n}" for n in range(1, 8)} | {n + 8: f"V{n}R" for n in range(2, 8)}
LEAD_CODES |= {16: "X", 17: "Y", 18: "Z", 19: "CC5", 20: "CM5"}

_LEAD = re.compile(r"I{1,3}|-?aV[RLF]|V[1-9]R?|MLI{1,3}")
_OTHER_ECG = re.compile(r"e[ck]g|^lead|^(?:v|v?[xyz]|mcl\d?|m[lv]\d|c[cms]\d+|d\d|[ae][si])$", re.IGNORECASE)
_ABOUT_ECG = re.compile(
    r"(?:\b|_)(?:id|date|time|file|path|peaks?|rate|hr|rr|resp\w*|quality|off|status|phase)(?:\b|_)", re.I
)
_NOT_ECG = re.compile(
    r"e[emo]g|resp|pleth|ppg|sp[o0]2|sao2|flow|snore|thor|abdo|temp|acc|marker|event|status|annot"
    r"|^(?:abp|art|bp|cvp|pap|icp|co2|hr|pulse|[lr]oc|chin|eda|gsr)\b",
    re.IGNORECASE,
)
#: The electrodes of the 10-10 system, alone or against a reference.
_SCALP = re.compile(r"(?:fp|af|f[ct]?|cp?|tp?|po?|o)(?:\d|10|z)(?:\W.*|[am][12])?", re.IGNORECASE)
_CHEST_ELECTRODE = re.compile(r"C[1-9]R?", re.IGNORECASE)


@lru_cache(256)
def names_a_lead(label: str) -> bool:
    """Whether `label` says where the electrodes were, as "aVR" does and "ECG1" does not."""
    return bool(_LEAD.fullmatch(canonical_lead(label)))


@lru_cache(256)
def names_an_ecg(label: str) -> bool:
    return names_a_lead(label) or bool(_OTHER_ECG.search(label.strip()) and not _ABOUT_ECG.search(label))


@lru_cache(256)
def is_voltage(unit: str) -> bool:
    try:
        millivolts_per(unit)
    except SignalError:
        return False
    return True


def names_another_signal(label: str) -> bool:
    return bool(_NOT_ECG.search(label) or _SCALP.fullmatch(label))


def with_chest_leads(labels: Sequence[str], *, are_leads: bool = False) -> list[str]:
    """Write C1 to C6, as European carts call the chest leads, V1 to V6, unless they may be an EEG's."""
    chest = {label for label in labels if _CHEST_ELECTRODE.fullmatch(label)}
    if not chest:
        return list(labels)
    others = [label for label in labels if label not in chest]
    # C3 and C4 are the two that every sleep study has.
    is_central = {label.upper() for label in chest} <= {"C3", "C4"}
    has_company = len(chest) == 6 or sum(map(names_a_lead, others)) > (2 if is_central else 0)
    if are_leads or (has_company and not any(map(_SCALP.fullmatch, others))):
        return [canonical_lead(f"lead {label}") if label in chest else label for label in labels]
    return list(labels)


def distinct(names: Sequence[str]) -> list[str]:
    """Number the names that repeat: two channels called "ECG" become "ECG1" and "ECG2"."""
    result = []
    for position, name in enumerate(names):
        if names.count(name) > 1 and names_a_lead(name):
            raise ReadError(f"lead {name} appears more than once")
        result.append(f"{name}{names[: position + 1].count(name)}" if names.count(name) > 1 else name)
    return result


def listing(labels: Sequence[str]) -> str:
    return ", ".join(label[:40] or "an unnamed one" for label in labels[:15]) + (
        ", ..." if labels[15:] else ""
    )
