"""The report of a segmentation run."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ecgai.analysis.waves.intervals import INTERVALS
from ecgai.bundles.bundle import Card
from ecgai.datasets.catalogue import CATALOGUE
from ecgai.datasets.chapman import CART_VALUES, SINUS_RHYTHMS
from ecgai.datasets.ludb import MarkedECG
from ecgai.report.document import Report
from ecgai.report.figures.style import BLUE, GREY, INK, RED, learning_curves, panels
from ecgai.report.numbers import percent
from ecgai.report.terms import TERMS
from ecgai.report.tracing import shade_waves, wave_legend
from ecgai.signal.waves import Wave
from ecgai.stats.delineation import TOLERANCE_MS
from ecgai.studies.segmentation.evaluation import AXES

PAPER_IOU = {"P": (91, 3), "PR": (85, 2), "QRS": (94, 4), "ST": (88, 3), "T": (91, 3), "TP": (92, 5)}
PAPER_DEVIATION_PERCENT = {"heart_rate_bpm": 0.6, "qt_ms": 4.0}
_DEVIATION = "median_absolute_deviation_percent"
_TERMS = {
    "IoU": "intersection over union: the milliseconds that both give to a class, over those that either "
    "does.",
    "F1": "the share of boundaries that have a partner, counting both ours and the cardiologists'.",
    "HMM": "hidden Markov model. It puts the U-Net's classes in the order of a heartbeat.",
}
_GROUPS = {"sinus": "Sinus rhythms", "fast_sinus": "Sinus, 120 bpm or more", "af_or_flutter": "AF or flutter"}


def study_report(
    card: Card,
    metrics: Mapping[str, Any],
    boundaries: pd.DataFrame,
    measured: pd.DataFrame | None,
    skipped: Sequence[str],
    examples: Sequence[tuple[MarkedECG, list[Wave]]],
    curves: Sequence[tuple[list[dict[str, float]], int]],
) -> Report:
    report = Report("ECG segmentation", f"{metrics['weights']}, beside Tison et al. 2019")
    ludb, intervals = metrics["ludb"], metrics["ludb"]["intervals"]
    report.define({"CI": TERMS["CI"], "AF": TERMS["AF"], **_TERMS})
    report.bullets(skipped, warning=True)
    report.summary(
        f"The segmenter was compared with cardiologists' marks on {ludb['records']} LUDB patients whom it "
        "had not seen. Its mean IoU over the six classes is "
        f"{percent(ludb['mean_iou'], *intervals['iou']['Mean'])}. The paper used other ECGs, in sinus "
        "rhythm only, with its own marks, so its figures are a guide and no benchmark."
    )

    report.heading("Overlap with the cardiologists' marks")
    ours = pd.DataFrame(intervals["iou"], ["Pooled low", "Pooled high"], dtype=float).T
    ours.insert(0, "Pooled", pd.Series({**ludb["iou"], "Mean": ludb["mean_iou"]}, dtype=float))
    by_record = pd.DataFrame(ludb["iou_by_record"], dtype=float).set_axis(
        ["Mean by record", "SD by record"], axis=1
    )
    paper = pd.DataFrame(PAPER_IOU, ["Paper", "Paper's ±"]).T
    paper.loc["Mean", "Paper"] = paper["Paper"].mean()
    iou = (100 * ours.join(by_record)).join(paper).reset_index(names="Class")
    caption = "IoU in percent. A record without P waves scores 0 for P and PR if one is invented in it."
    report.table("iou", iou, caption, 1)
    report.figure(
        "examples", _examples(examples), "Lead II of test records. Upper band: our waves; lower: the marks."
    )

    report.heading("Boundaries")
    errors = pd.DataFrame(
        {"Boundary": name, "Paired": error["n"]}
        | _with_interval("Mean error (ms)", error["mean"], intervals.get("mean", {}).get(name))
        | _with_interval("SD (ms)", error["sd"], intervals.get("sd", {}).get(name))
        for name, error in ludb["error_ms"].items()
    )
    report.table("boundary_errors", errors, f"Ours minus the mark, for pairs within {TOLERANCE_MS} ms.", 1)
    report.figure("boundary_errors", _histograms(boundaries), "The outermost bars hold all larger errors.")
    caption = f"F1 counts onsets and offsets within {TOLERANCE_MS} ms of a mark. SDs are in ms."
    _add_comparison(report, "ablation", "Stage", ludb["ablation"], f"What each stage adds. {caption}")
    _add_comparison(report, "conditions", "Condition", ludb["conditions"], "The same records, made harder.")

    if measured is not None:
        report.heading("Agreement with the cart")
        _add_cart(report, metrics["chapman"], measured)

    if curves:
        report.heading("Training")
    for stage, (history, best_epoch) in enumerate(curves, start=1):
        caption = f"Stage {stage}. Augmented training windows are harder than the validation records."
        report.figure(f"training_{stage}", learning_curves(history, best_epoch), caption)
    report.methods_and_limitations(
        [
            f"A U-Net gave each millisecond one of six classes, an HMM put them in order, and segments under "
            f"{card.postprocessing['min_segment_ms']} ms were removed. Each test record was scored between "
            "its first and last mark. The intervals for the marks come from resampling patients.",
            *(
                f"It learnt from {data.records} {data.name} records. {data.note} {data.credit}."
                for data in card.training_data
            ),
        ],
        card.limits,
    )
    return report


def _with_interval(title: str, value: float, interval: Sequence[float] | None) -> dict[str, float]:
    return dict(
        zip((title, f"{title} low", f"{title} high"), (value, *(interval or [np.nan] * 2)), strict=True)
    )


def _add_comparison(report: Report, name: str, label: str, variants: Mapping[str, Any], caption: str) -> None:
    table = pd.DataFrame(
        {
            label: variant,
            "Mean IoU": figures["mean_iou"],
            **{f"F1 {wave}": f1 for wave, f1 in figures["f1"].items()},
            **{f"SD {boundary}": error["sd"] for boundary, error in figures["error_ms"].items()},
        }
        for variant, figures in variants.items()
    )
    report.table(name, table, caption, {column: 1 for column in table.columns if column.startswith("SD")})


def _add_cart(report: Report, groups: Mapping[str, Any], measured: pd.DataFrame) -> None:
    report.text(f"{len(measured)} Chapman records, none used for any choice. {CATALOGUE['chapman'].credit}")
    if measured["cart_qt_ms"].notna().any():
        _add_agreement(report, groups, measured)
    else:
        report.text(
            "To compare with the cart's values, put the publisher's Diagnostics.xlsx in the chapman folder."
        )
    counts = pd.DataFrame(
        {
            "Records": _GROUPS[group],
            "n": figures["records"],
            "Given a PR": figures["with_pr"],
            "Failed": figures["failed"],
        }
        for group, figures in groups.items()
    )
    report.table("pr_by_rhythm", counts, "Sinus rhythms should have a PR; AF and flutter should not.")
    report.attach("cart_records", measured)


def _add_agreement(report: Report, groups: Mapping[str, Any], measured: pd.DataFrame) -> None:
    table = pd.DataFrame(
        {
            "Records": _GROUPS[group],
            "Measure": INTERVALS[key][0],
            "n": figures[key]["n"],
            "Spearman": figures[key]["spearman"],
            "Median difference": figures[key]["median_difference"],
            "Deviation (%)": figures[key][_DEVIATION],
            "Deviation (%) low": figures[key][f"{_DEVIATION}_low"],
            "Deviation (%) high": figures[key][f"{_DEVIATION}_high"],
            "Paper (%)": PAPER_DEVIATION_PERCENT.get(key, np.nan) if group == "sinus" else np.nan,
        }
        for group, figures in groups.items()
        for key in CART_VALUES.values()
    )
    caption = (
        "Deviation is the median absolute difference as a share of the cart's value; differences are in bpm "
        "or ms. The paper's correlations run from 0.77 to 0.98. Chapman has no PR to compare with."
    )
    report.table("cart_agreement", table, caption, dict.fromkeys(table.columns[4:], 1))
    report.figure("cart_agreement", _scatter(measured), "The paper's Figure 3. The line is equality.")
    axes = pd.DataFrame(
        {"Records": _GROUPS[group], "Axis": INTERVALS[key][0], "n": found["n"]}
        | _with_interval(
            "Median", found["median_error"], [found["median_error_low"], found["median_error_high"]]
        )
        | {"90th percentile": found["error_90"]}
        for group, figures in groups.items()
        for key in AXES
        if (found := figures[key])["n"]
    )
    if len(axes):
        report.table("cart_axes", axes, "The angle between our axis and the cart's, in degrees.", 1)


def _examples(examples: Sequence[tuple[MarkedECG, list[Wave]]]) -> Figure:
    figure, axes = panels(len(examples), 1, (10, 1.6 * len(examples) + 0.5), sharex=True)
    for panel, (record, waves) in zip(axes, examples, strict=True):
        lead = record.ecg.lead("II")
        panel.plot(np.arange(len(lead)) / record.ecg.fs, lead, color=INK, linewidth=0.7)
        low, high = panel.get_ylim()
        band = (high - low) / 4
        shade_waves(panel, waves, low, high, 0.001)
        shade_waves(panel, record.waves, low - band, low - band / 4, 0.001)
        panel.set(ylim=(low - band, high), xlim=(0, record.ecg.duration_s), ylabel=f"LUDB {record.name} (mV)")
    axes[-1].set_xlabel("Time (s)")
    figure.legend(handles=wave_legend(), loc="outside upper right", ncols=3, frameon=False)
    return figure


def _histograms(boundaries: pd.DataFrame) -> Figure:
    figure, axes = panels(1, 6, (10, 2.1))
    for panel, ((wave, boundary), pairs) in zip(
        axes, boundaries.groupby(["wave", "boundary"], sort=False), strict=False
    ):
        errors = (pairs["predicted_ms"] - pairs["true_ms"]).dropna()
        panel.hist(errors.clip(-48, 48), bins=range(-50, 51, 4), color=BLUE)
        panel.axvline(0, color=INK, linewidth=0.6)
        panel.set_title(f"{wave} {boundary}", fontsize=10)
    figure.supxlabel("Error (ms)", fontsize=10)
    axes[0].set_ylabel("Boundaries")
    return figure


def _scatter(measured: pd.DataFrame) -> Figure:
    figure, axes = panels(1, 3, (10, 3.4))
    is_sinus = measured["rhythm"].isin(SINUS_RHYTHMS)
    for panel, key in zip(axes, CART_VALUES.values(), strict=True):
        name, unit = INTERVALS[key]
        for rows, colour, label in ((measured[is_sinus], BLUE, "sinus"), (measured[~is_sinus], RED, "other")):
            panel.scatter(
                rows[f"cart_{key}"], rows[key], s=12, color=colour, alpha=0.6, linewidths=0, label=label
            )
        limits = (min(*panel.get_xlim(), *panel.get_ylim()), max(*panel.get_xlim(), *panel.get_ylim()))
        panel.plot(limits, limits, color=GREY, linewidth=0.8, zorder=0)
        panel.set(
            xlim=limits, ylim=limits, xlabel=f"Cart ({unit})", ylabel=f"Ours ({unit})", title=name, aspect=1
        )
    axes[0].legend(frameon=False)
    return figure
