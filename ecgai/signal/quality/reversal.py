"""Finding exchanged limb electrodes from the median beat.

An exchange among RA, LA and LL turns or mirrors the frontal plane and leaves the chest leads alone, so a
small network compares the two. An exchange with the right leg leaves one limb lead nearly flat.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache

import numpy as np
from numpy.typing import NDArray

from ecgai.ecg import STANDARD_LEADS
from ecgai.signal.quality.electrodes import recorded_leads
from ecgai.signal.quality.strip import Strip

#: The network's classes, with the odds of each against a correct ECG. Long odds on LA-LL, which often looks
#: like a normal variant, keep false claims rare.
ODDS = {None: 1, "RA-LA": 0.1, "RA-LL": 0.05, "LA-LL": 0.001, "clockwise": 0.002, "anticlockwise": 0.002}
#: By the lead that is left flat: I, II and III.
_WITH_RIGHT_LEG = ("arms-legs", "RA-RL", "LA-RL")
_FLAT_MV, _FLAT_SHARE, _LIVE_MV = 0.1, 0.1, 0.2
#: A lead whose beats are less alike than this shows noise more than the heart.
_CLEAR = 0.5
#: The P wave, QRS complex and T wave in a template: start, stop and the step between the samples used.
_WAVES = ((2, 24, 2), (23, 39, 1), (40, 74, 4))
_ISOELECTRIC = slice(21, 24)
_CHEST = STANDARD_LEADS[6:]


def right_leg_reversal(strip: Strip, alike: NDArray) -> str | None:
    """Return the exchange with the right leg that explains a flat lead among I, II and III, if one does."""
    if strip.names[:3] != STANDARD_LEADS[:3]:
        return None
    one, two, three = strip.template[:3]
    sizes = np.ptp(strip.template[:3], axis=1)
    flat = int(sizes.argmin())
    is_flat = sizes[flat] < min(_FLAT_MV, _FLAT_SHARE * sizes.max()) and sizes.max() > _LIVE_MV
    # A lead that was merely lost breaks Einthoven's relation.
    is_coherent = np.ptp(one + three - two) < _FLAT_SHARE * sizes.max()
    is_clear = np.delete(alike[:3], flat).min() >= _CLEAR
    return _WITH_RIGHT_LEG[flat] if is_flat and is_coherent and is_clear else None


def independent_leads(strip: Strip, alike: NDArray) -> NDArray | None:
    """Return the templates of I, II and V1 to V6 (zeros where unclear), or None without I and II."""
    clear = {
        name: lead
        for name, lead, how in zip(strip.names, strip.template, alike, strict=True)
        if how >= _CLEAR
    }
    if not {"I", "II"} <= clear.keys():
        return None
    limbs = np.array([clear["I"], clear["II"]])
    if "III" in clear:
        # Where an export has rescaled each lead, III = II − I gives back the sizes of I and II.
        scales, residual, *_ = np.linalg.lstsq(limbs.T * [-1, 1], clear["III"])
        if (scales > 0).all() and len(residual) and residual[0] < 0.01 * np.square(clear["III"]).sum():
            limbs = limbs * scales[:, None]
    return np.array([*limbs, *(clear.get(name, np.zeros(limbs.shape[1])) for name in _CHEST)], np.float32)


@cache
def exchanges() -> NDArray:
    """Return, for each of `ODDS`, the matrix from the true leads I and II to the recorded ones."""
    return np.array([recorded_leads(name)[:2] if name else np.eye(2) for name in ODDS], np.float32)


def exchanged(leads: NDArray, matrix: NDArray) -> NDArray:
    """Apply `exchanges` to `independent_leads`. Either may be a stack."""
    limbs = matrix @ leads[..., :2, :]
    return np.concatenate(
        [limbs, np.broadcast_to(leads[..., 2:, :], (*limbs.shape[:-2], *leads[..., 2:, :].shape[-2:]))],
        axis=-2,
    )


def network_inputs(leads: NDArray) -> NDArray[np.float32]:
    """Return each wave's shape in the limb and chest leads, and how those correlate, for a stack of ECGs."""
    size = np.sqrt(np.square(leads[:, :2]).mean(axis=(1, 2), keepdims=True)) + 1e-30
    leads = leads - leads[..., _ISOELECTRIC].mean(axis=2, keepdims=True)
    # The gain is taken out, so that the floor in `_rms` means the same for all.
    limbs = np.concatenate([leads[:, :2], leads[:, 1:2] - leads[:, :1]], axis=1) / size
    chest, parts = leads[:, 2:] / size, []
    for wave, (start, stop, step) in enumerate(_WAVES):
        frontal, horizontal = limbs[..., start:stop], chest[..., start:stop]
        if wave == 0:
            frontal, horizontal = (each - each.mean(axis=2, keepdims=True) for each in (frontal, horizontal))
        frontal, horizontal = frontal / _rms(frontal, (1, 2)), horizontal / _rms(horizontal, (2,))
        together = frontal @ horizontal.swapaxes(1, 2) * (2 / (stop - start))
        parts += [
            frontal[:, :2, ::step],
            horizontal[:, [0, 1, 3, 5], ::step],
            together,
            np.log(_rms(frontal, (2,))),
        ]
    return np.concatenate([part.reshape(len(leads), -1) for part in parts], axis=1, dtype=np.float32)


def likeliest_reversal(leads: NDArray, fitted: Mapping[str, NDArray]) -> str | None:
    """Judge `independent_leads`. The network's answers under all six exchanges are averaged."""
    values = network_inputs(exchanged(leads, exchanges()))
    for layer in range(int(fitted["reversal/layers"])):
        values = (np.maximum(values, 0) if layer else values) @ fitted[f"reversal/{layer}/kernel"]
        values += fitted[f"reversal/{layer}/bias"]
    evidence = np.take_along_axis(values, _compositions(), axis=1).mean(axis=0)
    return list(ODDS)[int((evidence + np.log(list(ODDS.values()))).argmax())]


@cache
def _compositions() -> NDArray:
    """Return the class that results when the row's exchange is applied to an ECG of the column's class."""
    products = exchanges()[:, None] @ exchanges()
    return np.abs(products[:, :, None] - exchanges()).sum(axis=(3, 4)).argmin(axis=2)


def _rms(values: NDArray, axes: tuple[int, ...]) -> NDArray:
    return np.sqrt(np.square(values).mean(axes, keepdims=True)) + 0.01
