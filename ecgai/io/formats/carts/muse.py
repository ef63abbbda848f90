"""GE MUSE RestingECG XML."""

from __future__ import annotations

import re
import zlib
from datetime import datetime
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from ecgai.ecg import canonical_lead, millivolts_per
from ecgai.errors import ReadError
from ecgai.io.demographics import age_at, make_time, parse_age, parse_sex, without_signatures
from ecgai.io.formats.carts.xml_tree import base64_bytes, parse, text
from ecgai.io.stored import About, Stored, cart_measurements, from_strips, number, positive

_MEASUREMENTS = {
    "heart_rate_bpm": "RestingECGMeasurements/VentricularRate",
    "atrial_rate_bpm": "RestingECGMeasurements/AtrialRate",
    "rr_ms": "QRSTimesTypes/GlobalRR",
    "pr_ms": "RestingECGMeasurements/PRInterval",
    "qrs_ms": "RestingECGMeasurements/QRSDuration",
    "qt_ms": "RestingECGMeasurements/QTInterval",
    "qtc_ms": "RestingECGMeasurements/QTCorrected",
    "p_axis_deg": "RestingECGMeasurements/PAxis",
    "r_axis_deg": "RestingECGMeasurements/RAxis",
    "t_axis_deg": "RestingECGMeasurements/TAxis",
}


def load(path: Path) -> Stored:
    root = parse(path)
    waveforms = [w for w in root.findall("Waveform") if text(w, "WaveformType").lower() != "median"]
    if not waveforms:
        raise ReadError("the MUSE file has no rhythm waveform (a median beat is not a recording)")
    rates = {_rate(waveform) for waveform in waveforms}
    if len(rates) > 1:
        raise ReadError("the MUSE file's rhythm waveforms differ in sampling rate")
    fs = rates.pop()
    leads = []
    for waveform in waveforms:
        found = waveform.findall("LeadData")
        if len({text(lead, "LeadID") for lead in found}) < min(
            number(text(waveform, "NumberofLeads")) or 0, 8
        ):
            raise ReadError(f"the rhythm waveform announces more leads than the {len(found)} it holds")
        leads += [(lead, number(text(waveform, "WaveformStartTime")) or 0) for lead in found]
    names = [canonical_lead(text(lead, "LeadID")) for lead, _ in leads]
    samples = [_millivolts(lead, name) for (lead, _), name in zip(leads, names, strict=True)]
    offsets = [start + (number(text(lead, "LeadTimeOffset")) or 0) for lead, start in leads]
    lengths = [len(strip) for strip in samples]
    strips = list(zip(names, _starts(offsets, lengths, fs), samples, strict=True))
    stored = from_strips("muse", strips, fs, text(root, "Waveform/LeadData/LeadAmplitudeUnits") or "uV")
    if not any(offsets) and max(lengths) >= 2 * min(lengths):
        stored.warnings.append("the short leads state no time offset, so all were placed at the start")
    if off := [
        n for (lead, _), n in zip(leads, names, strict=True) if text(lead, "LeadOff").upper() == "TRUE"
    ]:
        stored.warnings.append(f"the cart marks an electrode as off in {', '.join(off)}")

    if any(number(text(lead, "LeadOffsetFirstSample")) for lead, _ in leads):
        stored.warnings.append(
            "LeadOffsetFirstSample is set and was not applied: the first samples may be invalid"
        )
    _describe(root, stored)
    stored.measurements = _measurements(root)
    return stored


def describe(path: Path) -> About:
    _describe(parse(path), about := About())
    return about


def _describe(root: Element, about: About) -> None:
    patient, test = root.find("PatientDemographics"), root.find("TestDemographics")
    about.patient_id = text(patient, "PatientID")
    about.time = _time(text(test, "AcquisitionDate"), text(test, "AcquisitionTime"))
    about.age = parse_age(text(patient, "PatientAge"), text(patient, "AgeUnits") or "YEARS")
    if about.age is None:
        about.age = age_at(_time(text(patient, "DateofBirth")), about.time)
    about.sex = parse_sex(text(patient, "Gender"))
    about.statements = _statements(root)


def _measurements(root: Element) -> dict[str, float]:
    values = cart_measurements({key: text(root, tag) for key, tag in _MEASUREMENTS.items()})
    # Older carts give GlobalRR in samples, so it is kept only where the heart rate bears it out as ms.
    if not 0.8 < values.get("rr_ms", 0) * values.get("heart_rate_bpm", 0) / 60_000 < 1.25:
        values.pop("rr_ms", None)
    return values


def _rate(waveform: Element) -> float:
    exponent = number(text(waveform, "SampleExponent") or 0)
    if exponent is None or abs(exponent) > 5:
        raise ReadError("the waveform's SampleExponent is damaged")
    return positive(text(waveform, "SampleBase"), "the waveform's sampling rate (SampleBase)") * 10**exponent


def _millivolts(lead: Element, name: str) -> NDArray:
    if not name:
        raise ReadError("a lead has no LeadID")
    data = base64_bytes(text(lead, "WaveFormData"), f"lead {name}")
    if text(lead, "LeadSampleSize") not in ("", "2"):
        raise ReadError(f"lead {name} does not have 2-byte samples")
    claimed = number(text(lead, "LeadSampleCountTotal"))
    if len(data) % 2 or claimed not in (None, len(data) // 2):
        raise ReadError(
            f"lead {name} is truncated or damaged: its {len(data) // 2:,} samples are not the count claimed"
        )
    checksum = number(text(lead, "LeadDataCRC32"))
    if checksum and checksum % 2**32 != zlib.crc32(data):
        raise ReadError(f"lead {name} is damaged: its samples fail their CRC32 checksum")
    per_bit = positive(text(lead, "LeadAmplitudeUnitsPerBit"), f"the gain of lead {name}")
    digital = np.frombuffer(data, "<i2")
    scale = per_bit * millivolts_per(text(lead, "LeadAmplitudeUnits") or "uV")
    # The lowest value would be -160 mV; it marks samples that the cart did not acquire.
    return np.where(digital == -32768, np.float32(np.nan), digital * np.float32(scale))


def _starts(offsets: list[float], lengths: list[int], fs: float) -> list[int]:
    """Turn LeadTimeOffset into samples. It is in ms, unless only as samples do the strips lie end to end."""
    slots = sorted(set(offsets))
    if len(slots) > 1 and slots == [index * min(lengths) for index in range(len(slots))]:
        return [round(offset) for offset in offsets]
    return [round(offset * fs / 1000) for offset in offsets]


def _time(date: str, clock: str = "") -> datetime | None:
    parts = re.split("[-/]", date)
    if len(parts) != 3:
        return None
    year_month_day = parts if len(parts[0]) == 4 else [parts[2], parts[0], parts[1]]
    return make_time(*year_month_day, *(clock.split(":")[:3] if clock else ()))


def _statements(root: Element) -> list[str]:
    """Join the fragments of the confirmed diagnosis, or else of the cart's, into lines."""
    fragments = root.findall("Diagnosis/DiagnosisStatement") or root.findall(
        "OriginalDiagnosis/DiagnosisStatement"
    )
    lines = [""]
    for fragment in fragments:
        lines[-1] += " " + text(fragment, "StmtText")
        if any((flag.text or "").strip() == "ENDSLINE" for flag in fragment.findall("StmtFlag")):
            lines.append("")
    return without_signatures(lines)
