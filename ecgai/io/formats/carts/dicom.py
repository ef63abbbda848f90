"""DICOM waveform objects (12-lead, general and ambulatory ECG), through pydicom."""

from __future__ import annotations

import re
import zlib
from pathlib import Path

import numpy as np
import pydicom
from numpy.typing import NDArray
from pydicom import Dataset
from pydicom.filereader import read_file_meta_info

from ecgai.ecg import MINUS_AVR, canonical_lead, millivolts_per
from ecgai.errors import ReadError
from ecgai.io import limits
from ecgai.io.channels import LEAD_CODES, is_voltage, names_a_lead
from ecgai.io.demographics import age_at, parse_age, parse_sex, parse_timestamp, without_signatures
from ecgai.io.formats.library import parsing
from ecgai.io.stored import About, Stored, cart_measurements, from_strips, number, positive

_SAMPLE_TYPES = {"SB": "i1", "UB": "u1", "SS": "i2", "US": "u2", "SL": "i4", "UL": "u4"}
_MEASUREMENT_CODES = {
    "5.10.2.1-3": "rr_ms",
    "5.13.5-7": "pr_ms",
    "5.13.5-9": "qrs_ms",
    "5.13.5-11": "qt_ms",
    "5.10.2.5-5": "qtc_ms",
    "5.10.3-11": "p_axis_deg",
    "5.10.3-13": "r_axis_deg",
    "5.10.3-15": "t_axis_deg",
}
_MEASUREMENT_NAMES = {
    "heart rate": "heart_rate_bpm",
    "ventricular rate": "heart_rate_bpm",
    "ventricular heart rate": "heart_rate_bpm",
    "atrial rate": "atrial_rate_bpm",
    "atrial heart rate": "atrial_rate_bpm",
    "rr interval": "rr_ms",
    "p duration": "p_ms",
    "pr interval": "pr_ms",
    "qrs duration": "qrs_ms",
    "qt interval": "qt_ms",
    "qtc interval": "qtc_ms",
    "p axis": "p_axis_deg",
    "qrs axis": "r_axis_deg",
    "t axis": "t_axis_deg",
}


def load(path: Path) -> Stored:
    with parsing("DICOM"):
        dataset = _open(path)
        stored = _signal(dataset)
        _describe(dataset, stored)
        stored.measurements = _measurements(dataset.get("WaveformAnnotationSequence") or [])
        return stored


def describe(path: Path) -> About:
    with parsing("DICOM"):
        _describe(_open(path), about := About())
    return about


def _open(path: Path) -> Dataset:
    limits.require_size(path, limits.MAX_PARSED_BYTES)
    _bound_inflation(path)
    return pydicom.dcmread(path, force=True, stop_before_pixels=True)


def _describe(dataset: Dataset, about: About) -> None:
    about.patient_id = _raw(dataset, "PatientID")
    about.time = parse_timestamp(_raw(dataset, "AcquisitionDateTime")) or parse_timestamp(
        _raw(dataset, "ContentDate") + _raw(dataset, "ContentTime")
    )
    age = re.fullmatch(r"(\d+)([DWMY]?)", _raw(dataset, "PatientAge"))
    birth = parse_timestamp(_raw(dataset, "PatientBirthDate"))
    about.age = parse_age(age[1], age[2] or "Y") if age else age_at(birth, about.time)
    about.sex = parse_sex(_raw(dataset, "PatientSex"))
    annotations = dataset.get("WaveformAnnotationSequence") or []
    about.statements = [line for item in annotations for line in _statements(item)]


def _statements(annotation: Dataset) -> list[str]:
    lines = [line.strip() for line in str(annotation.get("UnformattedTextValue") or "").splitlines()]
    coded = _code(annotation, "ConceptCodeSequence")
    # An annotation of certain samples is about one beat, not the record.
    if "TemporalRangeType" not in annotation and not any(lines):
        is_snomed = coded.get("CodingSchemeDesignator") == "SCT" and coded.get("CodeValue")
        lines = [f"SNOMED CT {coded.CodeValue}" if is_snomed else str(coded.get("CodeMeaning") or "")]
    return without_signatures(lines)


