"""Philips Sierra ECG XML, versions 1.03 and 1.04. The sierraecg package unpacks compressed waveforms."""

from __future__ import annotations

import io
from pathlib import Path
from xml.etree.ElementTree import Element, tostring

import numpy as np
from numpy.typing import NDArray

from ecgai.ecg import STANDARD_LEADS, canonical_lead
from ecgai.errors import ReadError
from ecgai.io.demographics import age_at, parse_age, parse_sex, parse_timestamp, without_signatures
from ecgai.io.formats.carts.xml_tree import attribute, base64_bytes, parse, text
from ecgai.io.formats.library import parsing
from ecgai.io.stored import About, Stored, cart_measurements, from_array, number, parse_samples, positive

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
_WRONG_LENGTH = "the Philips waveforms are truncated or damaged: they are not of the length claimed"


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
        verdict = text(interpretation, "severity").strip("- \xa0")
        about.statements = without_signatures([*lines, verdict])


def _signal(root: Element) -> Stored:
    waveforms, details = root.find(".//parsedwaveforms"), root.find("dataacquisition/signalcharacteristics")
    if waveforms is None or details is None or not text(waveforms, "."):
        raise ReadError("the Philips file has no waveforms")
    if len(waveforms.text or "") > _MAX_PACKED_CHARACTERS:
        raise ReadError("the Philips file's waveforms are far larger than a resting ECG's")
    n_leads = number(waveforms.get("numberofleads") or text(details, "numberchannelsallocated")) or 0
    if not 1 <= n_leads <= 32:
        raise ReadError("the Philips file's number of leads is missing or damaged")
    fs = positive(text(details, "samplingrate"), "the sampling rate")
    if number(waveforms.get("samplespersecond")) not in (None, fs):
        raise ReadError("the Philips file states two different sampling rates")
    resolution = (
        waveforms.get("resolution") or text(details, "resolution") or text(details, "signalresolution")
    )
    microvolts = positive(resolution, "the resolution")
    n_samples = int(min(positive(waveforms.get("durationperchannel"), "the duration") * fs / 1000, 2**32))
    if n_samples == 0:
        raise ReadError("the file holds no samples")
    method = waveforms.get("compressmethod") or waveforms.get("compression") or "Uncompressed"
    if waveforms.get("compressflag", "").lower() == "false" or method.lower() in ("uncompressed", "none"):
        labels, counts = _plain(waveforms, details, int(n_leads), n_samples)
    elif method == "XLI":
        labels, counts = _unpacked(root, n_samples)
    else:
        raise ReadError("the Philips waveforms are compressed by a method other than XLI")
    return from_array("philips", _without_calibration(counts * microvolts, fs), labels, "uV", fs)


def _plain(waveforms: Element, details: Element, n_leads: int, n_samples: int) -> tuple[list[str], NDArray]:
    """Return the labels and samples × leads of waveforms that are stored one lead after another."""
    is_standard = text(details, "acquisitiontype") in ("STD-12", "10-WIRE")
    labels = waveforms.get("leadlabels", "").split() or list(STANDARD_LEADS if is_standard else ())
    labels = [canonical_lead(label) for label in labels[:n_leads]]
    labels += [f"channel {position + 1}" for position in range(len(labels), n_leads)]
    bits = waveforms.get("bitspersample") or waveforms.get("nbitspersample") or "16"
    if waveforms.get("dataencoding", "").lower() == "plain":
        counts = parse_samples(text(waveforms, "."), "data")
    elif bits == "16" and waveforms.get("signalsigned", "").lower() != "false":
        data = base64_bytes(text(waveforms, "."), "the Philips waveform")
        counts = np.frombuffer(data, "<i2", len(data) // 2).astype(np.float32)
    else:
        raise ReadError("the Philips waveforms are not stored as signed 16-bit samples")
    if len(counts) != n_leads * n_samples:
        raise ReadError(_WRONG_LENGTH)
    counts = counts.reshape(n_leads, n_samples).T
    if (
        tuple(labels[:6]) == STANDARD_LEADS[:6]
        and counts[:, 2:6].std(axis=0).max() < 0.05 * counts[:, :2].std(axis=0).max()
    ):
        # Four limb leads that are all but flat are residuals, as in a compressed file: I and II give them.
        return labels[:2] + labels[6:], np.delete(counts, np.s_[2:6], axis=1)
    return labels, counts


def _unpacked(root: Element, n_samples: int) -> tuple[list[str], NDArray]:
    import sierraecg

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
        raise ReadError(_WRONG_LENGTH)
    return labels, np.column_stack([lead.samples for lead in leads])


def _without_calibration(microvolts: NDArray, fs: float) -> NDArray:
    """Carts store 11 s and end the last one with a 1 mV pulse in every lead, which would pass for a beat."""
    standard = round(10 * fs)
    in_pulse = (np.abs(microvolts[standard:] - 1000) <= 20).all(axis=1)
    is_pulse = len(microvolts) <= 11 * fs and in_pulse.sum() >= 0.05 * fs
    return microvolts[:standard] if is_pulse else microvolts
