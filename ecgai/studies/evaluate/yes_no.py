"""Evaluating against an outcome that a patient has or has not: the studies' own figures and report."""

from __future__ import annotations

from itertools import combinations
from typing import Any

import pandas as pd
from sklearn.metrics import roc_curve

from ecgai.report.document import Report
from ecgai.report.figures.validation import roc_by_model
from ecgai.report.numbers import listed
from ecgai.stats.bootstrap import bootstrap
from ecgai.stats.operating_point import operating_point_with_intervals, youden_threshold
from ecgai.studies.evaluate import framing
from ecgai.studies.evaluate.robustness import robustness_section
from ecgai.studies.evaluate.run import Evaluated
from ecgai.studies.outcomes.cohort.at_risk import first_ecgs
from ecgai.studies.outcomes.cohort.splits import MAIN
from ecgai.studies.outcomes.results import evaluation, sections
from ecgai.studies.validation import narrative, result_sections
from ecgai.studies.validation.account import Account
from ecgai.studies.validation.assessment import Scored, assess
from ecgai.studies.validation.metrics_file import held_out_figures
from ecgai.studies.validation.over_time import Followed, hazard_by_group
from ecgai.studies.validation.survival_section import RISK_GROUPS, Wording, survival_section

_SOURCES = {
    "given": "It was given with --threshold.",
    "card": "It is the one on the weights' card, which was set before these patients were seen.",
    "these patients": "It is where Youden's index is highest in these same patients, so the sensitivity and "
    "specificity are too good. Give one that was set beforehand with --threshold.",
}
_ROBUSTNESS = {
    "auc": "AUC",
    "auc_change": "Change in AUC",
    "sensitivity": "Sensitivity (%)",
    "specificity": "Specificity (%)",
    "calls_changed": "Calls changed (%)",
}


class YesNo:
    """`metrics` has its tables as DataFrames, and `headline` the figures that open metrics.json."""

    def __init__(self, run: Evaluated) -> None:
        self._run, config, cases = run, run.config, run.cases
        scores, resampling = run.scores(), (config.bootstraps, config.seed)
        score = scores[run.main.name]
        threshold, source = (
            _preset_threshold(run, run.main.name),
            "card" if config.threshold is None else "given",
        )
        if threshold is None:
            threshold, source = youden_threshold(cases["label"], score[cases.index]), "these patients"
        followed = None
        if run.selection.is_timed:
            patients = first_ecgs(run.selection.at_risk)
            own = score[patients.index]
            # A cut that was chosen by these outcomes would inflate the hazard ratio.
            is_high = _upper_half(own) if source == "these patients" else own >= threshold
            followed = Followed(patients, scores.loc[patients.index], is_high, run.target.horizon_days)
        risks = scores[[name for name in scores if _could_be_a_risk(scores[name], cases)]]
        risks = risks.rename(columns={run.main.name: "score"})
        scored = Scored(cases, score[cases.index], score[cases.index] >= threshold, risks, followed)
        self._found = assess(
            scored, [flag for flag in config.cohort.flags if flag != run.target.title], *resampling
        )
        pairs = list(combinations(scores, 2))
        self.metrics: dict[str, Any] = run.common_metrics() | {
            "threshold": threshold,
            "threshold_from": source,
            "discrimination": evaluation.discrimination(cases, scores, *resampling).assign(split=MAIN),
            "differences": evaluation.differences(cases, scores, pairs, *resampling),
            "auprc_differences": evaluation.differences(cases, scores, pairs, *resampling, "auprc"),
            "redraws": evaluation.redrawn(run.selection.table, score, config.redraws, config.seed),
            "recalibration": None,
            "controls": {},
            **self._found.metrics,
        }
        if followed:
            self.metrics["hazard_ratios"] = hazard_by_group(followed.patients, followed.is_high).assign(
                split=MAIN
            )
        self.headline = held_out_figures(self.metrics["discrimination"], run.main.name)
        self._account = framing.account_of(run, self.metrics, _SOURCES[source])
        self.metrics["warnings"] += [
            f"{name} is lower in the patients who have the outcome. If a low score means a high risk, its "
            "AUC is 1 less the one shown, and its other figures do not apply."
            for name in self._account.headline.index[self._account.headline["auc_high"] < 0.5]
        ]

    @staticmethod
    def compare(
        run: Evaluated, model: str, after: pd.DataFrame, before: pd.DataFrame
    ) -> list[dict[str, Any]]:
        now, was, labels = after.iloc[:, 0], before.iloc[:, 0], run.cases["label"][after.index]
        result = bootstrap(labels, {"now": now, "was": was}, run.config.bootstraps, run.config.seed)
        row = result.estimate("now").named("auc") | result.difference("now", "was").named("auc_change")
        if (threshold := _preset_threshold(run, model)) is not None:
            row |= operating_point_with_intervals(labels, now >= threshold)
            row["calls_changed"] = float(((now >= threshold) != (was >= threshold)).mean())
        return [row]

    def report(self) -> Report:
        run, account, found = self._run, self._account, self._found
        is_fitted = self.metrics["threshold_from"] == "these patients"
        report = framing.opening(run, account)
        cautions = framing.cautions(run) + ["the threshold was chosen in these same patients"] * is_fitted
        report.summary(narrative.summary(account, run.cases, "patients", cautions))
        _main_result(report, run, account)
        result_sections.operating_point(report, account, found)
        result_sections.calibration(report, account, found, _about_risks(run, list(found.calibration)))
        result_sections.subgroups(report, account)
        result_sections.clinical_context(report, account, "", {})
        if found.survival:
            event, axis = ("deaths", "Survival") if run.target.event == "death" else ("new AF", "Free of AF")
            parted = "at the median score" if is_fitted else "at the threshold"
            survival_section(
                report, account, found.survival, Wording(event, axis, RISK_GROUPS, "", parted), {}
            )
        if "robustness" in self.metrics:
            robustness_section(report, self.metrics["robustness"], _ROBUSTNESS, 3)
        result_sections.predicted_groups(report, found.predicted_groups)
        framing.closing(report, run, account, narrative.statistics(account))
        return report


