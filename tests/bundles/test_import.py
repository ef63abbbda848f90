"""Networks that others wrote and saved, against the outputs that their own Keras gives."""

import json
import warnings
import zipfile
from functools import cache

import numpy as np
import pytest

import ecgai
from ecgai.analysis.own_weights.importing import import_checkpoint
from ecgai.bundles.bundle import Card, load_bundle, save_bundle
from ecgai.bundles.export import export_bundle
from ecgai.bundles.importing.networks import read_network
from ecgai.bundles.runtime import Runtime
from ecgai.bundles.runtime.translation import TRANSLATIONS
from ecgai.errors import BundleError, ConfigError, SignalError
from ecgai.models.backend import keras
from ecgai.models.layer_kinds import KINDS
from tests.bundles import ports
from tests.synthetic import simulate

ECG = simulate(70, fs=100)[0].replace(age=71, sex="F")
layers = keras.layers


def cut(leads, start=0, stop=1000):
    return np.column_stack([ECG.lead(lead)[start:stop] for lead in leads.split()])[None]


PAPERS = {
    "mortality": (
        [
            cut("I II III", 0, 250),
            cut("aVR aVL aVF", 250, 500),
            cut("V1 V2 V3", 500, 750),
            cut("V4 V5 V6", 750, 1000),
            cut("V1 II V5"),
            np.array([[(71 - 50) / 10, 1]]),
        ],
        {"architecture": "mortality_cnn", "age_mean": 50, "age_sd": 10, "male": 0},
        {"stride": 1, "pool": 3, "padding": "valid", "dense_activation": "relu", "age_sex_first": True},
    ),
    "af": (
        [cut("I II V1 V5", 0, 500), cut("V1 V2 V3 II V5", 500, 750), cut("V4 V5 V6 II V1", 750, 1000)],
        {"architecture": "af_inception"},
        {"stride": 2, "pool": 4, "pool_padding": "valid", "dense_activation": "leaky_relu", "leak": 0.1},
    ),
}
IN_MILLIVOLTS = {"fs": 100, "scaling": "none", "gain": 1}


@cache
def port(name, version):
    return ports.as_if_trained(getattr(ports, name)(ports.keras_of(version)))


def saved(model, path):
    with warnings.catch_warnings(action="ignore"):
        (model.save_weights if "weights" in path.name else model.save)(str(path))
    return path


def small(*hidden, shape=(1000, 2), last="sigmoid", outputs=1):
    start = [keras.Input(shape), layers.Conv1D(3, 5, activation="relu"), *hidden]
    return ports.as_if_trained(
        keras.Sequential([*start, layers.GlobalMaxPooling1D(), layers.Dense(outputs, last)])
    )


@pytest.mark.parametrize(
    ("name", "version", "file"),
    [
        ("mortality", 2, "model.h5"),
        ("mortality", 2, "weights.h5"),
        ("mortality", 3, "model.weights.h5"),
        ("af", 2, "model.keras"),
        ("af", 2, "model.weights.h5"),
        ("af", 3, "model.keras"),
    ],
)
def test_a_port_of_a_paper_gives_its_own_score(name, version, file, tmp_path):
    model, (inputs, options, choices) = port(name, version), PAPERS[name]
    path, arguments = saved(model, tmp_path / file), choices if "weights" in file else {}
    import_checkpoint(path, tmp_path / "out", ["event"], arguments=arguments, **options, **IN_MILLIVOLTS)
    expected = np.asarray(model([np.float32(one) for one in inputs])).item()
    assert 0.02 < expected < 0.98
    assert ecgai.load_weights(tmp_path / "out").predict([ECG])[0].score == pytest.approx(expected, abs=1e-5)


