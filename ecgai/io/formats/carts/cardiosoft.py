"""GE CardioSoft XML."""

from __future__ import annotations

from datetime import datetime
from pathlib import Path
from xml.etree.ElementTree import Element

from ecgai.ecg import canonical_lead, millivolts_per
from ecgai.errors import ReadError
from ecgai.io.demographics import age_at, make_time, parse_age, parse_sex, without_signatures
from ecgai.io.formats.carts.xml_tree import attribute, parse, text
from ecgai.io.stored import About, Stored, cart_measurements, from_strips, number, parse_samples, positive

_MEASUREMENTS = {
    "heart_rate_bpm": "VentricularRate",
    "rr_ms": "RRInterval",
    "p_ms": "PDuration",
    "pr_ms": "PQInterval",
    "qrs_ms": "QRSDuration",
    "qt_ms": "QTInterval",
    "qtc_ms": "QTCInterval",
    "p_axis_deg": "PAxis",
    "r_axis_deg": "RAxis",
    "t_axis_deg": "TAxis",
}


def load(path: Path) -> Stored:
    root = parse(path)
    strip = root.find("StripData")
    if strip is None or strip.find("WaveformData") is None:
        raise ReadError("the CardioSoft file has no resting rhythm strip (StripData)")
    fs = positive(text(strip, "SampleRate"), "the sampling rate")
    unit = attribute(strip, "Resolution", "units").lower().removesuffix("perlsb") or "uV"
    per_count = positive(text(strip, "Resolution"), "the resolution") * millivolts_per(unit)
    strips = []
    for waveform in strip.findall("WaveformData"):
        if not (lead := canonical_lead(waveform.get("lead", ""))):
            raise ReadError("a waveform does not name its lead")
        samples = parse_samples(waveform.text or "", lead)
        if number(text(strip, "ChannelSampleCountTotal")) not in (None, len(samples)):
            raise ReadError(
                f"lead {lead} is truncated or damaged: {len(samples):,} samples are not the count claimed"
            )
        strips.append((lead, 0, samples * per_count))
    stored = from_strips("cardiosoft", strips, fs, unit)
    _describe(root, stored)
    measured = root.find("RestingECGMeasurements")
    stored.measurements = cart_measurements({key: text(measured, tag) for key, tag in _MEASUREMENTS.items()})
    return stored


def describe(path: Path) -> About:
    _describe(parse(path), about := About())
    return about


def _describe(root: Element, about: About) -> None:
    about.patient_id = text(root, "PatientInfo/PID")
    about.time = _time(root.find("ObservationDateTime"))
    about.age = parse_age(
        text(root, "PatientInfo/Age"), attribute(root, "PatientInfo/Age", "units") or "YEARS"
    )
    if about.age is None:
        about.age = age_at(_time(root.find("PatientInfo/BirthDateTime")), about.time)
    about.sex = parse_sex(text(root, "PatientInfo/Gender"))
    lines = (text(line, ".") for line in root.findall("Interpretation/Diagnosis/DiagnosisText"))
    about.statements = without_signatures(lines)


def _time(element: Element | None) -> datetime | None:
    return make_time(
        *(text(element, tag) or 0 for tag in ("Year", "Month", "Day", "Hour", "Minute", "Second"))
    )
