from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ecgai.cohorts.cohort import Origin
from ecgai.cohorts.store import Store
from ecgai.errors import ConfigError, DataError
from ecgai.simulation.af_cohort import simulate_af_cohort
from ecgai.studies.af.config import Onset
from ecgai.studies.af.deployment import screen
from ecgai.studies.af.selection import select
from ecgai.studies.af.timeline import plan_timeline
from ecgai.studies.experiment import load_experiment
from ecgai.studies.outcomes.cohort import fall_back
from ecgai.studies.outcomes.cohort.splits import paper_splits

CUT_OFF = pd.Timestamp("2011-01-01")
DATED = f"deployment.cut_off={CUT_OFF:%Y-%m-%d}"


def selected(table):
    return select(Store(Path(), Origin(name="ours"), table, pd.DataFrame(), ""), Onset(), 18)


def timeline_of(table, *settings, name="ours"):
    config = load_experiment("af", ["split.folds=0", *settings])
    return plan_timeline(table, paper_splits(table, config.split, 0)[0], config, name)


@pytest.fixture(scope="module")
def cohort():
    return simulate_af_cohort(1500).table


@pytest.fixture(scope="module")
def table(cohort):
    return selected(cohort).table


def test_the_boundaries_of_new_onset():
    rows = {
        "prior": (-1, 900, False),
        "same day": (0, 900, False),
        "next day": (1, 1, False),
        "last day": (365, 365, False),
        "too late": (366, 900, False),
        "followed": (np.nan, 365, False),
        "lost": (np.nan, 364, False),
        "never seen": (np.nan, np.nan, False),
        "on the tracing": (30, 900, True),
    }
    table = pd.DataFrame(rows.values(), columns=["af_days", "af_follow_up_days", "af_on_ecg"])
    found = selected(table.assign(record=list(rows), age=18)).table.set_index("record")
    assert found[["label", "had_event", "days_to_event"]].T.to_dict("list") == {
        "next day": [True, True, 1],
        "last day": [True, True, 365],
        "too late": [False, True, 366],
        "followed": [False, False, 365],
    }


def test_the_simulated_true_risk_is_the_chance_of_af():
    table = selected(simulate_af_cohort(8000).table.drop_duplicates("patient")).table
    table = table[table["af_follow_up_days"] >= 365]
    fifths = table.groupby(pd.qcut(table["true_risk"], 5), observed=True)[["true_risk", "label"]].mean()
    np.testing.assert_allclose(fifths["label"], fifths["true_risk"], atol=0.03)


@pytest.mark.parametrize("side", ["test", "train"])
def test_no_patient_and_no_outcome_crosses_the_cut_off(table, side):
    timeline = timeline_of(table, DATED, "deployment.end=2013-12-31", f"deployment.shared_patients={side}")
    split = timeline.split
    learnt, screened = table.loc[split.train.union(split.validation)], table.loc[split.held_out]
    assert set(learnt["patient"]).isdisjoint(screened["patient"])
    assert screened["time"].between(CUT_OFF, "2013-12-31").all()
    assert ((CUT_OFF - learnt["time"]).dt.days > 365).all()
    assert len(learnt) + len(screened) + sum(timeline.unused.values()) == len(table)
    early, late = table["time"] < "2010-01-01", table["time"].between(CUT_OFF, "2013-12-31")
    shared = set(table["patient"][early]) & set(table["patient"][late])
    assert shared
    assert shared <= set((screened if side == "test" else learnt)["patient"])


def test_the_days_around_the_cut_off(table):
    rows = table.drop_duplicates("patient", keep=False).index[:4]
    moved = table.copy()
    moved.loc[rows, "time"] = CUT_OFF + pd.to_timedelta([-366, -365, -1, 0], "D") + pd.Timedelta(hours=23)
    split = timeline_of(moved, DATED).split
    assert rows.isin(split.train.union(split.validation)).tolist() == [True, False, False, False]
    assert rows.isin(split.held_out).tolist() == [False, False, False, True]


def test_thresholds_owe_nothing_to_the_screened_patients(table):
    config, timeline = load_experiment("af", ["bootstraps=100"]), timeline_of(table, DATED)
    is_screened = table.index.isin(timeline.split.held_out)
    other = table.assign(label=table["label"] ^ is_screened)
    first = screen(config, table, timeline, table["true_risk"]).metrics
    second = screen(config, other, timeline, table["true_risk"] + is_screened).metrics
    pd.testing.assert_frame_equal(first["thresholds"], second["thresholds"])
    assert not first["af"].equals(second["af"])