def test_what_weights_alone_cannot_show_is_demanded(tmp_path):
    path, (_, options, choices) = saved(port("mortality", 3), tmp_path / "m.weights.h5"), PAPERS["mortality"]
    for choice in choices:
        others = {key: value for key, value in choices.items() if key != choice}
        with pytest.raises(ConfigError, match=f"does not state its {choice};.*--set {choice}="):
            import_checkpoint(path, tmp_path / "out", ["death"], arguments=others, **options, **IN_MILLIVOLTS)
    with pytest.raises(BundleError, match=r"m\.weights\.h5: .*give --config or --architecture"):
        import_checkpoint(path, tmp_path / "out", ["death"], **IN_MILLIVOLTS)
    with pytest.raises(BundleError, match="not those of unet_segmenter"):
        import_checkpoint(path, tmp_path / "out", architecture="unet_segmenter", like="segmenter")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("file", ["model.keras", "model.weights.h5"])
def test_a_port_of_the_rhythm_network_reads_any_length(file, tmp_path):
    model, signal = port("rhythm", 3), np.random.default_rng(0).normal(size=1024)
    options = (
        {"architecture": "rhythm_resnet", "arguments": {"shortcut_pool": "average"}}
        if "weights" in file
        else {}
    )
    import_checkpoint(
        saved(model, tmp_path / file), tmp_path / "out", ["a", "b", "c"], mean=0.1, sd=2, **options
    )
    ours, expected = ecgai.load_weights(tmp_path / "out"), model((signal[None, :, None] - 0.1) / 2)[0]
    np.testing.assert_allclose(ours.probabilities(ecgai.ECG(signal, 200, ["II"])), expected, atol=1e-5)
    assert ours.probabilities(ecgai.ECG(np.tile(signal, 3), 200, ["II"])).shape == (12, 3)


def test_a_unet_of_other_widths_becomes_a_segmenter(tmp_path):
    model = port("unet", 2)
    path = saved(model, tmp_path / "model.h5")
    with pytest.raises(ConfigError, match="give --like segmenter"):
        import_checkpoint(path, tmp_path / "out", list("abcdef"), mean=0, sd=1)
    import_checkpoint(path, tmp_path / "out", like="segmenter")
    ours, ecg = ecgai.load_weights(tmp_path / "out"), simulate(70, seconds=2)[0]
    np.testing.assert_allclose(ours.probabilities(ecg), model(ours.inputs([ecg]))[0], atol=1e-5)


def test_the_weights_of_our_own_unet_come_back(tmp_path):
    path = saved(load_bundle("segmenter@1").network(stock=True), tmp_path / "unet.weights.h5")
    network = read_network(path, builder="unet_segmenter")
    assert network.architecture == load_bundle("segmenter@1").card.architecture
    np.testing.assert_equal(network.arrays, load_bundle("segmenter@1").arrays())


@pytest.mark.parametrize(("version", "file"), [(2, "zoo.h5"), (2, "zoo.keras"), (3, "zoo.keras")])
def test_every_kind_of_layer_gives_keras_outputs(version, file, tmp_path):
    model, signals = port("zoo", version), np.random.default_rng(0).normal(size=(3, 200, 4)).astype("f4")
    expected = [np.asarray(path) for path in model(signals)]
    edges = np.cumsum([path.shape[1] for path in expected])
    network = read_network(saved(model, tmp_path / file))
    about = {"name": "zoo", "task": "any", "description": "", "preprocessing": {}}
    card = Card(architecture=network.architecture, outputs=list(map(str, range(edges[-1]))), **about)
    bundle = save_bundle(tmp_path / "out", card, network.arrays)
    found = np.split(Runtime(bundle)(signals), edges[:-1], axis=1)
    if version == 3:
        np.testing.assert_allclose(np.hstack(bundle.network()(signals)), np.hstack(expected), atol=1e-6)
    for number, (ours, theirs) in enumerate(zip(found, expected, strict=True)):
        np.testing.assert_allclose(ours, theirs, rtol=1e-4, atol=2e-5, err_msg=f"path {number}")


