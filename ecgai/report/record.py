"""The report of one ECG."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from ecgai.analysis.everything import LONGEST_WHOLE_S, Analysis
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
    if analysis.rhythm:
        report.summary(f"Rhythm: {analysis.rhythm.headline}.")
    report.bullets(analysis.warnings, warning=True)
    # Of a Holter recording, the rhythm is what matters, and all else comes from one minute.
    is_holter = source.duration_s > LONGEST_WHOLE_S
    if analysis.rhythm and is_holter:
        add_rhythm_section(report, source, analysis.rhythm)
    if analysis.segmentation:
        _add_intervals(report, ecg, analysis.segmentation)
    _add_tracing(report, ecg, analysis.segmentation, analysis.excerpt_start_s)
    if analysis.rhythm and not is_holter:
        add_rhythm_section(report, source, analysis.rhythm)
    if analysis.scores:
        _add_statements(report, analysis.scores)
        _add_scores(report, analysis.scores)
    if analysis.profile is not None:
        _add_profile(report, analysis.profile)
    report.text(f"Weights: {', '.join(analysis.weights.values())}.")
    return report


def _add_intervals(report: Report, ecg: ECG, segmentation: Segmentation) -> None:
    report.heading("Intervals and axes")
    measured = {"ecgai": segmentation.intervals}
    if INTERVALS.keys() & ecg.measurements:
        measured["Cart"] = dict(ecg.measurements)
    columns = {
        f"{name}, {unit}".replace(" °", "\N{NO-BREAK SPACE}°"): np.array(
            [values.get(key) for values in measured.values()], float
        )
        for key, (name, unit) in INTERVALS.items()
    }
    beats = len(segmentation.typical_beats)
    caption = f"The rate is the mean over all beats; the rest are measured on {beats} typical beats."
    report.table("intervals", pd.DataFrame({"By": list(measured), **columns}), caption, 0)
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


def _add_statements(report: Report, scores: Mapping[str, Score]) -> None:
    readers = {name: result for name, result in scores.items() if len(result.outputs) > 1}
    if not readers:
        return
    report.heading("Likely statements")
    likely = {name: {one.code: one for one in result.likely} for name, result in readers.items()}
    found = {code: one for statements in likely.values() for code, one in statements.items()}
    if not found:
        report.text("No statement reaches its threshold.")
        return
    # Those on which the weights agree come first.
    codes = sorted(found, key=lambda code: -sum(code in statements for statements in likely.values()))
    table = {"Statement": [found[code].title + " (rare)" * found[code].rare for code in codes], "Code": codes}
    for name, statements in likely.items():
        cells = {code: _against(one.score, one.threshold) for code, one in statements.items()}
        table[name] = [cells.get(code, "–") for code in codes]
    caption = "A statement is listed where its score reaches its threshold, which was set on validation data."
    if any(one.rare for one in found.values()):
        caption += " “Rare” means that the weights saw few such ECGs, so trust that statement less."
    report.table("statements", pd.DataFrame(table), caption)


def _add_scores(report: Report, scores: Mapping[str, Score]) -> None:
    report.heading("Scores and estimates")
    ranks, estimates = [], []
    for name, result in scores.items():
        if len(result.outputs) > 1:
            measured = result.to_frame().dropna(subset="unit").itertuples()
            estimates += [(one.title, f"{one.value:.1f} {one.unit}", name) for one in measured]
        elif result.unit is None:
            ranks.append((result.outcome, _against(result.score, result.threshold), name))
        else:
            estimates.append((result.outcome, f"{result.score:.1f} {result.unit}", name))
    caption = (
        "A score ranks ECGs and is not a probability; its threshold follows it. "
        "“ecgai weights show NAME” gives a model's data, accuracy and limits, and “ecgai explain” draws "
        "what moved its result."
    )
    report.table("scores", pd.DataFrame(ranks + estimates, columns=["Of", "Result", "Weights"]), caption)


def _against(score: float, threshold: float | None) -> str:
    if threshold is None:
        return f"{score:.3f}"
    return f"{score:.3f}, {'below' if score < threshold else 'at or above'} {threshold:.3f}"
