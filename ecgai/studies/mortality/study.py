"""The study from end to end."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import yaml

from ecgai.datasets.simulated_cohort import plant_outcomes
from ecgai.datasets.store import Store
from ecgai.errors import BundleError, DataError
from ecgai.files import write_text
from ecgai.models.bundle import Bundle, load_bundle
from ecgai.progress import say
from ecgai.studies.mortality import variants
from ecgai.studies.mortality.config import Config
from ecgai.studies.outcomes.selection import Selection, select
from ecgai.studies.outcomes.splits import MAIN, Split, membership, paper_splits, site_split
from ecgai.studies.outcomes.stores import staged_store
from ecgai.studies.run import Run

if TYPE_CHECKING:
    from ecgai.studies.mortality.fitting import Fitted

_FEW_EVENTS = 100


def run_study(config: Config, data: Path | None, run: Run) -> None:
    """Check the cohort and its splits, and only then train, evaluate and report."""
    config, warnings = variants.for_data(config, data)
    start = _starting_bundle(config)
    with staged_store(config, data, run) as (store, folder):
        if config.plant_outcomes:
            store = plant_outcomes(store, config.seed)
        selection = select(store, config.outcome, config.min_age)
        table = selection.table
        config, about_size = variants.for_size(config, len(table))
        splits, notes = _splits(table, config)
        store, about_start = _with_history(replace(store, folder=folder), start)
        run.begin(membership(table, splits))
    # After a fall-back, the experiment that runs is not the one that was asked for.
    write_text(run.folder / "config.yaml", yaml.safe_dump(config.model_dump(mode="json"), sort_keys=False))
    warnings += about_size + about_start
    if (events := table["label"][splits[0].test].sum()) < _FEW_EVENTS:
        warnings.append(f"The test set has only {events} events, so every figure is uncertain.")
    _announce(store, selection, warnings)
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
    from ecgai.studies.mortality.fitting import fit_all
    from ecgai.studies.mortality.report import build_report
    from ecgai.studies.mortality.results import evaluate
    from ecgai.studies.outcomes.sections import split_counts

    table, origin = selection.table, store.origin
    fitted = fit_all(config, store, table, splits, start, run)
    say("Evaluating")
    results = evaluate(config, table, splits, fitted)
    metrics = results.metrics
    _save_bundles(config, store, table, splits[0], fitted, metrics["discrimination"], run)
    metrics |= _review(config, store, table.loc[splits[0].test], fitted, run, notes)
    metrics |= {"warnings": warnings + fitted.warnings, "notes": notes + fitted.notes}
    summary = {
        "outcome": config.outcome.title,
        "data": origin.name,
        "simulated": bool(origin.simulated),
        **_held_out(metrics["discrimination"], fitted.main),
        "excluded": selection.removed,
        "splits": split_counts(table, splits),
    }
    report = build_report(config, origin, selection, splits, fitted, results)
    predictions = _predictions(table, splits, fitted).assign(simulated=bool(origin.simulated))
    run.finish(predictions, _plain(summary | metrics), report)


def _starting_bundle(config: Config) -> Bundle | None:
    start = load_bundle(config.init_from) if config.init_from else None
    if start and start.card.architecture.name != "mortality_cnn":
        raise BundleError(
            f"init_from: {config.init_from} is a {start.card.architecture.name}, not a mortality_cnn"
        )
    return start


def _with_history(store: Store, start: Bundle | None) -> tuple[Store, list[str]]:
    """What the starting weights have seen bears on the results, too."""
    if start is None:
        return store, []
    if start.card.simulated and not store.origin.simulated:
        simulated = "the data that the starting weights were trained on"
        store = replace(store, origin=store.origin.model_copy(update={"simulated": simulated}))
    if store.origin.name in [data.name for data in start.card.training_data]:
        return store, [
            f"The starting weights were trained on {store.origin.name} too. They may have seen test "
            "patients, which would make the networks' figures too high."
        ]
    return store, []


def _splits(table: pd.DataFrame, config: Config) -> tuple[list[Split], list[str]]:
    splits = paper_splits(table, config.split, config.seed)
    if not config.split.by_site:
        return splits, ["The split by site was switched off (split.by_site)."]
    try:
        by_site, site = site_split(table, config.split.validation, config.seed)
    except DataError as error:
        return splits, [f"The split by site was skipped: {error}."]
    return [*splits, by_site], [f"The split by site trains at the largest: {site}."]


def _announce(store: Store, selection: Selection, warnings: list[str]) -> None:
    table = selection.table
    if store.origin.simulated:
        say(f"SIMULATED: {store.origin.simulated}")
    for reason, count in selection.removed.items():
        say(f"excluded {count:,}: {reason}")
    say(
        f"{len(table):,} ECGs of {table['patient'].nunique():,} patients, with {table['label'].sum():,} "
        "events"
    )
    for warning in warnings:
        say(f"warning: {warning}")


def _held_out(discrimination: pd.DataFrame, model: str) -> dict[str, Any]:
    row = discrimination.set_index(["split", "subset", "model"]).to_dict("index")[MAIN, "all", model]
    return {str(key): value for key, value in row.items()}


def _save_bundles(
    config: Config,
    store: Store,
    table: pd.DataFrame,
    split: Split,
    fitted: Fitted,
    figures: pd.DataFrame,
    run: Run,
) -> None:
    from ecgai.studies.outcomes.bundles import save_network

    for name, network in fitted.networks.items():
        method = "one ECG of each held-out patient; 95% bootstrap intervals"
        save_network(
            run.bundle if name == fitted.main else run.folder / f"bundle-{name}",
            network,
            config,
            origin=store.origin,
            learnt_from=table.loc[split.train.union(split.validation)],
            threshold=fitted.thresholds[MAIN, name],
            held_out={"data": store.origin.name, "method": method}
            | {key: round(value, 4) for key, value in _held_out(figures, name).items()},
        )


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


def _predictions(table: pd.DataFrame, splits: list[Split], fitted: Fitted) -> pd.DataFrame:
    """One row per split and held-out ECG. `drawn` marks those that the figures are computed on."""
    parts = []
    for split in splits:
        rows = split.held_out if split.name == MAIN else split.test
        part = table.loc[rows, ["record", "patient", "label"]].assign(
            split=split.name, drawn=rows.isin(split.test)
        )
        parts.append(
            part.assign(score=fitted.scores[split.name][fitted.main]).join(fitted.scores[split.name])
        )
    return pd.concat(parts, ignore_index=True)


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return value.to_dict("records") if isinstance(value, pd.DataFrame) else value
