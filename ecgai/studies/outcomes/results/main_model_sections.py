"""The parts of a report that only a study has: how its models were made and checked."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ecgai.cohorts.cohort import DAYS_PER_YEAR, Origin
from ecgai.report.document import Report
from ecgai.report.figures.style import learning_curves
from ecgai.report.numbers import listed, with_interval
from ecgai.report.tripod import checklist
from ecgai.settings import Settings
from ecgai.studies.outcomes.cohort.selection import Selection
from ecgai.studies.outcomes.cohort.splits import BY_SITE, MAIN, Split
from ecgai.studies.outcomes.config import OutcomeExperiment
from ecgai.studies.outcomes.results.across_splits import is_cross_validated
from ecgai.studies.outcomes.results.sections import split_counts
from ecgai.studies.validation import narrative, result_sections
from ecgai.studies.validation.account import Account
from ecgai.studies.validation.assessment import Assessment
from ecgai.studies.validation.cohort_section import cohort_section, comparison_table, ecgs_and_patients

if TYPE_CHECKING:
    from ecgai.studies.outcomes.fitting.every_model import Fitted

#: What should hold, what was found, and whether it holds.
Check = tuple[str, str, bool]
_CLOSE_TO_BEST = 0.05
_OUT_OF_FOLD = {
    "M0": "the paper's name for the main fit. Here it is a cross-validation, in which each patient is "
    "scored by models that were fitted to the others.",
    "test set": "here all the patients, each scored by models that did not learn from them.",
}
_VERSIONS = {"score": "The score as it is", "recalibrated": "Recalibrated"}


def is_like_the_paper(config: OutcomeExperiment, origin: Origin) -> bool:
    """Only real events within a year are set beside a paper's figures."""
    outcome = config.outcome
    return not origin.simulated and outcome.column is None and outcome.horizon_days == DAYS_PER_YEAR


def account_of(
    config: OutcomeExperiment,
    origin: Origin,
    selection: Selection,
    main: Split,
    titles: Mapping[str, str],
    metrics: dict[str, Any],
    chosen_on: str,
) -> Account:
    """`chosen_on` is the set that gave the threshold, such as "training"."""
    source = f"It is where Youden's index was highest in the {chosen_on} set."
    if is_cross_validated(main):
        source = "It comes from the cross-validation, as the methods describe."
    return Account(
        config.outcome.title, origin, selection, {**titles, **_VERSIONS}, metrics, config.bootstraps, source
    )


def opening(title: str, doi: str, name: str, account: Account, main: Split) -> Report:
    """Start a report with its warnings and its summary. `name` is the experiment's."""
    source = f"Experiment {name} on {account.origin.name}. Method of Raghunath et al. 2020, doi:{doi}."
    report = narrative.start_report(title, source, account)
    if is_cross_validated(main):
        report.define(_OUT_OF_FOLD)
    kind = "cross-validated patients" if is_cross_validated(main) else "test patients"
    caution = "the models learnt from other patients of the same cohort, so they may do worse elsewhere"
    report.summary(narrative.summary(account, account.selection.table.loc[main.test], kind, [caution]))
    return report


def fewer_splits(config: OutcomeExperiment) -> list[str]:
    """Say where this run trains on fewer splits than the paper."""
    if config.frozen:
        return []
    lines = []
    if config.split.folds != 5:
        lines.append(f"There are {config.split.folds or 'no'} folds; the paper has five (split.folds).")
    if config.refit == "main" and (config.split.folds or config.split.by_site):
        lines.append("Of the networks, only the main one was trained again for the other splits (refit).")
    return lines


def other_networks(config: OutcomeExperiment, network: Settings, started: str = "networks") -> list[str]:
    """Say if the networks are not the paper's. `started` names those that `init_from` applies to."""
    if config.frozen:
        return ["The paper trains its whole network. Here only a last layer was fitted (frozen)."]
    if config.init_from:
        return [f"The {started} started from other weights, and have their size (init_from)."]
    if network == type(network)() and config.input == type(config.input)():
        return []
    rate = f"{config.input.fs} Hz"
    return [f"The networks are not of full size, or not fed as in the paper: {rate} (network, input)."]


def checks_section(report: Report, account: Account, more: Iterable[Check] = ()) -> None:
    metrics, headline = account.metrics, account.headline
    rows, main = [], metrics["main_model"]
    if "true_risk" in headline.index:
        ours, best = headline["auc"][main], headline["auc"]["true_risk"]
        check = f"The network's AUC is within {_CLOSE_TO_BEST} of the best possible"
        rows.append((check, f"{ours:.3f} against {best:.3f}", best - ours <= _CLOSE_TO_BEST))
        pairs = metrics["differences"].set_index(["model", "other", "subset"]).to_dict("index")
        gain = pairs[main, "age_sex", "all"]
        found = f"by {with_interval(gain['difference'], gain['low'], gain['high'])}"
        rows.append(("It beats age and sex", found, gain["low"] > 0))
    if shuffled := metrics["controls"].get("shuffled_auc"):
        covers = shuffled["low"] <= 0.5 <= shuffled["high"]
        rows.append(("With shuffled outcomes, its interval covers 0.5", with_interval(**shuffled), covers))
    if rows := [*rows, *more]:
        report.heading("Checks of the method")
        table = pd.DataFrame(rows, columns=["Check", "Found", "Holds"])
        report.table("checks", table.assign(Holds=np.where(table["Holds"], "yes", "NO")))


