"""The report of an AF run, in the paper's order."""

from __future__ import annotations

from typing import Any

import pandas as pd

from ecgai.cohorts.cohort import Origin
from ecgai.report.document import Report
from ecgai.report.figures.af import onset_curves
from ecgai.report.numbers import intervals
from ecgai.studies.af import paper
from ecgai.studies.af.config import Config
from ecgai.studies.af.deployment import Screened
from ecgai.studies.af.deployment_report import deployment_sections
from ecgai.studies.af.fitting import CHARGE_AF
from ecgai.studies.af.results import Results
from ecgai.studies.outcomes.cohort.selection import Selection
from ecgai.studies.outcomes.cohort.splits import Split
from ecgai.studies.outcomes.fitting.every_model import Fitted
from ecgai.studies.outcomes.results import main_model_sections, sections
from ecgai.studies.outcomes.results.evaluation import FEWEST
from ecgai.studies.validation import result_sections
from ecgai.studies.validation.survival_section import RISK_GROUPS, Wording, survival_section

_SURVIVAL = Wording("new AF", "Free of AF", RISK_GROUPS, "(the paper's Figure 3B)")
_NETWORK = "a three-branch inception network"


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
    found, main = results.assessment, splits[0]
    account = main_model_sections.account_of(
        config, origin, selection, main, fitted.titles, metrics, "validation"
    )
    report = main_model_sections.opening(title, paper.DOI, config.name, account, main)
    _models(report, metrics, fitted.titles, with_paper)
    main_model_sections.checks_section(report, account)
    result_sections.operating_point(report, account, found, "(the paper's Figure 3A)")
    main_model_sections.calibration_section(report, account, found)
    result_sections.subgroups(report, account)
    result_sections.clinical_context(report, account, "", {})
    if found.survival:
        survival_section(report, account, found.survival, _SURVIVAL, paper.HAZARD_RATIO if with_paper else {})
    if "with_charge_af" in metrics:
        _charge_af(report, metrics["with_charge_af"], fitted.titles, with_paper)
    if "by_onset" in metrics:
        _onset(report, metrics["by_onset"], fitted.titles, with_paper)
    if screened:
        deployment_sections(report, screened, with_paper)
    result_sections.predicted_groups(report, found.predicted_groups)
    main_model_sections.closing(report, config, account, splits, fitted, _NETWORK, _reductions(config))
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


def _models(report: Report, metrics: dict[str, Any], names: dict[str, str], with_paper: bool) -> None:
    found = metrics["discrimination"]
    titles = {model: names[model] for model in found["model"].unique() if model != CHARGE_AF}
    report.heading("Main result (the paper's Figure 2)")
    drawn = {model: title for model, title in titles.items() if model != "true_risk"}
    table = sections.model_table(found, titles)
    if with_paper:
        table["Paper's AUC, AUPRC"] = [
            paper.MODELS.get(model) if subset == "all" else None for model, subset in table.index
        ]
    caption = sections.model_caption(found)
    report.table("models", table, caption + (" The paper's cohort is another." if with_paper else ""))
    sections.bar_figures(report, "models", found, drawn, "Each model")

    by_auc, by_auprc = (
        sections.difference_table(metrics[key], names) for key in ("differences", "auprc_differences")
    )
    table = by_auc.iloc[:, :-2].assign(
        **{"In AUC (95% CI)": by_auc.iloc[:, -2], "In AUPRC (95% CI)": by_auprc.iloc[:, -2]}
    )
    caption = "Differences, with both models scored on the same bootstrap samples of the same patients."
    report.table("differences", table, caption)

    redraws = metrics["redraws"]
    table = pd.DataFrame({"Model": redraws["model"].map(names), "Metric": redraws["metric"].str.upper()})
    table["Mean ± SD"] = [f"{mean:.3f} ± {sd:.3f}" for mean, sd in redraws[["mean", "std"]].to_numpy()]
    if with_paper:
        table["Paper's"] = [
            paper.REDRAWS.get((model, metric)) for model, metric in redraws[["model", "metric"]].to_numpy()
        ]
    report.table(
        "redraws", table, f"M0, with each test patient's ECG drawn {redraws['draws'][0]} times over."
    )


def _charge_af(report: Report, found: pd.DataFrame, names: dict[str, str], with_paper: bool) -> None:
    report.heading("Against CHARGE-AF (the paper's Supplementary Figure 4)")
    found = found[found["subset"] == "all"]
    titles = {model: names[model] for model in found["model"].unique() if model != "true_risk"}
    sections.bar_figures(report, "charge-af", found, titles, "On the patients with CHARGE-AF's inputs")
    caption = "Every model on the same patients. CHARGE-AF was made for five years, and is used here to rank."
    report.table(
        "charge-af",
        sections.model_table(found, titles),
        f"{caption} {paper.WITH_CHARGE_AF}" if with_paper else caption,
    )


def _onset(report: Report, found: pd.DataFrame, names: dict[str, str], with_paper: bool) -> None:
    report.heading("By time to onset (the paper's Supplementary Figure 5)")
    by_month = found.dropna(subset="months").groupby("model", sort=False)
    caption = "M0's AUC with its 95% band, when AF that came sooner than this is left out."
    report.figure("onset", onset_curves({names[str(model)]: rows for model, rows in by_month}), caption)
    shown = found[found["months"].isin([0, 3, 6]) | found["months"].isna()]
    table = pd.DataFrame({"Model": shown["model"].map(names)})
    table["AF on days"] = [f"{first}–{last}" for first, last in shown[["first_day", "last_day"]].to_numpy()]
    table["Events"], table["AUC (95% CI)"] = shown["events"], intervals(shown, "auc")
    caption = f"Against all who stayed free of AF. A dash stands where there are under {FEWEST} events."
    report.table("onset", table, f"{caption} {paper.BY_ONSET}" if with_paper else caption)
