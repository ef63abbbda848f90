"""Splits, baselines, fall-backs and the reviews' tests: all of the study that needs no network."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from ecgai.errors import ConfigError, DataError
from ecgai.studies.experiment import load_experiment
from ecgai.studies.mortality.review import score_charts, score_survey
from ecgai.studies.outcomes.cohort import fall_back
from ecgai.studies.outcomes.cohort.splits import one_per_patient, paper_splits, site_split
from ecgai.studies.outcomes.config import Shares
from ecgai.studies.outcomes.fitting.baselines import imputed_features
from ecgai.studies.outcomes.fitting.sanity_checks import shuffled_labels
from ecgai.studies.outcomes.results.evaluation import differences
from ecgai.studies.run import reproduce


def cohort_table(seed=0):
    rng = np.random.default_rng(seed)
    patients = np.concatenate([np.arange(1000), rng.integers(1000, size=600)])
    sites = rng.choice(["a", "b", "c"], 1600, p=[0.2, 0.5, 0.3])
    return pd.DataFrame(
        {"patient": patients, "label": rng.random(1600) < 0.2, "site": sites}, np.arange(1600) * 2
    )


@pytest.mark.parametrize("seed", range(3))
def test_the_papers_splits(seed):
    table = cohort_table(seed)
    main, *folds = paper_splits(table, Shares(), seed)

    def people(rows):
        return set(table["patient"][rows])

    assert [len(people(rows)) for rows in main.parts.values()] == [570, 30, 400]
    assert len(main.train) + len(main.validation) + len(main.held_out) == len(table)
    assert len(main.test) == 400 < len(main.held_out)
    assert sorted(person for fold in folds for person in people(fold.test)) == sorted(
        set(range(1000)) - people(main.test)
    )
    for fold in folds:
        assert people(fold.train).isdisjoint(people(fold.test) | people(fold.validation) | people(main.test))
    typed = table["site"].mask(table.index > 2000, table["site"].str.upper())
    by_site, name = site_split(table.assign(site=typed), 0.05, seed)
    assert {name} == set(table["site"][by_site.train]) == {"b"}
    assert people(by_site.held_out).isdisjoint(table["patient"][table["site"] == "b"])


def test_an_overlap_or_a_part_without_events_is_an_error():
    table = cohort_table()
    main = paper_splits(table, Shares(folds=0), 0)[0]
    with pytest.raises(DataError, match="1 patients are in more than one part"):
        replace(main, train=main.train.append(main.test[:1])).check(table)
    with pytest.raises(DataError, match=r"part has 0 events in \d+ ECGs"):
        paper_splits(table.assign(label=table["patient"] == 1), Shares(), 0)


def test_each_of_a_patients_ecgs_is_as_likely_to_be_drawn():
    drawn = one_per_patient(pd.Series(np.arange(9000) // 3), np.random.default_rng(0))
    np.testing.assert_allclose(np.bincount(drawn % 3), 1000, atol=80)


def test_shuffling_moves_whole_patients_and_breaks_the_link():
    table = cohort_table()
    shuffled = shuffled_labels(table, paper_splits(table, Shares(folds=0), 0)[0], 0)[table.index]
    assert (shuffled.groupby(table["patient"]).nunique() == 1).all()
    assert abs(shuffled.corr(table["label"])) < 0.08


def test_imputation_learns_from_the_training_rows_only():
    qt = np.linspace(300, 500, 100)
    table = pd.DataFrame({"sex": "M", "qt_ms": qt, "qtc_ms": np.where(np.arange(100) < 50, qt + 20, 0)})
    table.loc[99, "qtc_ms"] = np.nan
    filled = imputed_features(table, ["qt_ms", "qtc_ms"], table.index[:50], seed=0)
    assert filled["qtc_ms"][99] == pytest.approx(520, abs=1)


def test_models_are_compared_on_the_patients_that_both_can_score():
    cases = pd.DataFrame({"label": [False, True] * 10})
    scores = pd.DataFrame({"network": [0, 1] * 5 + [1, 0] * 5, "score": [0, 1] * 5 + [np.nan] * 10})
    found = differences(cases, scores, [("network", "score")], 100, 0)
    assert found[["n", "difference"]].to_numpy().tolist() == [[10, 0]]


def test_the_papers_experiment_has_its_recipe():
    config = load_experiment("mortality")
    recipe = config.training
    assert (recipe.optimizer, recipe.learning_rate, recipe.batch_size) == ("adam", 1e-5, 2048)
    assert (recipe.max_epochs, recipe.stop_patience, recipe.decay_factor) == (500, 10, 1)
    assert (config.split, len(config.single_leads), config.input.fs) == (Shares(), 15, 500)


def test_falling_back_is_said_and_keeps_the_users_settings():
    asked = load_experiment("mortality", ["training.max_epochs=3", "training.learning_rate=2e-5", "seed=4"])
    simulated, (message,) = fall_back.for_data(asked, None)
    assert "SIMULATED" in message
    assert (simulated.name, simulated.seed, simulated.training.max_epochs) == ("mortality-simulated", 4, 3)

    asked = load_experiment(
        "mortality", ["cohort.columns={patient: 'MRN: id'}", "training.learning_rate=2e-5"]
    )
    small, (message,) = fall_back.for_size(asked, 5000)
    assert "mortality-small" in message
    assert (small.cohort, small.training.learning_rate, small.training.batch_size) == (asked.cohort, 2e-5, 32)
    assert fall_back.for_size(asked, 200_000) == (asked, [])
    with pytest.raises(ConfigError, match="needs --data"):
        fall_back.for_data(asked, None)

    insisted = load_experiment("mortality", ["fall_back=false"])
    kept, (message,) = fall_back.for_size(insisted, 5000)
    assert kept is insisted
    assert "mortality-small suits" in message


def test_a_cohort_that_cannot_be_split_stops_before_training_and_leaves_nothing(tmp_path):
    with pytest.raises(DataError, match="events in"):
        reproduce(load_experiment("mortality-simulated", ["simulated_patients=6"]), None, tmp_path / "run")
    assert not list(tmp_path.iterdir())


def test_the_survey_is_scored_by_reader(tmp_path):
    (tmp_path / "keys").mkdir()
    (tmp_path / "keys" / "survey.csv").write_text("pair,died\n" + "".join(f"{n},A\n" for n in range(10)))
    right = {"x": (5, 6), "y": (5, 7), "z": (6, 9)}
    lines = [
        f"{n},{reader},{'ab'[n >= a]},{'AB'[n >= b]}\n" for reader, (a, b) in right.items() for n in range(10)
    ]
    (tmp_path / "survey.csv").write_text("pair,reader,before,after\n" + "".join(lines))
    found = score_survey(tmp_path)
    assert found["readers"]["after"].tolist() == [0.6, 0.7, 0.9]
    # Gains of 1, 2 and 3 give t = √12, and with two degrees of freedom P = 1 − t / √(2 + t²).
    assert found["paired_t_p"] == pytest.approx(1 - (12 / 14) ** 0.5)
    (tmp_path / "survey.csv").write_text("pair,reader,before,after\n1,x,A,B\n2,x,C,A\n")
    with pytest.raises(DataError, match="row 3: before must be A or B"):
        score_survey(tmp_path)


def test_the_chart_review_is_fishers_test(tmp_path):
    (tmp_path / "keys").mkdir()
    (tmp_path / "keys" / "charts.csv").write_text(
        "case,predicted_dead\n" + "".join(f"{n},{n < 4}\n" for n in range(8))
    )
    causes = ["cardiac"] * 3 + ["unknown", "Cardiac"] + ["non-cardiac"] * 3
    (tmp_path / "charts.csv").write_text("case,cause\n" + "".join(f"{n},{c}\n" for n, c in enumerate(causes)))
    # The table of the lady tasting tea.
    assert score_charts(tmp_path)["fisher_p"] == pytest.approx(34 / 70)