def test_screening_ends_while_controls_can_still_be_followed(cohort):
    left = (pd.Timestamp("2014-01-01") - cohort["time"]).dt.days
    ended = cohort.assign(
        af_follow_up_days=cohort["af_follow_up_days"].clip(upper=left),
        af_days=cohort["af_days"].where(cohort["af_days"] <= left),
    )
    table = selected(ended[left >= 0]).table
    assert str(timeline_of(table).end) == "2013-01-01"
    assert "After 2013-01-01" in timeline_of(table, "deployment.end=2013-12-31").warnings[0]


@pytest.mark.parametrize("strays", [1, 10])
def test_stray_late_visits_do_not_move_the_end_of_screening(cohort, strays):
    """The records close on a known day. After a year before it, only ECGs followed by AF have a label."""
    left = (pd.Timestamp("2014-01-01") - cohort["time"]).dt.days
    ended = cohort.assign(
        af_follow_up_days=cohort["af_follow_up_days"].clip(upper=left),
        af_days=cohort["af_days"].where(cohort["af_days"] <= left),
    )[left >= 0]
    late = ended.index[ended["af_days"].isna() & (ended["af_follow_up_days"] > 365)][:strays]
    ended.loc[late, "af_follow_up_days"] += 3650
    assert str(timeline_of(selected(ended).table).end) == "2013-01-01"


@pytest.mark.parametrize(
    ("name", "settings", "change", "cause"),
    [
        ("MIMIC-IV-ECG", [], lambda table: table, "shifted"),
        ("PTB-XL", [], lambda table: table, "shifted"),
        ("ours", ["deployment.dates_are_shifted=true"], lambda table: table, "shifted"),
        ("ours", [], lambda table: table.assign(time=table["time"] + pd.DateOffset(years=120)), "shifted"),
        ("ours", [], lambda table: table.drop(columns="time"), "no dates"),
    ],
)
def test_without_true_dates_there_is_no_cut_off(table, name, settings, change, cause):
    timeline = timeline_of(change(table), *settings, name=name)
    assert timeline.cut_off is None
    assert cause in timeline.warnings[0]
    with pytest.raises(DataError, match=f"{name}: deployment: .*{cause}"):
        timeline_of(change(table), *settings, DATED, name=name)


def test_few_events_are_warned_of_and_a_date_outside_the_cohort_is_an_error(table):
    assert "validation set has only" in timeline_of(table).warnings[0]
    with pytest.raises(DataError, match=r"0 ECGs to learn from .* from 2005-01"):
        timeline_of(table, "deployment.cut_off=1999-01-01")


def test_the_experiment_has_the_papers_recipe():
    config = load_experiment("af")
    recipe = config.training
    assert (recipe.optimizer, recipe.batch_size, config.input.fs) == ("adagrad", 2048, 500)
    assert (config.split.test, config.split.validation, config.split.folds) == (0.2, 0.2, 5)
    history, rates = [], []
    while not recipe.is_finished(history):
        rates.append(recipe.next_learning_rate(history))
        # The loss keeps falling, so only the AUC can have lowered the rate.
        history.append({"learning_rate": rates[-1], "validation_score": 0.8, "validation_loss": -len(rates)})
    assert rates == pytest.approx([1e-2] * 4 + [1e-3] * 3 + [1e-4] * 3)


def test_falling_back_keeps_the_users_dates():
    small, (warning,) = fall_back.for_size(load_experiment("af", [DATED]), 5000)
    assert (small.name, small.deployment.cut_off) == ("af-small", CUT_OFF.date())
    assert "af-small" in warning
    assert fall_back.for_data(load_experiment("af"), None)[0].simulated_patients


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("deployment.cut_off=2010", "whole date"),
        ("deployment={cut_off: 2010-01-01, end: 2009-01-01}", "end is before"),
        ("deployment.age_bands=[70, 50]", "must rise"),
        ("simulated_rhythms=0.5", "af_on_ecg"),
        ("split.by_site=true", "mortality"),
    ],
)
def test_settings_that_cannot_work_are_refused(setting, cause):
    with pytest.raises(ConfigError, match=cause):
        load_experiment("af", [setting])
