"""What an ECG looks like when limb electrodes are exchanged."""

from __future__ import annotations

from functools import cache

import numpy as np
from numpy.typing import NDArray

from ecgai.ecg import ECG
from ecgai.errors import SignalError
from ecgai.signal.leads import LIMB_LEADS, derive_limb_leads

#: Where the cables marked RA, LA and LL lie. The two legs are at nearly the same potential.
REVERSALS = {
    "RA-LA": ("LA", "RA", "LL"),
    "RA-LL": ("LL", "LA", "RA"),
    "LA-LL": ("RA", "LL", "LA"),
    "clockwise": ("LA", "LL", "RA"),
    "anticlockwise": ("LL", "RA", "LA"),
    "RA-RL": ("LL", "LA", "LL"),
    "LA-RL": ("RA", "LL", "LL"),
    "arms-legs": ("LL", "LL", "LA"),
}
#: Each limb's potential against Wilson's central terminal, from leads I and II.
_POTENTIALS = {"RA": (-1 / 3, -1 / 3), "LA": (2 / 3, -1 / 3), "LL": (-1 / 3, 2 / 3)}


@cache
def recorded_leads(reversal: str) -> NDArray:
    """Return the rows that turn the true leads I and II into the recorded I, II and central terminal."""
    if reversal not in REVERSALS:
        raise SignalError(f"unknown reversal {reversal!r}; use one of {', '.join(REVERSALS)}")
    right, left, leg = (np.array(_POTENTIALS[limb]) for limb in REVERSALS[reversal])
    return np.array([left - right, leg - right, (right + left + leg) / 3]).round(12)


def reverse_electrodes(ecg: ECG, reversal: str = "RA-LA") -> ECG:
    """Return the ECG that would have been recorded with the limb electrodes exchanged.

    Parameters
    ----------
    reversal
        One of `REVERSALS`. Those among RA, LA and LL are exact. Those with the right leg take the legs to be
        at one potential, and also change the chest leads.

    Raises
    ------
    SignalError
        If the record has fewer than two limb leads.
    """
    *limbs, terminal = recorded_leads(reversal)
    whole = derive_limb_leads(ecg)
    if not set(LIMB_LEADS) <= set(whole.leads):
        raise SignalError.about(ecg.source, "exchanging electrodes needs two limb leads")
    columns = [
        _from_limb_leads(whole, np.array(LIMB_LEADS[name]) @ limbs)
        if name in LIMB_LEADS
        else whole.lead(name) - (_from_limb_leads(whole, terminal) if name.startswith("V") else 0)
        for name in ecg.leads
    ]
    return ecg.replace(signal=np.column_stack(columns))


def _from_limb_leads(ecg: ECG, weights: NDArray) -> NDArray:
    """Return a sum of leads I and II. It is a multiple of one limb lead, which keeps that lead's own gaps."""
    for name, lead in LIMB_LEADS.items():
        factor = weights @ lead / np.dot(lead, lead)
        if factor and np.allclose(factor * np.array(lead), weights):
            return factor * ecg.lead(name)
    return np.zeros(ecg.n_samples, np.float32)
