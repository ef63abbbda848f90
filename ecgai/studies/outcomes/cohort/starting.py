"""The weights that a study starts from, and what they have seen. None of this needs TensorFlow."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from ecgai.analysis.scores.scoring import rests_on_simulation
from ecgai.bundles.bundle import Bundle, TrainingData, load_bundle
from ecgai.cohorts.store import Store
from ecgai.errors import BundleError
from ecgai.io.yaml_files import load_yaml
from ecgai.studies.outcomes.cohort.splits import Split
from ecgai.studies.outcomes.config import OutcomeExperiment

#: PTB-XL's files, as a user's own table would name them.
_PTBXL_FILE = r"(?:^|[/\\])0*(\d{1,5})_[lh]r(?:\.\w+)?$"


def recorded_settings(folder: Path) -> dict[str, Any]:
    """Return what the networks in a run folder started from, as a setting; nothing if there are none."""
    has_trained = any(folder.glob("checkpoints/[!.]*")) or (folder / "report.html").is_file()
    if not (has_trained and (folder / "config.yaml").is_file()):
        return {}
    return {"init_from": load_yaml(folder / "config.yaml").get("init_from")}


def starting_bundle(config: OutcomeExperiment, architecture: str) -> Bundle | None:
    if not config.init_from:
        return None
    start = load_bundle(config.init_from)
    if (found := start.card.architecture.name) != architecture:
        raise BundleError(f"init_from: {config.init_from} is a {found}, not a {architecture}")
    if config.init_output and config.init_output.removeprefix("not ") not in start.card.thresholds:
        known = ", ".join(start.card.thresholds)
        raise BundleError(f"init_output: {start.name} has no score {config.init_output!r}; it has {known}")
    return start


def with_history(store: Store, start: Bundle | None, splits: list[Split]) -> tuple[Store, list[str]]:
    """What the starting weights have seen bears on the results, too. The warnings head the report."""
    if start is None:
        return store, []
    if rests_on_simulation(start.card) and not store.origin.simulated:
        simulated = "the data that the starting weights were trained on"
        store = replace(store, origin=store.origin.model_copy(update={"simulated": simulated}))
    table = store.table
    tested = pd.concat(table["patient"][split.held_out] for split in splits).drop_duplicates()
    real = [data for data in start.card.training_data if data.records]
    names = " and ".join(dict.fromkeys(data.name for data in real))
    seen = pd.concat([tested[:0], *(_seen_patients(table, store.origin.name, data) for data in real)])
    if count := int(tested.isin(seen).sum()):
        return store, [
            f"The starting weights ({start.name}) were trained on {names}, and have seen {count:,} of the "
            f"{len(tested):,} test patients. The networks' figures may be too high."
        ]
    if any(data.name == store.origin.name and not data.record_ids for data in start.card.training_data):
        return store, [
            f"The starting weights were trained on {store.origin.name} too. They may have seen test "
            "patients, which would make the networks' figures too high."
        ]
    if all(data.name == store.origin.name for data in real) or store.origin.simulated:
        return store, []
    return store, [
        f"The networks start from {start.name}, which was trained on {names}. If any test patient is also in "
        "that, under whatever id, their figures may be too high."
    ]


def _seen_patients(table: pd.DataFrame, cohort: str, data: TrainingData) -> pd.Series:
    if data.name == cohort:
        is_seen = table["record"].isin(data.record_ids) | table["patient"].isin(data.patient_ids)
    elif data.name == "PTB-XL":
        is_seen = table["record"].str.extract(_PTBXL_FILE, expand=False).isin(data.record_ids)
    else:
        return table["patient"][:0]
    return table["patient"][is_seen]
