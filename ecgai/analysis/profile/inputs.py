"""What a model is given: the profile's five intervals, and families of values derived from its voltages.

Each family also says which voltages its values were made from, so that the credit that a model gives to a
derived value goes back to a lead, a segment and a time.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecgai.analysis.profile.bins import BIN_SAMPLES, BINS, intervals_of, voltages_of
from ecgai.analysis.profile.features import PROFILE_INTERVALS, SAMPLES, SEGMENTS
from ecgai.ecg import STANDARD_LEADS

FamilyName = Literal["voltages", "bins", "amplitudes", "criteria", "shapes", "shares"]
_QRS = SEGMENTS.index("qrs")
#: Keeps a ratio or logarithm of next to nothing from being noise.
_FLOOR_MV = 0.005
_LEAD_AXIS, _SAMPLE_AXIS = 1, 3

_CHEST = STANDARD_LEADS[6:]
#: Each criterion is a sum of terms, and each term the largest R or S wave among some leads.
CRITERIA: dict[str, tuple[tuple[str, Sequence[str]], ...]] = {
    "Sokolow-Lyon": (("S", ["V1"]), ("R", ["V5", "V6"])),
    "Cornell": (("S", ["V3"]), ("R", ["aVL"])),
    "Gubner": (("S", ["III"]), ("R", ["I"])),
    "S V1 + R V5": (("S", ["V1"]), ("R", ["V5"])),
    "S V1 + R V6": (("S", ["V1"]), ("R", ["V6"])),
    "S V2 + R V5": (("S", ["V2"]), ("R", ["V5"])),
    "chest S + R": (("S", _CHEST), ("R", _CHEST)),
    "limb sum": tuple((wave, [lead]) for lead in STANDARD_LEADS[:6] for wave in "RS"),
    "12-lead sum": tuple((wave, [lead]) for lead in STANDARD_LEADS for wave in "RS"),
}


class _Family(NamedTuple):
    """Voltages are ECGs × leads × segments × samples. `to_voltages` shares out the credit of `values`."""

    values: Callable[[NDArray], NDArray]
    to_voltages: Callable[[NDArray, NDArray], NDArray]


def model_inputs(profiles: NDArray, families: Sequence[FamilyName]) -> NDArray[np.float32]:
    """Return ECGs × inputs for ECGs × 725. What derives from a missing voltage is NaN."""
    profiles = np.asarray(profiles, np.float32)
    derived = [_FAMILIES[name].values(voltages_of(profiles)).reshape(len(profiles), -1) for name in families]
    return np.hstack([*derived, intervals_of(profiles)], dtype=np.float32)


def credit_to_profile(profiles: NDArray, families: Sequence[FamilyName], credit: NDArray) -> NDArray:
    """Move `credit`, ECGs × inputs, to the 725 features that the inputs came from. Each row keeps its sum."""
    voltages = np.nan_to_num(voltages_of(np.asarray(profiles, float)))
    total, first = np.zeros(voltages.shape), 0
    for name in families:
        shape = _FAMILIES[name].values(voltages[:1]).shape[1:]
        last = first + int(np.prod(shape))
        total += _FAMILIES[name].to_voltages(voltages, credit[:, first:last].reshape(-1, *shape))
        first = last
    return np.hstack([total.reshape(len(total), -1), credit[:, -len(PROFILE_INTERVALS) :]])


def single_voltage(profiles: NDArray, name: str) -> NDArray:
    """Return a lead's greatest QRS voltage, or one of `CRITERIA`, in mV."""
    terms = CRITERIA.get(name, (("R", [name]),))
    return _criterion(voltages_of(profiles), terms)


