"""The rhythm section of a record's report: a strip, and for a long recording its burden and timeline."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ecgai.analysis.rhythm.classifier import NOISE_CLASSES, Episode, Rhythm
from ecgai.analysis.rhythm.stream import read_lead
from ecgai.ecg import ECG
from ecgai.io import Recording
from ecgai.report.document import Report
from ecgai.report.style import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, panels
from ecgai.report.tracing import MM_PER_MV, MM_PER_S, STRIP_S, Strip, in_seconds, rhythm_strips

if TYPE_CHECKING:
    from matplotlib.figure import Figure

RHYTHM_NAMES = {
    "AF": "Atrial fibrillation or flutter",
    "AVB": "AV block (Mobitz II or complete)",
    "BIGEMINY": "Ventricular bigeminy",
    "EAR": "Ectopic atrial rhythm",
    "IVR": "Idioventricular rhythm",
    "JUNCTIONAL": "Junctional rhythm",
    "NOISE": "Noise",
    "SINUS": "Sinus rhythm",
    "SVT": "Supraventricular tachycardia",
    "TRIGEMINY": "Ventricular trigeminy",
    "VT": "Ventricular tachycardia",
    "WENCKEBACH": "Wenckebach (Mobitz I)",
    "N": "Normal sinus rhythm",
    "A": "Atrial fibrillation",
    "O": "Other rhythm",
    "~": "Too noisy",
}
# One colour per site of origin; the name is always written beside it.
_COLOURS = {
    **dict.fromkeys(("SINUS", "N"), GREEN),
    **dict.fromkeys(("AF", "SVT", "EAR", "A"), ORANGE),
    **dict.fromkeys(("VT", "IVR", "BIGEMINY", "TRIGEMINY"), RED),
    **dict.fromkeys(("AVB", "WENCKEBACH", "JUNCTIONAL"), PURPLE),
    **dict.fromkeys(NOISE_CLASSES, GREY),
}
_LONGEST_SHOWN_WHOLE_S = 62
_TIMELINE_BINS = 1200


def add_rhythm_section(report: Report, ecg: ECG | Recording, result: Rhythm) -> None:
    """Add the rhythm that `ecgai.classify_rhythm` found in `ecg` to `report`."""
    report.heading("Rhythm")
    summary = (
        f"{_name(result.label)} for {result.burden[result.label]:.0%} of the time, in lead {result.lead}."
    )
    report.text(
        summary
        + (" The network was trained partly on simulated strips." if result.simulated_training else "")
    )
    by_rhythm: dict[str, list[Episode]] = defaultdict(list)
    for episode in result.episodes:
        by_rhythm[episode.rhythm].append(episode)
    longest = [max(by_rhythm[rhythm], key=lambda e: e.end_s - e.start_s) for rhythm in result.burden]
    is_long = ecg.duration_s > _LONGEST_SHOWN_WHOLE_S
    if is_long or len(result.burden) > 1:
        caption = (
            "Over many hours even a small error rate makes false episodes, mostly short ones."
            if is_long
            else ""
        )
        report.table("rhythm_burden", _burden_table(result, by_rhythm, longest), caption, 1)
    scale = f"Unfiltered, {MM_PER_S} mm/s and {MM_PER_MV} mm/mV unless marked."
    if not is_long:
        starts = np.arange(0, max(ecg.duration_s - 0.5, 1), STRIP_S).tolist()
        report.drawing("rhythm_strip", _strips(ecg, result, starts), scale, true_size=True)
        return
    caption = "A mark shows that the rhythm occurs then. Short episodes are drawn wider than they are."
    report.figure("rhythm_timeline", _timeline(result, by_rhythm, ecg.duration_s), caption)
    middles = [(episode.start_s + episode.end_s) / 2 for episode in longest]
    starts = [math.floor(min(max(middle - STRIP_S / 2, 0), ecg.duration_s - STRIP_S)) for middle in middles]
    caption = f"The middle of each rhythm's longest episode, in the table's order. {scale}"
    report.drawing("rhythm_examples", _strips(ecg, result, starts), caption, true_size=True)


def clock(seconds: float) -> str:
    """Write a time from the start of the record as hours:minutes:seconds."""
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"


def _name(rhythm: str) -> str:
    return RHYTHM_NAMES.get(rhythm, rhythm)


def _burden_table(
    result: Rhythm, by_rhythm: dict[str, list[Episode]], longest: Sequence[Episode]
) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Rhythm": list(result.burden),
            "Meaning": map(_name, result.burden),
            "Burden, %": [100 * share for share in result.burden.values()],
            "Episodes": [len(by_rhythm[rhythm]) for rhythm in result.burden],
            "Longest, s": [episode.end_s - episode.start_s for episode in longest],
            "Longest starts at": [clock(episode.start_s) for episode in longest],
        }
    )


def _timeline(result: Rhythm, by_rhythm: dict[str, list[Episode]], duration_s: float) -> Figure:
    from matplotlib.ticker import FuncFormatter, MultipleLocator

    figure, (panel,) = panels(1, 1, (10.4, 0.8 + 0.27 * len(result.burden)))
    bin_s = duration_s / _TIMELINE_BINS
    for row, rhythm in enumerate(result.burden):
        occurs = np.zeros(_TIMELINE_BINS, bool)
        for _, start_s, end_s in by_rhythm[rhythm]:
            occurs[int(start_s / bin_s) : math.ceil(end_s / bin_s)] = True
        edges = np.flatnonzero(np.diff(occurs, prepend=False, append=False)).reshape(-1, 2) * bin_s
        bars = [(start, end - start) for start, end in edges]
        panel.broken_barh(bars, (row - 0.35, 0.7), color=_COLOURS.get(rhythm, BLUE), linewidth=0.3)
    steps = (10, 30, 60, 300, 600, 1800, 3600, 3 * 3600, 6 * 3600, 86400)
    panel.xaxis.set_major_locator(
        MultipleLocator(next((s for s in steps if duration_s / s <= 12), 7 * 86400))
    )
    panel.xaxis.set_major_formatter(FuncFormatter(lambda seconds, _: clock(seconds)))
    panel.set_yticks(range(len(result.burden)), list(result.burden), parse_math=False)
    panel.set(xlim=(0, duration_s), ylim=(len(result.burden) - 0.5, -0.5), xlabel="Time from the start")
    return figure


def _strips(ecg: ECG | Recording, result: Rhythm, starts_s: Sequence[float]) -> str:
    bands = [(start, end, name, _COLOURS.get(name, BLUE)) for name, start, end in result.episodes]
    strips = []
    for start_s in starts_s:
        lead = read_lead(ecg, result.lead, round(start_s * ecg.fs), round((start_s + STRIP_S) * ecg.fs))
        strips.append(Strip(lead, ecg.fs, start_s, bands))
    return rhythm_strips(strips, clock if ecg.duration_s > _LONGEST_SHOWN_WHOLE_S else in_seconds)
