import json
import shutil

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

import ecgai
from ecgai.report.document import Report
from ecgai.signal.quality.electrodes import reverse_electrodes
from ecgai.simulation.profile_cohort import Simulation, simulate_profile_cohort
from ecgai.studies.experiment import load_experiment
from ecgai.studies.profiles import cache, crossval, study
from ecgai.studies.run import reproduce
from tests.studies.profiles.fixtures import QUICK, write_labelled_cohort
from tests.synthetic import simulate, write_wfdb

MARKUP = "=1+1<script>"


def run(name, out, data=None, *overrides):
    return reproduce(load_experiment(name, [*QUICK, *overrides]), data, out)


def metrics_of(folder):
    return json.loads((folder / "metrics.json").read_bytes())


@pytest.fixture
def without_report(monkeypatch):
    monkeypatch.setattr(study, "build_report", lambda *_: Report(""))


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    folder = write_labelled_cohort(tmp_path_factory.mktemp("profiles") / "cohort")
    table = pd.read_csv(folder / "labels.csv")
    (folder / "Doe_Jane.xml").write_text("<menu/>")
    table.loc[len(table)] = ["extra", "Doe_Jane.xml", "broken", "2015-01-01", 60, "F", "no"]
    write_wfdb(folder, "swapped", reverse_electrodes(simulate(70)[0]))
    table.loc[len(table)] = ["swapped", "swapped.hea", "swapped", "1971-01-01", 20, "F", "no"]
    table.assign(race=MARKUP).to_csv(folder / "labels.csv", index=False)
    return folder


@pytest.fixture(scope="module")
def disease(cohort):
    return run("profiles-pah", cohort.with_name("pah"), cohort / "labels.csv")


def test_a_disease_run_reports_what_its_predictions_give(disease):
    found, rows = metrics_of(disease), pd.read_parquet(disease / "predictions.parquet").dropna(subset="label")
    assert found["auc"] == pytest.approx(roc_auc_score(rows["label"], rows["score"]))
    assert found["auc_low"] > 0.5
    assert rows.groupby("patient")["fold"].nunique().max() == 1
    assert found["excluded"]["the ECG file cannot be read"] == 1
    assert "1 RA-LA)" in " ".join(found["notes"])
    figures = {file.stem for file in (disease / "figures").iterdir()}
    assert figures == {"curves", "importance", "violins", "tracking", "course", "flow"}
    page = (disease / "report.html").read_text(encoding="utf-8")
    assert f"{found['auc']:.3f} ({found['auc_low']:.3f}" in page
    assert "0.94 (0.93–0.95)" in page


def test_results_hold_no_markup_and_no_file_name(disease):
    page = (disease / "report.html").read_text(encoding="utf-8")
    assert "&lt;script&gt;" in page
    assert "<script>" not in page
    assert not any(b"Doe_Jane" in file.read_bytes() for file in disease.rglob("*.*"))


def test_the_runs_bundle_tells_new_cases_from_controls(disease):
    fresh = simulate_profile_cohort(Simulation(patients=10), True, seed=9)
    rows = [fresh.table.iloc[0].to_dict() | {"_severity": severity} for severity in (0, 1.2)]
    control, case = ecgai.load_weights(disease).predict(map(fresh.read, rows))
    assert control.score < case.threshold <= case.score


@pytest.mark.usefixtures("without_report")
def test_a_second_run_profiles_and_fits_nothing_again(cohort, disease, monkeypatch):
    for module, name in ((cache, "profile_steps"), (crossval, "tune")):
        monkeypatch.setattr(module, name, lambda *_: pytest.fail("done again"))
    again = shutil.copytree(disease, disease.with_name("again"))
    (again / "metrics.json").unlink()
    assert metrics_of(run("profiles-pah", again, cohort / "labels.csv")) == metrics_of(disease)


def test_a_measurement_from_a_separate_table_gets_the_papers_figures(cohort):
    overrides = ("labels.path=echo.csv", "target.column=LVMi")
    folder = run("profiles-lv-mass", cohort.with_name("mass"), cohort / "ecgs.csv", *overrides)
    found, rows = metrics_of(folder), pd.read_parquet(folder / "predictions.parquet").dropna(subset="label")
    assert rows["label"].isin(pd.read_csv(cohort / "echo.csv")["LVMi"]).all()
    errors = (rows["score"] - rows["label"]).abs()
    assert [found[f"deviation_{n}"] for n in (50, 75, 95)] == pytest.approx(
        np.percentile(errors, [50, 75, 95])
    )
    assert found["mae"] < found["mae_of_median"]
    assert found["dichotomy"]["cases"] == (rows["label"] > rows["label"].quantile(0.9)).sum()
    assert (folder / "figures" / "bland-altman.png").exists()
    (estimate,) = ecgai.load_weights(folder).predict([ecgai.read(cohort / "ecgs" / "ecg000000.hea")])
    assert (estimate.unit, estimate.threshold) == ("g/m²", None)


def test_a_simulated_run_says_so_and_quotes_no_result_of_the_paper(tmp_path, cohort):
    folder = run("profiles-pah", tmp_path / "run", None, "simulation.patients=120")
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "SIMULATED" in page
    assert "The paper" not in page
    assert "simulated" in pd.read_csv(folder / "tables" / "discrimination.csv")
    (score,) = ecgai.load_weights(folder).predict([ecgai.read(cohort / "ecgs" / "ecg000000.hea")])
    assert score.outcome.startswith("SIMULATED")
    top = metrics_of(folder)["importance"][0]
    assert (top["lead"], top["segment"]) == ("V1", "qrs")


@pytest.mark.usefixtures("without_report")
@pytest.mark.parametrize(
    ("target", "planted"),
    [
        ("hcm", ("V1", "stt")),
        ("amyloid", ("V5", "qrs")),
        ("mvp", ("V2", "qrs")),
        ("lv-mass", ("V3", "qrs")),
        ("la-volume", ("V1", "pr")),
        ("e-prime", ("V5", "stt")),
    ],
)
def test_importance_finds_the_planted_lead_and_segment(tmp_path, target, planted):
    overrides = ("simulation.patients=80", "target.abnormal=null")
    found = metrics_of(run(f"profiles-{target}", tmp_path / "run", None, *overrides))
    importance = pd.DataFrame(found["importance"]).groupby(["lead", "segment"])["importance"].sum()
    assert importance.idxmax() == planted
