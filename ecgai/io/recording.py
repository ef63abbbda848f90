"""From a path to an ECG: the one place where rate, units and lead order are settled."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ecgai.ecg import ECG, STANDARD_LEADS, canonical_lead, millivolts_per
from ecgai.errors import EcgaiError, ReadError, SignalError
from ecgai.io import limits
from ecgai.io.channels import distinct, ecg_channels, is_voltage, listing, names_a_lead, names_an_ecg
from ecgai.io.formats import load
from ecgai.io.stored import Stored, per_channel
from ecgai.signal.leads import derive_limb_leads
from ecgai.signal.plausibility import plausibility_warnings

_BLOCK_VALUES = 2**22
_EXCERPTS, _EXCERPT_S = 30, 10


def read(
    path: str | os.PathLike[str],
    *,
    fs: float | None = None,
    units: str | None = None,
    leads: Sequence[str] | None = None,
) -> ECG:
    """Read an ECG file of any supported format, which is recognised by its content.

    Parameters
    ----------
    path
        The file; for WFDB, the header.
    fs, units, leads
        The rate in Hz, the unit ("V", "mV" or "uV") and the leads in stored order ("standard" stands for
        I, II, III, aVR, aVL, aVF, V1-V6), for files that do not state them. What a file states is kept, and
        a warning says so if it differs, so one set of options can serve a folder of mixed formats.

    Returns
    -------
    ECG
        In millivolts, standard leads first, absent limb leads derived, NaN where nothing was recorded.

    Raises
    ------
    ReadError
        If the file is missing, damaged, not an ECG, or needs an option that was not given.
    """
    recording = open_recording(path, fs=fs, units=units, leads=leads)
    ecg = recording._stretch(0, recording.n_samples)
    ecg.warnings = recording._judge(ecg)
    return ecg


def open_recording(
    path: str | os.PathLike[str],
    *,
    fs: float | None = None,
    units: str | None = None,
    leads: Sequence[str] | None = None,
) -> Recording:
    """Open an ECG file to read it a stretch at a time. The arguments and errors are those of `read`.

    WFDB, EDF, ``.npy`` and HDF5 files stay on disk, whatever their length; other formats are loaded whole.
    """
    source = os.fspath(path)
    with _naming(source):
        return Recording(source, load(Path(source)), fs, units, _lead_names(leads))


class Recording:
    """An ECG file that is read on demand. `open_recording` makes one; it needs no closing.

    Attributes
    ----------
    fs, leads, n_samples, source, format
        As on `ECG`.
    """

    def __init__(
        self, source: str, stored: Stored, fs: float | None, units: str | None, leads: list[str]
    ) -> None:
        self.source, self.format, self.n_samples = source, stored.format, stored.n_samples
        self._stored = stored
        self._notes: list[str] = []
        if stored.n_samples == 0:
            raise ReadError("the file holds no samples")
        if stored.n_samples > limits.MAX_SAMPLES or len(stored.labels) > limits.MAX_CHANNELS:
            raise ReadError(
                f"{stored.n_samples:,} samples of {len(stored.labels):,} channels are past the limit of "
                f"{limits.MAX_SAMPLES:,} samples and {limits.MAX_CHANNELS} channels"
            )
        channels = ecg_channels(stored.labels, stored.units)
        if others := [label for i, label in enumerate(stored.labels) if i not in channels and label]:
            self._notes.append(f"left out as not ECG leads in a voltage: {listing(others)}")
        self._require_options(channels, fs, units, leads)
        names = self._settle_names(channels, leads)
        if empty := [name for i, name in names.items() if i in stored.empty]:
            self._notes.append(f"left out because they have no samples: {listing(empty)}")
        self._channels = [i for i in names if i not in stored.empty]
        if not self._channels:
            raise ReadError("the file holds no samples")
        self._names = distinct([names[i] for i in self._channels])
        self.fs = self._settle_rate(fs)
        self._to_mv = self._settle_units(units)
        self.leads = _with_derived_leads(tuple(self._names))

    @property
    def duration_s(self) -> float:
        return self.n_samples / self.fs

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Doubts about the file. A long recording's signal is judged on excerpts spread over it."""
        if self._is_short:
            return self._judge(self._stretch(0, self.n_samples))
        length = round(_EXCERPT_S * self.fs)
        starts = np.linspace(0, self.n_samples - length, _EXCERPTS).astype(int).tolist()
        excerpts = np.concatenate([self._stretch(start, start + length).signal for start in starts])
        doubts = plausibility_warnings(ECG(excerpts, self.fs, self.leads))
        return (*self._file_warnings(), *(f"in {_EXCERPTS} excerpts of {_EXCERPT_S} s, {d}" for d in doubts))

    def read(self, start: int, stop: int, leads: Sequence[str] | None = None) -> ECG:
        """Return samples `start` up to `stop` (or the end, if that comes first) of `leads`, or of all.

        The result carries the age, sex, time and warnings of the whole recording.
        """
        if not 0 <= start < min(stop, self.n_samples):
            raise SignalError(
                f"{self.source}: there are no samples {start} to {stop}; it has {self.n_samples}"
            )
        ecg = self._stretch(int(start), int(min(stop, self.n_samples)))
        if "warnings" not in vars(self) and self._is_short and ecg.n_samples == self.n_samples:
            # Judged now, the file need not be read a second time.
            self.warnings = self._judge(ecg)
        ecg.warnings = self.warnings
        return ecg if leads is None else ecg.select([leads] if isinstance(leads, str) else leads)

    @property
    def _is_short(self) -> bool:
        return self.n_samples <= max(
            _BLOCK_VALUES // len(self.leads), _EXCERPTS * round(_EXCERPT_S * self.fs)
        )

    def _judge(self, whole: ECG) -> tuple[str, ...]:
        return (*self._file_warnings(), *plausibility_warnings(whole))

    def _file_warnings(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*self._stored.warnings, *self._notes]))

    def _stretch(self, start: int, stop: int) -> ECG:
        stored = self._stored
        with _naming(self.source):
            ecg = ECG(
                self._millivolts(start, stop),
                self.fs,
                self._names,
                age=stored.age,
                sex=stored.sex,
                time=stored.time,
                measurements=stored.measurements,
                statements=stored.statements,
                source=self.source,
                format=self.format,
            )
            return derive_limb_leads(ecg)

    def _millivolts(self, start: int, stop: int) -> NDArray[np.float32]:
        if (stop - start) * len(self.leads) > limits.MAX_VALUES_IN_MEMORY:
            raise ReadError(
                f"{stop - start:,} samples of {len(self.leads)} leads are too many to hold at once; "
                "read a stretch at a time with ecgai.io.open_recording"
            )
        n_stored = len(self._stored.labels)
        columns = slice(None) if len(self._channels) == n_stored else self._channels
        signal = np.empty((stop - start, len(self._channels)), np.float32)
        step = _BLOCK_VALUES // n_stored
        for first in range(start, stop, step):
            last = min(first + step, stop)
            block = self._stored.fetch(first, last)
            if len(block) != last - first:
                raise ReadError("the file is truncated: it holds fewer samples than it claims")
            np.multiply(block[:, columns], self._to_mv, out=signal[first - start : last - start])
        return signal

    def _require_options(
        self, channels: list[int], fs: float | None, units: str | None, leads: list[str]
    ) -> None:
        stored = self._stored
        missing = {}
        if stored.fs is None and fs is None:
            missing["sampling rate"] = "--fs (in Hz)"
        if units is None and not all(is_voltage(stored.units[i]) for i in channels):
            missing["voltage unit"] = "--units (V, mV or uV)"
        recorded = [i for i in channels if i not in stored.empty]
        if not leads and len(recorded) > 1 and not all(stored.labels[i] for i in recorded):
            missing["lead order"] = f"--leads ({len(recorded)} names in stored order, such as I,II,...)"
        if missing:
            raise ReadError(
                f"the file does not state its {' or '.join(missing)}; give {', '.join(missing.values())}"
            )

    def _settle_names(self, channels: list[int], given: list[str]) -> dict[int, str]:
        stored = self._stored
        stated = {i: canonical_lead(stored.labels[i]) for i in channels}
        recorded = [i for i in channels if i not in stored.empty]
        if given and not any(names_a_lead(name) for name in stated.values()):
            # Names may count the empty columns or not.
            if len(given) == len(recorded):
                return dict(zip(recorded, given, strict=True))
            if len(given) <= len(channels) and set(recorded) <= set(channels[: len(given)]):
                return dict(zip(channels, given, strict=False))
            if not all(stated[i] for i in recorded):
                raise ReadError(f"--leads names {len(given)} leads, but the file has {len(recorded)}")
        if given and given not in (list(stated.values()), [stated[i] for i in recorded]):
            self._notes.append(
                f"--leads was not used: the file names its leads {listing(list(stated.values()))}"
            )
        if any(stated.values()) and not any(names_an_ecg(name) for name in stated.values()):
            self._notes.append(
                f"nothing marks {listing(list(stated.values()))} as an ECG; --leads names leads"
            )
        return {i: name or "ECG" for i, name in stated.items() if name or i in recorded}

    def _settle_rate(self, given: float | None) -> float:
        stated = self._stored.fs
        fs = given if stated is None else stated
        if fs is None or not limits.MIN_FS <= fs <= limits.MAX_FS:
            raise ReadError(
                f"a sampling rate of {fs:g} Hz is not an ECG's ({limits.MIN_FS:g} to {limits.MAX_FS:g} Hz)"
            )
        if given is not None and not math.isclose(given, fs, rel_tol=1e-4):
            self._notes.append(f"--fs {given:g} was not used: the file states {fs:g} Hz")
        return float(fs)

    def _settle_units(self, given: str | None) -> NDArray[np.float32]:
        stated = [self._stored.units[i] for i in self._channels]
        factors = {unit: millivolts_per(unit if is_voltage(unit) else given or "") for unit in set(stated)}
        if given is not None and any(factor != millivolts_per(given) for factor in factors.values()):
            self._notes.append(f"--units {given} was not used: the file states its own scale")
        if odd := sorted({unit for unit in stated if unit and not is_voltage(unit)}):
            self._notes.append(f"the file's unit, {listing(odd)}, is not a voltage; it was taken as {given}")
        return per_channel([factors[unit] for unit in stated])

    def __repr__(self) -> str:
        return f"<Recording {self.duration_s:g} s at {self.fs:g} Hz, leads {' '.join(self.leads)}>"


@lru_cache(256)
def _with_derived_leads(names: tuple[str, ...]) -> tuple[str, ...]:
    return derive_limb_leads(ECG(np.zeros((1, len(names))), 1, names)).leads


def _lead_names(leads: Sequence[str] | None) -> list[str]:
    if leads is None:
        return []
    given = re.split("[,;]", leads) if isinstance(leads, str) else leads
    names = [canonical_lead(name) for name in given if name.strip()]
    return list(STANDARD_LEADS) if [name.lower() for name in names] == ["standard"] else names


@contextmanager
def _naming(source: str) -> Iterator[None]:
    """Put the file's name in front of whatever goes wrong, on one line."""
    try:
        # A damaged gain overflows to infinity, which ECG turns into NaN and the checks report.
        with np.errstate(over="ignore", invalid="ignore"):
            yield
    except EcgaiError as error:
        raise ReadError(f"{source}: {' '.join(str(error).split())}") from error.__cause__
    except OSError as error:
        raise ReadError(f"{source}: {(error.strerror or 'the file cannot be read').lower()}") from error
