import numpy as np
import pandas as pd
import pytest

from ecgai.cohorts.splits import split_by_patient
from ecgai.errors import ConfigError, DataError
from ecgai.report.document import Report
from ecgai.studies.experiment import load_experiment, shipped_experiments
from ecgai.studies.run import Run

SPLIT = pd.DataFrame({"record": ["a", "b"], "patient": ["1", "2"], "split": ["train", "test"]})


@pytest.mark.parametrize("name", shipped_experiments())
def test_shipped_experiments_survive_a_run_folder(name, tmp_path):
    experiment = load_experiment(name)
    Run.open(tmp_path, experiment).begin(SPLIT)
    assert load_experiment(tmp_path / "config.yaml") == experiment
    assert Run.open(tmp_path, experiment).folder == tmp_path


def test_a_variant_and_overrides_change_only_what_they_state(tmp_path):
    (tmp_path / "mine.yaml").write_text("extends: segmentation\ntraining:\n  learning_rate: 1e-5\n")
    mine, paper = (
        load_experiment(tmp_path / "mine.yaml", ["training.max_epochs=3"]),
        load_experiment("segmentation"),
    )
    assert mine.name == "mine"
    assert mine.training == paper.training.model_copy(update={"learning_rate": 1e-5, "max_epochs": 3})


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("training.learnig_rate=1", "training: unknown key 'learnig_rate'; did you mean 'learning_rate'"),
        ("training.batch_size=-1", "training.batch_size"),
        ("study=sleep", "study must be one of"),
        ("seed", "key=value"),
    ],
)
def test_mistakes_are_named(override, message):
    with pytest.raises(ConfigError, match=message):
        load_experiment("segmentation", [override])


def test_a_cycle_of_extends_is_refused(tmp_path):
    (tmp_path / "a.yaml").write_text("extends: b.yaml")
    (tmp_path / "b.yaml").write_text("extends: a.yaml")
    with pytest.raises(ConfigError, match="extends itself"):
        load_experiment(tmp_path / "a.yaml")


def test_a_run_is_never_overwritten_by_another(tmp_path):
    run = Run.open(tmp_path, load_experiment("segmentation"))
    run.begin(SPLIT)
    with pytest.raises(ConfigError, match=r"other settings \(training.max_epochs\)"):
        Run.open(tmp_path, load_experiment("segmentation", ["training.max_epochs=1"]))
    with pytest.raises(ConfigError, match="other records"):
        run.begin(SPLIT.assign(record=["a", "c"]))


def test_a_users_folder_is_not_taken_for_a_run(tmp_path):
    (tmp_path / "notes.txt").touch()
    with pytest.raises(ConfigError, match="not a run folder"):
        Run.open(tmp_path, load_experiment("segmentation"))


def test_a_patient_in_two_splits_is_an_error(tmp_path):
    with pytest.raises(DataError, match="more than one split"):
        Run.open(tmp_path, load_experiment("segmentation")).begin(SPLIT.assign(patient="1"))


@pytest.mark.parametrize("seed", range(5))
def test_splits_keep_patients_whole_and_shares_within_strata(seed):
    patients = np.random.default_rng(seed).permutation(np.repeat(np.arange(200), 3))
    is_rare = patients < 20
    table = pd.DataFrame({"patient": patients, "rare": is_rare})
    table["split"] = split_by_patient(patients, {"train": 0.6, "test": 0.4}, seed, is_rare)
    assert table.groupby("patient")["split"].nunique().max() == 1
    assert table[table["split"] == "test"].groupby("rare")["patient"].nunique().tolist() == [72, 8]
    backwards = split_by_patient(patients[::-1], {"train": 0.6, "test": 0.4}, seed, is_rare[::-1])
    assert backwards[::-1].tolist() == table["split"].tolist()


def test_text_in_a_report_stays_text(tmp_path):
    markup = '"><script>alert(1)</script>'
    report = Report(markup, markup, simulated=markup)
    report.heading(markup)
    report.bullets([markup])
    report.table("t", pd.DataFrame({markup: [markup]}), markup, links=[markup])
    report.write(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert "&lt;script&gt;" in page
    assert "SIMULATED" in page