def _bound_inflation(path: Path) -> None:
    """pydicom inflates the whole data set at once, so measure it first."""
    try:
        meta = read_file_meta_info(path)
    except pydicom.errors.InvalidDicomError:
        return
    if meta.get("TransferSyntaxUID") == pydicom.uid.DeflatedExplicitVRLittleEndian:
        inflater, size = zlib.decompressobj(-zlib.MAX_WBITS), 0
        with path.open("rb") as file:
            file.seek(144 + meta.FileMetaInformationGroupLength)
            while block := file.read(2**14):
                size += len(inflater.decompress(block))
                limits.require_honest_packing(path.stat().st_size, size)


def _raw(dataset: Dataset, keyword: str) -> str:
    """Return a value unconverted, since pydicom logs the ones it finds invalid."""
    element = dataset.get_item(keyword)
    value = b"" if element is None else element.value or b""
    return (value.decode("latin-1") if isinstance(value, bytes) else str(value)).strip(" \0")


def _signal(dataset: Dataset) -> Stored:
    modality = _raw(dataset, "Modality")
    if not dataset.get("WaveformSequence"):
        if modality not in ("", "ECG") or "EncapsulatedDocument" in dataset or "Rows" in dataset:
            raise ReadError("not an ECG waveform: the DICOM file holds an image, a document or a report")
        raise ReadError("the DICOM file has no waveform: it is truncated or holds none")
    groups = [group for group in dataset.WaveformSequence if not _is_median(group)]
    if modality not in ("", "ECG"):
        groups = [g for g in groups if any(names_a_lead(_lead(c)) for c in g.ChannelDefinitionSequence)]
    if not groups:
        raise ReadError("the DICOM file has no ECG rhythm waveform (a median beat is not a recording)")
    groups = [group for group in groups if group.get("WaveformOriginality") != "DERIVED"] or groups
    longest = max(groups, key=lambda group: group.NumberOfWaveformSamples * group.NumberOfWaveformChannels)
    fs = positive(longest.get("SamplingFrequency"), "the sampling rate")
    byte_order = ">" if dataset.original_encoding[1] is False else "<"
    usable = [group for group in groups if number(group.get("SamplingFrequency")) == fs]
    strips = [strip for group in usable for strip in _strips(group, fs, byte_order)]
    unit = next(filter(is_voltage, map(_unit, longest.ChannelDefinitionSequence)), "")
    stored = from_strips("dicom", strips, fs, unit)
    if len(usable) < len(groups):
        stored.warnings.append(f"waveforms at a rate other than {fs:g} Hz were left out")
    return stored


def _is_median(group: Dataset) -> bool:
    if re.search("median|beat|average|template", str(group.get("MultiplexGroupLabel") or ""), re.IGNORECASE):
        return True
    is_short = group.NumberOfWaveformSamples < 2 * (number(group.get("SamplingFrequency")) or 0)
    return group.get("WaveformOriginality") == "DERIVED" and is_short


