"""HL7 annotated ECG (aECG), the format of ECGs submitted to the FDA."""

from __future__ import annotations

from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from ecgai.ecg import canonical_lead, millivolts_per
from ecgai.errors import ReadError
from ecgai.io.demographics import age_at, parse_sex, parse_timestamp, without_signatures
from ecgai.io.formats.carts.xml_tree import attribute, parse, text
from ecgai.io.stored import About, Stored, cart_measurements, from_strips, number, parse_samples, positive

_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6}
_MEASUREMENTS = {
    "MDC_ECG_HEART_RATE": "heart_rate_bpm",
    "MDC_ECG_HEART_RATE_ATRIAL": "atrial_rate_bpm",
    "MDC_ECG_TIME_PD_RR": "rr_ms",
    "MDC_ECG_TIME_PD_P": "p_ms",
    "MDC_ECG_TIME_PD_PR": "pr_ms",
    "MDC_ECG_TIME_PD_QRS": "qrs_ms",
    "MDC_ECG_TIME_PD_QT": "qt_ms",
    "MDC_ECG_TIME_PD_QTC": "qtc_ms",
    "MDC_ECG_ANGLE_P_FRONT": "p_axis_deg",
    "MDC_ECG_ANGLE_QRS_FRONT": "r_axis_deg",
    "MDC_ECG_ANGLE_T_FRONT": "t_axis_deg",
}


def load(path: Path) -> Stored:
    root = parse(path)
    rhythms = _rhythms(root)
    if not rhythms:
        raise ReadError("the aECG file has no rhythm series (a representative beat is not a recording)")
    series = rhythms[0]
    stored = _signal(series)
    if len(rhythms) > 1:
        stored.warnings.append(f"the file holds {len(rhythms)} rhythm series; only the first was read")
    _describe(root, stored)
    stored.measurements = _measurements(series)
    return stored


def describe(path: Path) -> About:
    _describe(parse(path), about := About())
    return about


def _describe(root: Element, about: About) -> None:
    parts = [*_rhythms(root)[:1], root]
    places = [(part, f"effectiveTime{tag}") for part in parts for tag in ("/low", "/center", "")]
    about.time = next(filter(None, (parse_timestamp(attribute(*place, "value")) for place in places)), None)
    about.patient_id = attribute(root, ".//trialSubject/id", "extension")
    person = root.find(".//subjectDemographicPerson")
    about.age = age_at(parse_timestamp(attribute(person, "birthTime", "value")), about.time)
    about.sex = parse_sex(attribute(person, "administrativeGenderCode", "code"))
    notes = [
        note for note in parts[0].iter("annotation") if _code(note) == "MDC_ECG_INTERPRETATION_STATEMENT"
    ]
    about.statements = without_signatures(dict.fromkeys(text(note, "value") for note in notes))


def _rhythms(root: Element) -> list[Element]:
    return [series for series in root.findall("component/series") if _code(series) != "REPRESENTATIVE_BEAT"]


def _code(element: Element) -> str:
    return attribute(element, "code", "code").upper()


def _signal(series: Element) -> Stored:
    """Each sequence set has its own clock; leads that were recorded in turns come as several sets."""
    leads, steps, kinds = [], set(), set()
    for group in series.findall("component/sequenceSet"):
        sequences = group.findall("component/sequence")
        clocks = [sequence for sequence in sequences if _code(sequence).startswith("TIME_")]
        if len(clocks) != 1:
            raise ReadError("the aECG waveform has no time sequence, so its sampling rate is unknown")
        steps.add(positive(_seconds(clocks[0], "value/increment"), "the time between samples"))
        kinds.add(_code(clocks[0]))
        found = [_lead(sequence) for sequence in sequences if sequence is not clocks[0]]
        if len({len(samples) for _, samples in found}) > 1:
            raise ReadError("the aECG waveform is truncated or damaged: its leads differ in length")
        leads += [(name, clocks[0], samples) for name, samples in found]
    if not leads:
        raise ReadError("the aECG file holds no samples")
    if len(steps) > 1 or len(kinds) > 1:
        raise ReadError("the aECG file's sequence sets differ in sampling rate or kind of clock")
    fs = round(1 / steps.pop(), 6)
    first = leads[0][1]
    strips = [(name, round(_lag(first, clock) * fs), mv) for name, clock, mv in leads]
    return from_strips("aecg", strips, fs, attribute(series, "component/sequenceSet//scale", "unit"))


def _seconds(element: Element, path: str) -> float | None:
    value, factor = (
        number(attribute(element, path, "value")),
        _SECONDS.get(attribute(element, path, "unit") or "s"),
    )
    return None if value is None or factor is None else value * factor


def _lag(first: Element, clock: Element) -> float:
    """Seconds from the start of one time sequence to the start of another."""
    if clock is first:
        return 0
    if _code(clock) == "TIME_ABSOLUTE":
        origin, start = (parse_timestamp(attribute(c, "value/head", "value")) for c in (first, clock))
        if origin and start:
            return (start - origin).total_seconds()
    else:
        origin_s, start_s = (_seconds(c, "value/head") for c in (first, clock))
        if origin_s is not None and start_s is not None:
            return start_s - origin_s
    raise ReadError("an aECG sequence set does not say when it starts")


def _lead(sequence: Element) -> tuple[str, NDArray]:
    name = canonical_lead(attribute(sequence, "code", "code"))
    scale, origin = (number(attribute(sequence, f"value/{tag}", "value")) for tag in ("scale", "origin"))
    unit = attribute(sequence, "value/scale", "unit")
    if not (name and scale and unit):
        raise ReadError(f"lead {name or '?'} lacks a name, a scale or a unit")
    offset = origin * millivolts_per(attribute(sequence, "value/origin", "unit") or unit) if origin else 0
    digits = parse_samples(text(sequence, "value/digits"), name)
    return name, digits * np.float32(scale * millivolts_per(unit)) + offset


def _measurements(series: Element) -> dict[str, float]:
    """Take the representative beat's values, else the rhythm's, from the first set that has each."""
    kept: dict[str, float] = {}
    sets = [*series.findall("derivation//annotationSet"), *series.findall("subjectOf/annotationSet")]
    for notes in sets:
        found: dict[str, set[float]] = {}
        for note in notes.iter("annotation"):
            if key := _MEASUREMENTS.get(_code(note)):
                value = (
                    _seconds(note, "value")
                    if key.endswith("_ms")
                    else number(attribute(note, "value", "value"))
                )
                if value is not None:
                    found.setdefault(key, set()).add(round(value * 1000, 6) if key.endswith("_ms") else value)
        # Several values are those of single beats or leads, not the record's.
        kept = (
            cart_measurements({key: values.pop() for key, values in found.items() if len(values) == 1}) | kept
        )
    return kept
