"""The rhythm section of a record's report: its strips, and for a long recording the Holter summary."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ecgai.analysis.rhythm.headline import by_seriousness, clock, length
from ecgai.analysis.rhythm.pauses import PAUSE_S
from ecgai.analysis.rhythm.plots import LONGEST_SHOWN_WHOLE_S, colour
from ecgai.analysis.rhythm.rates import HOUR_S, WINDOW_S
from ecgai.analysis.rhythm.result import Rhythm
from ecgai.analysis.rhythm.stream import read_lead
from ecgai.cohorts.rhythm_labels import NOISE_CLASSES, Episode
from ecgai.ecg import ECG
from ecgai.io import Recording
from ecgai.report.document import Report
from ecgai.report.tracing import MM_PER_MV, MM_PER_S, STRIP_S, Strip, rhythm_strips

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
    "VF": "Ventricular fibrillation or flutter",
    "ASYSTOLE": "No beat for 4 s or more",
    "PACED": "Paced rhythm",
    "N": "Normal sinus rhythm",
    "A": "Atrial fibrillation",
    "O": "Other rhythm",
    "~": "Too noisy",
}
_SCALE = f"Unfiltered, {MM_PER_S} mm/s and {MM_PER_MV} mm/mV unless marked. Ticks mark the beats."
_MOST_ROWS = 25


def add_rhythm_section(report: Report, ecg: ECG | Recording, result: Rhythm) -> None:
    """Add the rhythm that `ecgai.classify_rhythm` found in `ecg` to `report`."""
    is_long = ecg.duration_s > LONGEST_SHOWN_WHOLE_S
    report.heading("Holter summary" if is_long else "Rhythm")
    meaning = f" ({RHYTHM_NAMES[result.label].lower()})" if result.label in RHYTHM_NAMES else ""
    training = ", which were trained partly on simulated strips" if result.simulated_training else ""
    report.text(
        f"{result.headline}{meaning if len(result.rhythms) == 1 else ''}. "
        f"Read in lead {result.lead} by the weights {result.weights}{training}."
    )
    if is_long:
        _add_holter_summary(report, ecg, result)
        return
    if len(result.rhythms) > 1:
        report.table("rhythm_burden", _burden_table(result, ecg.duration_s), digits=1)
    starts = np.arange(0, max(ecg.duration_s - 0.5, 1), STRIP_S).tolist()
    strips = [_strip(ecg, result, start_s) for start_s in starts]
    report.drawing("rhythm_strip", rhythm_strips(strips), _SCALE, true_size=True)


def _add_holter_summary(report: Report, ecg: ECG | Recording, result: Rhythm) -> None:
    caption = (
        "Times count from the start of the recording. Rates leave out noise; the lowest and highest are "
        f"over {WINDOW_S:g} s."
    )
    overview = pd.DataFrame(_overview(result, ecg.duration_s), columns=["Measure", "Value"])
    report.table("holter_overview", overview, caption)
    caption = (
        "The most serious first. Over many hours, even rare errors make false episodes: read the strips."
    )
    if result.flags:
        caption += " VF, ASYSTOLE and PACED are flags, whose time is also counted under another rhythm."
    digits = {"Burden, %": 2, "Longest, s": 1, "Fastest, bpm": 0}
    report.table("rhythm_burden", _burden_table(result, ecg.duration_s), caption, digits)
    caption = (
        "Above, the mean heart rate within its range, with triangles at the lowest and highest. Below, when "
        "each rhythm occurs. Short episodes are drawn wider than they are."
    )
    report.figure("rhythm_timeline", result.plot(), caption)
    if ecg.duration_s > HOUR_S:
        report.table("heart_rate_by_hour", _hourly_table(result), "The heart rate by hour, without noise.", 0)
    if pauses := sorted(result.pauses, key=lambda pause: -pause.duration_s)[:_MOST_ROWS]:
        table = pd.DataFrame([(clock(at), s) for at, s in pauses], columns=["Pause starts at", "Length, s"])
        report.table("pauses", table, f"The {len(pauses)} longest pauses." * (len(result.pauses) > 1), 1)
    strips = [
        _strip(ecg, result, math.floor(np.clip(middle_s - STRIP_S / 2, 0, ecg.duration_s - STRIP_S)), title)
        for title, middle_s in _examples(result)
    ]
    report.drawing("rhythm_examples", rhythm_strips(strips, clock), _SCALE, true_size=True)
    _add_episodes(report, result)


def _overview(result: Rhythm, duration_s: float) -> Iterator[tuple[str, str]]:
    yield "Recorded", clock(duration_s)
    yield "Analysed", f"{clock(result.analysed_share * duration_s)} ({result.analysed_share:.1%})"
    yield "Beats", f"{result.beats:,}"
    for key, title in (("min", "Lowest"), ("mean", "Mean"), ("max", "Highest")):
        rate, at_s = result.heart_rate_bpm[key], result.heart_rate_at_s.get(key)
        when = "" if at_s is None else f" at {clock(at_s)}"
        yield f"{title} heart rate", "not measurable" if rate is None else f"{rate:.0f} bpm{when}"
    longest = max(result.pauses, key=lambda pause: pause.duration_s, default=None)
    detail = f"; the longest {longest.duration_s:.1f} s at {clock(longest.start_s)}" if longest else ""
    yield f"Pauses over {PAUSE_S:g} s", f"{len(result.pauses)}{detail}"


def _burden_table(result: Rhythm, duration_s: float) -> pd.DataFrame:
    rows = []
    for name in by_seriousness(result.rhythms):
        found = result.rhythms[name]
        longest, fastest = found["longest"], found["fastest"]
        rows.append(
            {
                "Rhythm": name,
                "Meaning": RHYTHM_NAMES.get(name, name),
                "Burden, %": 100 * found["duration_s"] / duration_s,
                "Episodes": found["episodes"],
                "Longest, s": longest["duration_s"],
                "Longest starts at": clock(longest["start_s"]),
                "Fastest, bpm": fastest["heart_rate_bpm"] if fastest else math.nan,
                "Fastest starts at": clock(fastest["start_s"]) if fastest else "–",
            }
        )
    return pd.DataFrame(rows)


def _hourly_table(result: Rhythm) -> pd.DataFrame:
    hours = pd.DataFrame(result.heart_rate_by_hour)
    return pd.DataFrame(
        {
            "Hour from": hours["start_s"].map(clock),
            "Beats": hours["beats"],
            "Lowest, bpm": hours["min"].astype(float),
            "Mean, bpm": hours["mean"].astype(float),
            "Highest, bpm": hours["max"].astype(float),
            "Analysed, %": 100 * hours["analysed_share"],
        }
    )


def _add_episodes(report: Report, result: Rhythm) -> None:
    episodes = result.to_frame()
    episodes = episodes[~episodes["rhythm"].isin(("SINUS", "N", *NOISE_CLASSES))]
    if episodes.empty:
        return
    rank = episodes["rhythm"].map({name: at for at, name in enumerate(by_seriousness(result.rhythms))})
    shown = episodes.assign(rank=rank).sort_values(["rank", "duration_s"], ascending=[True, False])[
        :_MOST_ROWS
    ]
    table = {
        "Episode": shown["rhythm"],
        "Starts at": shown["start_s"].map(clock),
        "Length, s": shown["duration_s"],
        "Rate, bpm": shown["heart_rate_bpm"],
    }
    caption = (
        f"{len(shown)} of the {len(episodes):,} episodes of arrhythmia, the most serious and longest first. "
        "The command ecgai rhythm --annotations writes every episode and beat."
    )
    report.table("rhythm_episodes", pd.DataFrame(table), caption, {"Length, s": 1, "Rate, bpm": 0})


def _examples(result: Rhythm) -> Iterator[tuple[str, float]]:
    """Yield the title and the middle of each strip that a reader would want to check."""
    for name in by_seriousness([*result.rhythms, *(["PAUSE"] if result.pauses else [])]):
        if name == "PAUSE":
            start_s, duration_s = max(result.pauses, key=lambda pause: pause.duration_s)
            yield f"The longest pause: {duration_s:.1f} s", start_s + min(duration_s / 2, 3)
            continue
        longest, fastest = result.rhythms[name]["longest"], result.rhythms[name]["fastest"]
        chosen = (
            {"longest and fastest": longest}
            if longest == fastest
            else {"longest": longest, "fastest": fastest}
        )
        for kind, episode in chosen.items():
            if episode:
                yield (
                    f"{name}, the {kind}: {_described(episode)}",
                    (episode["start_s"] + episode["end_s"]) / 2,
                )
    for key, title in (("min", "lowest"), ("max", "highest")):
        if (at_s := result.heart_rate_at_s[key]) is not None:
            yield f"The {title} heart rate: {result.heart_rate_bpm[key]:.0f} bpm", at_s + (WINDOW_S + 1) / 2


def _described(episode: dict[str, Any]) -> str:
    rate = f" at {episode['heart_rate_bpm']:.0f} bpm" if episode["heart_rate_bpm"] else ""
    return f"{length(episode['duration_s'])}{rate}, from {clock(episode['start_s'])}"


def _strip(ecg: ECG | Recording, result: Rhythm, start_s: float, title: str = "") -> Strip:
    end_s, beats_s = start_s + STRIP_S, result.beat_times_s
    shown = [episode for episode in result.episodes if episode.end_s > start_s and episode.start_s < end_s]
    for flag in result.flags:
        if flag.end_s > start_s and flag.start_s < end_s:
            shown = [part for episode in shown for part in _outside(episode, flag)] + [flag]
    return Strip(
        read_lead(ecg, result.lead, round(start_s * ecg.fs), round(end_s * ecg.fs)),
        ecg.fs,
        start_s,
        [(first_s, last_s, name, colour(name)) for name, first_s, last_s in shown],
        title,
        beats_s[(beats_s >= start_s) & (beats_s < end_s)].tolist(),
    )


def _outside(episode: Episode, flag: Episode) -> list[Episode]:
    before = episode._replace(end_s=min(episode.end_s, flag.start_s))
    after = episode._replace(start_s=max(episode.start_s, flag.end_s))
    return [part for part in (before, after) if part.end_s > part.start_s]
