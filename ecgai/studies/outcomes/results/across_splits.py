"""A study's scores, judged: on M0's test set in full, and on each other split in brief."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from ecgai.stats.bootstrap import bootstrap
from ecgai.stats.calibration import fit_recalibration
from ecgai.studies.outcomes.cohort.at_risk import first_ecgs
from ecgai.studies.outcomes.cohort.selection import Selection
from ecgai.studies.outcomes.cohort.splits import BY_SITE, MAIN, Split
from ecgai.studies.outcomes.config import OutcomeExperiment
from ecgai.studies.outcomes.results import evaluation
from ecgai.studies.validation.assessment import Assessment, Scored, assess
from ecgai.studies.validation.description import describe_cohort, side_by_side
from ecgai.studies.validation.over_time import Followed, hazard_by_group

if TYPE_CHECKING:
    from ecgai.studies.outcomes.fitting.every_model import Fitted


def is_cross_validated(split: Split) -> bool:
    """Whether the scores are out of fold: then every patient is tested, and none only trained on."""
    return split.train.empty


def assess_study(
    config: OutcomeExperiment, selection: Selection, splits: list[Split], fitted: Fitted
) -> Assessment:
    """Return what both studies report of their main model."""
    main, table, threshold = splits[0], selection.table, fitted.thresholds[MAIN, fitted.main]
    score = fitted.scores[MAIN][fitted.main][main.test]
    metrics: dict[str, Any] = {
        "main_model": fitted.main,
        "threshold": threshold,
        "discrimination": discrimination_by_split(config, table, splits, fitted.scores),
        "recalibration": None,
    }
    followed, risks = None, score.to_frame("score")
    if selection.is_timed:
        at_risk = fitted.at_risk[MAIN]
        patients = selection.at_risk.loc[at_risk.index]
        followed = Followed(
            patients, at_risk.to_frame(fitted.main), fitted.called(MAIN, at_risk), config.outcome.horizon_days
        )
        risks = score.combine_first(at_risk).to_frame("score")
        metrics["hazard_ratios"] = pd.concat(
            hazard_by_group(selection.at_risk.loc[scores.index], fitted.called(name, scores)).assign(
                split=name
            )
            for name, scores in fitted.at_risk.items()
        )
    if not is_cross_validated(main):
        validation = fitted.networks[fitted.main].scores(main.validation)
        recalibration = fit_recalibration(table["label"][main.validation], validation)
        risks["recalibrated"], metrics["recalibration"] = (
            recalibration(risks["score"]),
            recalibration._asdict(),
        )
        learnt, tested = table.loc[main.train.union(main.validation)], table.loc[main.held_out]
        metrics["training_and_test"] = side_by_side(first_ecgs(learnt), first_ecgs(tested))
    scored = Scored(table.loc[main.test], score, fitted.predicted(MAIN)[main.test], risks, followed)
    flags = [flag for flag in config.cohort.flags if flag != config.outcome.column]
    found = assess(scored, flags, config.bootstraps, config.seed)
    return replace(found, metrics=metrics | found.metrics | describe_cohort(selection))


def discrimination_by_split(
    config: OutcomeExperiment, table: pd.DataFrame, splits: list[Split], scores: Mapping[str, pd.DataFrame]
) -> pd.DataFrame:
    """Return `evaluation.discrimination` for each split, on those of its test ECGs that are in `table`."""
    parts = []
    for split in splits:
        # The folds' spread stands in for intervals, as in the papers.
        resamples = config.bootstraps if split.name in (MAIN, BY_SITE) else 0
        cases = table.loc[split.test.intersection(table.index)]
        part = evaluation.discrimination(cases, scores[split.name], resamples, config.seed)
        part.insert(0, "split", split.name)
        parts.append(part)
    return pd.concat(parts, ignore_index=True)


def shuffled_control(config: OutcomeExperiment, fitted: Fitted) -> dict[str, Any]:
    if fitted.shuffled is None:
        return {}
    result = bootstrap(
        fitted.shuffled["label"], {"": fitted.shuffled["score"]}, config.bootstraps, config.seed
    )
    return {"shuffled_auc": result.estimate("")._asdict()}
