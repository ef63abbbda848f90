"""Mortara (Welch Allyn) ELI XML."""

from __future__ import annotations

from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from ecgai.ecg import canonical_lead
from ecgai.errors import ReadError
from ecgai.io.demographics import age_at, parse_age, parse_sex, parse_timestamp, without_signatures
from ecgai.io.formats.carts.xml_tree import attribute, base64_bytes, parse
from ecgai.io.stored import About, Stored, cart_measurements, from_strips, number, positive

#: Each value's element and attribute.
_MEASUREMENTS = {
    "heart_rate_bpm": (".", "VENT_RATE"),
    "rr_ms": (".", "AVERAGE_RR"),
    "p_ms": ("TYPICAL_CYCLE", "P_DURATION"),
    "pr_ms": ("TYPICAL_CYCLE", "PR_DURATION"),
    "qrs_ms": ("TYPICAL_CYCLE", "QRS_DURATION"),
    "qt_ms": ("TYPICAL_CYCLE", "QT"),
    "qtc_ms": ("TYPICAL_CYCLE", "QTC"),
    "p_axis_deg": ("TYPICAL_CYCLE", "P_AXIS"),
    "r_axis_deg": ("TYPICAL_CYCLE", "QRS_AXIS"),
    "t_axis_deg": ("TYPICAL_CYCLE", "T_AXIS"),
}
#: The demographic fields' labels are translated; their numbers are not.
_ID, _AGE, _SEX = (f".//DEMOGRAPHIC_FIELD[@ID='{field}']" for field in (2, 3, 4))


def load(path: Path) -> Stored:
    root = parse(path)
    channels = root.findall("CHANNEL")
    if not channels:
        raise ReadError("the Mortara file has no rhythm channels (a typical cycle is not a recording)")
    rates = {positive(channel.get("SAMPLE_FREQ"), "the sampling rate") for channel in channels}
    if len(rates) > 1:
        raise ReadError("the Mortara file's leads differ in sampling rate")
    stored = from_strips("mortara", [_strip(channel) for channel in channels], rates.pop())
    if any(number(channel.get("OFFSET")) for channel in channels):
        stored.warnings.append("a channel's OFFSET is set and was not applied: the leads may not be aligned")
    _describe(root, stored)
    values = {key: attribute(root, *place) for key, place in _MEASUREMENTS.items()}
    stored.measurements = cart_measurements(values)
    return stored


def describe(path: Path) -> About:
    _describe(parse(path), about := About())
    return about


def _describe(root: Element, about: About) -> None:
    about.patient_id = attribute(root, "SUBJECT", "ID") or attribute(root, _ID, "VALUE")
    about.time = parse_timestamp(root.get("ACQUISITION_TIME") or root.get("ACQUISITION_TIME_XML", ""))
    about.sex = parse_sex(attribute(root, "SUBJECT", "GENDER")) or parse_sex(attribute(root, _SEX, "VALUE"))
    birth = parse_timestamp(attribute(root, "SUBJECT", "DOB_XML") or attribute(root, "SUBJECT", "DOB"))
    # The cart writes 0 for an age that nobody entered.
    about.age = (
        parse_age(root.get("AGE"), root.get("AGE_UNITS") or "Y")
        or parse_age(attribute(root, _AGE, "VALUE"), attribute(root, _AGE, "UNITS") or "Y")
        or age_at(birth, about.time)
    )
    statements = root.findall("AUTOMATIC_INTERPRETATION/STATEMENT")
    about.statements = without_signatures(statement.get("TEXT", "") for statement in statements)


def _strip(channel: Element) -> tuple[str, int, NDArray]:
    if not (name := canonical_lead(channel.get("NAME", ""))):
        raise ReadError("a channel does not name its lead")
    usual = {"BITS": "16", "FORMAT": "SIGNED", "ENCODING": "BASE64"}
    if any(channel.get(key, value).strip().upper() != value for key, value in usual.items()):
        raise ReadError(f"lead {name} is not stored as signed 16-bit samples in Base64")
    data = base64_bytes(channel.get("DATA", ""), f"lead {name}")
    if len(data) % 2 or number(channel.get("DURATION")) not in (None, len(data) // 2):
        raise ReadError(
            f"lead {name} is truncated or damaged: its {len(data) // 2:,} samples are not the count claimed"
        )
    per_millivolt = positive(channel.get("UNITS_PER_MV"), f"the gain of lead {name}")
    return name, 0, np.frombuffer(data, "<i2") / per_millivolt
