"""Which of a file's arrays is the signal, and what the others say about it."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecgai.errors import ReadError
from ecgai.io.channels import listing, names_a_lead
from ecgai.io.demographics import parse_age, parse_sex, parse_timestamp
from ecgai.io.formats.clocks import read_clock, seconds_in
from ecgai.io.stored import Stored, columns, number, positive

_SIGNAL_NAMES = ("ecg", "signal", "signals", "tracings", "waveform", "data", "val", "ekg", "psignal")
_CLOCK_NAMES = ("t", "tm", "time", "times")
#: Names are compared in lower case and without underscores.
_FACTS = {
    "fs": ("fs", "samplingrate", "samplerate", "samplingfrequency", "samplingfreq", "srate"),
    "units": ("units", "unit"),
    "leads": ("leads", "leadnames", "signame"),
}
#: These may as well mean something else, so they count only where they fit.
_HINTS = {
    "labels": ("labels", "label", "channels", "channelnames"),
    "age": ("age",),
    "sex": ("sex", "gender"),
    "id": ("patientid", "subjectid"),
    "start": ("starttime", "acquisitiontime", "datetime", "date"),
    "gain": ("gain", "adcgain", "scale"),
    "interval": ("isi",),
    "interval unit": ("isiunits",),
}
FACT_NAMES = {name for names in (_FACTS | _HINTS).values() for name in names}
_HEADER_NAMES = ("header", "hdr", "info", "meta", "metadata", "patient")
_MAX_FACT_BYTES = 2**16
_MAX_LEADS = 64


class Variable(NamedTuple):
    shape: tuple[int, ...]
    dtype: np.dtype
    #: Returns the part at an index; all of it for ().
    take: Callable[[tuple], Any]


def in_memory(value: Any) -> Variable:
    array = np.asarray(value)
    return Variable(array.shape, array.dtype, array.__getitem__)


def leaf(path: str) -> str:
    return path.rpartition("/")[2].lower().replace("_", "")


def require_numbers(dtype: np.dtype) -> None:
    if dtype.hasobject:
        raise ReadError("the file holds pickled Python objects, which are never loaded; save plain arrays")
    if dtype.kind not in "iuf":
        raise ReadError("not an ECG: the array does not hold plain numbers")


def from_variables(
    format: str, variables: Mapping[str, Variable], check: Callable[[str], None] = lambda path: None
) -> Stored:
    """Make a recording of variables under paths like ecg/data. `check` may refuse one before it is read."""
    paths = _signal_paths(variables)
    for path in paths:
        check(path)
    signal = variables[paths[0]] if len(paths) == 1 else _side_by_side([variables[path] for path in paths])
    stored = _signal(format, signal)
    n_channels = len(stored.labels)
    facts = _facts(variables, paths[0])
    fs, units, leads = (facts[key] for key in _FACTS)
    if len(leads) not in (0, n_channels) or len(units) not in (0, 1, n_channels) or len(set(fs)) > 1:
        raise ReadError(f"the file's rate, units or lead names do not fit its {n_channels} leads")
    if len(paths) > 1 or (n_channels == 1 and names_a_lead(paths[0].rpartition("/")[2])):
        leads = [path.rpartition("/")[2] for path in paths]
    labels = facts["labels"] if all(number(label) is None for label in facts["labels"]) else []
    stored.labels = leads or (labels if len(labels) == n_channels else stored.labels)
    stored.units = units if len(units) == n_channels else (units or [""]) * n_channels
    single = {key: words[0] if len(words) == 1 else "" for key, words in facts.items()}
    if fs:
        stored.fs = positive(fs[0], "the file's sampling rate")
    elif single["interval"] and (seconds := seconds_in(single["interval unit"])):
        stored.fs = 1 / positive(single["interval"], "the time between samples") / seconds
    else:
        stored.fs = _rate_of_clock(variables, stored.n_samples, check)
    stored.age, stored.sex = parse_age(single["age"]), parse_sex(single["sex"])
    stored.time, stored.patient_id = parse_timestamp(single["start"]), single["id"].removesuffix(".0")
    if signal.dtype.kind != "f" and any(number(gain) not in (None, 1) for gain in facts["gain"]):
        stored.warnings.append("the file gives a gain or scale, which was not applied")
    return stored


def _signal_paths(variables: Mapping[str, Variable]) -> list[str]:
    """Name the only candidate, the only one that is called a signal, or an array for each lead."""
    candidates = [
        path
        for path, (shape, dtype, _) in variables.items()
        if dtype.kind in "iuf" and math.prod(shape) > 1 and leaf(path) not in FACT_NAMES
    ]
    if not candidates:
        for variable in variables.values():
            if variable.dtype.hasobject or (len(variables) == 1 and variable.dtype.kind not in "iuf"):
                require_numbers(variable.dtype)
        is_empty = any(0 in variable.shape for variable in variables.values())
        raise ReadError(
            "the file holds no samples" if is_empty else "not an ECG: the file holds no array of samples"
        )
    named = [path for path in candidates if leaf(path) in _SIGNAL_NAMES]
    leads = [path for path in candidates if names_a_lead(path.rpartition("/")[2])]
    if not named and len({(path.rpartition("/")[0], variables[path].shape) for path in leads}) == 1:
        return leads
    named = named or [path for path in candidates if leaf(path) not in _CLOCK_NAMES] or candidates
    if len(named) > 1:
        raise ReadError(f"the file holds several arrays ({listing(named)}); name the signal 'ecg'")
    return named


def _side_by_side(leads: list[Variable]) -> Variable:
    shape = leads[0].shape
    if max(shape) != math.prod(shape):
        raise ReadError(f"a lead of shape {shape} holds several recordings; save one recording per file")

    def take(index: tuple) -> NDArray:
        part = tuple(index[0] if size > 1 else 0 for size in shape)
        return np.column_stack([lead.take(part) for lead in leads])

    if max(shape) <= len(leads):
        raise ReadError("the file holds no samples")
    return Variable((max(shape), len(leads)), leads[0].dtype, take)


def _signal(format: str, signal: Variable) -> Stored:
    shape = signal.shape
    axes = [axis for axis, size in enumerate(shape) if size > 1]
    if len(axes) > 2:
        raise ReadError(f"the array of shape {shape} holds several recordings; save one recording per file")
    if len(axes) == 2 and min(shape[axis] for axis in axes) > _MAX_LEADS:
        raise ReadError(f"not an ECG: an array of shape {shape} is not samples × leads")
    time_axis = max(axes, key=lambda axis: shape[axis])
    n_channels = math.prod(shape) // shape[time_axis]

    def fetch(start: int, stop: int, channels: Sequence[int]) -> NDArray:
        index = [slice(None) if axis in axes else 0 for axis in range(len(shape))]
        index[time_axis] = slice(start, stop)
        block = signal.take(tuple(index))
        return columns(block.reshape(-1, n_channels) if time_axis == axes[0] else block.T, channels)

    return Stored(format, fetch, shape[time_axis], [""] * n_channels, [""] * n_channels, None)


def _facts(variables: Mapping[str, Variable], signal: str) -> dict[str, list[str]]:
    """Take each fact from the nearest place: a rate in another group may be another signal's."""
    parent = signal.rpartition("/")[0]
    places = [signal, parent, *(f"{parent}/{name}".lstrip("/") for name in _HEADER_NAMES), ""]
    small = {
        (path.rpartition("/")[0].lower(), leaf(path)): variable
        for path, variable in variables.items()
        if math.prod(variable.shape) * variable.dtype.itemsize < _MAX_FACT_BYTES
    }
    facts = {}
    for key, names in (_FACTS | _HINTS).items():
        found = next(
            filter(None, (small.get((place.lower(), name)) for place in places for name in names)), None
        )
        is_usable = found is not None and (key in _FACTS or not found.dtype.hasobject)
        facts[key] = _words(found.take(()), split=key in _FACTS) if found and is_usable else []
    return facts


def _words(value: Any, split: bool) -> list[str]:
    items = [
        item.decode("utf-8", "replace") if isinstance(item, bytes) else str(item)
        for item in np.ravel(value).tolist()
    ]
    # A list of names may come as one text.
    return [word.strip() for word in (re.split("[,;]", items[0]) if split and len(items) == 1 else items)]


def _rate_of_clock(
    variables: Mapping[str, Variable], n_samples: int, check: Callable[[str], None]
) -> float | None:
    for path, (shape, dtype, take) in variables.items():
        if (
            leaf(path) in _CLOCK_NAMES
            and dtype.kind in "iuf"
            and math.prod(shape) == max(shape, default=0) == n_samples
        ):
            check(path)
            try:
                clock = read_clock(np.ravel(take(tuple(slice(2**20) for _ in shape))).astype(float), "")
            except ReadError:
                return None
            return clock.fs if clock.is_exact else None
    return None
