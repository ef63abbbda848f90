"""Philips Sierra ECG XML, versions 1.03 and 1.04. The sierraecg package unpacks the waveforms."""

from __future__ import annotations

import io
from pathlib import Path
from xml.etree.ElementTree import Element, tostring

import numpy as np
import sierraecg
from numpy.typing import NDArray

from ecgai.ecg import STANDARD_LEADS, canonical_lead
from ecgai.errors import ReadError
from ecgai.io.demographics import age_at, parse_age, parse_sex, parse_timestamp
from ecgai.io.formats.library import parsing
from ecgai.io.formats.xml_tree import attribute, parse, text
from ecgai.io.stored import About, Stored, cart_measurements, from_array, number, positive

#: Each value's tag in 1.04 and in 1.03.
_MEASUREMENTS = {
    "heart_rate_bpm": ("heartrate", "meanventrate"),
    "atrial_rate_bpm": ("atrialrate",),
    "rr_ms": ("rrint",),
    "p_ms": ("pdur",),
    "pr_ms": ("print", "meanprint"),
    "qrs_ms": ("qrsdur", "meanqrsdur"),
    "qt_ms": ("qtint", "meanqtint"),
    "qtc_ms": ("qtcb", "meanqtc"),
    "p_axis_deg": ("pfrontaxis",),
    "r_axis_deg": ("qrsfrontaxis",),
    "t_axis_deg": ("tfrontaxis",),
}
# A resting ECG packs into about 100 kB, and the decoder is pure Python.
_MAX_PACKED_CHARACTERS = 2**21


def load(path: Path) -> Stored:
    root = parse(path)
    stored = _signal(root)
    _describe(root, stored)
    # An edited record keeps its earlier interpretations, each with its own values, after the current one.
    interpretation = root.find("interpretations/interpretation")
    places = [] if interpretation is None else interpretation.findall("globalmeasurements")
    places += root.findall("measurements/globalmeasurements")
    values = {
        key: next(filter(None, (text(place, tag) for place in places for tag in tags)), "")
        for key, tags in _MEASUREMENTS.items()
    }
    stored.measurements = cart_measurements(values)
    return stored


def describe(path: Path) -> About:
    _describe(parse(path), about := About())
    return about


def _describe(root: Element, about: About) -> None:
    about.time = parse_timestamp(
        " ".join(attribute(root, "dataacquisition", name) for name in ("date", "time"))
    )
    patient = root.find("patient/generalpatientdata")
    about.patient_id = text(patient, "patientid") or text(patient, "MRN")
    ages = (parse_age(text(patient, f"age/{unit}"), unit) for unit in ("years", "months", "weeks", "days"))
    from_birth = age_at(parse_timestamp(text(patient, "age/dateofbirth")), about.time)
    about.age = next((age for age in ages if age is not None), from_birth)
    about.sex = parse_sex(text(patient, "sex"))
    if (interpretation := root.find("interpretations/interpretation")) is not None:
        lines = (text(statement, "leftstatement") for statement in interpretation.findall("statement"))
        # The cart's verdict on the whole, such as "- NORMAL ECG -", is not among its statements.
        verdict = text(interpretation, "severity").strip("- ")
        about.statements = [line for line in (*lines, verdict) if line]


def _signal(root: Element) -> Stored:
    waveforms, details = root.find(".//parsedwaveforms"), root.find("dataacquisition/signalcharacteristics")
    if waveforms is None or details is None or not text(waveforms, "."):
        raise ReadError("the Philips file has no waveforms")
    if len(waveforms.text or "") > _MAX_PACKED_CHARACTERS:
        raise ReadError("the Philips file's waveforms are far larger than a resting ECG's")
    if (
        not 0
        < (number(waveforms.get("numberofleads") or text(details, "numberchannelsallocated")) or 0)
        <= 32
    ):
        raise ReadError("the Philips file's number of leads is missing or damaged")
    fs = positive(text(details, "samplingrate"), "the sampling rate")
    if number(waveforms.get("samplespersecond")) not in (None, fs):
        raise ReadError("the Philips file states two different sampling rates")
    resolution = (
        waveforms.get("resolution") or text(details, "resolution") or text(details, "signalresolution")
    )
    microvolts = positive(resolution, "the resolution")
    n_samples = int(positive(waveforms.get("durationperchannel"), "the duration") * fs / 1000)
    if n_samples == 0:
        raise ReadError("the file holds no samples")
    if (waveforms.get("compressmethod") or waveforms.get("compression")) != "XLI":
        raise ReadError("only XLI-compressed Philips waveforms are supported")
    with parsing("Philips"):
        try:
            # It gets the tree that was already checked, whatever the file's encoding was.
            leads = sierraecg.read_file(io.BytesIO(tostring(root))).leads  # type: ignore[arg-type]
        except sierraecg.UnsupportedXmlFileError:
            raise ReadError("this version or encoding of Philips XML is not supported") from None
    labels = [canonical_lead(lead.label) for lead in leads]
    # The limb leads are stored as residuals that are rebuilt by position.
    if tuple(labels[:6]) != STANDARD_LEADS[:6]:
        raise ReadError("the Philips file does not begin with the six limb leads")
    if any(len(lead.samples) != n_samples for lead in leads):
        raise ReadError("the Philips waveforms are truncated or damaged: they are not of the length claimed")
    signal = np.column_stack([lead.samples for lead in leads]) * microvolts
    return from_array("philips", _without_calibration(signal, fs), labels, "uV", fs)


def _without_calibration(microvolts: NDArray, fs: float) -> NDArray:
    """Carts store 11 s and end the last one with a 1 mV pulse in every lead, which would pass for a beat."""
    standard = round(10 * fs)
    in_pulse = (np.abs(microvolts[standard:] - 1000) <= 20).all(axis=1)
    is_pulse = len(microvolts) <= 11 * fs and in_pulse.sum() >= 0.05 * fs
    return microvolts[:standard] if is_pulse else microvolts
