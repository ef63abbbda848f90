"""A study's metrics.json without its training: every network's score is the true risk."""

from functools import cache
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import pandas as pd

from ecgai.cohorts.store import Store
from ecgai.files import jsonable
from ecgai.simulation.af_cohort import simulate_af_cohort
from ecgai.simulation.mortality_cohort import simulate_cohort
from ecgai.studies.af.deployment import screen
from ecgai.studies.af.timeline import plan_timeline
from ecgai.studies.experiment import load_experiment, study_module
from ecgai.studies.outcomes.cohort import selection
from ecgai.studies.outcomes.cohort.at_risk import with_at_risk
from ecgai.studies.outcomes.cohort.splits import paper_splits
from ecgai.studies.outcomes.fitting.every_model import Fitted
from ecgai.studies.outcomes.results import run_files

_LAST_DAY = 1000


@cache
def study_metrics(study):
    """Return the metrics and the selection. Over a third are lost within the year."""
    config = load_experiment(
        study, ["bootstraps=100", "redraws=2", "split={folds: 0, test: 0.6}", "min_age=0"]
    )
    cohort = (simulate_af_cohort if study == "af" else simulate_cohort)(5000)
    table = _lost_early(cohort.table.drop_duplicates("patient").reset_index(drop=True))
    store = Store(Path(), cohort.origin, table, pd.DataFrame(columns=["record", "reason"]), "")
    chosen = (study_module("af", "selection") if study == "af" else selection).select(
        store, config.outcome, 0
    )
    (main,) = splits = with_at_risk(paper_splits(chosen.table, config.split, 0), chosen, 0)
    risk = table["true_risk"]
    others = {"age_sex": table["age"]} | ({"charge_af": table["age"]} if study == "af" else {})
    fitted = Fitted(
        "traces",
        scores={"M0": pd.DataFrame({"traces": risk, **others}).loc[main.held_out]},
        at_risk={"M0": risk[main.at_risk]},
        networks={"traces": SimpleNamespace(scores=lambda rows: risk[rows])},
        thresholds={("M0", "traces"): 0.2},
        shuffled=pd.DataFrame({"label": [False, True] * 5, "score": range(10)}),
    )
    results = study_module(study, "results")
    with patch.object(results, "_saliency", lambda *_: [], create=True):
        metrics = results.evaluate(config, chosen, splits, fitted).metrics
    if study == "af":
        timeline = plan_timeline(chosen.table, main, config, "ours")
        metrics["deployment"] = screen(config, chosen.table, timeline, risk).metrics
    return jsonable(run_files.summary(config, cohort.origin, chosen, splits, metrics)), chosen


def _lost_early(table):
    lost = np.random.default_rng(5).integers(1, _LAST_DAY, len(table))
    if "af_days" in table:
        seen = table["af_follow_up_days"].clip(upper=lost)
        return table.assign(af_follow_up_days=seen, af_days=table["af_days"].mask(table["af_days"] > seen))
    days = table["follow_up_days"]
    return table.assign(died=table["died"] & (days <= lost), follow_up_days=days.clip(upper=lost))