def _strips(group: Dataset, fs: float, byte_order: str) -> list[tuple[str, int, NDArray]]:
    channels, n_samples = group.ChannelDefinitionSequence, group.NumberOfWaveformSamples
    if group.WaveformSampleInterpretation not in _SAMPLE_TYPES:
        raise ReadError("the DICOM waveform's sample type is not one that ECGs use")
    dtype = np.dtype(byte_order + _SAMPLE_TYPES[group.WaveformSampleInterpretation])
    if len(channels) != group.NumberOfWaveformChannels or dtype.itemsize * 8 != group.WaveformBitsAllocated:
        raise ReadError("the DICOM waveform is damaged: its channel count or sample size is inconsistent")
    data = group.WaveformData or b""
    if not 0 <= len(data) - n_samples * len(channels) * dtype.itemsize <= 1:
        held = len(data) // (len(channels) * dtype.itemsize)
        raise ReadError(
            f"the DICOM waveform is truncated or damaged: it holds {held:,} samples and claims {n_samples:,}"
        )
    digital = np.frombuffer(data, dtype, n_samples * len(channels)).reshape(n_samples, len(channels))
    padding = group.get("WaveformPaddingValue")
    strips = []
    for position, (channel, samples) in enumerate(zip(channels, digital.T, strict=True), 1):
        name = _lead(channel) or f"channel {position}"
        unit = _unit(channel)
        if unit and not is_voltage(unit) and not names_a_lead(name):
            continue
        sensitivity = number(channel.get("ChannelSensitivity"))
        if not unit or not sensitivity:
            raise ReadError(f"lead {name} has no sensitivity or unit, so its voltage is unknown")
        scale = sensitivity * (number(channel.get("ChannelSensitivityCorrectionFactor")) or 1)
        physical = (samples * scale + (number(channel.get("ChannelBaseline")) or 0)) * millivolts_per(unit)
        if isinstance(padding, bytes) and padding:
            physical[_is_padding(samples, np.frombuffer(padding, dtype, 1)[0], fs)] = np.nan
        offset_s = (number(group.get("MultiplexGroupTimeOffset")) or 0) / 1000
        offset_s += number(channel.get("ChannelOffset")) or 0
        strips.append((name, round(offset_s * fs), physical))
    return strips


def _is_padding(samples: NDArray, value: int, fs: float) -> NDArray[np.bool_]:
    padded = samples == value
    # Some writers name 0 as their padding, which every lead also passes through: only long runs count.
    if abs(int(value)) < np.iinfo(samples.dtype).max // 2:
        for start, stop in np.flatnonzero(np.diff(padded, prepend=False, append=False)).reshape(-1, 2):
            padded[start:stop] = stop - start >= 2 * fs
    return padded


def _code(item: Dataset, keyword: str) -> Dataset:
    return (item.get(keyword) or [Dataset()])[0]


def _unit(channel: Dataset) -> str:
    return str(_code(channel, "ChannelSensitivityUnitsSequence").get("CodeValue") or "")


def _lead(channel: Dataset) -> str:
    source = _code(channel, "ChannelSourceSequence")
    names = [
        canonical_lead(str(text)) for text in (source.get("CodeMeaning"), channel.get("ChannelLabel")) if text
    ]
    code = re.fullmatch(r"(?:5\.6\.3-9-|2:)(\d{1,4})", str(source.get("CodeValue") or ""))
    coded = LEAD_CODES.get(int(code[1])) if code else None
    # Some writers keep aVR's code for the inverted lead, and say so only in words.
    if coded and not (coded == "aVR" and MINUS_AVR in names):
        return coded
    return MINUS_AVR if MINUS_AVR in names else next(filter(names_a_lead, names), names[-1] if names else "")


def _measurements(annotations: list[Dataset]) -> dict[str, float]:
    found: dict[str, set[float]] = {}
    for item in annotations:
        if (value := number(item.get("NumericValue"))) is None:
            continue
        concept = _code(item, "ConceptNameCodeSequence")
        meaning = str(concept.get("CodeMeaning") or "").lower().removesuffix("global").strip(" ,")
        if key := _MEASUREMENT_NAMES.get(meaning) or _MEASUREMENT_CODES.get(str(concept.get("CodeValue"))):
            in_seconds = _code(item, "MeasurementUnitsCodeSequence").get("CodeValue") == "s"
            found.setdefault(key, set()).add(value * 1000 if in_seconds and key.endswith("_ms") else value)
    # Several values are those of single beats or leads, not the record's.
    return cart_measurements({key: values.pop() for key, values in found.items() if len(values) == 1})