def _wave(voltages: NDArray, wave: str, leads: Sequence[str]) -> tuple[NDArray, NDArray, NDArray]:
    """Return the size, lead and sample of the largest R or S wave among `leads`."""
    rows = np.array([STANDARD_LEADS.index(lead) for lead in leads])
    heights = (voltages[:, rows, _QRS] * (1 if wave == "R" else -1)).reshape(len(voltages), -1)
    lead, sample = np.divmod(heights.argmax(axis=1), SAMPLES)
    return heights.max(axis=1).clip(min=0), rows[lead], sample


def _criterion(voltages: NDArray, terms: Sequence[tuple[str, Sequence[str]]]) -> NDArray:
    return np.sum([_wave(voltages, *term)[0] for term in terms], axis=0)


def _criteria(voltages: NDArray) -> NDArray:
    return np.column_stack([_criterion(voltages, terms) for terms in CRITERIA.values()])


def _criteria_credit(voltages: NDArray, credit: NDArray) -> NDArray:
    """A sum's credit goes to the peaks that were added, in proportion to their sizes."""
    shared, ecgs = np.zeros(voltages.shape), np.arange(len(voltages))
    for due, terms in zip(credit.T, CRITERIA.values(), strict=True):
        waves = [_wave(voltages, *term) for term in terms]
        portions = _portions(np.array([size for size, _, _ in waves]), axis=0)
        for portion, (_, lead, sample) in zip(portions, waves, strict=True):
            shared[ecgs, lead, _QRS, sample] += due * portion
    return shared


def _amplitudes(voltages: NDArray) -> NDArray:
    highest, lowest = voltages.max(axis=-1), voltages.min(axis=-1)
    span, steepest = highest - lowest, np.abs(np.diff(voltages)).max(axis=-1)
    logs = np.log([span + _FLOOR_MV, steepest + _FLOOR_MV / 5])
    return np.stack([highest, lowest, *logs, voltages.mean(axis=-1)], axis=-1)


def _amplitudes_credit(voltages: NDArray, credit: NDArray) -> NDArray:
    """An extreme's credit goes to the sample that is the extreme, and a mean's to all alike."""
    at = np.eye(SAMPLES)
    highest, lowest = at[voltages.argmax(axis=-1)], at[voltages.argmin(axis=-1)]
    step = np.abs(np.diff(voltages)).argmax(axis=-1)
    places = (highest, lowest, (highest + lowest) / 2, (at[step] + at[step + 1]) / 2, 1 / SAMPLES)
    return np.sum(
        [credit[..., [kind]] * np.broadcast_to(place, voltages.shape) for kind, place in enumerate(places)],
        axis=0,
    )


def _relative(axis: int) -> _Family:
    """Each voltage over the root mean square along `axis`."""

    def values(voltages: NDArray) -> NDArray:
        return voltages / (np.sqrt(np.square(voltages).mean(axis, keepdims=True)) + _FLOOR_MV)

    def to_voltages(voltages: NDArray, credit: NDArray) -> NDArray:
        # A ratio moves as much with its denominator as with its numerator, so each gets half.
        return (credit + credit.sum(axis, keepdims=True) * _portions(np.square(voltages), axis)) / 2

    return _Family(values, to_voltages)


def _portions(sizes: NDArray, axis: int) -> NDArray:
    """Scale `sizes` to add up to 1 along `axis`; equal parts where all are zero."""
    sizes = sizes + 1e-12
    return sizes / sizes.sum(axis, keepdims=True)


_FAMILIES: dict[FamilyName, _Family] = {
    "voltages": _Family(lambda voltages: voltages, lambda _, credit: credit),
    "bins": _Family(
        lambda voltages: voltages.reshape(*voltages.shape[:-1], BINS, BIN_SAMPLES).mean(axis=-1),
        lambda _, credit: credit.repeat(BIN_SAMPLES, axis=-1) / BIN_SAMPLES,
    ),
    "amplitudes": _Family(_amplitudes, _amplitudes_credit),
    "criteria": _Family(_criteria, _criteria_credit),
    "shapes": _relative(_SAMPLE_AXIS),
    "shares": _relative(_LEAD_AXIS),
}
