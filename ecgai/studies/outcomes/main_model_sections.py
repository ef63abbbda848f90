"""The parts of a report that tell of the main model: its checks, threshold, survival curves and training."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ecgai.cohorts.cohort import DAYS_PER_YEAR, Origin
from ecgai.report import outcome_figures as figures
from ecgai.report.document import Report
from ecgai.report.numbers import intervals, p_value, with_interval
from ecgai.report.style import learning_curves
from ecgai.settings import Settings
from ecgai.stats.survival import SurvivalCurve
from ecgai.studies.outcomes.config import OutcomeExperiment
from ecgai.studies.outcomes.evaluation import Roc
from ecgai.studies.outcomes.splits import MAIN

if TYPE_CHECKING:
    from ecgai.training.loop import Trained

#: What should hold, what was found, and whether it holds.
Check = tuple[str, str, bool]
#: For each subset, the curves of those predicted to have the event and not to.
Curves = Mapping[str, Mapping[bool, SurvivalCurve]]
_CLOSE_TO_BEST = 0.05


def is_like_the_paper(config: OutcomeExperiment, origin: Origin) -> bool:
    """Only real events within a year are set beside a paper's figures."""
    outcome = config.outcome
    return not origin.simulated and outcome.column is None and outcome.horizon_days == DAYS_PER_YEAR


def opening(
    title: str, doi: str, config: OutcomeExperiment, origin: Origin, metrics: dict[str, Any], model: str
) -> Report:
    """Start a report with its warnings and its headline. `model` is the main one's title."""
    source = f"Experiment {config.name} on {origin.name}. Method of Raghunath et al. 2020, doi:{doi}."
    report, best = Report(title, source, origin.simulated), _headline(metrics).loc[[metrics["main_model"]]]
    report.bullets(metrics["warnings"], warning=True)
    report.text(
        f"The main model ({model.lower()}) has an AUC of {intervals(best, 'auc')[0]} and an AUPRC of "
        f"{intervals(best, 'auprc')[0]} on {best['n'].item():,} held-out patients with "
        f"{best['events'].item():,} events. Brackets hold 95% intervals from "
        f"{config.bootstraps:,} bootstraps."
    )
    return report


def fewer_splits(config: OutcomeExperiment) -> list[str]:
    """Say where this run trains on fewer splits than the paper."""
    lines = []
    if config.split.folds != 5:
        lines.append(f"There are {config.split.folds or 'no'} folds; the paper has five (split.folds).")
    if config.refit == "main" and (config.split.folds or config.split.by_site):
        lines.append("Of the networks, only the main one was trained again for the other splits (refit).")
    return lines


def other_networks(config: OutcomeExperiment, network: Settings, started: str = "networks") -> list[str]:
    """Say if the networks are not the paper's. `started` names those that `init_from` applies to."""
    if config.init_from:
        return [f"The {started} started from other weights, and have their size (init_from)."]
    if network == type(network)() and config.input == type(config.input)():
        return []
    rate = f"{config.input.fs} Hz"
    return [f"The networks are not of full size, or not fed as in the paper: {rate} (network, input)."]


def checks_section(report: Report, metrics: dict[str, Any], more: Iterable[Check] = ()) -> None:
    rows, main, headline = [], metrics["main_model"], _headline(metrics)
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


def operating_point(report: Report, metrics: dict[str, Any], roc: Mapping[str, Roc], chosen_on: str) -> None:
    caption = (
        f"The main model on the test set. The circles mark one threshold, {metrics['threshold']:.3f}: the "
        f"highest sum of sensitivity and specificity on the {chosen_on} set."
    )
    report.figure("roc", figures.roc_curves(roc), caption)
    names = {"subset": "ECGs", "ppv": "PPV", "npv": "NPV"}
    points = metrics["operating_points"].rename(columns=lambda key: names.get(key, key.capitalize()))
    report.table("operating-points", points)


@dataclass(frozen=True)
class SurvivalWording:
    """A study's words for its survival section. `groups` names those predicted to have the event and not."""

    heading: str
    axis: str
    groups: Mapping[bool, str]
    caption: str


def survival_section(
    report: Report, survival: Curves, ratios: pd.DataFrame, words: SurvivalWording, papers: Mapping[str, str]
) -> None:
    """`papers` has the paper's hazard ratio for each subset, or is empty if it may not stand beside ours."""
    report.heading(words.heading)
    groups = {
        f"{subset.capitalize()} ECGs": {words.groups[call]: curve for call, curve in curves.items()}
        for subset, curves in survival.items()
    }
    report.figure(
        "survival", figures.survival_curves(groups, words.axis), "Kaplan–Meier curves with 95% bands."
    )
    table = _hazard_table(survival, ratios, words.groups)
    if papers:
        table["Paper's hazard ratio"] = table["ECGs"].map(papers)
    report.table("hazard-ratios", table, words.caption)


def _hazard_table(survival: Curves, ratios: pd.DataFrame, names: Mapping[bool, str]) -> pd.DataFrame:
    rows = []
    for subset, curves in survival.items():
        fits = ratios[ratios["subset"] == subset].set_index("split")
        main, folds = fits.loc[MAIN], fits["hazard_ratio"].drop(MAIN).dropna()
        row = {
            "ECGs": subset,
            "Hazard ratio (95% CI)": with_interval(main["hazard_ratio"], main["low"], main["high"], 1),
            "P": p_value(main["p"]),
            "In the folds": f"{folds.mean():.1f} ({folds.min():.1f}–{folds.max():.1f})"
            if len(folds)
            else "–",
        }
        for call, title in names.items():
            median = curves[call].median if call in curves else np.nan
            years = "not reached" if np.isinf(median) else "–" if np.isnan(median) else f"{median:.1f}"
            row[f"Median years: {title.lower()}"] = years
        rows.append(row)
    return pd.DataFrame(rows)


def training_section(report: Report, trained: Trained) -> None:
    report.heading("Training")
    report.figure("training", learning_curves(trained.history, trained.best_epoch), "The main model (M0).")
    report.attach("training", pd.DataFrame(trained.history))


def _headline(metrics: dict[str, Any]) -> pd.DataFrame:
    found = metrics["discrimination"]
    return found[(found["split"] == MAIN) & (found["subset"] == "all")].set_index("model")
