"""The report's section on all of follow-up."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ecgai.report.document import Report
from ecgai.report.figures import outcomes as outcome_figures
from ecgai.report.figures import validation as validation_figures
from ecgai.report.numbers import p_value, titled, with_interval
from ecgai.studies.outcomes.cohort.splits import MAIN
from ecgai.studies.validation.account import Account
from ecgai.studies.validation.over_time import Survival

RISK_GROUPS = {False: "Low risk", True: "High risk"}


@dataclass(frozen=True)
class Wording:
    """`groups` names the high-risk group (True) and the other; `parted` says where they are parted."""

    event: str
    axis: str
    groups: Mapping[bool, str]
    in_paper: str = ""
    parted: str = "at the threshold"


def survival_section(
    report: Report, account: Account, survival: Survival, words: Wording, papers: Mapping[str, str]
) -> None:
    """`papers` has the paper's hazard ratio for each subset, or is empty if it may not stand beside ours."""
    metrics, incidence = account.metrics, account.metrics["incidence"]
    report.heading(f"Follow-up {words.in_paper}".strip())
    report.text(
        f"This section takes all {incidence['n'].iloc[0]:,} patients at risk, each from their first eligible "
        f"ECG, including those censored before {account.horizon}. The groups are parted {words.parted}."
    )
    found = metrics["with_censoring"].assign(model=lambda rows: rows["model"].map(account.titles))
    columns = {"model": "Model", "n": "n", "auc": f"AUC at {account.horizon}", "c_index": "C-index"}
    caption = "The AUC is weighted to allow for censoring. Harrell's C-index is over all of follow-up."
    report.table("with-censoring", titled(found, columns), caption)

    groups = {
        f"{subset.capitalize()} ECGs": {words.groups[call]: curve for call, curve in curves.items()}
        for subset, curves in survival.curves.items()
    }
    competing = " A death without the outcome counts as censoring here." if survival.incidence else ""
    figure = outcome_figures.survival_curves(groups, words.axis)
    report.figure("survival", figure, f"Kaplan–Meier curves with 95% bands.{competing}")
    table = _hazard_table(survival, metrics["hazard_ratios"], words.groups)
    if papers:
        table["Paper's hazard ratio"] = table["ECGs"].map(papers)
    folds = " For the folds, the mean and range." if "In the folds" in table else ""
    caption = (
        f"Unadjusted Cox models of {words.groups[True].lower()} against {words.groups[False].lower()}, over "
        f"all of follow-up.{folds} A dash stands where a group has no {words.event}."
    )
    report.table("hazard-ratios", table, caption)
    _incidence(report, account, survival, words)


def _incidence(report: Report, account: Account, survival: Survival, words: Wording) -> None:
    names = {"all": "All", "low": words.groups[False], "high": words.groups[True]}
    found = account.metrics["incidence"].assign(group=lambda rows: rows["group"].map(names))
    columns = {"group": "Group", "n": "At risk", "events": f"Events in {account.horizon}"}
    columns["later_events"] = "Later events"
    caption = "The risk is one less the Kaplan–Meier estimate."
    if survival.incidence:
        curves = {words.groups[call]: curve for call, curve in survival.incidence.items()}
        caption = (
            f"Cumulative incidence of {words.event} with death as a competing risk (Aalen–Johansen), and 95% "
            "bands. Unlike the Kaplan–Meier curves, it does not count on the dead to have the outcome later."
        )
        report.figure("incidence", validation_figures.incidence_curves(curves, words.event), caption)
        columns["died_first"] = "Died first"
        caption = "The risk is the cumulative incidence, with death as a competing risk."
    columns["risk"] = f"Risk at {account.horizon} (%)"
    report.table("incidence", titled(found, columns), caption, 1)


def _hazard_table(survival: Survival, ratios: pd.DataFrame, names: Mapping[bool, str]) -> pd.DataFrame:
    rows = []
    for subset, curves in survival.curves.items():
        fits = ratios[ratios["subset"] == subset].set_index("split")
        main, folds = fits.loc[MAIN], fits["hazard_ratio"].drop(MAIN).dropna()
        row = {
            "ECGs": subset,
            "Hazard ratio (95% CI)": with_interval(main["hazard_ratio"], main["low"], main["high"], 1),
            "P": p_value(main["p"]),
        }
        if (ratios["split"] != MAIN).any():
            row["In the folds"] = with_interval(folds.mean(), folds.min(), folds.max(), 1)
        for call, title in names.items():
            row[f"Median years: {title.lower()}"] = (
                _median(*curves[call].median_estimate) if call in curves else "–"
            )
        rows.append(row)
    return pd.DataFrame(rows)


def _median(*estimate: float) -> str:
    value, low, high = ("not reached" if np.isinf(years) else f"{years:.1f}" for years in estimate)
    return value if np.isinf(estimate[1]) else f"{value} ({low} to {high})"
