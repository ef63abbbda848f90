"""How the keys that fit a run to its machines bear on resuming, and on a run's other stages."""

import json

import pandas as pd
import pytest

from ecgai.errors import ConfigError
from ecgai.studies import run as runs
from ecgai.studies.experiment import load_experiment
from ecgai.studies.rhythm.study import run_study
from ecgai.studies.run import Run

SPLIT = pd.DataFrame({"record": ["a", "b"], "patient": ["1", "2"], "split": ["train", "test"]})
MACHINES = ["training={strategy: mirrored, micro_batch_size: 4, precision: bfloat16}"]


def begun(folder, name):
    run = Run.open(folder, load_experiment(name))
    run.begin(SPLIT)
    run.checkpoint().parent.mkdir()
    return run


def test_before_the_first_checkpoint_all_may_change_and_the_run_records_it(tmp_path):
    begun(tmp_path, "mortality")
    changed = load_experiment("mortality", MACHINES)
    Run.open(tmp_path, changed).begin(SPLIT)
    assert load_experiment(tmp_path / "config.yaml") == changed
    assert (
        json.loads((tmp_path / "run.json").read_text())["experiment"]["training"]["precision"] == "bfloat16"
    )


@pytest.mark.parametrize(
    ("name", "refused"),
    [("mortality", "training.micro_batch_size, training.precision"), ("segmentation", "training.precision")],
)
def test_afterwards_only_what_leaves_the_results_alone_may_change(name, refused, tmp_path):
    begun(tmp_path, name).checkpoint().touch()
    with pytest.raises(ConfigError, match=rf"other settings \({refused}\)"):
        Run.open(tmp_path, load_experiment(name, MACHINES))


def test_a_resumed_run_keeps_the_revision_of_weights_that_it_began_with(tmp_path, monkeypatch):
    config, shipped = load_experiment("rhythm-evaluate"), ["rhythm-12@1", "rhythm-12@2"]
    monkeypatch.setattr(runs, "shipped_revisions", lambda name: shipped)

    def weights_of(folder):
        run = Run.open(tmp_path / folder, config)
        found = run.pinned(config, "evaluate", "init_from")
        run.begin(SPLIT)
        return found.evaluate

    assert weights_of("begun") == weights_of("first-release") == "rhythm-12@2"
    manifest = json.loads((path := tmp_path / "first-release/run.json").read_text())
    assert manifest.pop("weights") == {"rhythm-12": "rhythm-12@2"}
    path.write_text(json.dumps(manifest))
    shipped.append("rhythm-12@3")
    assert [weights_of(folder)[-2:] for folder in ("new", "begun", "first-release")] == ["@3", "@2", "@1"]


def test_rhythm_pretraining_takes_the_machine_keys_and_no_others(tmp_path, monkeypatch):
    def stop(experiment, data, folder):
        raise InterruptedError(experiment.training)

    monkeypatch.setattr(runs, "reproduce", stop)
    config = load_experiment("rhythm-12", [*MACHINES, "training.max_epochs=1"])
    with pytest.raises(InterruptedError) as started:
        run_study(config, None, Run.open(tmp_path / "run", config))
    assert started.value.args == (load_experiment("rhythm-pretrain", MACHINES).training,)


def test_a_finished_pretraining_serves_any_machines(tmp_path):
    earlier = begun(tmp_path / "rhythm-pretrain", "rhythm-pretrain")
    earlier.checkpoint().touch()
    (earlier.folder / "report.html").touch()
    run = Run.open(tmp_path / "run", load_experiment("rhythm-12", MACHINES))
    assert run.earlier_bundle(load_experiment("rhythm-pretrain", MACHINES), None) == earlier.bundle


def test_self_training_follows_the_first_stage_where_it_sets_nothing():
    config = load_experiment("segmentation-robust", [*MACHINES, "self_training.training.micro_batch_size=2"])
    stage = config.self_training.training.on_machines_of(config.training)
    assert stage.machine_settings == {"strategy": "mirrored", "micro_batch_size": 2, "precision": "bfloat16"}
    assert stage.learning_rate == 0.001
    with pytest.raises(ConfigError, match="multi_worker"):
        load_experiment("segmentation-robust", ["self_training.training.strategy=multi_worker"])
