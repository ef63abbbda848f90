"""The report of a profiles run. It lays out results that were computed elsewhere."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.metrics import precision_recall_curve, roc_curve

from ecgai._version import __version__
from ecgai.analysis.profile.bins import PARTS
from ecgai.bundles.bundle import load_bundle
from ecgai.cohorts.cohort import Origin
from ecgai.report.document import Report
from ecgai.report.figures import profiles as figures
from ecgai.report.figures.outcomes import flow_chart
from ecgai.report.figures.profile_trace import importance_figure
from ecgai.report.numbers import in_words, intervals, listed, p_value, percent, with_interval
from ecgai.report.terms import TERMS
from ecgai.report.tripod import checklist
from ecgai.stats.agreement import PERCENTILES
from ecgai.studies.profiles import paper
from ecgai.studies.profiles.card import limits, method
from ecgai.studies.profiles.config import Config, Target
from ecgai.studies.profiles.groups import kept_and_dropped
from ecgai.studies.profiles.results import Detection, Results
from ecgai.studies.profiles.selection import Selection

_PAPER = "The paper, on its own cohort"
_LISTED_PATIENTS = 20
_TERMS = {
    "profile": "an ECG's average beat as 725 numbers: 60 voltages in each of 12 leads, and five intervals.",
    "AUROC": TERMS["AUC"],
    "SHAP value": "the part of one ECG's score that is due to one feature.",
}
_IMPORTANCE = {
    "gain": "each part's share of the loss that the trees' splits saved in training",
    "shap": "each part's share of the mean absolute SHAP value of the held-out ECGs",
}


def build_report(
    config: Config,
    target: Target,
    origin: Origin,
    selection: Selection,
    results: Results,
    warnings: list[str],
) -> Report:
    subtitle = f"{config.name} · {origin.name}, column {target.column} · after Tison et al. 2019"
    report = Report(f"ECG profiles: {target.title}", subtitle, origin.simulated)
    report.bullets(warnings, warning=True)
    # Simulated results say nothing of the paper's, so they never stand beside them.
    published = None if origin.simulated else target.paper
    report.define({term: TERMS[term] for term in ("CI", "AUPRC", "ROC curve")} | _TERMS)
    report.summary(_summary(target, origin, results))
    if not target.is_disease:
        _add_estimation(report, target, results, published)
    if results.detection:
        _add_detection(report, target, results, results.detection, config.specificity, published)
    _add_importance(report, config, selection, results, published)
    if results.tracking is not None and results.threshold is not None:
        _add_tracking(report, results.tracking, results.threshold, config.specificity)
        _add_course(report, results.tracking, results.scored, selection.profiles)
    _add_cohort(report, target, origin, selection, results)
    _add_checks(report, target, results)
    report.methods_and_limitations(_methods(config, target), limits(config, target, origin, results))
    checklist(report)
    return report


def _summary(target: Target, origin: Origin, results: Results) -> str:
    found = results.figures
    if target.is_disease:
        result = f"{found['cases']:,} of the ECGs are cases, and the AUROC is "
        result += in_words(found["auc"], found["auc_low"], found["auc_high"])
    else:
        result = "The mean absolute error is "
        result += in_words(found["mae"], found["mae_low"], found["mae_high"], 2, target.unit)
    caution = (
        "The data are simulated, so this says nothing of patients."
        if origin.simulated
        else "All come from one cohort, so expect less at another hospital."
    )
    return (
        f"Boosted trees on the ECG profile were trained to {'detect' if target.is_disease else 'estimate'} "
        f"{target.title}, and judged on {found['n']:,} ECGs of {found['patients']:,} patients "
        f"({origin.name}), each by a model that had not seen the patient. {result}. {caution}"
    )


def _methods(config: Config, target: Target) -> list[str]:
    model = config.model
    threshold = (
        f" The score is not a probability. Each fold's threshold gave {config.specificity:.0%} specificity "
        "in its inner folds, and the cases were given no extra weight."
    )
    return [
        f"Each ECG was segmented by {load_bundle(config.segmenter).name} and reduced to its profile. "
        "XGBoost was given the five intervals and the profile's "
        f"{listed(model.inputs)}{', and started from a ridge regression' if model.linear_start else ''}. A "
        "missing value took its own branch in the trees, or the training median if few training ECGs "
        "lacked it.",
        f"Accuracy is from {method(config)}. The inner folds chose among depths of "
        f"{listed(map(str, model.depths))} and up to {model.max_trees:,} "
        f"trees.{threshold * target.is_disease}",
        f"The analysis was made with ecgai {__version__}. The run folder holds the settings and the weights.",
    ]


def _add_estimation(report: Report, target: Target, results: Results, published: str | None) -> None:
    found, unit, rows = results.figures, target.unit, results.scored[results.scored["reported"]]
    report.heading("Main result: estimation")
    report.text(
        f"On {found['n']:,} ECGs of {found['patients']:,} patients, the mean absolute error is "
        f"{with_interval(found['mae'], found['mae_low'], found['mae_high'], 2)} {unit} (95% interval from "
        f"resampling patients). Guessing the median gives {found['mae_of_median']:.2f}. "
        f"Spearman's ρ is {found['spearman']:.2f}."
    )
    table = pd.DataFrame(
        [(f"{level}th", found[f"deviation_{level}"], found[f"percent_{level}"]) for level in PERCENTILES],
        columns=["Percentile", f"Absolute deviation, {unit}", "As % of the measured value"],
    )
    if published in paper.MEDIAN_DEVIATION_PERCENT:
        table[f"{_PAPER}, %"] = [paper.MEDIAN_DEVIATION_PERCENT[published], np.nan, np.nan]
    report.table("deviation", table, digits=1)
    bands = {level: (found[f"band_{level}_low"], found[f"band_{level}_high"]) for level in PERCENTILES}
    figure = figures.agreement_plots(rows["label"], rows["score"], found["median_error"], bands, unit)
    caption = (
        "Right: Bland–Altman plot. The dashed lines hold the central 50%, 75% and 95% of the differences."
    )
    report.figure("bland-altman", figure, caption)


def _add_detection(
    report: Report,
    target: Target,
    results: Results,
    detection: Detection,
    specificity: float,
    published: str | None,
) -> None:
    found, rows, others = detection.figures, detection.rows, detection.comparisons
    report.heading("Dichotomy" if results.cuts else "Main result: detection")
    if cuts := results.cuts:
        beyond, within = ("above", "below") if target.abnormal == "high" else ("below", "above")
        report.text(
            f"Cases are {beyond} {cuts['decile']:.4g} {target.unit}, the extreme decile, and controls "
            f"{within} the median of {cuts['median']:.4g}. Trees were fitted anew to these. Leaving out the "
            "values between makes the task easier than screening is."
        )
    lines = pd.DataFrame([{**found, "title": "Trees on the profile"}, *others.to_dict("records")])
    table = pd.DataFrame(
        {"Model": lines["title"], "AUROC (95% CI)": intervals(lines, "auc"), "AUPRC": lines["auprc"]}
    )
    if len(others):
        table["The trees' gain (95% CI)"] = intervals(lines, "difference")
        table["P"] = lines["p"].map(p_value)
    if published:
        theirs = [paper.COMPARATOR_AUROC.get((published, name)) for name in others["comparator"]]
        table[_PAPER] = [paper.AUROC[published], *theirs]
    caption = (
        f"{found['n']:,} ECGs of {found['patients']:,} patients; {found['cases']:,} ECGs are cases. "
        "Intervals and tests are DeLong's, allowing for patients with several ECGs."
    )
    report.table("discrimination", table, caption)
    scores = {lines["title"][0]: rows["score"], **dict(detection.comparators.values())}
    truth = rows["label"] == 1
    figure = figures.detection_curves(
        {name: roc_curve(truth, values)[:2] for name, values in scores.items()},
        {name: precision_recall_curve(truth, values)[1::-1] for name, values in scores.items()},
        found["cases"] / found["n"],
    )
    report.figure(
        "curves", figure, "ROC and precision–recall curves. Precision depends on the share of cases."
    )
    report.text(
        f"At a threshold that each fold's training patients gave for {specificity:.0%} specificity, "
        f"sensitivity is {_share(found, 'sensitivity')} and specificity {_share(found, 'specificity')}. "
        "These two intervals take each ECG as independent."
    )


def _share(found: Mapping[str, float], key: str) -> str:
    return percent(found[key], found[f"{key}_low"], found[f"{key}_high"])


def _add_importance(
    report: Report, config: Config, selection: Selection, results: Results, published: str | None
) -> None:
    report.heading("Importance")
    typical = pd.DataFrame(selection.profiles[selection.table.index]).median().to_numpy()
    caption = (
        f"On the cohort's median profile: {_IMPORTANCE[config.importance]}, averaged over the folds. "
        "Each segment's 20 samples make five bins. Leads that are alike can stand in for each other."
    )
    if config.model.inputs != ["voltages"] or config.model.linear_start:
        caption += " A derived input's share goes back to the voltages that it was made from."
    report.figure("importance", importance_figure(typical, results.importance["importance"]), caption)
    report.attach("importance", results.importance.reset_index())
    if published:
        report.text(f"The paper's top predictors were {paper.TOP_PREDICTORS[published]}.")
    if results.people is not None and results.top_tests:
        people = results.people
        panels = {
            f"{PARTS['title'][part]}, {PARTS['unit'][part]}": (
                people[part][people["label"] == 0].dropna(),
                people[part][people["label"] == 1].dropna(),
                p,
            )
            for part, p in results.top_tests.items()
        }
        caption = (
            "The top parts, with one ECG per patient; bars are quartiles. The Mann–Whitney P values are too "
            "small, as the parts were chosen on these patients."
        )
        if results.cuts:
            caption += " Cases and controls are the dichotomy's."
        report.figure("violins", figures.violins(panels), caption)


def _add_tracking(report: Report, years: pd.DataFrame, threshold: float, specificity: float) -> None:
    report.heading("Tracking")
    if years.empty:
        report.text("No case has dated ECGs in two or more years.")
        return
    crossing = years[years["crosses"]].sort_values(
        ["swing", "patient", "year"], ascending=[False, True, True]
    )
    patients = crossing["patient"].unique()
    caption = (
        f"The median score in each year, for the {years['patient'].nunique():,} cases with two or more "
        f"years. {len(patients):,} cross the threshold of {threshold:.3f}, which {specificity:.0%} of "
        "control ECGs stay below; the widest swings are in colour. No score is from a model that saw the "
        "patient."
    )
    report.figure("tracking", figures.trajectories(years, threshold, patients), caption)
    report.attach("tracking", years)
    if len(patients):
        steps = crossing["year"].astype(str) + ": " + crossing["score"].map("{:.2f}".format)
        table = (
            steps.groupby(crossing["patient"], sort=False)
            .agg(" → ".join)
            .head(_LISTED_PATIENTS)
            .reset_index()
        )
        caption = "Patients who cross the threshold, widest swing first; tables/tracking.csv has all."
        report.table("crossing", table.set_axis(["Patient", "Median score by year"], axis=1), caption)


def _add_course(report: Report, years: pd.DataFrame, scored: pd.DataFrame, profiles: NDArray) -> None:
    if not (crossing := years[years["crosses"]]).empty:
        patient = crossing.sort_values(["swing", "patient"], ascending=[False, True])["patient"].iloc[0]
        scores = crossing[crossing["patient"] == patient].set_index("year")["score"]
        beats = {
            f"{year}: score {scores[year]:.2f}": pd.DataFrame(profiles[rows.index]).median().to_numpy()
            for year, rows in scored[scored["patient"] == patient].groupby("year")
        }
        caption = (
            f"The profile of patient {patient}, whose score swung most, in the leads that the paper shows."
        )
        report.figure("course", figures.course(beats, ("I", "V1")), caption)


def _add_cohort(
    report: Report, target: Target, origin: Origin, selection: Selection, results: Results
) -> None:
    table = selection.table

    def count(rows: pd.DataFrame) -> str:
        return f"{len(rows):,} ECGs of {rows['patient'].nunique():,} patients"

    report.heading("Cohort")
    report.bullets([*filter(None, [origin.credit]), *origin.notes, *results.notes])
    if target.is_disease:
        ends = [
            f"{name}\n{count(table[table['label'] == label])}"
            for name, label in (("Cases", 1), ("Controls", 0))
        ]
    else:
        ends = [
            "Median {:.4g}, quartiles {:.4g} and {:.4g}".format(*table["label"].quantile([0.5, 0.25, 0.75]))
        ]
    removed = [f"{number:,}: {reason}" for reason, number in selection.removed.items()]
    chart = flow_chart(f"{len(table) + len(selection.excluded):,} ECGs listed", removed, count(table), ends)
    report.figure("flow", chart, "Exclusions, in the order applied; tables/excluded.csv lists each.")
    report.attach("excluded", selection.excluded)
    if len(selection.unlike_cart):
        caption = (
            "The ECGs that were modelled, beside those left out for disagreeing with the cart's intervals."
        )
        report.table("cart-filter", kept_and_dropped(table, selection.unlike_cart), caption)
    if (found := results.characteristics) is not None:
        shown = found.assign(p=found["p"].map(p_value)).rename(columns=str.capitalize)
        caption = "One ECG per patient; two-sided tests. Intervals are the segmenter's."
        if found["characteristic"].str.startswith("Race").any():
            caption += " Race has one test for all its rows."
        report.table("characteristics", shown, caption)


def _add_checks(report: Report, target: Target, results: Results) -> None:
    report.heading("Subgroups and folds")
    if len(found := results.subgroups):
        table = pd.DataFrame({"ECGs": found["group"], "n": found["n"]})
        if target.is_disease:
            table["Cases"], table["AUROC (95% CI)"] = found["cases"], intervals(found, "auc")
            table["Sensitivity"], table["Specificity"] = (
                intervals(found, key) for key in ("sensitivity", "specificity")
            )
        else:
            errors = found[["mae", "mae_low", "mae_high"]].to_numpy()
            table["Mean absolute error (95% CI)"] = [
                with_interval(value, low, high, 2) for value, low, high in errors
            ]
            table["Mean error"] = found["mean_error"]
        report.table("subgroups", table, digits=2)
    chosen = results.chosen.dropna(axis=1).rename(
        columns=lambda name: name.capitalize().replace("_ecgs", " ECGs")
    )
    report.table("folds", chosen, "What the inner folds chose. If the trees reach model.max_trees, raise it.")
