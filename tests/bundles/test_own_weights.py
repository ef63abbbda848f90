"""What an ML engineer does with loaded weights, and with a network of their own."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import ecgai
from ecgai import save_weights
from ecgai.bundles.bundle import Architecture, load_bundle
from ecgai.cohorts.prepare import prepare
from ecgai.datasets.adapters import open_cohort
from ecgai.errors import BundleError, ConfigError, DataError, EcgaiWarning
from ecgai.models.backend import keras
from ecgai.signal.quality.electrodes import reverse_electrodes
from tests.analysis.rhythm.fixtures import TINY, with_random_weights

SMALL = {"fs": 100, "short_widths": [3], "long_widths": [2], "dense_units": [4]}
PARENT = "abnormal-five-branch@1"


@pytest.fixture(scope="module")
def model():
    return ecgai.load_weights(PARENT)


@pytest.fixture(scope="module")
def several(tmp_path_factory):
    """Weights with two statements, sex and age."""
    network = with_random_weights(ecgai.models.mortality_cnn(outputs=4, estimates=1, **SMALL))
    outputs = {
        "AFIB": {"title": "atrial fibrillation"},
        "WPW": {"rare": True},
        "sex": {"statement": False},
        "age": {"unit": "years", "scale": 20, "offset": 60},
    }
    thresholds = {"AFIB": 1.0, "WPW": 0.0, "sex": 0.0}
    folder = tmp_path_factory.mktemp("own") / "several"
    return network, save_weights(network, folder, like=PARENT, outputs=outputs, thresholds=thresholds)


@pytest.fixture(scope="module")
def cohort(tmp_path_factory, ecgs, write_wfdb):
    """A table of six ECGs, the last of which has no file, and its store."""
    folder = tmp_path_factory.mktemp("cohort")
    for number, ecg in enumerate(ecgs[:5]):
        write_wfdb(folder / f"e{number}", ecg)
    rows = {"patient": list("aabcde"), "record": list("uvwxyz"), "path": [f"e{n}.hea" for n in range(6)]}
    pd.DataFrame(rows).assign(age=[50, 51, 60, 70, 80, 90]).to_csv(folder / "cohort.csv", index=False)
    return folder / "cohort.csv", prepare(open_cohort(folder / "cohort.csv"), folder / "store", 1)


def test_the_network_on_its_inputs_gives_the_scores_and_the_embedding(model, ecgs):
    inputs, scores = model.inputs(ecgs[:3]), model.predict(ecgs[:3])
    np.testing.assert_allclose(model.network(inputs)[:, 0], scores.to_frame()["score"], atol=1e-5)
    pooled = keras.Model(model.network.input, model.network.get_layer("joined").output)
    np.testing.assert_allclose(model.embed(ecgs[:3]), pooled(inputs), atol=1e-4)
    assert repr(scores[0]).startswith(f"<Score abnormal ECG: {scores[0].score:.3f} by {PARENT}")


@pytest.mark.parametrize(("name", "features"), [("segmenter@1", 48), ("rhythm-12@1", 96)])
def test_other_networks_embed_too_and_trees_say_that_they_cannot(name, features, ecgs):
    both = ecgai.load_weights(name).embed(ecgs[:2])
    assert both.shape == (2, features)
    np.testing.assert_allclose(ecgai.load_weights(name).embed(ecgs[1:2])[0], both[1], atol=1e-5)
    with pytest.raises(BundleError, match="boosted trees"):
        ecgai.load_weights("lvh-profile").embed(ecgs[:1])


def test_exchanged_electrodes_are_a_warning_in_the_score(model, real_data):
    ecg = ecgai.read(sorted(real_data("ludb").rglob("*.hea"))[0])
    right, wrong = model.predict([ecg, reverse_electrodes(ecg, "RA-LA")])
    assert (
        set(wrong.warnings) - set(right.warnings)
        >= set(ecgai.check_quality(reverse_electrodes(ecg, "RA-LA")).warnings)
        != set()
    )


def test_a_changed_network_keeps_what_still_holds_and_leaves_the_shipped_weights_alone(ecgs, tmp_path):
    mine, before = ecgai.load_weights(PARENT), ecgai.load_weights(PARENT).predict(ecgs[:1])[0]
    assert save_weights(mine.network, tmp_path / "same", like=mine).card.thresholds == mine.card.thresholds
    mine.network.get_layer("logit").bias.assign_add([1.0])
    saved = save_weights(
        mine.network, tmp_path / "tuned", like=mine, training_data=[{"name": "ours", "credit": ""}]
    )
    odds = np.e * before.score / (1 - before.score)
    assert saved.predict(ecgs[:1])[0].score == pytest.approx(odds / (1 + odds), abs=1e-5)
    assert (saved.card.thresholds, saved.card.held_out, saved.card.experiment) == ({}, {}, None)
    assert saved.card.architecture == mine.card.architecture
    assert saved.card.training_data[:-1] == mine.card.training_data
    assert mine.predict(ecgs[:1]) == [before]
    assert "network" not in vars(ecgai.load_weights(PARENT))


def test_several_outputs_are_scaled_named_and_set_against_their_thresholds(several, ecgs):
    network, model = several
    columns = network(model.inputs(ecgs[:1])).numpy()[0]
    (score,) = scores = model.predict(ecgs[:1])
    assert list(score.outputs.values()) == pytest.approx([*columns[:3], 60 + 20 * columns[3]], abs=1e-4)
    assert (score.outcome, score.score, score.threshold) == ("atrial fibrillation", score.outputs["AFIB"], 1)
    assert [(one.code, one.rare) for one in score.likely] == [("WPW", True)]
    assert json.loads(json.dumps(score.as_dict()))["outputs"] == score.outputs
    assert score.to_frame().loc["age", ["value", "unit", "weights"]].tolist() == [
        score.outputs["age"],
        "years",
        model.name,
    ]
    assert scores.to_frame()["age"].tolist() == [score.outputs["age"]]
    bars = sorted(bar.get_width() for bar in score.plot().axes[0].patches)
    assert bars == pytest.approx(sorted(columns[:3]), abs=1e-5)


def test_a_card_that_does_not_fit_is_refused_and_the_earlier_bundle_stays(several):
    network, earlier = several
    folder, names = earlier.bundle.folder, ["a", "b", "c", "d"]
    faults = {
        r"outputs do not match the network's \(1 and 4\)": {"like": PARENT},
        "makes the inputs": {"like": "af-present-inception@1", "outputs": names},
        r"makes I_II_III as \(625, 3\)": {"preprocessing": {"fs": 250, "high_pass_hz": 0}, "outputs": names},
        "describes 'e'": {"like": PARENT, "outputs": names, "thresholds": {"e": 0.5}},
        "does not read one lead": {"like": "rhythm-12"},
        "give outputs=": {"preprocessing": {"fs": 100, "scaling": "z-score"}},
        r"give preprocessing\['fs'\]": {"outputs": names},
    }
    for cause, options in faults.items():
        with pytest.raises((BundleError, ConfigError), match=cause):
            save_weights(network, folder, **options)
    assert [path.name for path in folder.parent.iterdir()] == ["several"]
    assert load_bundle(folder).name == earlier.name


def test_a_model_that_is_code_is_refused(tmp_path):
    class Mine(keras.Model):
        def call(self, x):
            return x

    with pytest.raises(BundleError, match=r"not saved: .*class of its own \(Mine\)"):
        save_weights(Mine(), tmp_path / "out", like=PARENT)


RELOAD = """
import sys
import ecgai.models
assert "keras" not in sys.modules
import keras, numpy as np
model = keras.saving.load_model(sys.argv[1])
print(type(model.get_layer("stem_conv")).__name__, float(model(np.ones((1, 256, 1)))[0, 0, 0]))
"""


def test_a_saved_model_opens_in_a_new_process(tmp_path):
    network = with_random_weights(Architecture(name="rhythm_resnet", arguments=TINY).build())
    network.save(tmp_path / "x.keras")
    done = subprocess.run(
        [sys.executable, "-c", RELOAD, tmp_path / "x.keras"], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    kind, output = done.stdout.split()
    assert (kind, float(output)) == (
        "FastConv1D",
        pytest.approx(float(network(np.ones((1, 256, 1)))[0, 0, 0])),
    )


def test_a_table_and_its_store_give_the_inputs_of_their_files(model, cohort):
    table, store = cohort
    expected = model.inputs(ecgai.read(table.with_name(f"e{number}.hea")) for number in range(5))
    with pytest.warns(EcgaiWarning, match="1 of 6 ECGs are left out"):
        from_table = model.dataset(table, "age", batch_size=2)
    for dataset in (from_table, model.dataset(store.folder, "age", batch_size=2)):
        batches = list(dataset.as_numpy_iterator())
        assert (len(dataset), dataset.table["record"].tolist()) == (3, list("uvwxy"))
        assert np.concatenate([ages for _, ages in batches]).ravel().tolist() == [50, 51, 60, 70, 80]
        for name, array in expected.items():
            np.testing.assert_allclose(
                np.concatenate([inputs[name] for inputs, _ in batches]), array, atol=1e-3
            )


def test_labels_follow_their_ecgs_through_a_shuffle(model, cohort):
    store, labels = cohort[1], pd.Series({"y": 4, "u": 0, "w": 2, "v": 1, "x": np.nan})
    (plain,) = model.dataset(store).as_numpy_iterator()
    with pytest.warns(EcgaiWarning, match=r"no label \(1\)"):
        dataset = model.dataset(store, labels, patients="acd", shuffle=True)
    orders = set()
    for _ in range(4):
        ((inputs, targets),) = dataset.as_numpy_iterator()
        np.testing.assert_allclose(
            inputs["I_II_III"], plain["I_II_III"][targets[:, 0].astype(int)], atol=1e-6
        )
        orders.add(tuple(targets[:, 0]))
    assert len(orders) > 1
    assert {tuple(sorted(order)) for order in orders} == {(0, 1, 4)}
    with pytest.raises(DataError, match="indexed by the cohort's `record`"):
        model.dataset(store, pd.Series([0, 1]))
