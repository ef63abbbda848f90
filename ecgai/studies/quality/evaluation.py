"""Judging the checks on ECGs as they are, with their electrodes exchanged, and at a wrong gain."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd
from numpy.typing import NDArray

from ecgai.ecg import ECG
from ecgai.signal.quality.check import judge
from ecgai.signal.quality.electrodes import REVERSALS, reverse_electrodes
from ecgai.signal.quality.gain import LIMITS_MV, amplitude_mv
from ecgai.stats.proportions import wilson

AS_RECORDED = "as recorded"
#: Microvolts in a count of GE's carts: an export that is scaled twice, or not at all, is off by this.
WRONG_GAIN = 4.88


def verdicts(ecg: ECG, fitted: Mapping[str, NDArray], is_reversed: bool) -> Iterator[dict[str, Any]]:
    """Yield a row for the ECG as it is and, if `is_reversed`, one for each exchange."""
    for change in (AS_RECORDED, *(REVERSALS if is_reversed else ())):
        found = judge(ecg if change == AS_RECORDED else reverse_electrodes(ecg, change), fitted)
        amplitude = {"amplitude_mv": amplitude_mv(ecg)} if change == AS_RECORDED else {}
        yield {"change": change, "usable": found.usable, "reversal": found.reversal, **amplitude}


def hospital_figures(rows: pd.DataFrame) -> dict[str, Any]:
    """Sum up the `verdicts` on a data set whose ECGs are taken to be sound."""
    plain = rows[rows["change"] == AS_RECORDED]
    amplitudes = plain["amplitude_mv"].dropna()
    return {
        "records": len(plain),
        "called_unusable": _share(~plain["usable"]),
        "reversal_claimed": _share(plain["reversal"].notna()),
        "median_amplitude_mv": amplitudes.median(),
        "gain_doubted": {
            name: _share(~(amplitudes * factor).between(*LIMITS_MV))
            for name, factor in (("true", 1), ("high", WRONG_GAIN), ("low", 1 / WRONG_GAIN))
        },
        "reversals": {
            change: {"named": _share(made["reversal"] == change), "noticed": _share(made["reversal"].notna())}
            for change, made in rows[rows["change"] != AS_RECORDED].groupby("change", sort=False)
        },
    }


def usability_figures(rows: pd.DataFrame) -> dict[str, Any]:
    acceptable = rows["acceptable"].astype(bool)
    return {
        "records": len(rows),
        "accuracy": _share(rows["usable"] == acceptable),
        "unacceptable_found": _share(~rows["usable"][~acceptable]),
        "acceptable_kept": _share(rows["usable"][acceptable]),
    }


def _share(marks: pd.Series) -> dict[str, float]:
    value, low, high = wilson(int(marks.sum()), len(marks))
    return {"share": value, "low": low, "high": high, "count": int(marks.sum()), "of": len(marks)}