def calibration_section(report: Report, account: Account, found: Assessment) -> None:
    lead = "Each risk is from a model that did not learn from that patient."
    if fit := account.metrics["recalibration"]:
        lead = (
            "Training weighs both outcomes alike, so the score is no probability. A map fitted on the "
            f"validation set turns it into one: logit(risk) = {fit['intercept']:.3f} + {fit['slope']:.3f} × "
            "logit(score). Both versions are judged here on the test patients."
        )
    result_sections.calibration(report, account, found, lead)


def closing(
    report: Report,
    config: OutcomeExperiment,
    account: Account,
    splits: list[Split],
    fitted: Fitted,
    network: str,
    reductions: Sequence[str],
) -> None:
    """End a report. `network` is the main one's kind; `reductions` say how the run is not the paper's."""
    main, table = splits[0], account.selection.table
    _cohort(report, account, splits)
    if is_cross_validated(main):
        methods = [fitted.method]
    else:
        trained = fitted.networks[fitted.main].trained
        report.heading("Training")
        curves = learning_curves(trained.history, trained.best_epoch)
        report.figure("training", curves, "The main model of M0, by epoch.")
        report.attach("training", pd.DataFrame(trained.history))
        methods = [
            _division(config, table, splits),
            fitted.method or _fitting(config, fitted, network),
            _others(account),
        ]
    report.attach("discrimination", account.metrics["discrimination"])
    internal = "The models were developed and tested in one cohort. Test them on another with ecgai evaluate."
    limitations = narrative.limitations(account, table.loc[main.test])
    kept = "The run folder holds the settings (config.yaml) and the weights (bundle)."
    report.methods_and_limitations(
        [narrative.participants(account), " ".join(methods), f"{narrative.statistics(account)} {kept}"],
        [internal, *limitations, *reductions, *account.metrics["notes"]],
    )
    checklist(report)


def _cohort(report: Report, account: Account, splits: list[Split]) -> None:
    main, table = splits[0], account.selection.table
    ends = [
        f"{part.capitalize()}\n{ecgs_and_patients(table.loc[rows])}\n{table['label'][rows].sum():,} events"
        for part, rows in main.parts.items()
        if len(rows)
    ]
    caption = f"The test set is one random ECG of each of its patients, out of {len(main.held_out):,} ECGs."
    cohort_section(report, account, ends, caption)
    if (found := account.metrics.get("training_and_test")) is not None:
        caption = "The patients whom M0 learnt from, validation set included, beside those it was tested on."
        comparison_table(report, "training-and-test", found, ["Training", "Test"], caption)
    report.attach("splits", split_counts(table, splits))


def _division(config: OutcomeExperiment, table: pd.DataFrame, splits: list[Split]) -> str:
    train, validation, test = (table["patient"][rows].nunique() for rows in splits[0].parts.values())
    how = "by the publisher's folds" if config.split.published else "at random, by outcome,"
    text = (
        f"Patients were dealt {how} into a training set ({train:,}), a validation set "
        f"({validation:,}) and a test set ({test:,})."
    )
    if folds := sum(split.name not in (MAIN, BY_SITE) for split in splits):
        text += f" The first two were also cross-validated in {folds} folds."
    return text


def _fitting(config: OutcomeExperiment, fitted: Fitted, kind: str) -> str:
    network, recipe = fitted.networks[fitted.main], config.training
    design, trained = network.design, network.trained
    inputs = f"the 12-lead ECG in millivolts at {design.traces.fs} Hz" + (
        ", age and sex" * design.traces.age_sex
    )
    start = f"the weights {design.start.name}" if design.start else "random weights"
    if design.is_linear:
        start += " (with one unit for its dense layers, begun as a ridge regression in the training set)"
    rate = recipe.learning_rate * (config.fine_tuning_share if design.is_pretrained else 1)
    batches = f"batches of {recipe.batch_size:,}"
    if micro := trained.history[-1].get("micro_batch_size"):
        batches += f" in micro-batches of {micro:,.0f}"
    changes = "randomly disturbed " if config.augmentation != type(config.augmentation)() else ""
    best = "highest validation AUC" if recipe.monitor == "score" else "lowest validation loss"
    return (
        f"The main model was {kind} of {trained.model.count_params():,} parameters, given {inputs}. It "
        f"started from {start} and learnt from {changes}ECGs by {recipe.optimizer.capitalize()} (initial "
        f"rate {rate:g}, {batches}), with a cross-entropy that "
        f"weighed both outcomes alike. Of {len(trained.history)} epochs, number {trained.best_epoch} had "
        f"the {best} and was kept. Its score was recalibrated by a logistic regression in the validation "
        "set."
    )


def _others(account: Account) -> str:
    models = account.headline.index.drop([account.metrics["main_model"], "true_risk"], errors="ignore")
    names = [f"“{account.titles[model]}”" for model in models if not model.startswith("lead_")]
    text = f"It was compared with {listed(names)}." if names else ""
    if "measures" in models:
        text += " Missing ECG measures were imputed once, by chained equations fitted in the training set."
    if models.isin(["framingham", "charlson", "charge_af"]).any():
        text += " A clinical score was judged on the patients who had all its inputs."
    return text
