"""Nothing that a study fits may move when its test patients' labels and signals are changed.

Each study runs on a store, and again on a copy in which those patients are others. Then leaks are put in, one
for each kind of thing that is fitted, and the same comparison must name them.
"""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from xgboost import XGBClassifier

from ecgai.bundles.bundle import load_bundle
from ecgai.cohorts.prepare import prepare
from ecgai.cohorts.splits import split_by_patient
from ecgai.models.backend import keras
from ecgai.report.document import Report
from ecgai.simulation.af_cohort import simulate_af_cohort
from ecgai.simulation.mortality_cohort import simulate_cohort
from ecgai.studies.af import report as af_report
from ecgai.studies.experiment import load_experiment
from ecgai.studies.mortality import report as mortality_report
from ecgai.studies.mortality import results as mortality_results
from ecgai.studies.outcomes.cohort import splits
from ecgai.studies.outcomes.fitting import baselines, cross_validation, every_model, features, networks
from ecgai.studies.outcomes.fitting.penalised import fit_penalised
from ecgai.studies.outcomes.results import across_splits
from ecgai.studies.run import reproduce
from ecgai.studies.statements import fitting as statements_fitting
from ecgai.studies.statements import report as statements_report
from tests.studies.toys import FIVE_BRANCH, INCEPTION, absorb, eager, edited, save_start

QUICK = ["bootstraps=100", "redraws=2", "age_sex=false", "training.max_epochs=1"]
SETTINGS = {
    "mortality-small": [
        *QUICK,
        f"network={FIVE_BRANCH}",
        "split={folds: 0, by_site: false, validation: 0.35}",
        "single_leads=[]",
        "survey_pairs=0",
    ],
    "af-small": [
        *QUICK,
        f"network={INCEPTION}",
        "split={folds: 0, test: 0.3, validation: 0.35}",
        "deployment.dates_are_shifted=true",
    ],
    "statements-five-branch": [
        f"five_branch={FIVE_BRANCH}",
        "dense_units=[4]",
        "bootstraps=100",
    ],
}
PATIENTS, PARTS = 70, ("train", "validation", "test")


def with_every_third_dying(table):
    number = pd.factorize(table["patient"])[0]
    has_event = number % 3 == 0
    return table.assign(
        died=pd.array(has_event),
        follow_up_days=np.where(has_event, 100.0, 900) + number,
        af_days=np.where(has_event, 100.0 + number, np.nan),
        af_follow_up_days=900.0,
        pr_ms=table["pr_ms"].where(number % 4 > 0),
        scp_codes=np.where(has_event, "AFIB", "NORM SR"),
        fold=np.array([1, 2, 8, 10, 3])[number % 5],
    )


@pytest.fixture(scope="module")
def stores(tmp_path_factory):
    root, cohorts = tmp_path_factory.mktemp("stores"), {"af-small": simulate_af_cohort, "": simulate_cohort}
    made = {name: prepare(draw(PATIENTS), root / f"drawn{name}", jobs=1) for name, draw in cohorts.items()}
    made = {
        name: edited(store, root / f"store{name}", with_every_third_dying) for name, store in made.items()
    }
    return {name: made.get(name, made[""]) for name in SETTINGS}


def as_other_people(patients):
    """Give these patients the opposite outcomes, other measures, and all one ECG."""

    def edit(table):
        theirs, had_event = table["patient"].isin(patients), table["died"].astype(bool)
        places = ["shard", "slot", "crc32", "seconds"]
        others = table.assign(
            died=pd.array(~had_event),
            follow_up_days=np.where(had_event, 900.0, 50),
            af_days=np.where(had_event, np.nan, 50),
            scp_codes=np.where(had_event, "NORM", "AFIB LVH"),
            qrs_ms=table["qrs_ms"] + 40,
            age=table["age"] + 5,
            **table.loc[theirs, places].astype(object).iloc[0],
        )
        return pd.concat([table[~theirs], others[theirs]]).sort_index().astype(table.dtypes)

    return edit


@pytest.fixture
def fitted_by(tmp_path, monkeypatch):
    """Return a function that runs a study and returns its folder and all that it fitted, by kind."""
    found = {}

    def watch(kind, owner, state):
        fit = owner.fit

        def watched(self, *arguments, **keywords):
            model = fit(self, *arguments, **keywords)
            found.setdefault(kind, []).append(state(model))
            return model

        monkeypatch.setattr(owner, "fit", watched)

    watch(
        "imputers",
        baselines.IterativeImputer,
        lambda model: model.initial_imputer_.statistics_.tolist(),
    )
    watch("trees", XGBClassifier, lambda model: model.get_booster().get_dump())
    # Dealing by outcome would move patients between the parts when their outcomes change.
    monkeypatch.setattr(splits, "_deal", lambda table, *how: split_by_patient(table["patient"], *how))
    monkeypatch.setattr(mortality_results, "_saliency", lambda *_: [])
    # Collecting garbage and tracing pay in a long run, and would be most of these.
    monkeypatch.setattr(keras.backend, "clear_session", lambda: None)
    monkeypatch.setattr(features, "traced", eager)
    for module in (networks, statements_fitting):
        monkeypatch.setattr(module, "traced", eager)
    for module in (mortality_report, af_report, statements_report):
        monkeypatch.setattr(module, "build_report", lambda *_: Report(""))

    def run(config, store):
        found.clear()
        folder = reproduce(config, store.folder, tmp_path / f"run-{len(list(tmp_path.iterdir()))}")
        metrics, bundle = json.loads((folder / "metrics.json").read_text()), load_bundle(folder)
        return folder, found | {
            "weights": {name: array.tolist() for name, array in bundle.arrays().items()},
            "thresholds": [bundle.card.thresholds, metrics.get("deployment", {}).get("thresholds")],
            "calibration": metrics.get("recalibration"),
        }

    return run


