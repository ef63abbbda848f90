"""The study from end to end."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from ecgai.cohorts.store import Store
from ecgai.simulation.mortality_cohort import plant_outcomes
from ecgai.studies.mortality.config import Config
from ecgai.studies.mortality.measured import with_measures
from ecgai.studies.outcomes.cohort import fall_back
from ecgai.studies.outcomes.cohort.preflight import announce
from ecgai.studies.outcomes.cohort.selection import select
from ecgai.studies.outcomes.cohort.setup import Setup, set_up
from ecgai.studies.outcomes.cohort.splits import MAIN
from ecgai.studies.outcomes.cohort.starting import starting_bundle
from ecgai.studies.outcomes.cohort.stores import staged_store
from ecgai.studies.run import Run

if TYPE_CHECKING:
    from ecgai.studies.outcomes.fitting.every_model import Fitted

_ARCHITECTURE = "mortality_cnn"


def run_study(config: Config, data: Path | None, run: Run) -> None:
    """Check the cohort and its splits, and only then train, evaluate and report."""
    config, warnings = fall_back.for_data(config, data)
    # Wrong weights are refused before the ECGs are read.
    starting_bundle(config, _ARCHITECTURE)
    with staged_store(config, data, run) as (store, folder):
        if config.plant_outcomes:
            store = plant_outcomes(store, config.seed)
        setup = set_up(config, _ARCHITECTURE, store, select, run)
        run.begin(setup.membership())
    store, selection, warnings = (
        replace(setup.store, folder=folder),
        setup.selection,
        warnings + setup.warnings,
    )
    announce(setup.config, store, selection, warnings, run)
    if config.measure_ecgs:
        selection, about_measures = with_measures(selection, store, run)
        warnings += about_measures
    _train_and_report(replace(setup, store=store, selection=selection, warnings=warnings), run)


def _train_and_report(setup: Setup[Config], run: Run) -> None:
    # These import TensorFlow, which a cohort with a mistake in it should not have to wait for.
    from ecgai.studies.mortality.fitting import plan_models
    from ecgai.studies.mortality.report import build_report
    from ecgai.studies.mortality.results import evaluate
    from ecgai.studies.outcomes.fitting.every_model import EVALUATION
    from ecgai.studies.outcomes.fitting.modes import fit_study
    from ecgai.studies.outcomes.results import run_files

    config, store, selection, splits = setup.config, setup.store, setup.selection, setup.splits
    table, origin, notes = selection.table, store.origin, list(setup.notes)
    fitted, progress = fit_study(setup, plan_models(config, table, setup.start), run)
    progress.begin(EVALUATION)
    results = evaluate(config, selection, splits, fitted)
    metrics = results.metrics
    run_files.save_bundles(config, origin, table, setup.learnt, fitted, metrics["discrimination"], run)
    metrics |= _review(config, store, table.loc[splits[0].test], fitted, run, notes)
    metrics |= {"init_from": setup.start and setup.start.name}
    metrics |= {"warnings": setup.warnings + fitted.warnings, "notes": notes + fitted.notes}
    report = build_report(config, origin, selection, splits, fitted, results)
    predictions = run_files.predictions(table, splits, fitted).assign(simulated=bool(origin.simulated))
    run.finish(predictions, run_files.summary(config, origin, selection, splits, metrics), report)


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
