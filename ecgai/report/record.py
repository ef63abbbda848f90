"""The report of one ECG."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from ecgai.analysis.everything import Analysis
from ecgai.analysis.profile.features import SAMPLES, SEGMENTS, VOLTAGE_FEATURES
from ecgai.analysis.scores.scoring import Score
from ecgai.analysis.waves.intervals import INTERVALS
from ecgai.analysis.waves.segmentation import Segmentation
from ecgai.ecg import ECG, STANDARD_LEADS
from ecgai.report.average_beat import average_beats
from ecgai.report.document import Report
from ecgai.report.rhythm import add_rhythm_section
from ecgai.report.tracing import STRIP_S, ecg_paper


def write_report(analysis: Analysis, path: str | Path) -> None:
    """Write what `ecgai.analyze` found as one self-contained HTML page."""
    record_report(analysis).write(Path(path))


def record_report(analysis: Analysis, title: str | None = None, simulated: str = "") -> Report:
    """The `title` is by default the name of the ECG's file. `simulated` is as for `Report`."""
    source, ecg = analysis.source, analysis.excerpt
    leads = f"lead {source.leads[0]}" if len(source.leads) == 1 else f"{len(source.leads)} leads"
    facts = [source.format, leads, f"{source.duration_s:g} s at {source.fs:g} Hz"]
    facts += [None if ecg.age is None else f"age {ecg.age:.0f}", ecg.sex and f"sex {ecg.sex}"]
    report = Report(title or Path(source.source or "ECG").name, " · ".join(filter(None, facts)), simulated)
    report.bullets(analysis.warnings, warning=True)
    if analysis.segmentation:
        _add_intervals(report, ecg, analysis.segmentation)
    _add_tracing(report, ecg, analysis.segmentation, analysis.excerpt_start_s)
    if analysis.rhythm:
        add_rhythm_section(report, source, analysis.rhythm)
    if analysis.profile is not None:
        _add_profile(report, analysis.profile)
    if analysis.scores:
        _add_scores(report, analysis.scores)
    report.text(f"Weights: {', '.join(analysis.weights.values())}.")
    return report


def _add_intervals(report: Report, ecg: ECG, segmentation: Segmentation) -> None:
    report.heading("Intervals")
    table = pd.DataFrame({"Measure": [f"{name}, {unit}" for name, unit in INTERVALS.values()]})
    table["ecgai"] = np.array([segmentation.intervals[key] for key in INTERVALS], float)
    if INTERVALS.keys() & ecg.measurements:
        table["Cart"] = [float(ecg.measurements.get(key, np.nan)) for key in INTERVALS]
    beats = len(segmentation.typical_beats)
    caption = f"The rate is the mean over all beats; the rest are medians over {beats} typical beats."
    report.table("intervals", table, caption, 0)
    if ecg.statements:
        report.text("The file's own statements:")
        report.bullets(ecg.statements)


def _add_tracing(report: Report, ecg: ECG, segmentation: Segmentation | None, start_s: float) -> None:
    report.heading("Tracing")
    waves = [wave for wave in segmentation.waves if wave.onset_ms < STRIP_S * 1000] if segmentation else []
    caption = "Unfiltered, and true to scale when printed at 100%."
    if ecg.duration_s > STRIP_S + 0.5:
        caption += f" {STRIP_S} s are shown."
    paper = ecg_paper(ecg, waves, start_s, "SIMULATED" if report.simulated else "")
    report.drawing("tracing", paper, caption, true_size=True)


def _add_profile(report: Report, profile: pd.Series) -> None:
    voltages = profile.to_numpy()[: len(VOLTAGE_FEATURES)].reshape(
        len(STANDARD_LEADS), len(SEGMENTS), SAMPLES
    )
    if np.isfinite(voltages).any():
        report.heading("Profile")
        caption = (
            f"The average beat, each segment resized to {SAMPLES} samples. With five intervals, 725 features."
        )
        report.drawing("profile", average_beats(voltages), caption)


def _add_scores(report: Report, scores: Mapping[str, Score]) -> None:
    report.heading("Scores and estimates")
    rows = [(name, result.outcome, *_reading(result)) for name, result in scores.items()]
    caption = (
        "A score ranks ECGs and is not a probability. “ecgai weights show NAME” gives a model's data, "
        "accuracy and limits, and “ecgai explain” draws what moved its result."
    )
    report.table("scores", pd.DataFrame(rows, columns=["Weights", "Of", "Result", "Threshold"]), caption)


def _reading(result: Score) -> tuple[str, str | None]:
    value = f"{result.score:.3f}" if result.unit is None else f"{result.score:.1f} {result.unit}"
    if result.threshold is None:
        return value, None
    return value, f"{'below' if result.score < result.threshold else 'at or above'} {result.threshold:.3f}"
