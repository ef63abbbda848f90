"""The report of a pretraining run."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from ecgai.cohorts.cohort import Origin
from ecgai.report.document import Report
from ecgai.report.figures.style import BLUE, GREY, ORANGE, learning_curves, panels
from ecgai.report.numbers import in_words
from ecgai.report.terms import TERMS
from ecgai.studies.statements.card import LIMITS, division
from ecgai.studies.statements.config import Config
from ecgai.studies.statements.evaluation import LEAST_THRESHOLD
from ecgai.training.loop import Trained

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLUMNS = {"auc": "AUC", "sensitivity": "Sensitivity", "ppv": "PPV"}


def build_report(
    config: Config, origin: Origin, metrics: dict[str, Any], ages: pd.DataFrame, trained: Trained
) -> Report:
    """`ages` has each test ECG's `stated` and `estimated` age."""
    report = Report(
        "Reading statements, sex and age from the 12-lead ECG", f"Experiment {config.name} on {origin.name}."
    )
    report.define(TERMS | {"macro AUC": "the mean of the statements' AUCs, the rare ones counting alike."})
    report.bullets(metrics["warnings"], warning=True)
    statements, parts = pd.DataFrame(metrics["statements"]), pd.DataFrame(metrics["splits"])

    def estimate(name: str, digits: int = 3, unit: str = "") -> str:
        return in_words(metrics[name], metrics[f"{name}_low"], metrics[f"{name}_high"], digits, unit)

    report.summary(
        f"On {metrics['n']:,} ECGs of {metrics['patients']:,} patients who played no part in training, the "
        f"macro AUC over {statements['auc'].count()} statements was {estimate('macro_auc')}. Age was "
        f"estimated with a mean absolute error of {estimate('age_mae', 1, 'years')}, and the AUC for sex "
        f"was {estimate('sex_auc')}. The test patients are from the same source as the others, so the "
        "figures may be lower elsewhere."
    )
    report.heading("Statements and age")
    caption = "Left: each statement's AUC against its cases in the test set. Right: each test ECG's age."
    report.figure("overview", _overview(statements, ages), caption)
    table = statements.sort_values("cases", ascending=False, kind="stable")
    table = table.assign(rare=table["rare"].map({True: "rare", False: ""})).rename(columns=_column_title)
    report.table(
        "statements", table, "Sensitivity and PPV are at the threshold.", {"Sensitivity": 2, "PPV": 2}
    )
    report.heading("Training")
    report.table(
        "splits",
        parts.rename(columns={"ecgs": "ECGs", "part": "Part", "patients": "Patients"}),
        origin.credit,
    )
    report.figure("training", learning_curves(trained.history, trained.best_epoch), "The loss by epoch.")
    report.attach("training", pd.DataFrame(trained.history))
    report.methods_and_limitations([division(config), _fitting(config, trained)], LIMITS)
    return report


def _column_title(column: str) -> str:
    name, _, end = column.partition("_")
    return f"{_COLUMNS.get(name, name.capitalize())} {end}".strip()


def _overview(statements: pd.DataFrame, ages: pd.DataFrame) -> Figure:
    figure, (left, right) = panels(1, 2, (9, 3.6))
    for is_rare, label, colour in ((False, "common", BLUE), (True, "rare", ORANGE)):
        part = statements[(statements["rare"] == is_rare) & statements["auc"].notna()]
        left.scatter(part["cases"], part["auc"], s=16, color=colour, label=label)
    left.set(xscale="log", xlabel="Test ECGs with the statement", ylabel="AUC")
    left.legend(frameon=False, loc="lower right")
    right.axline((50, 50), slope=1, color=GREY, linestyle=":")
    right.scatter(
        ages["stated"], ages["estimated"], s=4, color=BLUE, alpha=0.4, linewidths=0, rasterized=True
    )
    right.set(xlabel="Age (years)", ylabel="Estimated age (years)")
    return figure


def _fitting(config: Config, trained: Trained) -> str:
    recipe, kind = config.training, "five-branch" if config.five_branch else "inception"
    return (
        f"The {kind} network had {trained.model.count_params():,} parameters, and was given the ECG in "
        f"millivolts at {config.input.fs} Hz. Its loss was the cross-entropy of each statement (weighted by "
        f"its frequency to the power of −{config.rarity_power:g}) and of sex, and the absolute error of "
        f"age. It learnt by {recipe.optimizer.capitalize()} in batches of {recipe.batch_size:,}; of "
        f"{len(trained.history)} epochs, number {trained.best_epoch} was kept. Each threshold is where F1 "
        f"was highest in the validation set, and at least {LEAST_THRESHOLD}. The estimate of age was shifted "
        "to a median error of zero there. The intervals of the macro AUC and of age come from "
        f"{config.bootstraps:,} resamples of patients, those of the other AUCs from DeLong's method with "
        "patients as clusters, and those of shares from Wilson's."
    )
