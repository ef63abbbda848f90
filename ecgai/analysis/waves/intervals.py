"""Heart rate, intervals and axes from segmented beats."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from statistics import median

import numpy as np
from numpy.typing import NDArray

from ecgai.signal.waves import Beat

#: Each key's name and unit.
INTERVALS = {
    "heart_rate_bpm": ("Heart rate", "bpm"),
    "rr_ms": ("RR", "ms"),
    "p_ms": ("P", "ms"),
    "pr_ms": ("PR", "ms"),
    "qrs_ms": ("QRS", "ms"),
    "qt_ms": ("QT", "ms"),
    "qtc_ms": ("QTc (Bazett)", "ms"),
    "qtc_fridericia_ms": ("QTc (Fridericia)", "ms"),
    "p_axis_deg": ("P axis", "°"),
    "r_axis_deg": ("QRS axis", "°"),
    "t_axis_deg": ("T axis", "°"),
}
TRAINED_RATES_BPM = (33, 190)
#: Conducted P waves keep their distance from the QRS; fibrillation and dissociated P waves do not.
_LARGEST_PR_SPREAD_MS = 25
#: A beat that starts earlier than this may have its P wave before the record.
_P_IN_VIEW_MS = 300
_PAUSE_MS = 3000


def measure_intervals(
    typical: Sequence[Beat], rr_ms: NDArray, axes: Mapping[str, float]
) -> tuple[dict[str, float | None], list[str]]:
    """Return the intervals, None where unmeasurable, and a warning for each doubt.

    RR is the mean over all beats, as on a cart. The others are medians over the `typical` beats.
    """
    values: dict[str, float] = {
        "qrs_ms": _median([beat.qrs.offset_ms - beat.qrs.onset_ms for beat in typical]),
        **axes,
    }
    warnings = [] if axes else ["the axes are not measured: they need two limb leads recorded together"]
    if len(rr_ms):
        values["rr_ms"] = float(rr_ms.mean())
        values["heart_rate_bpm"] = 60_000 / values["rr_ms"]
        warnings += _rate_warnings(rr_ms.tolist())
    else:
        warnings.append("no two beats follow each other, so heart rate, RR and QTc are not measured")

    if has_conducted_p(typical):
        values["p_ms"] = _median([beat.p.offset_ms - beat.p.onset_ms for beat in typical if beat.p])
        values["pr_ms"] = _median([beat.qrs.onset_ms - beat.p.onset_ms for beat in typical if beat.p])
    else:
        values.pop("p_axis_deg", None)
        hidden = ", or when a fast rate hides it in the T wave" * (values.get("heart_rate_bpm", 0) > 100)
        warnings.append(
            f"no P wave precedes the beats consistently (as in AF or pacing{hidden}), so P and PR are not "
            "measured"
        )

    if qt := [beat.t.offset_ms - beat.qrs.onset_ms for beat in typical if beat.t]:
        values["qt_ms"] = _median(qt)
        if "rr_ms" in values:
            values["qtc_ms"] = values["qt_ms"] / (values["rr_ms"] / 1000) ** 0.5
            values["qtc_fridericia_ms"] = values["qt_ms"] / (values["rr_ms"] / 1000) ** (1 / 3)
    else:
        values.pop("t_axis_deg", None)
        warnings.append("no whole T wave stands out from the baseline, so QT and QTc are not measured")
    return {key: round(values[key], 1) if key in values else None for key in INTERVALS}, warnings


def has_conducted_p(beats: Sequence[Beat]) -> bool:
    """Whether most beats follow a P wave, at much the same distance."""
    pr = [beat.qrs.onset_ms - beat.p.onset_ms for beat in beats if beat.p]
    usual = _median(pr)
    in_view = sum(bool(beat.p) or beat.qrs.onset_ms >= _P_IN_VIEW_MS for beat in beats)
    return 2 * len(pr) > in_view and _median([abs(one - usual) for one in pr]) <= _LARGEST_PR_SPREAD_MS


def _rate_warnings(rr_ms: list[float]) -> list[str]:
    warnings = []
    slowest, fastest = TRAINED_RATES_BPM
    if not slowest <= (rate := 60_000 * len(rr_ms) / sum(rr_ms)) <= fastest:
        warnings.append(
            f"a rate of {rate:.0f} bpm is outside the {slowest}-{fastest} that the segmenter knows; "
            "check the tracing and the sampling rate"
        )
    usual = _median(rr_ms)
    is_regular = _median([abs(one - usual) for one in rr_ms]) < 0.05 * usual
    if max(rr_ms) > _PAUSE_MS or (is_regular and max(rr_ms) > 1.85 * usual):
        warnings.append(
            f"the rate includes {max(rr_ms) / 1000:.1f} s without a beat: a pause, or beats lost in noise"
        )
    return warnings


def _median(values: Sequence[float]) -> float:
    # For a dozen beats, NumPy's median spends its time getting ready.
    return float(median(values)) if len(values) else np.nan