def test_every_kind_of_layer_has_a_translation():
    assert KINDS.keys() - {"InputLayer"} == TRANSLATIONS.keys()


def test_the_command_makes_weights_that_predict_and_export_take(tmp_path, ecgai_cli, write_wfdb):
    model = keras.Sequential(
        [keras.Input((2, 1024, 1)), layers.Conv2D(2, (2, 9)), layers.Flatten(), layers.Dense(2)]
    )
    (tmp_path / "model.json").write_text(ports.as_if_trained(model).to_json())
    status, _, said = ecgai_cli(
        *("weights", "import", saved(model, tmp_path / "m.weights.h5"), "--config", tmp_path / "model.json"),
        *("--out", tmp_path / "out", "--outputs", "AF,LVH", "--fs", 100, "--leads", "v1,II"),
        *("--scaling", "z-score", "--pad", "both", "--logits", "sigmoid"),
    )
    assert (status, "V1, II from 0 to 10.24 s" in said) == (0, True)
    write_wfdb(tmp_path / "ecg", ECG)
    result = json.loads(
        ecgai_cli("predict", tmp_path / "ecg.hea", "--weights", tmp_path / "out", "--json")[1]
    )
    leads = np.array([ecgai.read(tmp_path / "ecg.hea").lead(name) for name in ("V1", "II")])
    scaled = (leads - leads.mean(axis=1, keepdims=True)) / leads.std(axis=1, keepdims=True)
    logits = model(np.pad(scaled, ((0, 0), (12, 12)))[None, :, :, None]).numpy()[0]
    assert list(result["outputs"].values()) == pytest.approx(1 / (1 + np.exp(-logits)), abs=1e-5)
    assert result["weights"].startswith("out@sha-")
    assert export_bundle(load_bundle(tmp_path / "out"), tmp_path / "again.onnx") < 1e-5


def test_a_record_that_the_network_cannot_read_gets_no_score(tmp_path):
    path = saved(small(), tmp_path / "model.keras")
    import_checkpoint(path, tmp_path / "out", ["AF"], leads=["I", "V2"], **IN_MILLIVOLTS)
    model = ecgai.load_weights(tmp_path / "out")
    flat = ECG.replace(signal=ECG.signal * (np.array(ECG.leads) != "V2"))
    records = {
        "need V2": ECG.select(["I", "II"]),
        "V2 is flat": flat,
        "7.0 s of signal": ECG.replace(signal=ECG.signal[:700]),
        "check the units": ECG.replace(signal=ECG.signal * 1000),
    }
    for cause, ecg in records.items():
        with pytest.raises(SignalError, match=cause):
            model.predict([ecg])
    (whole, derived, faster) = model.predict([ECG, ECG.select(["II", "III", "V2"]), simulate(70, fs=500)[0]])
    assert derived.score == pytest.approx(whole.score, abs=0.01)
    assert faster.score == pytest.approx(whole.score, abs=0.02)
    assert "a store does not keep" in model.doubt_about_stores


def test_what_the_file_does_not_say_of_its_input_and_outputs_is_demanded(tmp_path):
    path = saved(small(last=None), tmp_path / "model.keras")
    whole = {"outputs": {"age": "years"}, "leads": "I,II", **IN_MILLIVOLTS}
    faults = {
        **{f"give --{key}": {key: None} for key in whole},
        "does not hold 3 leads": {"leads": "I,II,III"},
        "takes 1000 samples, not 5000": {"samples": 5000},
        "--scaling: Input should be": {"scaling": "unit"},
        "1 outputs, but --outputs names 2": {"outputs": ["a", "b"]},
        "no score between 0 and 1": {"outputs": ["AF"]},
    }
    for cause, change in faults.items():
        with pytest.raises((ConfigError, BundleError), match=cause):
            import_checkpoint(path, tmp_path / "out", **whole | change)
    assert not (tmp_path / "out").exists()


