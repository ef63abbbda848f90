import json

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

import ecgai
from ecgai.cohorts.store import Store
from ecgai.report.document import Report
from ecgai.simulation.af_cohort import simulate_af_cohort
from ecgai.simulation.mortality_cohort import write_cohort
from ecgai.studies.af import mixed_training
from ecgai.studies.af.fitting import plan_models
from ecgai.studies.experiment import load_experiment
from ecgai.studies.outcomes.cohort.splits import paper_splits
from ecgai.studies.outcomes.fitting import networks
from ecgai.studies.run import reproduce
from ecgai.training.loop import Trained

SMALL = ["shuffled_control=false", "bootstraps=100", "redraws=2", "split.folds=0", "age_sex=false"]
SMALL += ["network={widths: [4], kernels: [9, 3]}"]
PATIENTS = 700


def results(folder):
    metrics, page = json.loads((folder / "metrics.json").read_text()), (folder / "report.html").read_text()
    return folder, metrics, pd.read_parquet(folder / "predictions.parquet"), page


def untrained(build, *_, **__):
    return Trained(build(), [{"epoch": 1, "loss": 1, "validation_loss": 1}], 1)


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    settings = [
        f"simulated_patients={PATIENTS}",
        "training.max_epochs=6",
        "deployment.dates_are_shifted=true",
    ]
    config = load_experiment("af-simulated", [*SMALL, *settings])
    return results(reproduce(config, None, tmp_path_factory.mktemp("run")))


def test_the_network_finds_the_planted_hazard(simulated):
    _, metrics, predictions, _ = simulated
    drawn = predictions[predictions["drawn"] & (predictions["split"] == "M0")]
    aucs = {name: roc_auc_score(drawn["label"], drawn[name]) for name in ("score", "age_sex", "true_risk")}
    assert metrics["auc"] == pytest.approx(aucs["score"])
    # Without age and sex, and with a fraction of the patients of af-simulated, whose report holds it to 0.05.
    assert aucs["true_risk"] - aucs["score"] < 0.15
    assert aucs["score"] > aucs["age_sex"]
    assert metrics["hazard_ratios"][0]["low"] > 1


def test_charge_af_is_compared_on_the_same_patients(simulated):
    _, metrics, predictions, _ = simulated
    known = predictions[predictions["drawn"] & predictions["charge_af"].notna()]
    rows = [row for row in metrics["with_charge_af"] if row["subset"] == "all"]
    assert {row["model"] for row in rows} >= {"charge_af", "traces", "age_sex"}
    for row in rows:
        assert row["n"] == len(known) < metrics["n"]
        assert row["auc"] == pytest.approx(roc_auc_score(known["label"], known[row["model"]]))


def test_table_1_can_be_counted_again_from_the_predictions(simulated):
    folder, metrics, predictions, _ = simulated
    screened = predictions[predictions["split"] == "deployment"]
    facts = simulate_af_cohort(PATIENTS).table.set_index("record")
    threshold, flagged, preventable = metrics["deployment"]["thresholds"][0]["F2"], set(), set()
    for row in screened[screened["score"] >= threshold].itertuples():
        flagged.add(row.patient)
        stroke, af = facts.loc[row.record, ["stroke_days", "af_days"]]
        if 0 < stroke <= 3 * 365 and stroke - 3 <= af <= stroke + 365:
            preventable.add(row.patient)
    printed = pd.read_csv(folder / "tables" / "table-1.csv").set_index("Threshold").loc["F2"]
    assert printed["Flagged"] == len(flagged)
    assert printed["Strokes in 3 y (NNS)"] == f"{len(preventable)} ({len(flagged) / len(preventable):.0f})"


def test_the_deployment_bundle_repeats_the_studys_scores_and_all_is_marked_simulated(simulated):
    folder, metrics, predictions, page = simulated
    cohort, expected = simulate_af_cohort(PATIENTS), predictions.tail(6)
    rows = cohort.table.set_index("record").loc[expected["record"]].to_dict("records")
    scores = ecgai.load_weights(folder / "bundle-deployment").predict(map(cohort.read, rows))
    np.testing.assert_allclose([one.score for one in scores], expected["score"], atol=2e-3)
    assert scores[0].threshold == pytest.approx(metrics["deployment"]["thresholds"][0]["F2"])
    assert scores[0].outcome == "SIMULATED new AF or flutter within 1 year"
    assert "SIMULATED: signals and outcomes" in page
    assert not any(text in page for text in ("Paper&#39;s", "The paper has", "37428"))
    assert predictions["simulated"].all()


def test_with_shifted_dates_the_test_patients_are_screened(simulated):
    _, metrics, predictions, page = simulated
    records = predictions.groupby("split")["record"].agg(set)
    assert records["deployment"] == records["M0"]
    assert metrics["deployment"]["cut_off"] is None
    assert "not split by date" in page


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    """A user's table with nothing but AF dates. The networks stay untrained; their rows are counted."""
    root, fed = tmp_path_factory.mktemp("own"), {}
    write_cohort(simulate_af_cohort(80, seed=3), root / "data")
    path = root / "data" / "cohort.csv"
    columns = ["patient", "path", "age", "sex", "ecg_date", "af_date", "last_encounter"]
    pd.read_csv(path)[columns].to_csv(path, index=False)

    def counting(build, recipe, *, training_batches, checkpoint, **_):
        fed[checkpoint.stem] = sum(batch.size for batch in training_batches(np.random.default_rng(0)))
        return untrained(build)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(networks, "train", counting)
        patch.setattr(Report, "figure", lambda *_: None)
        config = load_experiment("af", [*SMALL, "split.validation=0.3", "deployment.cut_off=2011-01-01"])
        return *results(reproduce(config, path, root / "run")), fed


def test_a_cohort_with_only_af_dates_is_told_what_was_left_out(own):
    _, metrics, _, page, _ = own
    said = ["so this is af-small", "CHARGE-AF was skipped", "Strokes were skipped"]
    for text in [*said, "No tracing could be excluded", "The test set has only"]:
        assert text in page
        assert text in " ".join(metrics["warnings"] + metrics["notes"])
    assert "0.83, 0.21" in page


def test_the_deployment_network_learns_from_the_past_only(own):
    folder, _, predictions, _, fed = own
    parts = pd.read_parquet(folder / "split.parquet").merge(Store.open(folder / "store").table, on="record")
    past, later = (parts[parts["deployment"] == part] for part in ("train", "test"))
    assert fed["deployment-traces"] == len(past)
    assert past["time"].max() < pd.Timestamp("2010-01-01")
    assert set(predictions["record"][predictions["split"] == "deployment"]) == set(later["record"])


def test_simulated_rhythms_are_made_from_training_ecgs_only(own, monkeypatch):
    store, config = Store.open(own[0] / "store"), load_experiment("af-present-inception", SMALL)
    table = store.table.assign(label=store.table.index % 8 == 0)
    (split,) = paper_splits(table, config.split, 0)
    read, batches, read_rows = [], [], Store.read

    def one_epoch(build, recipe, *, training_batches, **_):
        batches.extend(training_batches(np.random.default_rng(0)))
        return untrained(build)

    monkeypatch.setattr(Store, "read", lambda self, rows: read.extend(rows) or read_rows(self, rows))
    monkeypatch.setattr(mixed_training, "train", one_epoch)
    plan = plan_models(config, table, split, None)
    plan.fit(plan.designs["traces"], store, table["label"], split, config, None)
    assert set(read) == set(split.train)
    inputs, targets, weights = batches[0]
    assert {len(part) for part in (*inputs.values(), targets, weights)} == {64}
    assert 0 < targets[32:].mean() < 1
