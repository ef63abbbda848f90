"""`ecgai reproduce` on two real processes, started by the examples in docs/distributed.md."""

import signal
import subprocess

import numpy as np
import pandas as pd
import pytest

from ecgai.ecg import STANDARD_LEADS
from ecgai.report.document import Report
from ecgai.studies.experiment import load_experiment
from ecgai.studies.run import reproduce
from ecgai.training.checkpoint import Checkpoint
from tests.analysis.rhythm.fixtures import heartbeats, write_wfdb
from tests.docs.pages import ROOT, blocks
from tests.training.launching import free_ports, outside_any_cluster, run_all, slurm_step
from tests.training.watched_ecgai import no_figure, watched_ecgai

SMALL = [
    *("fall_back=false", "single_leads=[]", "age_sex=false", "survey_pairs=0", "bootstraps=100", "redraws=2"),
    "split={folds: 0, by_site: false, validation: 0.3}",
    "input.fs=100",
    "measure_ecgs=false",
    "network={short_widths: [2], long_widths: [2], momentum: 0.5}",
    "augmentation={slide: true, gain: 0.1, noise_mv: 0.02}",
    "training={optimizer: adagrad, learning_rate: 0.3, batch_size: 16, micro_batch_size: 9, clip_norm: 1}",
    "training={decay_factor: 0.5, decay_patience: 1, stop_patience: 3, max_epochs: 30}",
]
CHECKPOINT = "checkpoints/M0-traces.npz"


def write_cohort(folder):
    """Most of those who die have taller waves, so there is something to learn and something to overfit."""
    rng, rows = np.random.default_rng(0), []
    for patient in range(80):
        died, is_typical = patient % 2, rng.random() < 0.75
        beats = heartbeats(10, 500, rng.uniform(0.6, 1))[:, None] * rng.uniform(0.5, 1, 12)
        path = write_wfdb(
            folder, f"e{patient}", beats * (3 if died == is_typical else 1), 500, STANDARD_LEADS
        )
        rows.append({"patient": patient, "path": path.name, "died": died, "follow_up_days": 400 - 300 * died})
    pd.DataFrame(rows).assign(age=60, sex="F").to_csv(folder / "cohort.csv", index=False)


def launch(example, folder, each_ones_variables, killed_after=(None, None)):
    """A shell runs the example to find how it starts each worker, which then starts so, on a small study."""
    shell = f'ecgai() {{ printf "%s\\0" "$TF_CONFIG" "$@"; }}\nsrun() {{ "$@"; }}\n{example}'
    starts = []
    for worker, variables in enumerate(each_ones_variables):
        printed = subprocess.check_output(
            ["sh", "-c", shell], env=outside_any_cluster() | variables, text=True
        )
        tf_config, *arguments = printed.split("\0")[:-1]
        arguments += [f"--set={setting}" for setting in SMALL]
        starts.append(
            (
                {**variables, "TF_CONFIG": tf_config},
                (arguments, f"notes-{worker}.jsonl", killed_after[worker]),
            )
        )
    return run_all(watched_ecgai, folder, starts)


def notes(folder, worker):
    return pd.read_json(folder / f"notes-{worker}.jsonl", lines=True).reindex(
        columns=["epochs", "read", "wrote"]
    )


def assert_only_the_chief_wrote(folder):
    chief, other = (notes(folder, worker)["wrote"].dropna() for worker in (0, 1))
    assert any(path.startswith(str(folder / "runs")) for path in chief)
    assert not any(path.startswith(str(folder / "runs")) for path in other)


def test_two_workers_are_killed_resume_and_end_as_one_device_does(tmp_path, monkeypatch):
    monkeypatch.setattr(Report, "figure", no_figure)
    write_cohort(tmp_path)
    alone = reproduce(load_experiment("mortality", SMALL), tmp_path / "cohort.csv", tmp_path / "alone")
    expected = Checkpoint.load(alone / CHECKPOINT)
    losses = [row["validation_loss"] for row in expected.history]
    # Two epochs into the last plateau: the best weights, the rate and the patience all come from before.
    killed_after = len(losses) - 1
    assert np.argmin(losses) == killed_after - 3

    page = blocks(ROOT / "docs/distributed.md")
    assert [block.language for block in page] == ["sh", "yaml", "sh", "sh"]
    with_tf_config, with_slurm = page[2].text, page[3].text
    for node, port in zip(("node1", "node2"), free_ports(2), strict=True):
        with_tf_config = with_tf_config.replace(f"{node}:20000", f"127.0.0.1:{port}")
    run = tmp_path / "runs/mortality"
    statuses, logs = launch(with_tf_config, tmp_path, [{"INDEX": "0"}, {"INDEX": "1"}], (None, killed_after))
    assert statuses == [1, -signal.SIGKILL], logs
    assert "error: worker 1 (127.0.0.1:" in logs[0]
    assert len(Checkpoint.load(run / CHECKPOINT).history) == killed_after
    assert not (run / "report.html").exists()
    assert_only_the_chief_wrote(tmp_path)
    split = pd.read_parquet(run / "split.parquet")
    first_epochs = [notes(tmp_path, worker).query("epochs == 0")["read"].sum() for worker in (0, 1)]
    assert sum(first_epochs) == (split["split"] == "train").sum()
    assert min(first_epochs) > 0.4 * sum(first_epochs)

    left_by_the_kill, port = set(tmp_path.glob("ecgai-*")), str(free_ports(2)[0])
    statuses, logs = launch(
        with_slurm, tmp_path, [{**slurm_step(task), "ECGAI_PORT": port} for task in (0, 1)]
    )
    assert statuses == [0, 0], logs
    assert all(f"resuming after epoch {killed_after}" in log for log in logs)
    assert_only_the_chief_wrote(tmp_path)
    assert set(tmp_path.glob("ecgai-*")) == left_by_the_kill

    found = Checkpoint.load(run / CHECKPOINT)
    for key in ("learning_rate", "loss", "validation_loss"):
        assert [row[key] for row in found.history] == pytest.approx(
            [row[key] for row in expected.history], 1e-4
        )
    for ours, theirs in zip(
        found.state + found.best_weights, expected.state + expected.best_weights, strict=True
    ):
        np.testing.assert_allclose(ours, theirs, rtol=1e-3, atol=1e-4)
    predictions = [pd.read_parquet(folder / "predictions.parquet") for folder in (run, alone)]
    assert predictions[0]["score"].std() > 0.02
    pd.testing.assert_frame_equal(*predictions, atol=1e-4)
    files = [{path.relative_to(folder) for path in folder.rglob("*")} for folder in (run, alone)]
    assert files[0] == files[1]
