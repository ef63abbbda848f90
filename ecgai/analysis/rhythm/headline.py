"""The order of seriousness of rhythms, and the line that sums up a record."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ecgai.analysis.rhythm.pauses import Pause

_PAUSES = "PAUSE"
_MOST_SERIOUS_FIRST = (
    *("VF", "ASYSTOLE", "VT", "AVB", _PAUSES, "AF", "A", "SVT", "WENCKEBACH", "IVR", "JUNCTIONAL"),
    *("BIGEMINY", "TRIGEMINY", "EAR", "O", "PACED"),
)
_ORDINARY = ("SINUS", "N", "NOISE", "~")


def by_seriousness(names: Iterable[str]) -> list[str]:
    """Sort rhythms and flags. A site's own classes come after the known arrhythmias, and before sinus."""
    order = (*_MOST_SERIOUS_FIRST, "", *_ORDINARY)
    return sorted(names, key=lambda name: order.index(name if name in order else ""))


def headline(rhythms: Mapping[str, Mapping[str, Any]], pauses: Sequence[Pause], duration_s: float) -> str:
    parts = []
    for name in by_seriousness([*rhythms, *([_PAUSES] if pauses else [])]):
        if name == _PAUSES:
            longest = f"{max(pause.duration_s for pause in pauses):.1f} s"
            parts.append(
                f"a pause of {longest}" if len(pauses) == 1 else f"{len(pauses)} pauses, up to {longest}"
            )
            continue
        seconds, episodes = rhythms[name]["duration_s"], rhythms[name]["episodes"]
        if seconds >= duration_s - 1e-3:
            parts.append(f"{name} throughout")
        elif name in _ORDINARY:
            percent = 100 * seconds / duration_s
            share = "under 1" if percent < 1 else "over 99" if percent > 99 else f"{percent:.0f}"
            parts.append(f"{name} {share}%")
        else:
            parts.append(
                f"{name} for {length(seconds)}" + (f" in {episodes} episodes" if episodes > 1 else "")
            )
    return "; ".join(parts)


def length(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.1f} s" if seconds < 10 else f"{seconds:.0f} s"
    if seconds < 7200:
        return f"{seconds / 60:.1f} min" if seconds < 600 else f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h"


def clock(seconds: float) -> str:
    """Write a time from the start of the record as hours:minutes:seconds."""
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"
