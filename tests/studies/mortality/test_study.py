import json

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

import ecgai
from ecgai.errors import ConfigError, SignalError
from ecgai.models.backend import keras
from ecgai.simulation.mortality_cohort import simulate_cohort, write_cohort
from ecgai.studies.experiment import load_experiment
from ecgai.studies.outcomes.fitting import networks
from ecgai.studies.run import reproduce
from ecgai.training.loop import Trained

SMALL = ["single_leads=[]", "shuffled_control=false", "bootstraps=100", "split={folds: 0, by_site: false}"]


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    network = "network={long_widths: [2]}"
    settings = [*SMALL, network, "simulated_patients=700", "age_sex=false", "survey_pairs=1"]
    folder = reproduce(load_experiment("mortality-simulated", settings), None, tmp_path_factory.mktemp("run"))
    return (
        folder,
        json.loads((folder / "metrics.json").read_text()),
        pd.read_parquet(folder / "predictions.parquet"),
    )


def test_the_network_finds_the_planted_hazard(simulated):
    _, metrics, predictions = simulated
    drawn = predictions[predictions["drawn"]]
    assert drawn["patient"].is_unique
    aucs = {name: roc_auc_score(drawn["label"], drawn[name]) for name in ("score", "age_sex", "true_risk")}
    assert metrics["auc"] == pytest.approx(aucs["score"])
    # With a quarter of the patients of mortality-simulated, whose report holds it to 0.05.
    assert aucs["true_risk"] - aucs["score"] < 0.1
    assert aucs["score"] - aucs["age_sex"] > 0.1
    assert metrics["controls"]["saliency"]["peak_on_target"]
    assert metrics["hazard_ratios"][0]["low"] > 1


def test_the_bundle_repeats_the_studys_scores_and_says_that_it_is_simulated(simulated):
    folder, _, predictions = simulated
    cohort, expected = simulate_cohort(700), predictions.head(8)
    rows = cohort.table.set_index("record", drop=False).loc[expected["record"]].to_dict("records")
    results = ecgai.load_weights(folder).predict(map(cohort.read, rows))
    np.testing.assert_allclose([result.score for result in results], expected["score"], atol=1e-3)
    assert results[0].outcome == "SIMULATED death within 1 year"


def test_the_report_is_marked_and_quotes_no_paper_figure(simulated):
    folder, metrics, predictions = simulated
    page = (folder / "report.html").read_text()
    assert "SIMULATED: signals and outcomes" in page
    assert "Paper&#39;s" not in page
    assert metrics["simulated"]
    assert {"warnings", "notes", "survey", "chart_review"} <= set(metrics)
    assert predictions["simulated"].all()
    assert sum(metrics["excluded"].values()) + len(pd.read_parquet(folder / "split.parquet")) == len(
        simulate_cohort(700).table
    )


def test_the_survey_is_blind_and_its_key_is_right(simulated):
    folder, _, predictions = simulated
    (pair,) = pd.read_csv(folder / "review" / "keys" / "survey.csv").itertuples()
    labels = predictions.set_index("record")["label"][[pair.record_a, pair.record_b]]
    assert labels.tolist() == [pair.died == "A", pair.died == "B"]
    page = (folder / "review" / "survey.html").read_text()
    assert pair.record_a not in page
    assert f"{pair.died} died" not in page


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    """A user's table through folds and sites. The networks stay untrained; their rows are counted."""
    root, fed = tmp_path_factory.mktemp("own"), {}
    write_cohort(simulate_cohort(90, seed=3), root / "data")
    path = root / "data" / "cohort.csv"
    table = pd.read_csv(path).drop(columns=["simulated", "smoker", "charlson"])
    table.assign(setting="<b>ward</b>").rename(columns={"patient": "MRN"}).to_csv(path, index=False)
    settings = [*SMALL, "split={folds: 2, by_site: true, validation: 0.3}", "survey_pairs=0"]
    settings += ["network={short_widths: [2], long_widths: [2]}", "cohort.columns={patient: MRN}"]
    config = load_experiment("mortality", settings)

    def untrained(build, recipe, *, training_batches, checkpoint, seed, **_):
        keras.utils.set_random_seed(seed)
        fed[checkpoint.stem] = sum(batch.size for batch in training_batches(np.random.default_rng(0)))
        return Trained(build(), [{"epoch": 1, "loss": 1, "validation_loss": 1}], 1)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(networks, "train", untrained)
        return config, path, reproduce(config, path, root / "run"), fed


def test_a_real_cohort_is_set_beside_the_paper_and_told_what_was_skipped(own):
    page = (own[2] / "report.html").read_text()
    assert "so this is mortality-small" in page
    assert "Framingham risk score was skipped: the cohort lacks smoker" in page
    assert "Charlson index was skipped" in page
    assert ">0.876<" in page
    assert "<b>ward" not in page


def test_each_split_trains_and_tests_on_its_own_rows(own):
    *_, folder, fed = own
    predictions, split = (pd.read_parquet(folder / f"{name}.parquet") for name in ("predictions", "split"))
    for name, column in {"M0": "split", "M1": "M1", "M2": "M2", "site": "site"}.items():
        scored = predictions[predictions["split"] == name]
        assert scored["score"].between(0, 1).all()
        assert set(scored["patient"]) == set(split["patient"][split[column] == "test"])
        assert fed[f"{name}-traces_age_sex"] == (split[column] == "train").sum()


def test_the_bundle_with_age_and_sex_needs_them_and_uses_them_as_the_study_did(own):
    _, path, folder, _ = own
    expected = pd.read_parquet(folder / "predictions.parquet").head(6)
    rows = pd.read_csv(path).set_index("record").loc[expected["record"]].itertuples()
    ecgs = [ecgai.read(path.parent / row.path).replace(age=row.age, sex=row.sex) for row in rows]
    scorer = ecgai.load_weights(folder)
    np.testing.assert_allclose(
        [result.score for result in scorer.predict(ecgs)], expected["score"], atol=1e-4
    )
    with pytest.raises(SignalError, match="need age and sex"):
        scorer.predict([ecgs[0].replace(age=None)])
    assert not ecgai.load_weights(folder / "bundle-traces").card.preprocessing["age_sex"]


def test_a_run_does_not_resume_on_a_changed_table(own):
    config, path, folder, _ = own
    table = pd.read_csv(path)
    table.assign(age=table["age"] + 1).to_csv(path.with_name("changed.csv"), index=False)
    with pytest.raises(ConfigError, match="holds a run on other data"):
        reproduce(config, path.with_name("changed.csv"), folder)
