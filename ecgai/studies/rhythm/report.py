"""The report of a rhythm run: the paper's tables and figures, with its values beside ours."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ecgai.bundles.bundle import Card
from ecgai.report.document import Report
from ecgai.report.figures.rhythm import confusion_figure, curve_figure
from ecgai.report.figures.style import learning_curves
from ecgai.report.numbers import with_interval
from ecgai.studies.rhythm import paper, prose
from ecgai.studies.rhythm.config import Config
from ecgai.studies.rhythm.monitoring_report import add_monitoring

Metrics = Mapping[str, Any]
_LEVELS = ("sequence", "set")
#: These get the paper's whole evaluation. The test splits of the other open sets share one table.
_TITLES = {"irhythm": "The iRhythm test set", "episodes": "Your records"}


@dataclass(frozen=True)
class Findings:
    config: Config
    card: Card
    weights: str
    metrics: Metrics
    curves: Mapping[str, Any]
    credits: Sequence[str]
    membership: pd.DataFrame
    histories: Sequence[tuple[list[dict[str, float]], int]]
    warnings: Sequence[str]

    @property
    def folds(self) -> int | None:
        return self.config.folds


def study_report(findings: Findings) -> Report:
    card, tests = findings.card, findings.metrics["test"]
    report = Report(
        findings.config.name, "Rhythm classification, after Hannun et al. 2019, doi:10.1038/s41591-018-0268-3"
    )
    simulated = ["These weights were trained partly on SIMULATED strips. Every record scored here is real."]
    report.bullets([*findings.warnings, *(simulated if card.simulated else [])], warning=True)
    ordered = sorted(tests.items(), key=lambda item: item[0] not in _TITLES)
    report.define(prose.RHYTHM_TERMS)
    if ordered:
        source, metrics = ordered[0]
        report.summary(prose.opening(source, metrics, findings.weights, findings.config))
    if findings.folds:
        _add_folds(report, findings)
    briefly = {}
    for source, metrics in ordered:
        if "mean_f1" in metrics:
            _add_votes(report, source, metrics, card.outputs)
        elif source in _TITLES or len(tests) == 1:
            _add_intervals(report, source, metrics, findings)
        else:
            briefly[source] = metrics
    if briefly:
        _add_other_sets(report, briefly)
    if monitoring := findings.metrics.get("monitoring"):
        add_monitoring(report, monitoring)
    if validation := findings.metrics.get("validation"):
        _add_validation(report, validation)
    _add_provenance(report, findings)
    epochs = [len(history) for history, _ in findings.histories]
    report.methods_and_limitations(
        prose.methods(findings.config, card, epochs), prose.limitations(card, tests)
    )
    return report


def _add_folds(report: Report, findings: Findings) -> None:
    report.heading(f"{findings.folds}-fold cross-validation by patient")
    report.text(
        "Each record is scored by weights that were trained on other folds of the same set. "
        "That is not an external test, so the paper's network is not set beside it."
    )
    stages = {"Before": findings.metrics.get("before_fine_tuning", {}), "After": findings.metrics["test"]}
    rows = [
        {"Fine-tuning": stage, **_summary(metrics)}
        for stage, sources in stages.items()
        for metrics in sources.values()
    ]
    if len(rows) > 1:
        report.table("fine_tuning", pd.DataFrame(rows), "With 95% intervals from resampling patients.")


def _add_validation(report: Report, by_source: Mapping[str, Metrics]) -> None:
    report.heading("The validation set")
    rows = [
        {"Source": source, "Records": its["records"], **_summary(its)} for source, its in by_source.items()
    ]
    caption = (
        "After Supplementary Tables 3 and 4. These patients chose the weights, so their figures run high."
    )
    report.table("validation", pd.DataFrame(rows), caption)


def _summary(metrics: Metrics) -> dict[str, float]:
    if "mean_f1" in metrics:
        return _estimate("Mean F1", metrics, "mean_f1")
    return {
        column: value
        for level in _LEVELS
        for key in ("f1", "auc")
        for column, value in _estimate(f"{level.title()} {key.upper()}", metrics[level], key).items()
    }


def _estimate(title: str, figures: Metrics, key: str) -> dict[str, float]:
    low, high = figures[f"{key}_ci"]
    return {title: figures[key], f"{title} low": low, f"{title} high": high}


def _with_interval(figures: Metrics, key: str) -> str:
    return with_interval(figures[key], *figures[f"{key}_ci"])


def _add_intervals(report: Report, source: str, metrics: Metrics, findings: Findings) -> None:
    classes, readers = findings.card.outputs, metrics.get("cardiologists")
    is_papers_set = (source, metrics["records"], metrics["intervals"]) == (
        "irhythm",
        paper.RECORDS,
        paper.INTERVALS,
    )
    beside_paper = is_papers_set and not findings.folds and set(classes) <= set(paper.TABLE_1)
    report.heading(_TITLES.get(source, source))
    report.text(
        f"{metrics['records']:,} records of {metrics['patients']:,} patients, "
        f"{metrics['intervals']:,} intervals. "
        f"Weighted sequence F1 {_with_interval(metrics['sequence'], 'f1')} and AUC "
        f"{_with_interval(metrics['sequence'], 'auc')}; Hand–Till AUC {metrics['hand_till_auc']:.3f}."
    )
    if readers:
        theirs = f" (paper: {paper.AGREEMENT:.1%})" if is_papers_set else ""
        report.text(f"Two cardiologists agree on {readers['agreement']:.1%} of intervals{theirs}.")
    captions = {
        "sequence": "Table 1, sequence level: one case per interval. The interval of a class's AUC is "
        "Hanley and McNeil's, as in the paper, which treats cases as independent and so is too narrow.",
        "set": "Table 1, set level: one case per record, which has a rhythm if any of its intervals has.",
    }
    for level in _LEVELS:
        report.table(f"{source}_table1_{level}", _table_1(metrics, level, beside_paper), captions[level])
    if readers:
        caption = "Table 2: sensitivity at the average cardiologist's specificity, at the sequence level."
        report.table(f"{source}_table2", _table_2(metrics, beside_paper), caption)
    caption = (
        "Supplementary Tables 1 and 2: the patients with each rhythm, the best sensitivity at a specificity "
        "of at least 90%, and the best specificity at a sensitivity of at least 90%, at the sequence level."
    )
    report.table(f"{source}_at_90_percent", _at_90_percent(metrics), caption)
    if curves := findings.curves[source]:
        report.figure(
            f"{source}_roc", curve_figure(curves, "roc", readers), "ROC curves at the sequence level."
        )
        caption = "Precision-recall curves at the sequence level."
        report.figure(f"{source}_precision_recall", curve_figure(curves, "pr", readers), caption)
    matrices = {"Network": metrics["confusion"]} | (
        {"Cardiologists": readers["confusion"]} if readers else {}
    )
    report.figure(
        f"{source}_confusion", confusion_figure(matrices, classes), "Percent of each true class's intervals."
    )


def _table_1(metrics: Metrics, level: str, beside_paper: bool) -> pd.DataFrame:
    ours, readers = metrics[level], metrics.get("cardiologists", {}).get(level)
    rows = []
    for name, figures in {**ours["classes"], paper.WEIGHTED: ours}.items():
        theirs = [pair[_LEVELS.index(level)] for pair in paper.TABLE_1[name]] if beside_paper else [None] * 3
        row = {
            "Rhythm": name,
            "Cases": figures.get("n", metrics["intervals" if level == "sequence" else "records"]),
            **_estimate("AUC", figures, "auc"),
            "Paper's AUC": theirs[0],
            **_estimate("F1", figures, "f1"),
            "Paper's F1": theirs[1],
            "Cardiologists' F1": readers["classes"].get(name, readers)["f1"] if readers else None,
            "Paper's cardiologists": theirs[2],
        }
        rows.append({column: value for column, value in row.items() if value is not None})
    return pd.DataFrame(rows)


def _table_2(metrics: Metrics, beside_paper: bool) -> pd.DataFrame:
    rows = []
    for name, readers in metrics["cardiologists"]["sequence"]["classes"].items():
        theirs = paper.TABLE_2.get(name, [math.nan] * 3)
        low, high = metrics["sensitivity_at_cardiologists_specificity_ci"][name]
        rows.append(
            {
                "Rhythm": name,
                "Specificity": readers["specificity"],
                "Paper's specificity": theirs[0],
                "Cardiologists": readers["sensitivity"],
                "Paper's cardiologists": theirs[1],
                "Network": metrics["sensitivity_at_cardiologists_specificity"][name],
                "Network low": low,
                "Network high": high,
                "Paper's network": theirs[2],
            }
        )
    table = pd.DataFrame(rows)
    return table if beside_paper else table.loc[:, ~table.columns.str.startswith("Paper")]


def _at_90_percent(metrics: Metrics) -> pd.DataFrame:
    return pd.DataFrame(
        {"Rhythm": name, "Patients": metrics["patients_by_class"][name]}
        | _estimate("Sensitivity", figures, "sensitivity")
        | _estimate("Specificity", figures, "specificity")
        for name, figures in metrics["at_90_percent"].items()
    )


def _add_votes(report: Report, source: str, metrics: Metrics, classes: Sequence[str]) -> None:
    report.heading("CinC 2017" if source == "cinc2017" else _TITLES.get(source, source))
    theirs = f" The paper has {paper.CINC_MEAN_F1} on the challenge's hidden records, which are not public."
    report.text(
        f"Mean F1 of N, A and O by majority vote on {metrics['records']:,} held-out records: "
        f"{_with_interval(metrics, 'mean_f1')}.{theirs if source == 'cinc2017' else ''}"
    )
    table = {
        "Class": classes,
        "Records": metrics["confusion"].sum(axis=1),
        "F1": list(metrics["f1"].values()),
        "F1 low": [low for low, _ in metrics["f1_ci"].values()],
        "F1 high": [high for _, high in metrics["f1_ci"].values()],
    }
    report.table(f"{source}_f1", pd.DataFrame(table))
    figure = confusion_figure({"Network": metrics["confusion"]}, classes)
    report.figure(f"{source}_confusion", figure, "Percent of each true class's records.")


def _add_other_sets(report: Report, tests: Mapping[str, Metrics]) -> None:
    report.heading("Held-out patients of the open sets")
    rows = []
    for source, metrics in tests.items():
        whole = metrics["sequence"] | {"n": metrics["intervals"]}
        for name, row in {**metrics["sequence"]["classes"], paper.WEIGHTED: whole}.items():
            if row["n"]:
                patients = metrics["patients_by_class"].get(name, metrics["patients"])
                counts = {"Source": source, "Rhythm": name, "Patients": patients, "Intervals": row["n"]}
                rows.append(counts | _estimate("F1", row, "f1"))
    caption = "F1 at the sequence level. A rhythm that few patients have gets only a rough figure."
    report.table("open_sets", pd.DataFrame(rows), caption)


def _add_provenance(report: Report, findings: Findings) -> None:
    card = findings.card
    report.heading("Data and weights")
    counts = pd.crosstab(findings.membership["source"], findings.membership["split"]).reset_index()
    caption = "Records in each split." + (
        ' "seen" ones are left out: the weights know them.' if "seen" in counts else ""
    )
    report.table("splits", counts, caption)
    credits = [*findings.credits, *(entry.credit for entry in card.training_data)]
    report.text(f"Weights: {findings.weights}. {card.description}. Data:")
    report.bullets(dict.fromkeys(credits))
    if len(findings.histories) == 1:
        is_simulated = "simulator" in (card.experiment or {}).get("train_on", ())
        caption = "Cross-entropy per interval." + (
            " Both curves include SIMULATED strips." if is_simulated else ""
        )
        report.figure("learning", learning_curves(*findings.histories[0]), caption)
