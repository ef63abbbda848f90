"""The figures of the proof of concept, computed from its scores."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pandas as pd

from ecgai.stats.bootstrap import METRICS
from ecgai.studies.af.config import Config
from ecgai.studies.af.fitting import CHARGE_AF
from ecgai.studies.af.onset import auc_by_onset
from ecgai.studies.outcomes.cohort.selection import Selection
from ecgai.studies.outcomes.cohort.splits import MAIN, Split
from ecgai.studies.outcomes.fitting.every_model import Fitted
from ecgai.studies.outcomes.results import evaluation
from ecgai.studies.outcomes.results.across_splits import (
    assess_study,
    discrimination_by_split,
    shuffled_control,
)
from ecgai.studies.validation.assessment import Assessment


@dataclass(frozen=True)
class Results:
    """`metrics` goes to metrics.json; its tables are DataFrames. The rest is for drawing."""

    metrics: dict[str, Any]
    assessment: Assessment


def evaluate(config: Config, selection: Selection, splits: list[Split], fitted: Fitted) -> Results:
    main, table, scores = splits[0], selection.table, fitted.scores[MAIN]
    found = assess_study(config, selection, splits, fitted)
    cases, networks = (
        found.cases,
        [name for name in scores if name in ("traces", "traces_age_sex", fitted.main)],
    )
    held_out, resampling = table.loc[main.held_out], (config.bootstraps, config.seed)
    pairs = [(network, other) for network in networks for other in ("age_sex", CHARGE_AF) if other in scores]
    pairs += [
        (fitted.main, other) for other in ("traces", "true_risk") if other in scores and other != fitted.main
    ]
    metrics = found.metrics | {
        "differences": evaluation.differences(cases, scores, pairs, *resampling),
        "auprc_differences": evaluation.differences(cases, scores, pairs, *resampling, "auprc"),
        "redraws": pd.DataFrame(
            {"model": network, "metric": metric}
            | evaluation.redrawn(held_out, scores[network], config.redraws, config.seed, metric)
            for network in networks
            for metric in METRICS
        ),
        "controls": shuffled_control(config, fitted),
    }
    if CHARGE_AF in scores:
        has_inputs = pd.concat(one[CHARGE_AF] for one in fitted.scores.values()).dropna().index.unique()
        metrics["with_charge_af"] = discrimination_by_split(
            config, table.loc[has_inputs], splits, fitted.scores
        )
    if config.outcome.column is None:
        metrics["by_onset"] = auc_by_onset(cases, scores[networks], config.outcome.horizon_days, *resampling)
    return Results(metrics, found)
