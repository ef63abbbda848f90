"""EDF and EDF+, through edfio."""

from __future__ import annotations

from contextlib import suppress
from datetime import datetime
from pathlib import Path

import edfio
import numpy as np
from numpy.typing import NDArray

from ecgai.errors import ReadError
from ecgai.io.channels import ecg_channels, listing
from ecgai.io.demographics import age_at, parse_sex
from ecgai.io.formats.library import parsing
from ecgai.io.stored import Stored


def load(path: Path) -> Stored:
    with parsing("EDF"):
        n_records = _count_records(path)
        edf = _open(path)
        if edf.reserved.startswith("EDF+D") and not edf.is_continuous:
            raise ReadError("the EDF+ recording is discontinuous; export each continuous part on its own")
        signals = edf.signals
        labels = [signal.label.strip() for signal in signals]
        # The micro sign arrives as Latin-1 or as UTF-8.
        units = [signal.physical_dimension.strip().replace("Â", "") for signal in signals]
        channels = ecg_channels(labels, units)
        per_record = max(signals[i].samples_per_data_record for i in channels)
        channels = [i for i in channels if signals[i].samples_per_data_record == per_record]
        for signal in (signals[i] for i in channels):
            if (
                signal.digital_min >= signal.digital_max
                or not abs(signal.physical_max - signal.physical_min) > 0
            ):
                raise ReadError(f"channel {signal.label} has no calibration: its range is empty")
        fs = signals[channels[0]].sampling_frequency

    def fetch(start: int, stop: int) -> NDArray:
        # Opened anew each time: the pages of a memory map that stays open add up to the whole file.
        with parsing("EDF"):
            signals = _open(path).signals
            return np.column_stack([signals[i].get_data_slice(start / fs, stop / fs) for i in channels])

    names = [labels[i] or f"signal {i + 1}" for i in channels]
    stored = Stored("edf", fetch, n_records * per_record, names, [units[i] for i in channels], round(fs, 6))
    if others := [label for i, label in enumerate(labels) if i not in channels]:
        stored.warnings.append(f"left out as not ECG leads at {fs:g} Hz: {listing(others)}")
    _add_demographics(stored, edf)
    return stored


def _open(path: Path) -> edfio.Edf:
    return edfio.read_edf(path, lazy_load_data=True, header_encoding="latin-1")


def _count_records(path: Path) -> int:
    """Check the header against the file's size, since edfio reads what there is of a truncated file."""
    with path.open("rb") as file:
        fixed = file.read(256)
        claimed, n_signals = int(fixed[236:244]), int(fixed[252:256])
        file.seek(256 + 216 * n_signals)
        per_record = [int(file.read(8)) for _ in range(n_signals)]
    if int(fixed[184:192]) != 256 * (n_signals + 1) or min(per_record) < 1 or not float(fixed[244:252]) > 0:
        raise ReadError("the EDF header is damaged, or the file holds annotations only")
    held = max(path.stat().st_size - 256 * (n_signals + 1), 0) // (2 * sum(per_record))
    # A recorder that never closed its file leaves -1.
    if claimed not in (held, -1):
        raise ReadError(
            f"the EDF file is truncated or damaged: it holds {held:,} data records and claims {claimed:,}"
        )
    if held == 0:
        raise ReadError("the file holds no samples")
    return held


def _add_demographics(stored: Stored, edf: edfio.Edf) -> None:
    """Each field may be anonymised, or free text in a file older than EDF+."""
    with suppress(ReadError), parsing("EDF"):
        stored.time = datetime.combine(edf.startdate, edf.starttime)
    with suppress(ReadError), parsing("EDF"):
        stored.sex = parse_sex(edf.patient.sex) if edf.reserved.startswith("EDF+") else None
        stored.age = age_at(datetime.combine(edf.patient.birthdate, datetime.min.time()), stored.time)
