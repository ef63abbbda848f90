"""What a study checks and says before it trains. None of it needs TensorFlow."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd
import yaml

from ecgai.analysis.scores.scoring import rests_on_simulation
from ecgai.bundles.bundle import Bundle, load_bundle
from ecgai.cohorts.store import Store
from ecgai.errors import BundleError
from ecgai.files import write_text
from ecgai.progress import say
from ecgai.studies.outcomes.config import OutcomeExperiment
from ecgai.studies.outcomes.selection import Selection
from ecgai.studies.outcomes.splits import Split
from ecgai.studies.run import Run

FEW_EVENTS = 100


def starting_bundle(config: OutcomeExperiment, architecture: str) -> Bundle | None:
    start = load_bundle(config.init_from) if config.init_from else None
    if start and (found := start.card.architecture.name) != architecture:
        raise BundleError(f"init_from: {config.init_from} is a {found}, not a {architecture}")
    return start


def with_history(store: Store, start: Bundle | None) -> tuple[Store, list[str]]:
    """Return the doubts about the store's labels, and about what the starting weights have seen."""
    warnings = list(store.warnings)
    if start is None:
        return store, warnings
    if rests_on_simulation(start.card) and not store.origin.simulated:
        simulated = "the data that the starting weights were trained on"
        store = replace(store, origin=store.origin.model_copy(update={"simulated": simulated}))
    if store.origin.name in [data.name for data in start.card.training_data]:
        warnings.append(
            f"The starting weights were trained on {store.origin.name} too. They may have seen test "
            "patients, which would make the networks' figures too high."
        )
    return store, warnings


def few_events(table: pd.DataFrame, split: Split) -> list[str]:
    if (events := table["label"][split.test].sum()) >= FEW_EVENTS:
        return []
    return [f"The test set has only {events} events, so every figure is uncertain."]


def announce(
    config: OutcomeExperiment, store: Store, selection: Selection, warnings: list[str], run: Run
) -> None:
    """Say who is in the study, and record the experiment, which a fall-back may have changed."""
    write_text(run.folder / "config.yaml", yaml.safe_dump(config.model_dump(mode="json"), sort_keys=False))
    table = selection.table
    if store.origin.simulated:
        say(f"SIMULATED: {store.origin.simulated}")
    for reason, count in selection.removed.items():
        say(f"excluded {count:,}: {reason}")
    say(
        f"{len(table):,} ECGs of {table['patient'].nunique():,} patients, with "
        f"{table['label'].sum():,} events"
    )
    for warning in warnings:
        say(f"warning: {warning}")
