"""All the figures of a run, computed from its scores."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pandas as pd

from ecgai.analysis.scores.saliency import Saliency, beat_saliency, mean_saliency
from ecgai.simulation.heart_vector import ST_LEADS, ST_WINDOW_MS
from ecgai.stats.calibration import calibration_curve, calibration_summary, fit_recalibration
from ecgai.stats.survival import SurvivalCurve
from ecgai.studies.mortality.config import Config
from ecgai.studies.mortality.fitting import TITLES
from ecgai.studies.outcomes import evaluation
from ecgai.studies.outcomes.across_splits import discrimination_by_split, hazard_by_split, shuffled_control
from ecgai.studies.outcomes.fitting import Fitted
from ecgai.studies.outcomes.sanity_checks import saliency_on_target
from ecgai.studies.outcomes.splits import MAIN, Split

_EXPLAINED = 50


@dataclass(frozen=True)
class Results:
    """`metrics` goes to metrics.json; its tables are DataFrames. The rest is for drawing."""

    metrics: dict[str, Any]
    table_1: pd.DataFrame
    table_2: pd.DataFrame
    roc: dict[str, Any]
    calibration: dict[str, pd.DataFrame]
    survival: dict[str, dict[bool, SurvivalCurve]]
    #: The mean over true positives, then each of them, the highest score first.
    saliency: list[Saliency]


def evaluate(config: Config, table: pd.DataFrame, splits: list[Split], fitted: Fitted) -> Results:
    main, seed = splits[0], config.seed
    cases, scores = table.loc[main.test], fitted.scores[MAIN]
    score, predicted = scores[fitted.main][main.test], fitted.predicted(MAIN)[main.test]
    points = evaluation.operating_points(cases, predicted)
    metrics: dict[str, Any] = {
        "main_model": fitted.main,
        "threshold": fitted.thresholds[MAIN, fitted.main],
        "discrimination": discrimination_by_split(config, table, splits, fitted),
        "differences": evaluation.differences(cases, scores, _comparisons(fitted), config.bootstraps, seed),
        "redraws": evaluation.redrawn(table.loc[main.held_out], scores[fitted.main], config.redraws, seed),
        "operating_points": points,
    }

    validation = fitted.networks[fitted.main].scores(main.validation)
    recalibration = fit_recalibration(table["label"][main.validation], validation)
    versions = {"score": score, "recalibrated": recalibration(score)}
    metrics["recalibration"] = recalibration._asdict()
    metrics["calibration"] = pd.DataFrame(
        {"version": name, **calibration_summary(cases["label"], values)} for name, values in versions.items()
    )

    survival = {}
    if config.outcome.column is None:
        survival = evaluation.survival_by_prediction(cases, predicted, "follow_up_days", "died")
        metrics["hazard_ratios"] = hazard_by_split(table, splits, fitted, "follow_up_days", "died")

    saliency = _saliency(fitted, score[predicted & cases["label"]])
    metrics["controls"] = _controls(config, fitted, saliency)
    groups = {"Test set": cases, "Predicted yes": cases[predicted], "Predicted no": cases[~predicted]}
    flags = [flag for flag in config.cohort.flags if flag in cases and flag != config.outcome.column]
    roc = evaluation.roc_by_subset(cases, score, predicted)
    calibration = {name: calibration_curve(cases["label"], values) for name, values in versions.items()}
    table_1, table_2 = evaluation.subgroups(cases, score, flags), evaluation.characteristics(groups)
    return Results(metrics, table_1, table_2, roc, calibration, survival, saliency)


def _comparisons(fitted: Fitted) -> list[tuple[str, str]]:
    models = [name for name in fitted.scores[MAIN] if name in TITLES]
    pairs = [(fitted.main, other) for other in models if other != fitted.main]
    pairs += [("traces", other) for other in ("age_sex", "measures") if other in models]
    return list(dict.fromkeys(pairs))


def _saliency(fitted: Fitted, true_positives: pd.Series) -> list[Saliency]:
    if true_positives.empty:
        return []
    network = fitted.networks[fitted.main]
    inputs = network.feed.inputs(true_positives.nlargest(_EXPLAINED).index)
    maps = beat_saliency(network.trained.model, network.design.traces, inputs)
    return [mean_saliency(maps), *maps]


def _controls(config: Config, fitted: Fitted, saliency: list[Saliency]) -> dict[str, Any]:
    controls = shuffled_control(config, fitted)
    if "true_risk" in fitted.scores[MAIN] and saliency:
        controls["saliency"] = saliency_on_target(saliency[0], ST_LEADS, ST_WINDOW_MS)
    return controls
