"""Bringing a cohort's voltages to the size that pretrained weights expect."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ecgai.cohorts.store import Store
from ecgai.ecg import ECG, STANDARD_LEADS
from ecgai.signal.layout import FS, recorded_samples
from ecgai.signal.quality.gain import USUAL_MV, amplitude_mv

_SAMPLE = 500


@dataclass(frozen=True, kw_only=True)
class _Scaled(Store):
    gain: float

    def read(self, rows: Iterable[int]) -> NDArray[np.float32]:
        return super().read(rows) * np.float32(self.gain)


def with_usual_amplitude(store: Store, rows: pd.Index) -> tuple[Store, str]:
    """Scale all signals by the power of two that brings those of `rows` nearest to the usual, and say so.

    A power of two undoes a wrong gain, and leaves alone what differs between healthy and sick cohorts.
    """
    sample = rows[:: math.ceil(len(rows) / _SAMPLE)]
    typical = float(np.nanmedian([amplitude_mv(stored_ecg(store, row)) for row in sample]))
    gain = 2.0 ** round(math.log2(USUAL_MV / typical))
    found = (
        f"The QRS complexes span a median of {typical:.2f} mV as published, and {USUAL_MV:.2f} mV in PTB-XL"
    )
    if gain == 1:
        return store, f"{found}, so the signals were left as they are (match_amplitude)."
    note = (
        f"{found}, so every signal was multiplied by {gain:g} (match_amplitude). The saved weights expect "
        f"true millivolts: multiply this cohort's own files by {gain:g} before scoring them."
    )
    origin = store.origin.model_copy(update={"notes": [*store.origin.notes, note]})
    kept = {field.name: getattr(store, field.name) for field in fields(Store)}
    return replace(_Scaled(**kept, gain=gain), origin=origin), note


def stored_ecg(store: Store, row: int) -> ECG:
    page = store.read([row])[0]
    return ECG(page[:, : recorded_samples(page)].T, FS, STANDARD_LEADS)
