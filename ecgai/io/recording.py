"""From a path to an ECG: the one place where rate, units and lead order are settled."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Sequence
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ecgai.ecg import ECG, STANDARD_LEADS, canonical_lead, millivolts_per
from ecgai.errors import ReadError, SignalError
from ecgai.io import limits
from ecgai.io.channel_choice import Choice
from ecgai.io.channels import distinct, is_voltage, listing, with_chest_leads
from ecgai.io.formats import load
from ecgai.io.formats.library import naming
from ecgai.io.stored import Stored, per_channel
from ecgai.signal.leads import derive_limb_leads
from ecgai.signal.plausibility import plausibility_warnings

_FASTEST_USUAL_FS = 10_000
_BLOCK_VALUES = 2**22
_EXCERPTS, _EXCERPT_S = 30, 10


def read(
    path: str | os.PathLike[str],
    *,
    fs: float | None = None,
    units: str | None = None,
    leads: Sequence[str] | None = None,
    channel: str | int | Sequence[str | int] | None = None,
    override_units: str | None = None,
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
    channel
        The channel or channels to read, by name or by number from 1. By default they are those labelled as
        ECG or, if none is, those that beat like one.
    override_units
        The true unit of a file that states a wrong one.

    Returns
    -------
    ECG
        In millivolts, standard leads first, absent limb leads derived, NaN where nothing was recorded.

    Raises
    ------
    ReadError
        If the file is missing, damaged, not an ECG, or needs an option that was not given.
    """
    recording = open_recording(
        path, fs=fs, units=units, leads=leads, channel=channel, override_units=override_units
    )
    ecg = recording._stretch(0, recording.n_samples)
    ecg.warnings = recording._judge(ecg)
    return ecg


def open_recording(
    path: str | os.PathLike[str],
    *,
    fs: float | None = None,
    units: str | None = None,
    leads: Sequence[str] | None = None,
    channel: str | int | Sequence[str | int] | None = None,
    override_units: str | None = None,
) -> Recording:
    """Open an ECG file to read it a stretch at a time. The arguments and errors are those of `read`.

    WFDB, EDF, BDF, ISHNE, ``.npy`` and HDF5 files stay on disk, whatever their length; other formats are
    loaded whole.
    """
    source = os.fspath(path)
    with naming(source):
        stored = load(Path(source))
        _require_size(stored)
        choice = Choice(stored, fs, _lead_names(leads), _words(channel))
        return Recording(source, stored, choice, fs, units, override_units)


