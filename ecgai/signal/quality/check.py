"""Whether an ECG is fit to read, and whether its limb electrodes were exchanged."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ecgai.ecg import ECG
from ecgai.signal.quality.reversal import independent_leads, likeliest_reversal, right_leg_reversal
from ecgai.signal.quality.strip import SECONDS, Strip
from ecgai.signal.quality.usability import likeness, plain_fault, weighed_fault

if TYPE_CHECKING:
    from ecgai.io import Recording

#: What `ecgai reproduce quality` fitted. That command writes a file of this name.
FITTED = Path(__file__).with_name("fitted.npz")
_MOST_STRIPS = 15
_SIGNS = {
    "RA-LA": "the arm electrodes look exchanged (RA-LA), unless this is dextrocardia",
    "RA-LL": "the right arm and left leg electrodes look exchanged (RA-LL)",
    "LA-LL": "the left arm and left leg electrodes look exchanged (LA-LL)",
    "clockwise": "the limb electrodes look rotated (clockwise: RA on the left arm, LA on the left leg)",
    "anticlockwise": "the limb electrodes look rotated (anticlockwise: LA on the right arm, RA on the leg)",
    "RA-RL": "lead II is flat, as when the right arm and right leg electrodes are exchanged (RA-RL)",
    "LA-RL": "lead III is flat, as when the left arm and right leg electrodes are exchanged (LA-RL)",
    "arms-legs": "lead I is flat, as when both arm electrodes are on the legs (arms-legs)",
}


@dataclass(frozen=True)
class Quality:
    """The technical quality of one ECG.

    Attributes
    ----------
    usable
        Whether a reader would accept the tracing. Exchanged electrodes alone do not make it unusable, unless
        they leave a lead flat.
    reversal
        The limb electrodes that look exchanged, such as "RA-LA", or None.
    reversal_checked
        False if leads I and II are absent or too noisy to tell. `reversal` is then None.
    warnings
        What was found, and what to do about it.
    """

    usable: bool
    reversal: str | None
    reversal_checked: bool
    warnings: tuple[str, ...]

    def as_dict(self) -> dict[str, Any]:
        return {**vars(self), "warnings": list(self.warnings)}


def check_quality(ecg: ECG | Recording) -> Quality:
    """Check whether an ECG is fit to read, and whether its limb electrodes were exchanged.

    Any leads, rate and length will do. A long recording is judged by the majority of up to 15 strips of 10 s.
    """
    return judge(ecg, _shipped())


def judge(ecg: ECG | Recording, fitted: Mapping[str, NDArray]) -> Quality:
    faults: list[str | None] = []
    reversals: list[str | None] = []
    for strip in strips(ecg):
        alike = likeness(strip)
        if reversal := right_leg_reversal(strip, alike):
            faults.append("a limb lead is flat")
            reversals.append(reversal)
            continue
        faults.append(plain_fault(strip, alike) or weighed_fault(strip, alike, fitted))
        if strip.beats.shape[1] > 1 and (leads := independent_leads(strip, alike)) is not None:
            reversals.append(likeliest_reversal(leads, fitted))
    warnings, found = [], list(filter(None, faults))
    usable = 2 * len(found) <= len(faults)
    if not usable:
        where = f" in {len(found)} of {len(faults)} strips" if len(faults) > 1 else ""
        warnings.append(
            f"the tracing is unfit to read{where}: {Counter(found).most_common(1)[0][0]}. "
            "Look at it before you use its results"
        )
    reversal = next((name for name in reversals if 2 * reversals.count(name) > len(reversals)), None)
    if reversal:
        warnings.append(f"{_SIGNS[reversal]}. Axes and scores would then be wrong; look at the tracing")
    return Quality(usable, reversal, bool(reversals), tuple(warnings))


def strips(ecg: ECG | Recording) -> Iterator[Strip]:
    """Yield strips that are spread evenly over the record."""
    count = max(round(ecg.duration_s / SECONDS), 1)
    length = ecg.n_samples // count if count <= _MOST_STRIPS else max(round(SECONDS * ecg.fs), 1)
    for start in np.linspace(0, ecg.n_samples - length, min(count, _MOST_STRIPS)).astype(int).tolist():
        stop = start + max(length, 1)
        part = ecg.replace(signal=ecg.signal[start:stop]) if isinstance(ecg, ECG) else ecg.read(start, stop)
        yield Strip.of(_without_padding(part) if count == 1 else part)


def _without_padding(ecg: ECG) -> ECG:
    """Some exports fill a shorter record up with zeros at both ends."""
    if (np.abs(ecg.signal[[0, -1]]) > 0).any(axis=1).all():
        return ecg
    live = np.flatnonzero((np.abs(ecg.signal) > 0).any(axis=1))
    is_padded = len(live) and live[-1] - live[0] > ecg.n_samples / 2
    return ecg.replace(signal=ecg.signal[live[0] : live[-1] + 1]) if is_padded else ecg


@cache
def _shipped() -> dict[str, NDArray]:
    with np.load(FITTED, allow_pickle=False) as stored:
        return dict(stored)
