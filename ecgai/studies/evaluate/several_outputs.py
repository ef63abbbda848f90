"""Evaluating weights with several outputs, each against the cohort's column of its name."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import combinations
from typing import Any

import pandas as pd

from ecgai.errors import DataError
from ecgai.report.document import Report
from ecgai.report.figures.validation import forest
from ecgai.report.numbers import estimate, in_words, titled
from ecgai.stats.bootstrap import METRICS, Bootstrap, bootstrap, mean_over
from ecgai.stats.operating_point import operating_point_with_intervals
from ecgai.studies.evaluate import framing, measurements
from ecgai.studies.evaluate.robustness import robustness_section
from ecgai.studies.evaluate.run import Evaluated
from ecgai.studies.outcomes.results.evaluation import FEWEST
from ecgai.studies.validation import narrative, result_sections
from ecgai.studies.validation.subgroups import demographic_groups

_MEANS = {"auc": "Mean AUC", "auprc": "Mean AUPRC"}


class SeveralOutputs:
    """`metrics` has its tables as DataFrames, and `headline` the figures that open metrics.json."""

    def __init__(self, run: Evaluated) -> None:
        self._run, rows, main = run, run.cases.index, run.main.name
        numbers = [name for name in run.target.truths if run.main.about(name).unit]
        each = _bootstraps(run, run.values, rows, [name for name in run.target.truths if name not in numbers])
        if not (statements := [name for name in each if _is_statement(run, name)]):
            raise DataError(
                f"{run.origin.name}: no diagnosis that the weights know has patients with and without it"
            )
        mean = mean_over([each[name] for name in statements])
        self.metrics: dict[str, Any] = run.common_metrics() | {
            "means": pd.DataFrame(
                {"model": model, "n": len(rows), "statements": len(statements), **_figures(mean, model)}
                for model in run.values
            ),
            "outputs": pd.DataFrame(
                _row(run, model, name, each[name]) for model in run.values for name in each
            ),
            "differences": pd.DataFrame(
                {"model": model, "other": other, **mean.difference(model, other).named("difference")}
                for model, other in combinations(run.values, 2)
            ),
            "subgroups": pd.DataFrame(
                {"factor": factor, "group": group, "n": len(members), **_mean_of(run, members.index)}
                for factor, group, members in demographic_groups(run.cases)
            ),
            "agreement": measurements.agreement_table(run, numbers, run.cases),
        }
        self.headline = {"n": len(rows), "statements": len(statements), **_figures(mean, main)}
        outputs = self.metrics["outputs"]
        self._rare = int(((outputs["model"] == main) & (outputs["events"] < FEWEST)).sum())
        if lacking := len(run.config.outputs or run.main.outputs) - len(each) - len(numbers):
            self.metrics["notes"].append(
                f"Outputs that were not judged: {lacking}. The cohort has no column for them, or no patient "
                "with them. The mean is of the others, so it cannot be set beside a mean over all."
            )

    @staticmethod
    def compare(run: Evaluated, _: str, after: pd.DataFrame, before: pd.DataFrame) -> list[dict[str, Any]]:
        names = [name for name in run.target.truths if _is_statement(run, name)]
        if not (each := _bootstraps(run, {"now": after, "was": before}, after.index, names)):
            return [{}]
        mean = mean_over(list(each.values()))
        return [mean.estimate("now").named("auc") | mean.difference("now", "was").named("auc_change")]

    def report(self) -> Report:
        run, metrics, headline = self._run, self.metrics, self.headline
        account = framing.account_of(run, metrics)
        report = framing.opening(run, account)
        rare = [f"{self._rare} of the diagnoses have under {FEWEST} patients each"] if self._rare else []
        report.summary(
            f"In {narrative.who(run.cases, account)}, {run.main.name} had a mean AUC of "
            f"{in_words(*estimate(headline, 'auc'))} over {headline['statements']} diagnoses. "
            + narrative.be_careful(account, framing.cautions(run) + rare)
        )
        self._main_result(report)
        if len(metrics["agreement"]):
            report.heading("Estimates")
            measurements.agreement_tables(report, run, metrics["agreement"])
        report.heading("Subgroups")
        result_sections.absent_factors(report, found := metrics["subgroups"])
        if len(found):
            columns = {"group": "Group", "n": "n", "statements": "Diagnoses", "auc": _MEANS["auc"]}
            table = titled(found.assign(group=result_sections.group_names(found)), columns)
            caption = (
                "Each mean is over the diagnoses that the group has, so groups are not strictly comparable."
            )
            report.table("subgroups", table, caption)
        if "robustness" in metrics:
            robustness_section(
                report, metrics["robustness"], {"auc": _MEANS["auc"], "auc_change": "Change"}, 3
            )
        statistics = (
            "Each patient counted once, by one ECG drawn at random. A mean is unweighted, over the "
            "diagnoses that some patients had and some had not. Its interval is from "
            f"{run.config.bootstraps:,} bootstrap samples of patients, in each of which a diagnosis that "
            "nobody had was passed over. The thresholds were the cards', and shares have Wilson's "
            f"intervals. {measurements.STATISTICS} {narrative.SOFTWARE}"
        )
        framing.closing(report, run, account, statistics)
        return report

    def _main_result(self, report: Report) -> None:
        run, metrics = self._run, self.metrics
        report.heading("Main result")
        columns = {"model": "Model", "n": "n", "statements": "Diagnoses", **_MEANS}
        report.table(
            "models", titled(metrics["means"], columns), "Means over the diagnoses, without age and sex."
        )
        if len(metrics["differences"]):
            table = titled(
                metrics["differences"], {"model": "Model", "other": "Against", "difference": "Difference"}
            )
            report.table("differences", table, "In the mean AUC, on the same samples of the same patients.")
        report.heading("Each output")
        report.attach("outputs-of-all-models", metrics["outputs"])
        found = metrics["outputs"][metrics["outputs"]["model"] == run.main.name].sort_values(
            "events", ascending=False
        )
        columns = {"output": "Output", "title": "Meaning", "n": "n", "events": "Events", "auc": "AUC"}
        columns |= {key: key.capitalize() for key in ("sensitivity", "specificity") if key in found}
        caption = (
            f"The main model, at its card's thresholds. With under {FEWEST} events, an AUC has no interval "
            "and means little. --outcome with an output's name gives its full report, calibration included."
        )
        report.table("outputs", titled(found, columns), caption, 2)
        if len(common := found.dropna(subset="auc_low").assign(group=found["title"], n=found["events"])):
            caption = "AUC with its 95% interval; n is the number of events. The dotted line is the mean."
            report.figure("outputs", forest(common, "auc", "AUC", self.headline["auc"]), caption)


def _is_statement(run: Evaluated, name: str) -> bool:
    about = run.main.about(name)
    return not about.unit and about.statement and name != "sex"


def _bootstraps(
    run: Evaluated, values: Mapping[str, pd.DataFrame], rows: pd.Index, names: list[str]
) -> dict[str, Bootstrap]:
    """Resample the same patients for every output that some of them have and some have not."""
    found = {}
    for name in names:
        truth, scores = (
            run.truth(name)[rows],
            pd.DataFrame({key: one[name][rows] for key, one in values.items()}),
        )
        is_known = truth.notna() & scores.notna().all(axis=1)
        if truth[is_known].nunique() == 2:
            found[name] = bootstrap(
                truth == 1, dict(scores), run.config.bootstraps, run.config.seed, is_known
            )
    return found


def _figures(result: Bootstrap, model: str) -> dict[str, float]:
    return {key: value for name in METRICS for key, value in result.estimate(model, name).named(name).items()}


def _mean_of(run: Evaluated, rows: pd.Index) -> dict[str, float]:
    names, main = [name for name in run.target.truths if _is_statement(run, name)], run.main.name
    each = list(_bootstraps(run, {main: run.values[main]}, rows, names).values())
    return {"statements": len(each)} | (_figures(mean_over(each), main) if each else {})


def _row(run: Evaluated, model: str, name: str, result: Bootstrap) -> dict[str, Any]:
    scores = run.scores(name).loc[run.cases.index].dropna()
    truth = run.truth(name)[scores.index].dropna() == 1
    row: dict[str, Any] = {"model": model, "output": name, "title": run.main.about(name).title or name}
    row |= {"n": len(truth), "events": int(truth.sum())} | _figures(result, model)
    if min(truth.sum(), (~truth).sum()) < FEWEST:
        row |= {f"{metric}_{end}": float("nan") for metric in METRICS for end in ("low", "high")}
    if (threshold := next(one for one in run.models if one.name == model).threshold(name)) is not None:
        row |= {"threshold": threshold} | operating_point_with_intervals(
            truth, scores[model][truth.index] >= threshold
        )
    return row
