"""The deployment study: one network trained on the past, and what screening with it would have found."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from ecgai.cohorts.cohort import DAYS_PER_YEAR
from ecgai.cohorts.store import Store
from ecgai.progress import say
from ecgai.stats.screening import f_scores
from ecgai.studies.af import screening
from ecgai.studies.af.config import Config, Deployment
from ecgai.studies.af.timeline import DEPLOYMENT, Timeline
from ecgai.studies.outcomes.fitting.every_model import Fitted, Plan
from ecgai.studies.outcomes.results import evaluation
from ecgai.studies.outcomes.results.bundles import save_network
from ecgai.studies.outcomes.results.sections import split_counts
from ecgai.studies.run import Run

#: The paper's own choice among the four.
_BUNDLE_THRESHOLD = "F2"


@dataclass(frozen=True)
class Screened:
    """`metrics` goes to metrics.json, and `ecgs` to predictions.parquet. The rest is for drawing."""

    metrics: dict[str, Any]
    #: Every ECG of the screening period, with its `score`; `drawn` marks each patient's highest.
    ecgs: pd.DataFrame
    f_scores: dict[str, pd.Series]
    yield_curves: pd.DataFrame
    cumulative_by_age: pd.DataFrame


def deploy(
    config: Config,
    plan: Plan,
    fitted: Fitted,
    store: Store,
    table: pd.DataFrame,
    timeline: Timeline,
    run: Run,
) -> Screened:
    """Train the main network on the past, screen with it, and keep it as `bundle-deployment`."""
    split, network = timeline.split, fitted.networks[fitted.main]
    title = f"{plan.titles[fitted.main]} ({DEPLOYMENT})"
    if timeline.cut_off:
        say(title)
        checkpoint = run.checkpoint(f"{DEPLOYMENT}-{fitted.main}")
        network = plan.fit(network.design, store, table["label"], split, config, checkpoint)
    scores = network.scores(split.validation.union(split.held_out))
    fitted.warn_if_constant(scores, title)
    screened = screen(config, table, timeline, scores)
    figures = screened.metrics["discrimination"].drop(columns=["subset", "model"]).round(4)
    method = "the highest-risk ECG of each screened patient; 95% bootstrap intervals"
    save_network(
        run.folder / f"bundle-{DEPLOYMENT}",
        network,
        config,
        origin=store.origin,
        learnt_from=table.loc[split.train.union(split.validation)],
        threshold=float(screened.metrics["thresholds"].loc[0, _BUNDLE_THRESHOLD]),
        held_out={"data": store.origin.name, "method": method, **figures.to_dict("records")[0]},
    )
    return screened


def screen(config: Config, table: pd.DataFrame, timeline: Timeline, scores: pd.Series) -> Screened:
    """Choose thresholds on the validation ECGs, and apply them to the later ones. `scores` covers both."""
    split, bands = timeline.split, (config.deployment or Deployment()).age_bands
    validation, ecgs = (table.loc[rows].assign(score=scores) for rows in (split.validation, split.held_out))
    cases, chosen_on = screening.highest_risk(ecgs), screening.highest_risk(validation)
    thresholds = screening.thresholds(validation, bands)
    flagged = {
        "overall": screening.flags(ecgs, thresholds),
        "by age": screening.flags(ecgs, thresholds, bands),
    }

    def under_both(tables: list[pd.DataFrame]) -> pd.DataFrame:
        return (
            pd.concat(tables, keys=list(flagged), names=["thresholds"]).reset_index(0).reset_index(drop=True)
        )

    metrics = {
        "cut_off": timeline.cut_off and timeline.cut_off.isoformat(),
        "end": timeline.end and timeline.end.isoformat(),
        "unused": timeline.unused,
        "parts": split_counts(table, [replace(split, test=cases.index)]).drop(columns="split"),
        "discrimination": evaluation.discrimination(cases, cases[["score"]], config.bootstraps, config.seed),
        "thresholds": thresholds,
        "af": under_both([screening.af_yield(ecgs, calls) for calls in flagged.values()]),
        "incidence_by_age": screening.incidence_by_age(ecgs, bands),
    }
    if "stroke_days" in ecgs:
        metrics["strokes"] = under_both([screening.stroke_yield(ecgs, calls) for calls in flagged.values()])
        metrics["any_stroke"] = ecgs["patient"][ecgs["stroke_days"] >= 1].nunique()
        followed = cases["af_follow_up_days"] >= screening.STROKE_YEARS[-1] * DAYS_PER_YEAR
        metrics["followed_three_years"] = float(followed.mean())
    return Screened(
        metrics,
        ecgs.assign(drawn=ecgs.index.isin(cases.index)),
        {
            name: f_scores(chosen_on["label"], chosen_on["score"], beta)
            for name, beta in screening.BETAS.items()
        },
        screening.yield_curves(ecgs),
        screening.cumulative_by_age(ecgs),
    )
