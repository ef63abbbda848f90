"""The ECG record that every part of ecgai takes and returns."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from functools import lru_cache
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ecgai.errors import SignalError

STANDARD_LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")

#: A greater age in years is a placeholder or a slip.
OLDEST = 125

#: What a cart may have measured. Intervals use the same keys as `ecgai.segment(...).intervals`.
MEASUREMENT_KEYS = (
    *("heart_rate_bpm", "atrial_rate_bpm", "rr_ms", "p_ms", "pr_ms", "qrs_ms", "qt_ms", "qtc_ms"),
    *("p_axis_deg", "r_axis_deg", "t_axis_deg"),
)

_MV_PER_UNIT = {"v": 1e3, "mv": 1.0, "uv": 1e-3, "nv": 1e-6}
_UNIT_PREFIXES = {"milli": "m", "micro": "u", "nano": "n", "µ": "u", "μ": "u"}
_EXTRA_LEADS = ("V7", "V8", "V9", "V2R", "V3R", "V4R", "V5R", "V6R", "MLI", "MLII", "MLIII")
_CANONICAL = {name.lower(): name for name in STANDARD_LEADS + _EXTRA_LEADS}
_CANONICAL |= {"di": "I", "dii": "II", "diii": "III"}
_CHEST_ELECTRODES = {f"c{name[1:].lower()}": name for name in _CANONICAL.values() if name.startswith("V")}
_LEAD_PREFIX = re.compile(r"^(?:mdc_ecg_lead|ecg|ekg|lead)[\s_:-]*(?:lead[\s_:-]*)?")
_LEAD_SUFFIX = re.compile(r"\s*(?:\(einthoven\)|-\s*(?:ref|wct|le))$")
# A hyphen is a minus unless it joins two words, as in "ECG-aVR" and "ECG - aVR".
_INVERTED_AVR = re.compile(
    r"(?:^[-−–]\s*|[\s_:(-][-−–]\)?\s*?(?<!\s-\s)|(?:neg|inv|minus)[a-z]*[\s_.]*)avr$"
    r"|avr[\s_]*\(?(?:neg|inv)[a-z]*\)?$"
)
#: aVR upside down, as the Cabrera sequence shows it.
MINUS_AVR = "-aVR"


@lru_cache(maxsize=1024)
def canonical_lead(name: str) -> str:
    """Return the usual spelling of a lead ("AVR" and "Lead aVR" give "aVR"); unknown names are kept."""
    key = _LEAD_SUFFIX.sub("", name.strip().lower())
    if _INVERTED_AVR.search(key):
        return MINUS_AVR
    key, is_called_a_lead = _LEAD_PREFIX.subn("", key)
    # A bare C3 may as well be on the scalp.
    if is_called_a_lead and key in _CHEST_ELECTRODES:
        return _CHEST_ELECTRODES[key]
    return _CANONICAL.get(key, name.strip())


@lru_cache(maxsize=64)
def millivolts_per(unit: str) -> float:
    """Return the factor that turns `unit` ("uV", "mV", "MICROVOLTS", ...) into millivolts."""
    key = re.sub(r"volts?$", "v", unit.strip().lower())
    for long, short in _UNIT_PREFIXES.items():
        key = key.replace(long, short)
    if key not in _MV_PER_UNIT:
        raise SignalError(f"unknown unit {unit!r}; use V, mV or uV")
    return _MV_PER_UNIT[key]


class ECG:
    """One recording: millivolts, samples × leads, canonical lead names.

    Parameters
    ----------
    signal
        Samples × leads, leads × samples, or one lead. NaN marks samples that were not recorded.
    fs
        Sampling rate in Hz.
    leads
        One name per lead, in the order of `signal`. A lead called "-aVR" is negated and becomes aVR.
    units
        The unit of `signal`. The stored signal is always in millivolts.
    age, sex, time
        Years, "M" or "F", and the time of acquisition, where known.
    measurements
        The cart's own values, under `MEASUREMENT_KEYS`.
    statements
        The cart's or the reader's diagnostic statements.
    source, format
        The file that the record came from, and its format.
    warnings
        Doubts about the record. Every result computed from it repeats them.
    """

    def __init__(
        self,
        signal: ArrayLike,
        fs: float,
        leads: Sequence[str],
        units: str = "mV",
        *,
        age: float | None = None,
        sex: Literal["M", "F"] | None = None,
        time: datetime | None = None,
        measurements: Mapping[str, float] | None = None,
        statements: Iterable[str] = (),
        source: str | None = None,
        format: str | None = None,
        warnings: Iterable[str] = (),
    ) -> None:
        self.leads = tuple(canonical_lead(name) for name in ([leads] if isinstance(leads, str) else leads))
        if repeated := sorted({name for name in self.leads if self.leads.count(name) > 1}):
            raise SignalError(f"lead {', '.join(repeated)} is given more than once")
        if not (np.isfinite(fs) and fs > 0):
            raise SignalError(f"the sampling rate must be a positive number of Hz, not {fs}")
        if sex not in ("M", "F", None):
            raise SignalError(f"sex must be 'M', 'F' or None, not {sex!r}")
        self.signal = _as_millivolts(signal, len(self.leads), millivolts_per(units))
        if MINUS_AVR in self.leads and "aVR" not in self.leads:
            self.signal[:, self.leads.index(MINUS_AVR)] *= -1
            self.leads = tuple("aVR" if name == MINUS_AVR else name for name in self.leads)
        self.fs = float(fs)
        self.age, self.sex, self.time = age, sex, time
        self.measurements = dict(measurements or {})
        self.statements = tuple(statements)
        self.source, self.format = source, format
        self.warnings = tuple(dict.fromkeys(warnings))

    @property
    def n_samples(self) -> int:
        return len(self.signal)

    @property
    def duration_s(self) -> float:
        return self.n_samples / self.fs

    def lead(self, name: str) -> NDArray[np.float32]:
        """Return one lead's samples."""
        return self.signal[:, self._column(name)]

    def select(self, leads: Sequence[str]) -> ECG:
        """Return a record of these leads, in this order."""
        return self.replace(signal=self.signal[:, [self._column(name) for name in leads]], leads=leads)

    def replace(self, **changes: Any) -> ECG:
        """Return a copy with some of the constructor's arguments changed."""
        return ECG(**{**vars(self), **changes})

    def _column(self, name: str) -> int:
        if (lead := canonical_lead(name)) not in self.leads:
            raise SignalError(f"there is no lead {lead}; the record has {', '.join(self.leads)}")
        return self.leads.index(lead)

    def __repr__(self) -> str:
        return f"<ECG {self.duration_s:g} s at {self.fs:g} Hz, leads {' '.join(self.leads)}>"


def _as_millivolts(signal: ArrayLike, n_leads: int, factor: float) -> NDArray[np.float32]:
    try:
        with np.errstate(over="ignore", invalid="ignore"):
            samples = np.multiply(signal, factor, dtype=np.float32, order="C")
    except (TypeError, ValueError) as error:
        raise SignalError("the signal is not an array of numbers") from error
    if samples.size == 0:
        raise SignalError("the signal has no samples")
    if samples.ndim == 1:
        samples = samples[:, None]
    if samples.ndim != 2 or n_leads not in samples.shape:
        raise SignalError(f"{n_leads} lead names do not fit a signal of shape {np.shape(signal)}")
    if samples.shape[1] != n_leads:
        samples = np.ascontiguousarray(samples.T)
    samples[np.isinf(samples)] = np.nan
    return samples
