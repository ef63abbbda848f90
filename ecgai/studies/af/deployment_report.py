"""The report's sections on the deployment study."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ecgai.report.document import Report
from ecgai.report.figures import af as figures
from ecgai.report.numbers import intervals, titled
from ecgai.studies.af import paper
from ecgai.studies.af.deployment import Screened
from ecgai.studies.af.screening import AF_FROM_STROKE_DAYS, ALL_STROKES, BETAS, STROKE_YEARS, UNTREATED
from ecgai.studies.outcomes.results.evaluation import FEWEST

_AF_COLUMNS = {
    "method": "Threshold",
    "flagged": "Flagged",
    "flagged_share": "Flagged (%)",
    "ppv": "PPV (%)",
    "nns": "NNS for one AF",
    "sensitivity": "Sensitivity (%)",
    "specificity": "Specificity (%)",
}
_STROKE_COLUMNS = {years: f"Strokes in {years} y (NNS)" for years in STROKE_YEARS}
_DIGITS = dict.fromkeys(_AF_COLUMNS.values(), 1)


def deployment_sections(report: Report, screened: Screened, with_paper: bool) -> None:
    metrics = screened.metrics
    _design(report, metrics, with_paper)
    report.heading("Thresholds for screening (the paper's Supplementary Figure 6)")
    thresholds = metrics["thresholds"]
    chosen = thresholds.loc[0, list(BETAS)].to_dict()
    caption = "F scores on each validation patient's highest-risk ECG. The dots are the thresholds."
    report.figure("f-scores", figures.f_score_curves(screened.f_scores, chosen), caption)
    table = thresholds.assign(own=np.where(thresholds["own"], "its own", "all ages"))
    table = table.rename(columns={"own": "from"}).rename(columns=str.capitalize)
    caption = (
        f"From the validation set. A band with under {FEWEST} of either outcome takes those of all ages."
    )
    report.table("thresholds", table, caption)
    _yield(report, screened, with_paper)
    _ages(report, screened)


def _design(report: Report, metrics: dict[str, Any], with_paper: bool) -> None:
    report.heading("Deployment")
    found = metrics["discrimination"].head(1)
    if metrics["cut_off"]:
        design = (
            f"The main model was trained on what was known before {metrics['cut_off']}, and screened the "
            f"ECGs from then to {metrics['end']}. Against leaks, a patient with ECGs on both sides of that "
            "date is used on one side only, and an ECG is learnt from only if its whole horizon had passed "
            "by then. So no later AF makes a label for training or for a threshold."
        )
    else:
        design = (
            "Without a cut-off date, M0's network screened M0's test patients. This is no test over time."
        )
    report.text(design)
    report.text(
        f"On the highest-risk ECG of each of {found['n'].item():,} patients, with {found['events'].item():,} "
        f"events, the AUC is {intervals(found, 'auc')[0]} and the AUPRC {intervals(found, 'auprc')[0]}. "
        f"{paper.DEPLOYMENT if with_paper else ''}"
    )
    report.bullets(
        f"{count:,} ECGs were not used, each because {reason}." for reason, count in metrics["unused"].items()
    )
    report.table(
        "deployment-split", metrics["parts"].rename(columns=str.capitalize).rename(columns={"Ecgs": "ECGs"})
    )


def _yield(report: Report, screened: Screened, with_paper: bool) -> None:
    metrics = screened.metrics
    report.heading("What screening finds (the paper's Table 1 and Figure 4)")
    caption = (
        "Counts are of patients, and any strokes are those that are potentially preventable. NNS is the "
        "number flagged for each one found. Those whose follow-up is too "
        "short for a label are not counted as flagged, so a real programme would screen more."
    )
    report.table("table-1", _table_1(metrics, "overall"), caption, _DIGITS)
    if "strokes" in metrics:
        _strokes(report, metrics)
    if with_paper:
        rows = [(method, *row) for method, row in paper.TABLE_1.items()]
        table = pd.DataFrame(rows, columns=[*_AF_COLUMNS.values(), *_STROKE_COLUMNS.values()])
        report.table("table-1-paper", table, f"The paper's, on another cohort. {paper.STROKES}", _DIGITS)

    curves, overall = screened.yield_curves, metrics["af"][metrics["af"]["thresholds"] == "overall"]
    titles = {"af": "New AF within the horizon"}
    titles |= {f"stroke_{years}": f"AF-related stroke within {years} y" for years in STROKE_YEARS}
    lines = {
        title: curves[key] for key, title in titles.items() if key in curves and curves[key].notna().all()
    }
    points = dict(zip(overall["method"], overall["flagged_share"], strict=True))
    caption = (
        "The share of each outcome that follows a flagged ECG. The dotted lines are Table 1's thresholds."
    )
    report.figure("yield", figures.yield_curves(curves["flagged"], lines, points), caption)
    report.attach("yield", curves.iloc[1:])


def _strokes(report: Report, metrics: dict[str, Any]) -> None:
    strokes = metrics["strokes"]

    def totals(group: str) -> str:
        counts = strokes[strokes["group"] == group].groupby("years")["strokes"].first()
        return "{:,}, {:,} and {:,}".format(*counts)

    report.text(
        f"{metrics['any_stroke']:,} screened patients had a later stroke. Within 1, 2 and 3 years of an ECG, "
        f"{totals(ALL_STROKES)} had an AF-related one: new AF was found from {-AF_FROM_STROKE_DAYS[0]} days "
        f"before it to {AF_FROM_STROKE_DAYS[1]} days after. Table 1 counts those that a flagged ECG preceded "
        f"within that time, which are potentially preventable. {metrics['followed_three_years']:.0%} of the "
        "patients were followed for 3 years; strokes after follow-up ends are missed."
    )
    rows = strokes[(strokes["thresholds"] == "overall") & (strokes["group"] == ALL_STROKES)]
    columns = {
        "method": "Threshold",
        "years": "Years",
        "strokes": "AF-related strokes",
        "preventable": "Flagged before",
    }
    table = titled(rows, columns | {"share": "Share (%)", "nns": "NNS for one stroke"})
    report.table("strokes", table, "The strokes of Table 1, with 95% intervals.", 0)
    if UNTREATED not in set(strokes["group"]):
        return
    table = _table_1(metrics, "overall", UNTREATED)[["Threshold", "Flagged", *_STROKE_COLUMNS.values()]]
    caption = (
        f"The same for the {totals(UNTREATED)} who are known not to have been anticoagulated at the stroke."
    )
    report.table("table-1-not-anticoagulated", table, caption)


def _ages(report: Report, screened: Screened) -> None:
    report.heading("Screening by age (the paper's Supplementary Figure 3)")
    caption = "Table 1 with each age band's own thresholds."
    report.table("table-1-by-age", _table_1(screened.metrics, "by age"), caption, _DIGITS)
    titles = {"af": "New AF", "af_share": "New AF (%)", "strokes": "AF-related strokes in 3 y"}
    counts = screened.metrics["incidence_by_age"]
    columns = {"ages": "Ages", "patients": "Patients"} | titles
    table = titled(counts, {key: title for key, title in columns.items() if key in counts})
    report.table("incidence-by-age", table, "Screened patients, by the age at their highest-risk ECG.", 1)
    shares = screened.cumulative_by_age.set_index("below_age").dropna(axis=1).rename(columns=titles)
    report.figure(
        "age", figures.cumulative_by_age(shares), "The share of each outcome that is below each age."
    )


def _table_1(metrics: dict[str, Any], thresholds: str, group: str = ALL_STROKES) -> pd.DataFrame:
    found = metrics["af"][metrics["af"]["thresholds"] == thresholds]
    table = titled(found, _AF_COLUMNS)
    if (strokes := metrics.get("strokes")) is not None:
        strokes = strokes[(strokes["thresholds"] == thresholds) & (strokes["group"] == group)]
        for years, title in _STROKE_COLUMNS.items():
            rows = strokes[strokes["years"] == years].set_index("method").loc[found["method"]]
            table[title] = [
                f"{count:,} ({nns:,.0f})" if count else "0 (–)"
                for count, nns in zip(rows["preventable"], rows["nns"], strict=True)
            ]
    return table