@pytest.fixture
def moved(stores, fitted_by, tmp_path):
    """Return a function that names the kinds of thing that move with a study's test patients."""

    def compare(name, *settings):
        config = load_experiment(name, [*SETTINGS[name], *settings])
        folder, before = fitted_by(config, stores[name])
        members = pd.read_parquet(folder / "split.parquet")
        edit = as_other_people(members["patient"][members["split"] == "test"])
        _, after = fitted_by(config, edited(stores[name], folder.with_suffix(".store"), edit))
        return {kind for kind in before if before[kind] != after[kind]}

    return compare


@pytest.fixture
def absorbing(monkeypatch):
    for module in (networks, statements_fitting):
        monkeypatch.setattr(module, "train", absorb)


def test_a_really_trained_mortality_study_ignores_its_test_patients(moved):
    assert moved("mortality-small") == set()


def test_so_do_the_af_study_from_pretrained_weights_and_pretraining_itself(moved, absorbing, tmp_path):
    start = save_start(tmp_path / "start", "af_inception")
    assert moved("af-small", f"init_from={start.folder}", "match_amplitude=true") == set()
    assert moved("statements-five-branch") == set()


@pytest.mark.parametrize(("name", "more"), [("mortality-small", {"imputers"}), ("af-small", set())])
def test_an_imputer_threshold_or_calibration_that_sees_them_is_caught(
    name, more, moved, absorbing, monkeypatch
):
    impute, assess = baselines.imputed_features, across_splits.assess_study

    def on_test(config, selection, parts, fitted):
        return assess(config, selection, [replace(parts[0], validation=parts[0].test)], fitted)

    monkeypatch.setattr(
        baselines,
        "imputed_features",
        lambda table, columns, _, seed: impute(table, columns, table.index, seed),
    )
    monkeypatch.setattr(splits.Split, "parts", property(lambda self: dict.fromkeys(PARTS, self.test)))
    monkeypatch.setattr(f"ecgai.studies.{name.removesuffix('-small')}.results.assess_study", on_test)
    assert moved(name) == {"thresholds", "calibration"} | more


def test_a_network_that_stops_on_them_is_caught(moved, absorbing, monkeypatch):
    fit_all = every_model.fit_all

    def leaking(config, plan, store, table, parts, *rest):
        return fit_all(config, plan, store, table, [replace(parts[0], validation=parts[0].test)], *rest)

    monkeypatch.setattr(every_model, "fit_all", leaking)
    assert "weights" in moved("mortality-small")


def test_pretraining_that_learns_from_them_is_caught(moved, absorbing, monkeypatch):
    fit = statements_fitting.fit
    monkeypatch.setattr(
        statements_fitting,
        "fit",
        lambda config, store, truth, _, *rest: fit(config, store, truth, truth.index, *rest),
    )
    assert moved("statements-five-branch") == {"weights", "thresholds"}


@pytest.mark.parametrize("leaks", [False, True])
def test_out_of_fold_a_patients_own_fold_moves_neither_their_model_nor_its_threshold(
    leaks, stores, monkeypatch
):
    store, rng = stores["mortality-small"], np.random.default_rng(0)
    table = store.table.assign(label=store.table["died"].astype(bool))
    config = load_experiment("mortality-frozen", ["frozen={folds: 2, repeats: 1}", "split.validation=0.3"])
    (folds,) = splits.repeated_folds(table, config.frozen, config.split, 0)
    drawn, own = pd.DataFrame(rng.normal(size=(len(table), 6)), table.index), folds[0].held_out
    if leaks:
        folds[0] = replace(folds[0], validation=own)
    models = []
    monkeypatch.setattr(
        cross_validation, "fit_penalised", lambda *given: models.append(fit_penalised(*given)) or models[-1]
    )
    for sign in (1, -1):
        given, labels = drawn.copy(), table["label"] ^ (table.index.isin(own) & (sign < 0))
        given.loc[own] *= sign
        found = cross_validation.out_of_fold(
            lambda rows, given=given: given.loc[rows].to_numpy(), 0, store, labels, folds, table.index
        )
        np.testing.assert_allclose(found["score"][own], models[-2].risks(given.loc[own].to_numpy()))
    before, after = models[0], models[2]
    assert np.array_equal(before.weights, after.weights) == (before.threshold == after.threshold) != leaks