class Conv1D(layers.Conv1D):
    """A layer of the user's own, under a stock name."""


@pytest.mark.parametrize(
    ("layer", "cause"),
    [
        (lambda: layers.Lambda(lambda x: 2 * x, name="odd"), r"\(Lambda\) is code"),
        (lambda: Conv1D(2, 3, name="odd"), r"\(Conv1D\) is code"),
        (lambda: layers.UnitNormalization(name="odd"), r"\(UnitNormalization\) is not a layer"),
        (lambda: layers.Dense(2, lambda x: x, name="odd"), r"\(Dense\) has the activation"),
        (lambda: layers.LayerNormalization(rms_scaling=True, name="odd"), ".* has rms_scaling"),
        (lambda: layers.ReLU(threshold=0.5, name="odd"), ".* threshold"),
    ],
)
def test_a_layer_that_cannot_be_rebuilt_is_refused_by_name(layer, cause, tmp_path):
    with warnings.catch_warnings(action="ignore"):
        path = saved(small(layer()), tmp_path / "model.keras")
    with pytest.raises(BundleError, match=f"model.keras: layer 'odd' {cause}"):
        import_checkpoint(path, tmp_path / "out", ["AF"], leads="I,II", **IN_MILLIVOLTS)


def test_dropout_that_stays_on_is_refused(tmp_path):
    signal = keras.Input((8, 1))
    model = keras.Model(signal, layers.Dropout(0.5, name="always")(signal, training=True))
    with pytest.raises(BundleError, match=r"'always' \(Dropout\) is called with training"):
        read_network(saved(model, tmp_path / "model.keras"))


def test_an_archive_that_is_no_model_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "notes.keras", "w") as archive:
        archive.writestr("notes.txt", "")
    with pytest.raises(BundleError, match=r"notes\.keras: damaged, or not a Keras model"):
        read_network(tmp_path / "notes.keras")


def test_an_import_replaces_an_earlier_one_and_other_weights_only_on_request(tmp_path):
    path, out = saved(small(), tmp_path / "model.keras"), tmp_path / "out"
    save_bundle(out, load_bundle("segmenter@1").card, {})
    with pytest.raises(ConfigError, match="--overwrite"):
        import_checkpoint(path, out, ["a"], leads="I,II", **IN_MILLIVOLTS)
    import_checkpoint(path, out, ["a"], leads="I,II", overwrite=True, **IN_MILLIVOLTS)
    assert import_checkpoint(path, out, ["b"], leads="I,II", **IN_MILLIVOLTS).card.outputs == ["b"]


@pytest.mark.parametrize(
    ("hidden", "like", "cause"),
    [
        (lambda: layers.Dense(4), "segmenter", "must take any length and any number of leads"),
        (lambda: layers.Reshape((4, 256)), "rhythm-12", "cannot take this input"),
        (lambda: layers.MaxPooling1D(128), "rhythm-12", "a row for every 256 samples"),
    ],
)
def test_a_network_that_cannot_do_its_task_is_refused(hidden, like, cause, tmp_path):
    classes = len(load_bundle(like).card.outputs)
    model = keras.Sequential([keras.Input((1024, 1)), hidden(), layers.Dense(classes, "softmax")])
    with pytest.raises(BundleError, match=cause):
        import_checkpoint(saved(model, tmp_path / "model.keras"), tmp_path / "out", like=like)


def test_a_keras_2_layer_of_the_authors_own_is_not_taken_for_its_namesake(tmp_path):
    keras2 = ports.keras_of(2)

    class LayerNormalization(keras2.layers.Layer):
        def call(self, x):
            return x

    model = keras2.Sequential([keras2.Input((8, 2)), LayerNormalization(name="theirs")])
    with pytest.raises(BundleError, match=r"'theirs' \(LayerNormalization\) states no axis"):
        read_network(saved(model, tmp_path / "model.h5"))
