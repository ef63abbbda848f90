"""The study from end to end."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import pandas as pd

from ecgai.bundles.bundle import model_arrays, save_bundle
from ecgai.cohorts.store import Store
from ecgai.errors import DataError
from ecgai.progress import say, stages
from ecgai.studies.outcomes.cohort.splits import Split, in_published_folds, published_split
from ecgai.studies.outcomes.cohort.stores import staged_store
from ecgai.studies.outcomes.config import OutcomeExperiment
from ecgai.studies.run import Run
from ecgai.studies.statements import evaluation
from ecgai.studies.statements.config import Config
from ecgai.studies.statements.targets import as_values, truth_of

_TRAINING, _EVALUATION = "Training", "Thresholds, evaluation and report"


def run_study(config: Config, data: Path | None, run: Run) -> None:
    # The store is the one that a study of any of PTB-XL's yes/no columns prepares.
    source = OutcomeExperiment.model_validate(
        {
            "study": config.study,
            "name": config.name,
            "dataset": config.dataset,
            "outcome": {"column": "normal"},
        }
    )
    with staged_store(source, data, run) as (store, folder):
        split = _split(config, store)
        parts = {"train": split.train, "validation": split.validation, "test": split.held_out}
        members = [store.table.loc[rows].assign(split=part) for part, rows in parts.items()]
        run.begin(pd.concat(members)[["record", "patient", "scp_codes", "age", "sex", "digest", "split"]])
    counts = [
        {"part": part, "ecgs": len(rows), "patients": store.table["patient"][rows].nunique()}
        for part, rows in parts.items()
    ]
    say("; ".join("{part}: {ecgs:,} ECGs of {patients:,} patients".format(**row) for row in counts))
    _train_and_report(config, replace(store, folder=folder), split, counts, run)


def _split(config: Config, store: Store) -> Split:
    name = store.origin.name
    if "scp_codes" not in store.table or "fold" not in store.table:
        raise DataError(
            f"{name}: this study needs PTB-XL's folder, or a store that this ecgai prepared from it"
        )
    table = in_published_folds(store, config.folds).table
    if column := config.without_patients_of:
        if column not in table:
            raise DataError(f"{name}: without_patients_of names {column!r}, which is not one of its columns")
        is_spared = table["patient"].isin(table["patient"][table[column].notna()])
        table = table[~is_spared | table["fold"].isin(config.folds.test)]
    split = published_split(table, config.folds, config.seed)
    for part, rows in split.parts.items():
        if rows.empty:
            raise DataError(f"{name}: no ECG of folds.{part} ({getattr(config.folds, part)}) is here")
    return split


def _train_and_report(config: Config, store: Store, split: Split, counts: list[dict], run: Run) -> None:
    # These import TensorFlow, which a cohort with a mistake in it should not have to wait for.
    from ecgai.studies.outcomes.fitting.features import traced
    from ecgai.studies.outcomes.fitting.feed import Feed
    from ecgai.studies.statements.card import make_card
    from ecgai.studies.statements.fitting import design, fit
    from ecgai.studies.statements.report import build_report

    table, truth, origin = store.table, truth_of(store.table), store.origin
    progress = stages({_TRAINING: config.training.max_epochs, _EVALUATION: 1})
    progress.begin(_TRAINING)
    trained = fit(config, store, truth, split.train, split.validation, run.checkpoint())
    progress.begin(_EVALUATION)
    feed, forward = Feed(store, design(config)[1]), traced(trained.model)
    validation, values = (
        as_values(feed.outputs(forward, rows), rows) for rows in (split.validation, split.held_out)
    )
    rare = evaluation.rare_statements(truth.loc[split.train], truth.loc[split.validation])
    thresholds = evaluation.choose_thresholds(truth.loc[split.validation], validation, rare)

    tested, patients = truth.loc[split.held_out], table["patient"][split.held_out]
    figures = evaluation.headline(tested, values, patients, config.bootstraps, config.seed)
    statements = evaluation.by_statement(tested, values, patients, thresholds, rare)
    card = make_card(
        config, origin, table.loc[split.train.union(split.validation)], thresholds, rare, figures
    )
    save_bundle(run.bundle, card, model_arrays(trained.model))
    metrics = {"data": origin.name, **figures, "statements": statements.to_dict("records"), "splits": counts}
    metrics["warnings"] = list(store.warnings)
    ages = pd.DataFrame({"stated": tested["age"], "estimated": values["age"]})
    predictions = table.loc[split.held_out, ["record", "patient", "scp_codes"]].join(values)
    run.finish(predictions, metrics, build_report(config, origin, metrics, ages, trained))
