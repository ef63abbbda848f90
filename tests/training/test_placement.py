"""Devices and memory. The GPUs are a script that answers as the driver's `nvidia-smi` does."""

import json
import os

import pandas as pd
import pytest

from ecgai import machine, models
from ecgai.models.backend import keras, tf
from ecgai.studies.experiment import load_experiment
from ecgai.studies.run import Run
from ecgai.training import devices, memory
from tests.training import toy

GB = 10**9


@pytest.fixture
def two_gpus(tmp_path, monkeypatch):
    script = tmp_path / "nvidia-smi"
    script.write_text("#!/bin/sh\necho 'GPU-aa-1, NVIDIA A100, 40000'\necho 'GPU-bb-2, Tesla T4, [N/A]'\n")
    script.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)


@pytest.mark.parametrize(
    ("shown", "names"),
    [
        (None, ["NVIDIA A100", "Tesla T4"]),
        ("1", ["Tesla T4"]),
        ("GPU-aa", ["NVIDIA A100"]),
        ("", []),
        ("-1", []),
    ],
)
def test_the_driver_s_gpus_are_those_that_the_user_left_visible(shown, names, two_gpus, monkeypatch):
    if shown is not None:
        monkeypatch.setenv("CUDA_VISIBLE_DEVICES", shown)
    gpus = machine.nvidia_gpus()
    assert [gpu.name for gpu in gpus] == names
    assert all(gpu.free_bytes == (40_000 * 2**20 if "A100" in gpu.name else None) for gpu in gpus)


def test_a_gpu_that_tensorflow_cannot_use_is_named_with_the_remedy(two_gpus, monkeypatch, capsys):
    monkeypatch.setattr(tf.config, "list_physical_devices", lambda kind: [])
    devices.warn_of_idle_gpus("mirrored")
    warning = capsys.readouterr().err
    assert "NVIDIA A100" in warning
    assert "GPU=1" in warning


def test_using_one_of_several_gpus_is_warned_of(two_gpus, monkeypatch):
    for function in ("list_physical_devices", "get_visible_devices"):
        monkeypatch.setattr(tf.config, function, lambda kind: ["first", "second"])
    assert "one of 2 GPUs" in devices.idle_gpu("single")[0]
    assert devices.idle_gpu("mirrored") is None


def test_free_memory_heeds_the_limit_of_a_group_above_the_process(tmp_path, monkeypatch):
    (tmp_path / "job/step").mkdir(parents=True)
    (tmp_path / "job/step/memory.max").write_text("max\n")
    (tmp_path / "job/memory.max").write_text("1000\n")
    (tmp_path / "own").write_text("0::/job/step\n")
    assert machine.free_memory() > 0
    monkeypatch.setattr(machine, "_CGROUPS", tmp_path)
    monkeypatch.setattr(machine, "_OWN_CGROUPS", tmp_path / "own")
    assert machine.free_memory() == 0


def test_the_estimate_counts_every_layer_s_values_at_the_batch_s_length():
    fixed = keras.Sequential([keras.Input((10, 2)), keras.layers.Dense(7), keras.layers.ReLU()])
    assert memory.estimate(fixed, "float32").per_row == 6 * (70 + 70)
    network = toy.network()
    assert memory.estimate(network, "float32", toy.BATCHES[0][0]).per_row == 6 * 21 * (17 * 3 + 3)


def test_the_paper_s_batch_is_halved_until_it_fits():
    need = memory.estimate(models.af_inception(), "float32")
    assert 43 * GB < need.of(2048) < 50 * GB
    assert need.micro_batch(2048, 1, 80 * GB) is None
    assert need.micro_batch(2048, 1, 16 * GB) == 512
    assert need.micro_batch(2048, 2, 16 * GB) == 1024
    assert need.micro_batch(2048, 8, 16 * GB) is None
    assert need.micro_batch(2048, 1, 0) == 1


def test_a_chosen_micro_batch_is_said_recorded_and_kept_on_resuming(tmp_path, monkeypatch, capsys):
    need = memory.estimate(toy.network(), "float32", toy.BATCHES[0][0])
    run = Run.open(tmp_path / "run", load_experiment("mortality"))
    run.begin(pd.DataFrame({"record": ["a"], "patient": ["1"], "split": ["train"]}))
    monkeypatch.setattr(memory, "free_on_device", lambda _: need.of(5) / 0.85)
    with devices.reporting_to(run.record_training):
        toy.fit(max_epochs=1, checkpoint=run.checkpoint("toy"))
    said = capsys.readouterr().err
    assert "Training on CPU:0" in said
    assert "Batch norm then takes its statistics from 4 rows and not 7" in said
    manifest = json.loads((run.folder / "run.json").read_text())
    assert manifest["devices"] == ["CPU:0"]
    assert manifest["trainings"]["toy"]["micro_batch_size"] == 4

    monkeypatch.setattr(memory, "free_on_device", lambda _: 100 * GB)
    toy.assert_alike(toy.fit(checkpoint=run.checkpoint("toy")), toy.fit(micro_batch_size=4))
