"""The study from end to end."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from ecgai.bundles.bundle import Bundle
from ecgai.cohorts.store import Store
from ecgai.errors import DataError
from ecgai.progress import say
from ecgai.simulation.mortality_cohort import plant_outcomes
from ecgai.studies.mortality.config import Config
from ecgai.studies.outcomes import fall_back
from ecgai.studies.outcomes.at_risk import with_at_risk
from ecgai.studies.outcomes.preflight import announce, few_events, starting_bundle, with_history
from ecgai.studies.outcomes.selection import Selection, select
from ecgai.studies.outcomes.splits import MAIN, Split, membership, paper_splits, site_split
from ecgai.studies.outcomes.stores import staged_store
from ecgai.studies.run import Run

if TYPE_CHECKING:
    from ecgai.studies.outcomes.fitting import Fitted


def run_study(config: Config, data: Path | None, run: Run) -> None:
    """Check the cohort and its splits, and only then train, evaluate and report."""
    config, warnings = fall_back.for_data(config, data)
    start = starting_bundle(config, "mortality_cnn")
    with staged_store(config, data, run) as (store, folder):
        if config.plant_outcomes:
            store = plant_outcomes(store, config.seed)
        selection = select(store, config.outcome, config.min_age)
        table = selection.table
        config, about_size = fall_back.for_size(config, len(table))
        splits, notes = _splits(table, config)
        splits = with_at_risk(splits, selection, config.seed)
        store, about_start = with_history(replace(store, folder=folder), start)
        run.begin(membership(table, splits))
    warnings += about_size + about_start + few_events(table, splits[0])
    announce(config, store, selection, warnings, run)
    _train_and_report(config, store, selection, splits, start, run, warnings, notes)


def _train_and_report(
    config: Config,
    store: Store,
    selection: Selection,
    splits: list[Split],
    start: Bundle | None,
    run: Run,
    warnings: list[str],
    notes: list[str],
) -> None:
    # These import TensorFlow, which a cohort with a mistake in it should not have to wait for.
    from ecgai.studies.mortality.fitting import plan_models
    from ecgai.studies.mortality.report import build_report
    from ecgai.studies.mortality.results import evaluate
    from ecgai.studies.outcomes import run_files
    from ecgai.studies.outcomes.fitting import fit_all

    table, origin = selection.table, store.origin
    fitted = fit_all(config, plan_models(config, table, start), store, table, splits, run)
    say("Evaluating")
    results = evaluate(config, selection, splits, fitted)
    metrics = results.metrics
    run_files.save_bundles(config, origin, table, splits[0], fitted, metrics["discrimination"], run)
    metrics |= _review(config, store, table.loc[splits[0].test], fitted, run, notes)
    metrics |= {"warnings": warnings + fitted.warnings, "notes": notes + fitted.notes}
    report = build_report(config, origin, selection, splits, fitted, results)
    predictions = run_files.predictions(table, splits, fitted).assign(simulated=bool(origin.simulated))
    run.finish(predictions, run_files.summary(config, origin, selection, splits, metrics), report)


def _splits(table: pd.DataFrame, config: Config) -> tuple[list[Split], list[str]]:
    splits = paper_splits(table, config.split, config.seed)
    if not config.split.by_site:
        return splits, ["The split by site was switched off (split.by_site)."]
    try:
        by_site, site = site_split(table, config.split.validation, config.seed)
    except DataError as error:
        return splits, [f"The split by site was skipped: {error}."]
    return [*splits, by_site], [f"The split by site trains at the largest: {site}."]


def _review(
    config: Config, store: Store, cases: pd.DataFrame, fitted: Fitted, run: Run, notes: list[str]
) -> dict[str, Any]:
    from ecgai.studies.mortality.review import score_charts, score_survey, write_review

    if config.outcome.column or not config.survey_pairs:
        return {}
    if "normal" not in cases:
        notes.append(
            "The reader survey and chart review were skipped: the cohort does not say which ECGs are normal."
        )
        return {}
    folder = run.folder / "review"
    write_review(folder, store, cases, fitted.predicted(MAIN), config.survey_pairs, config.seed)
    return {"survey": score_survey(folder), "chart_review": score_charts(folder)}
