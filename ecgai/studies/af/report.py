"""The report of an AF run, in the paper's order."""

from __future__ import annotations

from typing import Any

import pandas as pd

from ecgai.cohorts.cohort import Origin
from ecgai.report.af_figures import onset_curves
from ecgai.report.document import Report
from ecgai.report.numbers import intervals
from ecgai.studies.af import paper
from ecgai.studies.af.config import Config
from ecgai.studies.af.deployment import Screened
from ecgai.studies.af.deployment_report import deployment_sections
from ecgai.studies.af.fitting import CHARGE_AF, TITLES
from ecgai.studies.af.results import Results
from ecgai.studies.outcomes import main_model_sections, sections
from ecgai.studies.outcomes.evaluation import FEWEST
from ecgai.studies.outcomes.fitting import Fitted
from ecgai.studies.outcomes.selection import Selection
from ecgai.studies.outcomes.splits import Split

_SURVIVAL = main_model_sections.SurvivalWording(
    heading="Time free of AF (Figure 3B)",
    axis="Free of AF",
    groups={False: "Low risk", True: "High risk"},
    caption="Cox models of high against low risk, over all of follow-up and unadjusted; for the folds, the "
    "mean and range. Death censors. A dash stands where a group has no AF.",
)


def build_report(
    config: Config,
    origin: Origin,
    selection: Selection,
    splits: list[Split],
    fitted: Fitted,
    results: Results,
    screened: Screened | None,
) -> Report:
    metrics, with_paper = results.metrics, main_model_sections.is_like_the_paper(config, origin)
    title = f"Scoring the 12-lead ECG for {config.outcome.title}"
    report = main_model_sections.opening(title, paper.DOI, config, origin, metrics, TITLES[fitted.main])
    report.bullets([*_reductions(config), *metrics["notes"]])
    main_model_sections.checks_section(report, metrics)
    sections.cohort_section(report, origin, selection, splits)
    _models(report, metrics, with_paper)
    if "with_charge_af" in metrics:
        _charge_af(report, metrics["with_charge_af"], with_paper)
    if "by_onset" in metrics:
        _onset(report, metrics["by_onset"], with_paper)
    report.heading("Operating point (Figure 3A)")
    main_model_sections.operating_point(report, metrics, results.roc, "validation")
    if results.survival:
        papers = paper.HAZARD_RATIO if with_paper else {}
        main_model_sections.survival_section(
            report, results.survival, metrics["hazard_ratios"], _SURVIVAL, papers
        )
    if screened:
        deployment_sections(report, screened, with_paper)
    main_model_sections.training_section(report, fitted.networks[fitted.main].trained)
    report.attach("discrimination", metrics["discrimination"])
    return report


def _reductions(config: Config) -> list[str]:
    """Say where this run does less than the paper, or other than it."""
    lines = main_model_sections.fewer_splits(config) + main_model_sections.other_networks(
        config, config.network
    )
    if config.simulated_rhythms:
        lines.append(
            f"{config.simulated_rhythms:.0%} of each training batch was simulated, from the waves of "
            "training ECGs (simulated_rhythms). The threshold and every test figure are from real ECGs."
        )
    return lines


def _models(report: Report, metrics: dict[str, Any], with_paper: bool) -> None:
    found = metrics["discrimination"]
    titles = {model: TITLES[model] for model in found["model"].unique() if model != CHARGE_AF}
    report.heading("Models (Figure 2)")
    drawn = {model: title for model, title in titles.items() if model != "true_risk"}
    sections.bar_figures(report, "models", found, drawn, "Each model")
    table = sections.model_table(found, titles)
    if with_paper:
        table["Paper's AUC, AUPRC"] = [
            paper.MODELS.get(model) if subset == "all" else None for model, subset in table.index
        ]
    caption = (
        "M0 on the test set, and the mean ± SD (number) of the folds. A subset with under "
        f"{FEWEST} of either outcome is left out."
    )
    report.table("models", table, caption + (" The paper's cohort is another." if with_paper else ""))

    by_auc, by_auprc = (
        sections.difference_table(metrics[key], TITLES) for key in ("differences", "auprc_differences")
    )
    table = by_auc.iloc[:, :-2].assign(
        **{"In AUC (95% CI)": by_auc.iloc[:, -2], "In AUPRC (95% CI)": by_auprc.iloc[:, -2]}
    )
    caption = "Differences, with both models scored on the same bootstrap samples of the same patients."
    report.table("differences", table, caption)

    redraws = metrics["redraws"]
    table = pd.DataFrame({"Model": redraws["model"].map(TITLES), "Metric": redraws["metric"].str.upper()})
    table["Mean ± SD"] = [f"{mean:.3f} ± {sd:.3f}" for mean, sd in redraws[["mean", "std"]].to_numpy()]
    if with_paper:
        table["Paper's"] = [
            paper.REDRAWS[model, metric] for model, metric in redraws[["model", "metric"]].to_numpy()
        ]
    report.table(
        "redraws", table, f"M0, with each test patient's ECG drawn {redraws['draws'][0]} times over."
    )


def _charge_af(report: Report, found: pd.DataFrame, with_paper: bool) -> None:
    report.heading("Against CHARGE-AF (Supplementary Figure 4)")
    found = found[found["subset"] == "all"]
    titles = {model: TITLES[model] for model in found["model"].unique() if model != "true_risk"}
    sections.bar_figures(report, "charge-af", found, titles, "On the patients with CHARGE-AF's inputs")
    caption = "Every model on the same patients. CHARGE-AF was made for five years, and is used here to rank."
    report.table(
        "charge-af",
        sections.model_table(found, titles),
        f"{caption} {paper.WITH_CHARGE_AF}" if with_paper else caption,
    )


def _onset(report: Report, found: pd.DataFrame, with_paper: bool) -> None:
    report.heading("By time to onset (Supplementary Figure 5)")
    by_month = found.dropna(subset="months").groupby("model", sort=False)
    caption = "M0's AUC with its 95% band, when AF that came sooner than this is left out."
    report.figure("onset", onset_curves({TITLES[str(model)]: rows for model, rows in by_month}), caption)
    shown = found[found["months"].isin([0, 3, 6]) | found["months"].isna()]
    table = pd.DataFrame({"Model": shown["model"].map(TITLES)})
    table["AF on days"] = [f"{first}–{last}" for first, last in shown[["first_day", "last_day"]].to_numpy()]
    table["Events"], table["AUC (95% CI)"] = shown["events"], intervals(shown, "auc")
    caption = f"Against all who stayed free of AF. A dash stands where there are under {FEWEST} events."
    report.table("onset", table, f"{caption} {paper.BY_ONSET}" if with_paper else caption)
