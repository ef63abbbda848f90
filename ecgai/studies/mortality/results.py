"""All the figures of a run, computed from its scores."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pandas as pd

from ecgai.analysis.scores.saliency import Saliency, beat_saliency, mean_saliency
from ecgai.simulation.heart_vector import ST_LEADS, ST_WINDOW_MS
from ecgai.studies.mortality.config import Config
from ecgai.studies.mortality.fitting import TITLES
from ecgai.studies.outcomes.cohort.selection import Selection
from ecgai.studies.outcomes.cohort.splits import MAIN, Split
from ecgai.studies.outcomes.fitting.every_model import Fitted
from ecgai.studies.outcomes.fitting.sanity_checks import saliency_on_target
from ecgai.studies.outcomes.results import evaluation
from ecgai.studies.outcomes.results.across_splits import assess_study, is_cross_validated, shuffled_control
from ecgai.studies.validation.assessment import Assessment

_EXPLAINED = 50


@dataclass(frozen=True)
class Results:
    """`metrics` goes to metrics.json; its tables are DataFrames. The rest is for drawing."""

    metrics: dict[str, Any]
    assessment: Assessment
    #: The mean over true positives, then each of them, the highest score first. None without a network.
    saliency: list[Saliency] | None


def evaluate(config: Config, selection: Selection, splits: list[Split], fitted: Fitted) -> Results:
    main, seed, found = splits[0], config.seed, assess_study(config, selection, splits, fitted)
    cases, held_out, scores = found.cases, selection.table.loc[main.held_out], fitted.scores[MAIN]
    true_positives = scores[fitted.main][main.test][fitted.predicted(MAIN)[main.test] & cases["label"]]
    saliency = None if is_cross_validated(main) else _saliency(fitted, true_positives)
    metrics = found.metrics | {
        "differences": evaluation.differences(cases, scores, _comparisons(fitted), config.bootstraps, seed),
        "redraws": evaluation.redrawn(held_out, scores[fitted.main], config.redraws, seed),
        "controls": _controls(config, fitted, saliency),
    }
    return Results(metrics, found, saliency)


def _comparisons(fitted: Fitted) -> list[tuple[str, str]]:
    models = [name for name in fitted.scores[MAIN] if name in TITLES]
    pairs = [(fitted.main, other) for other in models if other != fitted.main]
    pairs += [
        ("traces", other) for other in ("age_sex", "measures") if other in models and "traces" in models
    ]
    return list(dict.fromkeys(pairs))


def _saliency(fitted: Fitted, true_positives: pd.Series) -> list[Saliency]:
    if true_positives.empty:
        return []
    network = fitted.networks[fitted.main]
    inputs = network.feed.inputs(true_positives.nlargest(_EXPLAINED).index)
    maps = beat_saliency(network.trained.model, network.design.traces, inputs)
    return [mean_saliency(maps), *maps]


def _controls(config: Config, fitted: Fitted, saliency: list[Saliency] | None) -> dict[str, Any]:
    controls = shuffled_control(config, fitted)
    if "true_risk" in fitted.scores[MAIN] and saliency:
        controls["saliency"] = saliency_on_target(saliency[0], ST_LEADS, ST_WINDOW_MS)
    return controls
