"""The report's sections on the main model's threshold, calibration, net benefit and subgroups."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd

from ecgai.report.document import Report
from ecgai.report.figures import outcomes as outcome_figures
from ecgai.report.figures import validation as validation_figures
from ecgai.report.numbers import listed, titled
from ecgai.studies.outcomes.results.evaluation import FEWEST
from ecgai.studies.validation.account import Account
from ecgai.studies.validation.assessment import Assessment
from ecgai.studies.validation.subgroups import FACTORS

_SHARES = {
    "sensitivity": "Sensitivity",
    "specificity": "Specificity",
    "ppv": "PPV",
    "npv": "NPV",
    "accuracy": "Accuracy",
}
_COUNTS = {
    "true_positive": "True positives",
    "false_positive": "False positives",
    "false_negative": "False negatives",
    "true_negative": "True negatives",
}
_CALIBRATION = {
    "n": "n",
    "mean_predicted": "Mean predicted",
    "observed": "Observed",
    "intercept": "Calibration intercept",
    "slope": "Calibration slope",
    "brier": "Brier score",
}
_TOO_FEW = f"No AUC is given where there are under {FEWEST} of either outcome."


def operating_point(report: Report, account: Account, found: Assessment, in_paper: str = "") -> None:
    """`in_paper` follows the heading."""
    metrics = account.metrics
    report.heading(f"Operating point {in_paper}".strip())
    report.text(
        f"A patient is flagged at a score of {metrics['threshold']:.4g} or more. {account.threshold_source}"
    )
    caption = "The main model's ROC curve. A circle marks the threshold."
    report.figure("roc", outcome_figures.roc_curves(found.roc), caption)
    points = metrics["operating_points"]
    report.table("operating-points", titled(points, {"subset": "ECGs", **_SHARES}), "The operating point.")
    report.table(
        "confusion", titled(points, {"subset": "ECGs", **_COUNTS}), "The counts behind these shares."
    )
    others = metrics["by_share_flagged"]
    table = titled(others, {"flagged_share": "Flagged (%)", "threshold": "Threshold", **_SHARES})
    caption = (
        "Other operating points, which flag the patients with the highest scores. They were set on these "
        "patients' scores, without regard to their outcomes."
    )
    report.table("other-thresholds", table, caption, {"Flagged (%)": 1})


def calibration(report: Report, account: Account, found: Assessment, lead: str) -> None:
    """`lead` says what the versions of the score are, or why there is none."""
    metrics, titles = account.metrics, account.titles
    report.heading("Calibration")
    report.text(lead)
    if not found.calibration:
        return
    is_weighted = len(metrics["calibration_at_risk"]) > 0
    who = " Everyone at risk is counted, with weights that allow for censoring." if is_weighted else ""
    curves = {titles[version]: curve for version, curve in found.calibration.items()}
    caption = "Observed against predicted risk: a smooth curve with its 95% band, and tenths of the patients."
    report.figure("calibration", validation_figures.calibration_curves(curves), caption + who)
    smooth = pd.concat({title: curve for title, (curve, _) in curves.items()}, names=["version"])
    report.attach("calibration-curve", smooth.reset_index(0))

    def table(key: str) -> pd.DataFrame:
        rows = metrics[key].assign(version=metrics[key]["version"].map(titles))
        return titled(rows, {"version": "Version", **_CALIBRATION})

    caption = "Calibration among the patients whose outcome is known."
    if is_weighted:
        report.table("calibration-at-risk", table("calibration_at_risk"), f"Calibration, to be quoted.{who}")
        caption += " Leaving out those with a short follow-up makes the outcome look commoner than it is."
    report.table("calibration", table("calibration"), caption)

    report.heading("Net benefit")
    benefit = metrics["net_benefit"]
    if "recalibrated" in found.calibration:
        benefit = benefit[benefit["version"] == "recalibrated"]
    lines = {titles[str(version)]: rows for version, rows in benefit.groupby("version", sort=False)}
    caption = (
        "Decision curves, the first with its 95% band. A model is of use at the thresholds of risk where "
        "its net benefit is above both that of acting on everyone and that of acting on no one."
    )
    report.figure("decision-curve", validation_figures.decision_curves(lines), caption + who)
    report.attach("net-benefit", metrics["net_benefit"])


def subgroups(report: Report, account: Account) -> None:
    found = account.metrics["subgroups"]
    report.heading("Subgroups")
    absent_factors(report, found)
    if found.empty:
        return
    found = found.assign(group=group_names(found))
    columns = {"group": "Group", "n": "n", "events": "Events", "auc": "AUC", "auprc": "AUPRC"}
    table = titled(found, columns | {key: _SHARES[key] for key in ("sensitivity", "specificity", "ppv")})
    caption = f"The main model, at one threshold for all. {_TOO_FEW}"
    if (found["auc_low"] == 1).any():
        caption += (
            " Where every case outranks every other patient, the bootstrap cannot show the uncertainty."
        )
    report.table("subgroups", table, caption, 2)
    if found["auc"].notna().any():
        figure = validation_figures.forest(
            found, "auc", "AUC", account.headline["auc"][account.metrics["main_model"]]
        )
        report.figure(
            "subgroups", figure, "AUC with its 95% interval. The dotted line is that of all patients."
        )


def group_names(found: pd.DataFrame) -> pd.Series:
    return found["factor"].str.capitalize() + ": " + found["group"]


def absent_factors(report: Report, found: pd.DataFrame) -> None:
    if absent := [factor for factor in FACTORS if factor not in set(found.get("factor", ()))]:
        report.text(f"The cohort does not give {listed(absent, 'or')}, so those results are missing.")


def clinical_context(report: Report, account: Account, in_paper: str, papers: Mapping[str, float]) -> None:
    """`papers` has the paper's AUC for each group, or is empty if it may not stand beside ours."""
    found = account.metrics["clinical_subgroups"]
    parts = {str(subset): rows.set_index("group") for subset, rows in found.groupby("subset", sort=False)}
    everyone = parts["all"]
    table = pd.DataFrame({"Data": everyone.index, "n": everyone["n"]})
    table["ECGs (%)"], table["Events"] = 100 * everyone["n"] / everyone["n"].iloc[0], everyone["events"]
    for subset, rows in parts.items():
        table = table.join(titled(rows, {"auc": f"AUC, {subset}", "auprc": f"AUPRC, {subset}"}))
    if papers:
        table["Paper's AUC, all"] = table["Data"].map(papers)
    if len(table) == 1 and not in_paper:
        return
    report.heading(f"By setting and comorbidity {in_paper}".strip())
    digits = dict.fromkeys(map(str, table), 2) | {"ECGs (%)": 0, "Paper's AUC, all": 3}
    report.table("table-1", table, f"The main model. {_TOO_FEW}", digits)


def predicted_groups(report: Report, table: pd.DataFrame, in_paper: str = "") -> None:
    report.heading(f"Who is flagged {in_paper}".strip())
    caption = "Shares, and means ± SD, among the ECGs that have the value."
    if (is_empty := table.iloc[:, 1:].isin(["0.0", "–"]).all(axis=1)).any():
        caption += " A row that applies to no ECG is not shown."
    report.table("table-2", table[~is_empty], caption)
