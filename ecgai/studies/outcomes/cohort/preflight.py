"""What a study checks and says before it trains. None of it needs TensorFlow."""

from __future__ import annotations

import pandas as pd
import yaml

from ecgai.cohorts.store import Store
from ecgai.files import write_text
from ecgai.progress import say
from ecgai.studies.outcomes.cohort.selection import Selection
from ecgai.studies.outcomes.cohort.splits import Split
from ecgai.studies.outcomes.config import OutcomeExperiment
from ecgai.studies.run import Run

FEW_EVENTS = 100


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
