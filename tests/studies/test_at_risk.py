"""Survival analysis takes everyone at risk, and each patient once."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ecgai.cohorts.cohort import Origin
from ecgai.cohorts.store import Store
from ecgai.stats.survival import kaplan_meier
from ecgai.studies.af import selection as af
from ecgai.studies.af.config import Onset
from ecgai.studies.outcomes.cohort import selection as mortality
from ecgai.studies.outcomes.cohort.at_risk import with_at_risk
from ecgai.studies.outcomes.cohort.splits import paper_splits
from ecgai.studies.outcomes.config import Outcome, Shares

HAZARD = 0.13


def selected(study, table):
    store = Store(
        Path(), Origin(name="ours"), table.assign(record=table.index, age=60, sex="F"), pd.DataFrame(), ""
    )
    return af.select(store, Onset(), 18) if study == "af" else mortality.select(store, Outcome(), 18)


@pytest.mark.parametrize("study", ["mortality", "af"])
def test_each_test_set_gives_the_true_risk_of_a_known_process(study):
    """Half are lost within the year, and those who are still there have another ECG on day 200."""
    rng = np.random.default_rng(0)
    onset, lost = np.ceil(rng.exponential(365 / HAZARD, 30_000)), np.ceil(rng.uniform(0, 730, 30_000))
    first = pd.DataFrame({"patient": range(30_000), "days": np.minimum(onset, lost), "event": onset <= lost})
    table = pd.concat([first.assign(days=first["days"] - 200).query("days > 0"), first], ignore_index=True)
    days, event = table["days"], table["event"]
    columns = {"af_days": days.where(event), "af_follow_up_days": days}
    chosen = selected(
        study, table.assign(**(columns if study == "af" else {"died": event, "follow_up_days": days}))
    )
    splits = with_at_risk(paper_splits(chosen.table, Shares(test=0.4, folds=2), 0), chosen, 0)

    def risk(rows):
        steps = kaplan_meier(rows["days_to_event"], rows["had_event"]).steps
        return 1 - steps["survival"][steps["time"] <= 365].iloc[-1]

    truth, tested = -np.expm1(-HAZARD), [chosen.at_risk.loc[split.at_risk] for split in splits]
    assert risk(chosen.table.loc[splits[0].test]) > truth + 0.03
    for split, rows in zip(splits, tested, strict=True):
        assert risk(rows) == pytest.approx(truth, abs=0.008)
        assert set(rows["patient"]).isdisjoint(chosen.table["patient"][split.train.union(split.validation)])
    assert sorted(pd.concat(tested)["patient"]) == list(range(30_000))


def test_a_death_competes_with_af_only_if_it_ended_follow_up():
    table = pd.DataFrame(
        {
            "af_days": [np.nan, np.nan, 50, np.nan],
            "af_follow_up_days": 100,
            "died": [True, True, True, False],
            "follow_up_days": [465, 466, 100, 100],
        }
    )
    assert selected("af", table).at_risk["died_first"].tolist() == [True, False, False, False]