def _preset_threshold(run: Evaluated, name: str) -> float | None:
    if name == run.main.name and run.config.threshold is not None:
        return run.config.threshold
    model = next(model for model in run.models if model.name == name)
    return model.threshold(run.target.outputs[name][run.target.title])


def _upper_half(scores: pd.Series) -> pd.Series:
    is_above = scores > scores.median()
    return is_above if is_above.any() else scores >= scores.median()


def _could_be_a_risk(scores: pd.Series, cases: pd.DataFrame) -> bool:
    known = scores[cases.index].dropna()
    return (
        scores.dropna().between(0, 1).all()
        and known.nunique() > 2
        and cases["label"][known.index].nunique() == 2
    )


def _about_risks(run: Evaluated, versions: list[str]) -> str:
    judged = [run.main.name if version == "score" else version for version in versions]
    sentences = ["The scores are read as risks just as they are. Nothing was recalibrated."] if judged else []
    if any(model.bundle and model.name in judged for model in run.models):
        sentences.append(
            "Weights that were trained to rank ECGs, as those of ecgai are, are not expected to be "
            "calibrated."
        )
    if others := [model.name for model in run.models if model.name not in judged]:
        sentences.append(
            f"There is no calibration or net benefit for {listed(others)}: they need a risk between 0 and 1. "
            "Divide a percentage by 100 first."
        )
    return " ".join(sentences)


def _main_result(report: Report, run: Evaluated, account: Account) -> None:
    metrics, cases, titles = account.metrics, run.cases, {model.name: model.name for model in run.models}
    report.heading("Main result")
    caption = "Each model on the patients that it has a score for."
    report.table("models", sections.model_table(metrics["discrimination"], titles), caption)
    report.attach("discrimination", metrics["discrimination"])
    if len(run.models) > 1:
        caption = (
            "Differences in AUC, with both models scored on the same bootstrap samples of the same patients."
        )
        report.table("differences", sections.difference_table(metrics["differences"], titles), caption)
        known = {str(name): score[cases.index].dropna() for name, score in run.scores().items()}
        curves = {
            name: roc_curve(cases["label"][score.index], score)[:2]
            for name, score in known.items()
            if cases["label"][score.index].nunique() == 2
        }
        report.figure("models-roc", roc_by_model(curves), "Each model's ROC curve.")
    if len(run.selection.table) > len(cases):
        report.text(narrative.redraws(metrics["redraws"]))
