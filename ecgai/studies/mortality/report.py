"""The report of a mortality run, in the paper's order."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ecgai.cohorts.cohort import Origin
from ecgai.report import outcome_figures as figures
from ecgai.report.document import Report
from ecgai.report.numbers import intervals, p_value
from ecgai.report.saliency import saliency_page, saliency_rows
from ecgai.simulation.heart_vector import ST_LEADS, ST_WINDOW_MS
from ecgai.studies.mortality import paper
from ecgai.studies.mortality.config import Config
from ecgai.studies.mortality.fitting import LEAD_TITLES, TITLES
from ecgai.studies.mortality.results import Results
from ecgai.studies.mortality.review import MATCH_YEARS
from ecgai.studies.outcomes import main_model_sections, sections
from ecgai.studies.outcomes.evaluation import FEWEST
from ecgai.studies.outcomes.fitting import Fitted
from ecgai.studies.outcomes.main_model_sections import is_like_the_paper
from ecgai.studies.outcomes.selection import Selection
from ecgai.studies.outcomes.splits import BY_SITE, MAIN, Split

_GROUPS = {False: "Predicted alive", True: "Predicted dead"}
_SURVIVAL = main_model_sections.SurvivalWording(
    "Survival (Figure 2b)",
    "Survival",
    _GROUPS,
    "Cox models of predicted dead against predicted alive, over all of follow-up and unadjusted; for the "
    "folds, the mean and range. A dash stands where a group has no deaths.",
)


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
    report = main_model_sections.opening(title, paper.DOI, config, origin, metrics, TITLES[fitted.main])
    report.bullets([*_reductions(config), *metrics["notes"]])
    main_model_sections.checks_section(report, metrics, _saliency_check(metrics))
    sections.cohort_section(report, origin, selection, splits)
    _models(report, metrics, is_comparable)
    _tables(report, results, is_comparable and config.age_sex, outcome.column is None)
    report.heading("Operating point (Figure 2a)")
    main_model_sections.operating_point(report, metrics, results.roc, "training")
    if results.survival:
        papers = paper.HAZARD_RATIO if is_comparable and config.age_sex else {}
        main_model_sections.survival_section(
            report, results.survival, metrics["hazard_ratios"], _SURVIVAL, papers
        )
    _calibration(report, results)
    _saliency(report, results)
    if "survey" in metrics:
        _review(report, metrics["survey"], metrics["chart_review"])
    main_model_sections.training_section(report, fitted.networks[fitted.main].trained)
    report.attach("discrimination", metrics["discrimination"])
    return report


def _reductions(config: Config) -> list[str]:
    """Say where this run does less than the paper."""
    lines = main_model_sections.fewer_splits(config)
    if (leads := len(config.single_leads)) < len(LEAD_TITLES):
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


def _models(report: Report, metrics: dict[str, Any], with_paper: bool) -> None:
    everything = metrics["discrimination"]
    found, by_site = everything[everything["split"] != BY_SITE], everything[everything["split"] == BY_SITE]
    titles = {model: title for model, title in TITLES.items() if model in set(found["model"])}
    report.heading("Models (Figure 1)")
    drawn = {model: title for model, title in titles.items() if model != "true_risk"}
    sections.bar_figures(report, "models", found, drawn, "Each model")
    table = sections.model_table(found, titles)
    if with_paper:
        table["Paper's AUC"] = [paper.AUC.get(key, np.nan) for key in table.index]
    caption = (
        "M0 on the test set, and the mean ± SD (number) of the folds. A risk score is judged on the "
        f"patients who have its inputs. A subset with under {FEWEST} of either outcome is left out."
    )
    report.table("models", table, caption + (" The paper's cohort is another." if with_paper else ""))
    redraws = metrics["redraws"]
    report.text(
        f"Drawing each test patient's ECG {redraws['draws']} times over, the main model's AUC is "
        f"{redraws['mean']:.3f} ± {redraws['std']:.3f} (from {redraws['min']:.3f} to {redraws['max']:.3f})."
    )
    caption = "Differences in AUC, with both models scored on the same bootstrap samples."
    report.table("differences", sections.difference_table(metrics["differences"], TITLES), caption)

    on_all = found[found["subset"] == "all"]
    ranked = on_all[(on_all["split"] == MAIN) & on_all["model"].isin(LEAD_TITLES)].sort_values("auc")["model"]
    if len(ranked):
        report.heading("Single leads (Figure 1b)")
        leads = {model: LEAD_TITLES[model] for model in ranked} | {"traces": "Network: all 15 traces"}
        sections.bar_figures(report, "leads", on_all, leads, "Networks on one trace")
    if len(by_site := by_site[(by_site["subset"] == "all") & by_site["model"].isin(TITLES)]):
        report.heading("Trained at one site, tested at the others")
        table = pd.DataFrame(
            {"Model": by_site["model"].map(TITLES), "n": by_site["n"], "Events": by_site["events"]}
        )
        table["AUC (95% CI)"] = intervals(by_site, "auc")
        if with_paper:
            table["Paper's AUC"] = by_site["model"].map(paper.AUC_BY_SITE)
        report.table("by-site", table, "Patients who had any ECG at the training site are not tested on.")


def _tables(report: Report, results: Results, with_paper: bool, is_death: bool) -> None:
    table_1, table_2 = results.table_1.copy(), results.table_2.copy()
    if is_death:
        table_2 = table_2.rename(columns={"Predicted yes": _GROUPS[True], "Predicted no": _GROUPS[False]})
    if with_paper:
        table_1["Paper's AUC, all"] = table_1["Data"].map(paper.TABLE_1_AUC)
        table_2["Paper's test set"] = table_2.index.map(paper.TABLE_2_TOTAL)
    report.heading("Subgroups (Table 1)")
    caption = f"The main model. A dash stands where there are under {FEWEST} of either outcome."
    report.table("table-1", table_1, caption, digits={"ECGs (%)": 0})
    report.heading("The predicted groups (Table 2)")
    report.table("table-2", table_2, "Shares, and means ± SD, among the ECGs that have the value.")


def _calibration(report: Report, results: Results) -> None:
    report.heading("Calibration (not in the paper)")
    fit = results.metrics["recalibration"]
    caption = (
        "Tenths of the test set, with 95% intervals. Class weights keep the score from being a "
        "probability. The recalibration, fitted on the validation set, is logit(p) = "
        f"{fit['intercept']:.3f} + {fit['slope']:.3f} × logit(score)."
    )
    report.figure("calibration", figures.calibration_curves(results.calibration), caption)
    report.table(
        "calibration",
        results.metrics["calibration"].rename(columns=lambda key: key.replace("_", " ").capitalize()),
    )


def _saliency(report: Report, results: Results) -> None:
    report.heading("What raised the score (Extended Data Figure 4)")
    if not results.saliency:
        report.text("There is no true positive to explain.")
        return
    mean, *patients = results.saliency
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
        report.table("survey", survey["readers"], caption, digits=2)
    if "causes" in charts:
        caption = (
            f"Causes of death. Fisher's exact test of the cardiac share: P {p_value(charts['fisher_p'])}."
        )
        report.table("chart-review", charts["causes"], caption)
