"""Evaluating estimates of a number, such as age, and the segmenter's intervals beside the cart's."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import pandas as pd

from ecgai.analysis.waves.intervals import INTERVALS
from ecgai.errors import DataError
from ecgai.report.document import Report
from ecgai.report.figures import validation as figures
from ecgai.report.numbers import estimate, in_words, listed, titled
from ecgai.stats.agreement import agreement_with_intervals
from ecgai.stats.proportions import mean_estimate
from ecgai.studies.evaluate import framing
from ecgai.studies.evaluate.robustness import robustness_section
from ecgai.studies.evaluate.run import Evaluated
from ecgai.studies.outcomes.cohort.selection import flag
from ecgai.studies.validation import narrative, result_sections
from ecgai.studies.validation.subgroups import demographic_groups

_FEWEST = 4
_NOT_SINUS = ("af_on_ecg", "pacemaker")
_ERRORS = {"mae": "Mean absolute error", "rmse": "Root mean square error", "mean_error": "Mean error"}
_LIMITS = {"lower_limit": "Lower limit", "upper_limit": "Upper limit"}
_ROBUSTNESS = {"measure": "Measure", "mae": _ERRORS["mae"], "mae_change": "Change"}
STATISTICS = (
    "An error is the estimate less the reference. Means have Student's intervals, medians and limits of "
    "agreement those of order statistics, and correlations Fisher's (for ranks, Bonett and Wright's)."
)
_PAPER = (
    "Tison et al. 2019 found correlations of 0.77 to 0.98 with the cart, in 35,466 ECGs in sinus "
    "rhythm from another hospital."
)


class Measurements:
    """`metrics` has its tables as DataFrames, and `headline` the figures that open metrics.json."""

    def __init__(self, run: Evaluated) -> None:
        self._run, cases, names = run, run.cases, list(run.target.truths)
        if (found := agreement_table(run, names, cases)).empty or found["model"][0] != run.main.name:
            raise DataError(
                f"{run.origin.name}: under {_FEWEST} patients have both an estimate and a reference"
            )
        if run.target.kind == "intervals":
            is_other = pd.concat([flag(cases, key) for key in _NOT_SINUS], axis=1).any(axis=1)
            groups = {"no AF, flutter or pacing": cases[~is_other], "AF, flutter or pacing": cases[is_other]}
            parts = [
                agreement_table(run, names, rows, name) for name, rows in groups.items() if is_other.any()
            ]
            found = pd.concat([found, *parts], ignore_index=True)
        by_group = [
            agreement_table(run, names, members).assign(factor=factor, group=group)
            for factor, group, members in demographic_groups(cases)
        ]
        subgroups = pd.concat(by_group, ignore_index=True) if by_group else pd.DataFrame()
        self.metrics: dict[str, Any] = run.common_metrics() | {
            "agreement": found,
            "differences": _differences(run, names),
            "subgroups": subgroups[subgroups["model"] == run.main.name] if len(subgroups) else subgroups,
        }
        first = found.drop(columns=["model", "measure", "subset"]).to_dict("records")[0]
        self.headline: dict[str, Any] = {"n": len(cases)}
        if run.target.kind == "number":
            self.headline = {str(key): value for key, value in first.items()}

    @staticmethod
    def compare(run: Evaluated, _: str, after: pd.DataFrame, before: pd.DataFrame) -> list[dict[str, Any]]:
        rows = []
        for name in map(str, after):
            now, was = (_errors(run, name, values[name]).abs() for values in (after, before))
            change = mean_estimate((now - was).dropna()).named("mae_change")
            rows.append({"measure": name, **mean_estimate(now.dropna()).named("mae"), **change})
        return rows

    def report(self) -> Report:
        run, metrics = self._run, self.metrics
        account, is_cart = framing.account_of(run, metrics), run.target.kind == "intervals"
        report = framing.opening(run, account)
        report.define({"limits of agreement": "the range that holds 95% of the errors."})
        cautions = framing.cautions(run) + ["the cart makes errors of its own"] * is_cart
        opening = f"In {narrative.who(run.cases, account)}, {self._result()}."
        report.summary(f"{opening} {narrative.be_careful(account, cautions)}")
        report.heading("Main result")
        agreement_tables(report, run, metrics["agreement"])
        if is_cart and not run.origin.simulated:
            report.text(_PAPER)
        if len(found := metrics["differences"]):
            columns = {
                "model": "Model",
                "other": "Against",
                "measure": "Measure",
                "n": "n",
                "difference": "Difference",
            }
            table = titled(_named(run, found), columns)
            report.table("differences", table, "In the mean absolute error, on the same patients.", 2)
        self._plots(report)
        report.heading("Subgroups")
        result_sections.absent_factors(report, found := metrics["subgroups"])
        if len(found):
            found = _named(run, found).assign(group=result_sections.group_names(found))
            columns = {"measure": "Measure", "group": "Group", "n": "n", **_ERRORS}
            table = titled(found, columns).sort_values("Measure", kind="stable")
            report.table("subgroups", table, f"The main model, in groups of {_FEWEST} or more.", 1)
        if "robustness" in metrics:
            robustness_section(report, _named(run, metrics["robustness"]), _ROBUSTNESS, 1)
        drawn = "Each patient counted once, by one ECG drawn at random."
        axes = " Axes were compared the shorter way round the circle." * any(
            "_deg" in key for key in run.target.truths
        )
        framing.closing(report, run, account, f"{drawn} {STATISTICS}{axes} {narrative.SOFTWARE}")
        return report

    def _main_rows(self) -> pd.DataFrame:
        found = self.metrics["agreement"]
        return found[(found["model"] == self._run.main.name) & (found["subset"] == "all")]

    def _result(self) -> str:
        run, rows = self._run, self._main_rows().to_dict("records")
        if run.target.kind == "number":
            error = in_words(*estimate(rows[0], "mae"), 1, _unit(run, run.target.title))
            correlation = in_words(*estimate(rows[0], "pearson"), 2)
            return (
                f"{run.main.name} estimated {run.target.title} with a mean absolute error of {error} and a "
                f"correlation of {correlation}"
            )
        errors = [
            f"{in_words(*estimate(row, 'mae'), 1, _unit(run, row['measure']))} for "
            f"{INTERVALS[row['measure']][0]}"
            for row in rows
        ]
        return f"{run.main.name} had a mean absolute difference from the cart of {listed(errors[:4])}"

    def _plots(self, report: Report) -> None:
        run, rows, pairs = self._run, self._main_rows(), {}
        for name in rows["measure"]:
            errors = _errors(run, name, run.values[run.main.name][name]).dropna()
            truth = run.truth(name)[errors.index]
            pairs[_title(run, name)] = truth, truth + errors
        is_cart = run.target.kind == "intervals"
        caption = "The main model against the reference. The line is equality."
        figure = figures.agreement_plots(pairs, "The cart" if is_cart else "Reference", "Estimate")
        report.figure("agreement", figure, caption + " Drawn as Figure 3 of Tison et al. 2019." * is_cart)
        caption = "Bland–Altman plots, with the mean error and the limits of agreement."
        report.figure("bland-altman", figures.bland_altman_plots(pairs, rows), caption)


def agreement_table(
    run: Evaluated, names: Sequence[str], cases: pd.DataFrame, subset: str = "all"
) -> pd.DataFrame:
    """`unmeasured` counts the patients who have a reference and no estimate."""
    rows = []
    for model, values in run.values.items():
        for name in names:
            truth = run.truth(name)[cases.index].dropna()
            errors = _errors(run, name, values[name])[truth.index].dropna()
            if len(errors) >= _FEWEST:
                counts = {"n": len(errors), "unmeasured": len(truth) - len(errors)}
                figures_ = agreement_with_intervals(truth[errors.index], truth[errors.index] + errors)
                rows.append({"model": model, "measure": name, "subset": subset, **counts, **figures_})
    return pd.DataFrame(rows)


def agreement_tables(report: Report, run: Evaluated, found: pd.DataFrame) -> None:
    first = {"model": "Model"} if len(run.models) > 1 else {}
    first |= {"measure": "Measure"} | ({"subset": "ECGs"} if found["subset"].nunique() > 1 else {})
    found = _named(run, found)
    table = titled(found, first | {"n": "n", "unmeasured": "No estimate", **_ERRORS})
    report.table("errors", table, "An error is the estimate less the reference.", 1)
    columns = {
        "deviation_percent": "Median deviation, %",
        **_LIMITS,
        "pearson": "Pearson",
        "spearman": "Spearman",
    }
    caption = "The median absolute error in percent of the reference, limits of agreement, and correlations."
    digits = dict.fromkeys(columns.values(), 1) | {"Pearson": 2, "Spearman": 2}
    report.table("agreement", titled(found, first | columns), caption, digits)


def _errors(run: Evaluated, name: str, estimates: pd.Series) -> pd.Series:
    errors = estimates.reindex(run.cases.index) - run.truth(name)
    return (errors + 180) % 360 - 180 if name.endswith("_axis_deg") else errors


def _differences(run: Evaluated, names: Sequence[str]) -> pd.DataFrame:
    rows = []
    for model, other in combinations(run.values, 2):
        for name in names:
            one, two = (_errors(run, name, run.values[key][name]).abs() for key in (model, other))
            gap = (one - two).dropna()
            pair = {"model": model, "other": other, "measure": name, "n": len(gap)}
            rows.append(pair | mean_estimate(gap).named("difference"))
    return pd.DataFrame(rows)


def _unit(run: Evaluated, name: str) -> str:
    if run.target.kind == "intervals":
        return INTERVALS[name][1]
    return run.main.about(run.target.outputs[run.main.name][name]).unit or ("years" if name == "age" else "")


def _title(run: Evaluated, name: str) -> str:
    title, unit = INTERVALS[name][0] if run.target.kind == "intervals" else name, _unit(run, name)
    return f"{title} ({unit})" if unit else title


def _named(run: Evaluated, found: pd.DataFrame) -> pd.DataFrame:
    return found.assign(measure=found["measure"].map(lambda name: _title(run, name), na_action="ignore"))