class Recording:
    """An ECG file that is read on demand. `open_recording` makes one; it needs no closing.

    Attributes
    ----------
    fs, leads, n_samples, source, format, age, sex, time
        As on `ECG`. The last three may be set, and every stretch then carries them.
    """

    def __init__(
        self,
        source: str,
        stored: Stored,
        choice: Choice,
        fs: float | None,
        units: str | None,
        override_units: str | None,
    ) -> None:
        self.source, self.format, self.n_samples = source, stored.format, stored.length(choice.channels[0])
        self.age, self.sex, self.time = stored.age, stored.sex, stored.time
        self._stored, self._notes, self._wanted = stored, choice.notes, choice.wanted
        _require_options(stored, choice, fs, override_units or units)
        names = choice.names()
        if not names:
            raise ReadError("the file holds no samples")
        self._channels, self._names = list(names), distinct(list(names.values()))
        self.fs = self._settle_rate(fs)
        self._to_mv = self._override_units(override_units) if override_units else self._settle_units(units)
        self.leads = tuple(self._wanted) or _with_derived_leads(tuple(self._names))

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
        with naming(self.source):
            ecg = ECG(
                self._millivolts(start, stop),
                self.fs,
                self._names,
                age=self.age,
                sex=self.sex,
                time=self.time,
                measurements=stored.measurements,
                statements=stored.statements,
                source=self.source,
                format=self.format,
            )
            ecg = derive_limb_leads(ecg)
            return ecg.select(self._wanted) if self._wanted else ecg

    def _millivolts(self, start: int, stop: int) -> NDArray[np.float32]:
        if (stop - start) * len(self.leads) > limits.MAX_VALUES_IN_MEMORY:
            raise ReadError(
                f"{stop - start:,} samples of {len(self.leads)} leads are too many to hold at once; "
                "read a stretch at a time with ecgai.io.open_recording"
            )
        signal = np.empty((stop - start, len(self._channels)), np.float32)
        step = _BLOCK_VALUES // len(self._stored.labels)
        for first in range(start, stop, step):
            last = min(first + step, stop)
            block = self._stored.fetch(first, last, self._channels)
            if len(block) != last - first:
                raise ReadError("the file is truncated: it holds fewer samples than it claims")
            np.multiply(block, self._to_mv, out=signal[first - start : last - start])
        return signal

    def _settle_rate(self, given: float | None) -> float:
        stated = self._stored.rate(self._channels[0])
        if given and stated and self._stored.fs_is_estimate and math.isclose(given, stated, rel_tol=0.01):
            stated = None
        fs = given if stated is None else stated
        if fs is None or not limits.MIN_FS <= fs <= limits.MAX_FS:
            raise ReadError(
                f"a sampling rate of {fs:g} Hz is not an ECG's ({limits.MIN_FS:g} to {limits.MAX_FS:g} Hz)"
            )
        if given is not None and not math.isclose(given, fs, rel_tol=1e-4):
            self._notes.append(f"--fs {given:g} was not used: the file states {fs:g} Hz")
        if fs > _FASTEST_USUAL_FS:
            self._notes.append(f"{fs:,g} Hz is far faster than ECGs are sampled; check the sampling rate")
        return float(fs)

    def _settle_units(self, given: str | None) -> NDArray[np.float32]:
        stated = [self._stored.units[i] for i in self._channels]
        factors = {unit: millivolts_per(unit if is_voltage(unit) else given or "") for unit in set(stated)}
        if given is not None and any(factor != millivolts_per(given) for factor in factors.values()):
            self._notes.append(
                f"--units {given} was not used: the file states its own scale (see --override-units)"
            )
        if odd := sorted({unit for unit in stated if unit and not is_voltage(unit)}):
            self._notes.append(f"the file's unit, {listing(odd)}, is not a voltage; it was taken as {given}")
        return per_channel([factors[unit] for unit in stated])

    def _override_units(self, given: str) -> NDArray[np.float32]:
        stored = self._stored
        factor = millivolts_per(given)
        if stored.converted_from == "":
            self._notes.append(f"--override-units {given} was not used: this format fixes its unit")
            return self._settle_units(None)
        stated = {stored.converted_from or stored.units[i] for i in self._channels} - {""}
        if wrong := sorted(unit for unit in stated if not is_voltage(unit) or millivolts_per(unit) != factor):
            self._notes.append(f"the file's unit, {listing(wrong)}, was overruled and taken as {given}")
        return per_channel([factor / millivolts_per(stored.converted_from or "mV")])

    def __repr__(self) -> str:
        return f"<Recording {self.duration_s:g} s at {self.fs:g} Hz, leads {' '.join(self.leads)}>"


def _require_size(stored: Stored) -> None:
    if stored.n_samples == 0 or not stored.labels:
        raise ReadError("the file holds no samples")
    n_samples = stored.n_samples * max(stored.per_frame, default=1)
    if n_samples > limits.MAX_SAMPLES or len(stored.labels) > limits.MAX_CHANNELS:
        raise ReadError(
            f"{n_samples:,} samples of {len(stored.labels):,} channels are past the limit of "
            f"{limits.MAX_SAMPLES:,} samples and {limits.MAX_CHANNELS} channels"
        )


def _require_options(stored: Stored, choice: Choice, fs: float | None, units: str | None) -> None:
    missing = {}
    if stored.fs is None and fs is None:
        missing["sampling rate"] = "--fs (in Hz)"
    if units is None and not all(is_voltage(stored.units[i]) for i in choice.channels):
        missing["voltage unit"] = "--units (V, mV or uV)"
    if choice.needs_names:
        missing["lead order"] = (
            f"--leads ({len(choice.recorded)} names in stored order, such as I,II,...) or --channel"
        )
    if missing:
        raise ReadError(
            f"the file does not state its {' or '.join(missing)}; give {', '.join(missing.values())}"
        )


@lru_cache(256)
def _with_derived_leads(names: tuple[str, ...]) -> tuple[str, ...]:
    return derive_limb_leads(ECG(np.zeros((1, len(names))), 1, names)).leads


def _words(option: str | int | Sequence[str | int] | None) -> list[str]:
    if option is None:
        return []
    given = re.split("[,;]", str(option)) if isinstance(option, str | int) else map(str, option)
    return [word.strip() for word in given if word.strip()]


def _lead_names(leads: Sequence[str] | None) -> list[str]:
    names = [canonical_lead(name) for name in with_chest_leads(_words(leads), are_leads=True)]
    return list(STANDARD_LEADS) if [name.lower() for name in names] == ["standard"] else names
