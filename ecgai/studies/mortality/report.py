"""The report of a mortality run, in the paper's order."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ecgai.analysis.scores.saliency import Saliency
from ecgai.cohorts.cohort import Origin
from ecgai.report.document import Report
from ecgai.report.figures import outcomes as figures
from ecgai.report.figures.saliency import saliency_page, saliency_rows
from ecgai.report.numbers import intervals, p_value, titled
from ecgai.simulation.heart_vector import ST_LEADS, ST_WINDOW_MS
from ecgai.studies.mortality import paper
from ecgai.studies.mortality.config import Config
from ecgai.studies.mortality.fitting import LEAD_TITLES, TITLES
from ecgai.studies.mortality.results import Results
from ecgai.studies.mortality.review import MATCH_YEARS
from ecgai.studies.outcomes.cohort.selection import Selection
from ecgai.studies.outcomes.cohort.splits import BY_SITE, MAIN, Split
from ecgai.studies.outcomes.fitting.every_model import Fitted
from ecgai.studies.outcomes.results import main_model_sections, sections
from ecgai.studies.outcomes.results.main_model_sections import is_like_the_paper
from ecgai.studies.validation import narrative, result_sections
from ecgai.studies.validation.survival_section import Wording, survival_section

_GROUPS = {False: "Predicted alive", True: "Predicted dead"}
_SURVIVAL = Wording("deaths", "Survival", _GROUPS, "(the paper's Figure 2b)")
_NETWORK = "a five-branch convolutional network"


def build_report(
    config: Config,
    origin: Origin,
    selection: Selection,
    splits: list[Split],
    fitted: Fitted,
    results: Results,
) -> Report:
    metrics, outcome = results.metrics, config.outcome
    title, is_comparable = (
        f"Predicting {outcome.title} from the 12-lead ECG",
        is_like_the_paper(config, origin),
    )
    found, main, with_paper = results.assessment, splits[0], is_comparable and config.age_sex
    account = main_model_sections.account_of(
        config, origin, selection, main, fitted.titles, metrics, "training"
    )
    report = main_model_sections.opening(title, paper.DOI, config.name, account, main)
    _models(report, metrics, fitted.titles, is_comparable)
    main_model_sections.checks_section(report, account, _saliency_check(metrics))
    result_sections.operating_point(report, account, found, "(the paper's Figure 2a)")
    main_model_sections.calibration_section(report, account, found)
    result_sections.subgroups(report, account)
    result_sections.clinical_context(
        report, account, "(the paper's Table 1)", paper.TABLE_1_AUC if with_paper else {}
    )
    if found.survival:
        survival_section(report, account, found.survival, _SURVIVAL, paper.HAZARD_RATIO if with_paper else {})
    _leads_and_sites(report, metrics, is_comparable)
    _table_2(report, found.predicted_groups, with_paper, outcome.column is None)
    if results.saliency is not None:
        _saliency(report, results.saliency)
    if "survey" in metrics:
        _review(report, metrics["survey"], metrics["chart_review"])
    main_model_sections.closing(report, config, account, splits, fitted, _NETWORK, _reductions(config))
    return report


def _reductions(config: Config) -> list[str]:
    """Say where this run does less than the paper."""
    lines = main_model_sections.fewer_splits(config)
    if not config.frozen and (leads := len(config.single_leads)) < len(LEAD_TITLES):
        lines.append(f"{leads or 'None'} of the paper's 15 single-lead networks were trained (single_leads).")
    return lines + main_model_sections.other_networks(config, config.network, "five-branch networks")


def _saliency_check(metrics: dict[str, Any]) -> list[main_model_sections.Check]:
    if not (where := metrics["controls"].get("saliency")):
        return []
    target = f"{' or '.join(ST_LEADS)}, {ST_WINDOW_MS[0]} to {ST_WINDOW_MS[1]} ms"
    found = (
        f"{where['peak_trace']} at {where['peak_ms']:.0f} ms; {where['share_of_weight']:.0%} of the "
        f"weight on {where['share_of_area']:.0%} of the area"
    )
    return [(f"Saliency peaks on the planted ST segment ({target})", found, where["peak_on_target"])]


def _models(report: Report, metrics: dict[str, Any], names: dict[str, str], with_paper: bool) -> None:
    found = metrics["discrimination"][metrics["discrimination"]["split"] != BY_SITE]
    titles = {model: names[model] for model in TITLES if model in set(found["model"])}
    report.heading("Main result (the paper's Figure 1a)")
    drawn = {model: title for model, title in titles.items() if model != "true_risk"}
    table = sections.model_table(found, titles)
    if with_paper:
        table["Paper's AUC"] = [paper.AUC.get(key, np.nan) for key in table.index]
    caption = f"{sections.model_caption(found)} A risk score is judged on the patients who have its inputs."
    report.table("models", table, caption + (" The paper's cohort is another." if with_paper else ""))
    sections.bar_figures(report, "models", found, drawn, "Each model")
    report.text(narrative.redraws(metrics["redraws"]))
    caption = "Differences in AUC, with both models scored on the same bootstrap samples."
    report.table("differences", sections.difference_table(metrics["differences"], names), caption)


def _leads_and_sites(report: Report, metrics: dict[str, Any], with_paper: bool) -> None:
    found = metrics["discrimination"][metrics["discrimination"]["subset"] == "all"]
    on_all, by_site = found[found["split"] != BY_SITE], found[found["split"] == BY_SITE]
    ranked = on_all[(on_all["split"] == MAIN) & on_all["model"].isin(LEAD_TITLES)].sort_values("auc")["model"]
    if len(ranked):
        report.heading("Single leads (the paper's Figure 1b)")
        leads = {model: LEAD_TITLES[model] for model in ranked} | {"traces": "Network: all 15 traces"}
        sections.bar_figures(report, "leads", on_all, leads, "Networks on one trace")
    if len(by_site := by_site[by_site["model"].isin(TITLES)]):
        report.heading("Trained at one site, tested at the others")
        table = pd.DataFrame(
            {"Model": by_site["model"].map(TITLES), "n": by_site["n"], "Events": by_site["events"]}
        )
        table["AUC (95% CI)"] = intervals(by_site, "auc")
        if with_paper:
            table["Paper's AUC"] = by_site["model"].map(paper.AUC_BY_SITE)
        report.table("by-site", table, "Patients who had any ECG at the training site are not tested on.")


def _table_2(report: Report, table: pd.DataFrame, with_paper: bool, is_death: bool) -> None:
    names = {"All": "Test set"} | (
        {"Flagged": _GROUPS[True], "Not flagged": _GROUPS[False]} if is_death else {}
    )
    table = table.rename(columns=names)
    if with_paper:
        table["Paper's test set"] = table.index.map(paper.TABLE_2_TOTAL)
    result_sections.predicted_groups(report, table, "(the paper's Table 2)")


def _saliency(report: Report, saliency: list[Saliency]) -> None:
    report.heading("What raised the score (the paper's Extended Data Figure 4)")
    if not saliency:
        report.text("There is no true positive to explain.")
        return
    mean, *patients = saliency
    caption = f"Guided Grad-CAM on 600 ms beats, averaged over the top {len(patients)} true positives."
    report.figure("saliency", saliency_page(mean), caption)
    heaviest = [mean.traces[row] for row in np.argsort(-np.nansum(mean.weights, axis=1))[:2]]
    maps = {"Mean": mean} | {f"Patient {number}": one for number, one in enumerate(patients[:3], start=1)}
    report.figure("saliency-patients", saliency_rows(maps, heaviest), "The two traces with the most weight.")


def _review(report: Report, survey: dict[str, Any], charts: dict[str, Any]) -> None:
    report.heading("Reader survey and chart review")
    report.text(
        f"The folder review holds {survey['pairs']} blinded pairs of normal ECGs (a true positive and a "
        f"true negative) and {charts['patients']} deaths after a normal ECG (missed and predicted), matched "
        f"on sex and on age within {MATCH_YEARS} years. Keep review/keys from the readers. Fill in "
        "survey.csv and charts.csv there, and run the same command again to have the answers tested here."
    )
    if "readers" in survey:
        caption = (
            f"Accuracy before and after teaching. Two-sided paired t test: P {p_value(survey['paired_t_p'])}."
        )
        columns = {"reader": "Reader", "answered": "Pairs", "before": "Before (%)", "after": "After (%)"}
        report.table("survey", titled(survey["readers"], columns), caption, digits=0)
        caption = "Each reader's accuracy (the paper's Extended Data Figure 5). The dotted line is chance."
        report.figure("survey", figures.reader_bars(survey["readers"]), caption)
    if "causes" in charts:
        caption = (
            f"Causes of death. Fisher's exact test of the cardiac share: P {p_value(charts['fisher_p'])}."
        )
        report.table("chart-review", charts["causes"], caption)
