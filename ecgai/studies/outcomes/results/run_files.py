"""What a study leaves in its run folder beside the report: bundles, predictions and metrics."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pandas as pd

from ecgai.bundles.bundle import TrainingData
from ecgai.cohorts.cohort import Origin
from ecgai.studies.outcomes.cohort.selection import Selection
from ecgai.studies.outcomes.cohort.splits import MAIN, Split
from ecgai.studies.outcomes.config import OutcomeExperiment
from ecgai.studies.outcomes.fitting.every_model import Fitted
from ecgai.studies.outcomes.results.bundles import save_network
from ecgai.studies.outcomes.results.sections import split_counts
from ecgai.studies.run import Run
from ecgai.studies.validation.metrics_file import held_out_figures, metrics_file


def save_bundles(
    config: OutcomeExperiment,
    origin: Origin,
    table: pd.DataFrame,
    split: Split,
    fitted: Fitted,
    discrimination: pd.DataFrame,
    run: Run,
    simulated_additions: Sequence[TrainingData] = (),
    limits: Sequence[str] = (),
) -> None:
    for name, network in fitted.networks.items():
        method = "one ECG of each held-out patient; 95% bootstrap intervals"
        save_network(
            run.bundle if name == fitted.main else run.folder / f"bundle-{name}",
            network,
            config,
            origin=origin,
            learnt_from=table.loc[split.train.union(split.validation)],
            threshold=fitted.thresholds[MAIN, name],
            held_out={"data": origin.name, "method": method}
            | {key: round(value, 4) for key, value in held_out_figures(discrimination, name).items()},
            simulated_additions=simulated_additions,
            limits=limits,
        )


def predictions(table: pd.DataFrame, splits: list[Split], fitted: Fitted) -> pd.DataFrame:
    """One row per split and held-out ECG. `drawn` marks those that the figures are computed on."""
    parts = []
    for split in splits:
        rows, scores = split.held_out if split.name == MAIN else split.test, fitted.scores[split.name]
        part = table.loc[rows, ["record", "patient", "label"]].assign(
            split=split.name, drawn=rows.isin(split.test)
        )
        parts.append(part.assign(score=scores[fitted.main]).join(scores))
    return pd.concat(parts, ignore_index=True)


def summary(
    config: OutcomeExperiment,
    origin: Origin,
    selection: Selection,
    splits: list[Split],
    metrics: dict[str, Any],
) -> dict[str, Any]:
    """Return the whole of metrics.json."""
    headline = held_out_figures(metrics["discrimination"], metrics["main_model"])
    counts = {"splits": split_counts(selection.table, splits)}
    return metrics_file(config.outcome.title, origin, selection, headline, counts | metrics)
