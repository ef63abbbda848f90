"""Two logical CPUs, which only a new process can set up."""

import shutil
from pathlib import Path

import numpy as np

from ecgai import models
from ecgai.models.backend import keras, tf
from ecgai.studies.experiment import load_experiment
from ecgai.training.loop import train
from ecgai.training.recipe import Recipe
from ecgai.training.split_steps import SplitSteps
from ecgai.training.strategy import choose_strategy
from ecgai.training.team import Team
from tests.docs.pages import ROOT, blocks
from tests.training import toy
from tests.training.launching import run_all

ARCHITECTURES = {
    "five-branch": lambda: models.mortality_cnn(age_sex=True, fs=10, short_widths=[4], long_widths=[4]),
    "inception": lambda: models.af_inception(fs=10, first_width=4, widths=[2], last_width=4, kernels=[15]),
    "rhythm": lambda: models.rhythm_resnet(3, width=2, kernel=10, blocks=4, stem_stride=16),
    "u-net": lambda: models.unet_segmenter(None, None, width=1),
}


def two_replicas_match_one_device():
    # The first epoch is on two devices and the second on one, from the same checkpoint.
    toy.fit(strategy="mirrored", max_epochs=1, checkpoint=Path("toy.npz"))
    toy.assert_alike(toy.fit(checkpoint=Path("toy.npz")), toy.fit())
    # And back: the second device's optimiser must take up the first's state, and its falling learning rate.
    recipe = {"max_epochs": 4, "schedule": "cosine", "stop_patience": None}
    shutil.copy("toy.npz", "copy.npz")
    mirrored = toy.fit(strategy="mirrored", checkpoint=Path("copy.npz"), **recipe)
    toy.assert_alike(mirrored, toy.fit(checkpoint=Path("toy.npz"), **recipe))


def each_replica_updates_its_own_weights_after_one_all_reduce():
    network, optimizer = toy.network(), keras.optimizers.Adam()
    optimizer.build(network.trainable_variables)
    steps = SplitSteps(network, optimizer, None, Recipe(strategy="mirrored"), Team())
    operations = steps._apply.get_concrete_function(tf.constant(1.0)).graph.get_operations()

    def devices(kind):
        return sorted(operation.device[-5:] for operation in operations if operation.type == kind)

    assert devices("CollectiveReduceV2") == ["CPU:0", "CPU:1"]
    assert devices("Sqrt").count("CPU:0") == devices("Sqrt").count("CPU:1") > 0


def replicas_are_right():
    two_replicas_match_one_device()
    each_replica_updates_its_own_weights_after_one_all_reduce()


def documented_settings():
    (example,) = (block for block in blocks(ROOT / "docs/distributed.md") if block.language == "yaml")
    Path("example.yaml").write_text(example.text)
    return load_experiment("example.yaml").training.machine_settings


def learns(name, settings):
    keras.utils.set_random_seed(0)
    rng, network = np.random.default_rng(0), ARCHITECTURES[name]()
    is_binary = isinstance(network.input, dict)
    if is_binary:
        inputs = {key: rng.normal(size=(4, *tensor.shape[1:])) for key, tensor in network.input.items()}
        batch = inputs, np.array([[0.0], [1], [1], [0]]), rng.uniform(0.5, 2, 4)
    else:
        shape, steps = ((4, 512, 1), 2) if name == "rhythm" else ((4, 80, 2), 80)
        batch = rng.normal(size=shape), np.ones((4, steps), int), rng.uniform(0.5, 2, (4, steps))
    trained = train(
        lambda: network,
        Recipe(**{**settings, "micro_batch_size": 3}, optimizer="adagrad", learning_rate=0.1, max_epochs=5),
        loss=keras.losses.binary_crossentropy if is_binary else keras.losses.sparse_categorical_crossentropy,
        training_batches=lambda _: [batch] * 5,
        validation_batches=lambda: [batch],
    )
    assert trained.history[-1]["loss"] < 0.7 * trained.history[0]["loss"], (name, trained.history)
    assert {layer.dtype_policy.name for layer in trained.model.layers} == {"float32"}
    assert all(
        array.dtype == np.float32 and np.isfinite(array).all() for array in trained.model.get_weights()
    )


def on_two_devices(check):
    cpu = tf.config.list_physical_devices("CPU")[0]
    tf.config.set_logical_device_configuration(cpu, [tf.config.LogicalDeviceConfiguration()] * 2)
    assert choose_strategy("mirrored").num_replicas_in_sync == 2
    check()


def passes(check, folder):
    (status,), (log,) = run_all(on_two_devices, folder, [({}, (check,))])
    assert status == 0, log


def all_architectures_learn():
    # Optimising these graphs would take longer than all their steps.
    tf.config.optimizer.set_experimental_options({"disable_meta_optimizer": True})
    # In one process, as a study's networks are.
    for name in ARCHITECTURES:
        learns(name, documented_settings())


def test_two_replicas_match_one_device_which_resumes_from_them(tmp_path):
    passes(replicas_are_right, tmp_path)


def test_each_architecture_learns_mirrored_with_accumulation_and_mixed_precision(tmp_path):
    passes(all_architectures_learn, tmp_path)
