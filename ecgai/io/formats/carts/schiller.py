"""Schiller XML, as SEMA exports it."""

from __future__ import annotations

from pathlib import Path
from xml.etree.ElementTree import Element

from numpy.typing import NDArray

from ecgai.ecg import canonical_lead, millivolts_per
from ecgai.errors import ReadError
from ecgai.io.demographics import age_at, parse_sex, parse_timestamp, without_signatures
from ecgai.io.formats.carts.xml_tree import parse, text
from ecgai.io.stored import About, Stored, cart_measurements, from_strips, number, parse_samples, positive

_MEASUREMENTS = {
    "heart_rate_bpm": "HR",
    "rr_ms": "RR",
    "p_ms": "P",
    "pr_ms": "PQ",
    "qrs_ms": "QRS",
    "qt_ms": "QT",
    "qtc_ms": "QTC",
    "p_axis_deg": "AXIS_P",
    "r_axis_deg": "AXIS_QRS",
    "t_axis_deg": "AXIS_T",
}


def load(path: Path) -> Stored:
    root = parse(path)
    rhythms = [
        (event, waves)
        for event in root.findall("eventdata/event")
        for waves in event.findall("wavedata")
        if text(waves, "type").upper().startswith("ECG_RHYTHM")
    ]
    if not rhythms:
        raise ReadError("the Schiller file has no rhythm waveform (an average beat is not a recording)")
    event, waves = rhythms[0]
    # Carts write 500 Hz as the value 500 with the exponent 1, so it is no power of ten.
    if text(waves, "resolution/samplerate/exponent") not in ("", "0", "1"):
        raise ReadError("the Schiller file gives its sampling rate with an exponent of unknown meaning")
    fs = positive(text(waves, "resolution/samplerate/value"), "the sampling rate")
    unit = text(waves, "resolution/yres/units")
    per_count = positive(text(waves, "resolution/yres/unitperbit"), "the resolution") * millivolts_per(unit)
    leads = map(_lead, waves.findall("channel"))
    stored = from_strips("schiller", [(name, 0, counts * per_count) for name, counts in leads], fs, unit)
    if len(rhythms) > 1:
        stored.warnings.append(f"the file holds {len(rhythms)} rhythm strips; only the first was read")
    _describe(root, stored)
    values = {text(note, "name").upper(): text(note, "value") for note in event.iter("annotation_global")}
    stored.measurements = cart_measurements({key: values.get(name) for key, name in _MEASUREMENTS.items()})
    return stored


def describe(path: Path) -> About:
    _describe(parse(path), about := About())
    return about


def _describe(root: Element, about: About) -> None:
    start = root.find("examdescript/startdatetime")
    about.patient_id = text(root, "patdata/id")
    about.time = parse_timestamp(f"{text(start, 'date')} {text(start, 'time')}")
    about.age = age_at(parse_timestamp(text(root, "patdata/birthdate")), about.time)
    about.sex = parse_sex(text(root, "patdata/gender"))
    readings = [note for note in root.iter("textdata") if text(note, "type").upper() == "INTERPRETATION"]
    lines = (line for note in readings for line in text(note, "textdata").splitlines())
    about.statements = without_signatures(lines)


def _lead(channel: Element) -> tuple[str, NDArray]:
    if not (name := canonical_lead(text(channel, "name"))):
        raise ReadError("a channel does not name its lead")
    if text(channel, "datastype").upper() not in ("", "COMMASEPARATE"):
        raise ReadError(f"lead {name} is not stored as numbers with commas between them")
    counts = parse_samples(text(channel, "data"), name)
    if number(text(channel, "samplecount")) not in (None, len(counts)):
        raise ReadError(
            f"lead {name} is truncated or damaged: {len(counts):,} samples are not the count claimed"
        )
    return name, counts
