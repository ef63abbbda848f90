"""Which of a file's channels are ECG leads."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import lru_cache

from ecgai.ecg import canonical_lead, millivolts_per
from ecgai.errors import ReadError, SignalError

_LEAD = re.compile(r"I{1,3}|-?aV[RLF]|V[1-9]R?|MLI{1,3}")
_OTHER_ECG = re.compile(r"e[ck]g|^lead|^(?:v|v?[xyz]|mcl\d?|m[lv]\d|c[cms]\d+|d\d|[ae][si])$", re.IGNORECASE)
_ABOUT_ECG = re.compile(
    r"(?:\b|_)(?:id|date|time|file|path|peaks?|rate|hr|quality|off|status|phase)(?:\b|_)", re.I
)
_NOT_ECG = re.compile(
    r"e[emo]g|resp|pleth|ppg|sp[o0]2|sao2|flow|snore|thor|abdo|temp|acc|marker|event|status|annot"
    r"|^(?:abp|art|bp|cvp|pap|icp|co2|hr|pulse|fp[12z]|[fcpo]z)\b",
    re.IGNORECASE,
)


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


def ecg_channels(labels: Sequence[str], units: Sequence[str]) -> list[int]:
    """Return the channels named as ECG or, if none is, those that nothing marks as another signal."""
    named = [i for i, label in enumerate(labels) if names_an_ecg(label)]
    if named:
        return (
            [i for i in named if is_voltage(units[i])] if any(is_voltage(units[i]) for i in named) else named
        )
    possible = [
        i
        for i, (label, unit) in enumerate(zip(labels, units, strict=True))
        if (not unit or is_voltage(unit)) and not _NOT_ECG.search(label)
    ]
    if not possible:
        raise ReadError(f"no channel is an ECG; the file has {listing(labels) or 'none'}")
    return possible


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
