import errno
import json
import subprocess
import sys
import zipfile

import numpy as np
import onnx
import pytest

from ecgai.bundles import export
from ecgai.bundles.bundle import (
    BOOSTED_TREES,
    Architecture,
    Card,
    load_bundle,
    model_arrays,
    save_bundle,
    shipped_bundles,
)
from ecgai.bundles.export import export_bundle
from ecgai.bundles.onnx_backend import onnxruntime
from ecgai.cli import main
from ecgai.errors import BundleError, EcgaiError
from tests.analysis.rhythm.fixtures import TINY, with_random_weights

FIVE_BRANCH = {"fs": 100, "short_widths": [3], "long_widths": [2], "kernel": 12}
INCEPTION = {"fs": 100, "first_width": 2, "widths": [2], "last_width": 3, "kernels": [15, 4], "pool": 4}
#: Architecture, arguments, number of outputs, and input shapes where they are free.
NETWORKS = {
    "unet": (
        "unet_segmenter",
        {"n_samples": None, "n_leads": None, "width": 1},
        6,
        [(2, 80, 3), (1, 1360, 15)],
    ),
    "rhythm": ("rhythm_resnet", {"classes": 3, **TINY}, 3, [(1, 256, 1), (4, 3003, 1)]),
    "five-branch": ("mortality_cnn", FIVE_BRANCH, 1, None),
    "age-sex": ("mortality_cnn", {**FIVE_BRANCH, "age_sex": True, "lead": "V2"}, 1, None),
    "inception": ("af_inception", {**INCEPTION, "age_sex": True}, 1, None),
}
WITHOUT_ECGAI = """
import sys
sys.modules["ecgai"] = None
import keras, numpy as np
for path in sys.argv[1:]:
    inputs = dict(np.load(path + ".inputs.npz"))
    outputs = keras.saving.load_model(path, safe_mode=True)(inputs.get("signal", inputs))
    np.save(path + ".outputs.npy", outputs)
"""


def card_for(architecture, outputs, **fields):
    about = {"name": "mine", "task": "any", "description": "Tëst", "preprocessing": {"fs": 100}, **fields}
    return Card(architecture=architecture, outputs=[f"class {n}" for n in range(outputs)], **about)


@pytest.fixture(scope="module")
def cases(tmp_path_factory):
    """By name: a user's bundle, and pairs of inputs and the outputs of the network that was saved in it."""
    folder, rng, made = tmp_path_factory.mktemp("bundles"), np.random.default_rng(1), {}
    for key, (name, arguments, outputs, shapes) in NETWORKS.items():
        architecture = Architecture(name=name, arguments=arguments)
        model = with_random_weights(architecture.build())
        card = card_for(architecture, outputs, simulated=key == "rhythm")
        fixed = {tensor.name: (5, *tensor.shape[1:]) for tensor in model.inputs}
        pairs = []
        for by_name in [{"signal": shape} for shape in shapes] if shapes else [fixed]:
            inputs = {name: rng.normal(size=shape).astype(np.float32) for name, shape in by_name.items()}
            expected = model(inputs.get("signal", inputs)).numpy()
            assert np.ptp(expected) > 1e-3
            pairs.append((inputs, expected))
        made[key] = save_bundle(folder / key, card, model_arrays(model)), pairs
    return made


@pytest.fixture
def bundle(cases):
    return cases["age-sex"][0]


@pytest.fixture
def ecgai(monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["ecgai", "weights", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code, *capsys.readouterr()

    return run


@pytest.mark.parametrize("key", NETWORKS)
def test_onnx_runtime_gives_the_networks_outputs_and_card(cases, key, tmp_path):
    (bundle, pairs), path = cases[key], tmp_path / "model.onnx"
    export_bundle(bundle, path)
    session = onnxruntime.InferenceSession(path)
    for inputs, expected in pairs:
        np.testing.assert_allclose(session.run(None, inputs)[0], expected, atol=1e-5)
    assert Card.model_validate_json(session.get_modelmeta().custom_metadata_map["card"]) == bundle.card
    onnx.checker.check_model(path, full_check=True)
    assert onnx.load(path).doc_string.startswith("SIMULATED") == bundle.card.simulated
    assert list(tmp_path.iterdir()) == [path]


def test_keras_files_open_in_safe_mode_without_ecgai(cases, tmp_path, ecgai):
    paths = {key: tmp_path / f"{key}.keras" for key in cases}
    for key, (bundle, pairs) in cases.items():
        status, printed, said = ecgai("export", bundle.folder, "--out", paths[key])
        assert (status, printed) == (0, f"{paths[key]}\n")
        with zipfile.ZipFile(paths[key]) as archive:
            assert Card.model_validate_json(archive.read("card.json")) == bundle.card
            name = json.loads(archive.read("config.json"))["config"]["name"]
        assert name.startswith("SIMULATED") == ("SIMULATED" in said) == bundle.card.simulated
        np.savez(f"{paths[key]}.inputs.npz", **pairs[-1][0])
    subprocess.run([sys.executable, "-c", WITHOUT_ECGAI, *paths.values()], check=True)
    for key, (_, pairs) in cases.items():
        np.testing.assert_allclose(np.load(f"{paths[key]}.outputs.npy"), pairs[-1][1], atol=1e-6)


@pytest.mark.parametrize("error", [0.01, np.nan])
def test_a_file_with_other_outputs_is_not_kept(bundle, tmp_path, monkeypatch, error):
    write, path, arrays = export.WRITERS[".keras"], tmp_path / "out" / "model.keras", bundle.arrays()
    wrong = save_bundle(
        tmp_path / "wrong", bundle.card, arrays | {"logit/bias": arrays["logit/bias"] + error}
    )
    monkeypatch.setitem(export.WRITERS, ".keras", lambda _, name, path: write(wrong, name, path))
    with pytest.raises(BundleError, match=r"model\.keras: not written, because its outputs differ"):
        export_bundle(bundle, path)
    assert not list(path.parent.iterdir())


def test_an_existing_file_gives_way_only_on_request_and_to_a_whole_one(bundle, tmp_path, monkeypatch, ecgai):
    path = tmp_path / "model.keras"
    path.write_text("mine")
    status, _, said = ecgai("export", bundle.folder, "--out", path)
    assert (status, "--overwrite" in said) == (2, True)

    def fill_the_disk(bundle, name, path):
        path.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setitem(export.WRITERS, ".keras", fill_the_disk)
        with pytest.raises(EcgaiError, match=r"/model\.keras: cannot be written \(No space"):
            export_bundle(bundle, path, overwrite=True)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]
    assert ecgai("export", bundle.folder, "--out", path, "--overwrite")[0] == 0
    assert zipfile.is_zipfile(path)


def test_a_format_that_cannot_be_written_is_explained(tmp_path, ecgai):
    status, _, said = ecgai("export", "segmenter", "--out", tmp_path / "model.h5")
    assert (status, "model.h5" in said, ".keras or .onnx" in said) == (2, True, True)
    assert not list(tmp_path.iterdir())


def test_a_bundle_that_is_wrong_in_itself_is_refused(bundle, tmp_path):
    arrays, renamed = bundle.arrays(), bundle.card.model_copy(update={"outputs": ["one", "two"]})
    with pytest.raises(BundleError, match="outputs do not match"):
        export_bundle(save_bundle(tmp_path / "a", renamed, arrays), tmp_path / "a.keras")
    arrays["logit/bias"][:] = np.nan
    with pytest.raises(BundleError, match="not finite"):
        export_bundle(save_bundle(tmp_path / "b", bundle.card, arrays), tmp_path / "b.keras")


def test_trees_are_shown_but_not_exported(tmp_path, ecgai):
    trees = save_bundle(tmp_path / "trees", card_for(Architecture(name=BOOSTED_TREES), 1), {})
    status, printed, _ = ecgai("show", trees.folder)
    assert (status, BOOSTED_TREES in printed) == (0, True)
    status, _, said = ecgai("export", trees.folder, "--out", tmp_path / "trees.onnx")
    assert (status, "boosted trees" in said) == (2, True)


def test_every_shipped_bundle_is_listed_with_its_description(ecgai):
    rows = [line.split(maxsplit=1) for line in ecgai("list")[1].splitlines()]
    assert [[name, text.rpartition(" (@1")[0]] for name, text in rows] == [
        [name, load_bundle(name).card.description] for name in shipped_bundles()
    ]


def test_shipped_weights_are_exported_by_name(tmp_path, ecgai):
    status, _, said = ecgai("export", "rhythm-cinc2017", "--out", tmp_path / "model.onnx")
    assert (status, "postprocessing" in said, "SIMULATED" in said) == (0, True, True)
    windows = np.random.default_rng(0).normal(size=(2, 9000, 1)).astype(np.float32)
    (found,) = onnxruntime.InferenceSession(tmp_path / "model.onnx").run(["rhythm"], {"signal": windows})
    np.testing.assert_allclose(found, load_bundle("rhythm-cinc2017").network()(windows), atol=1e-4)
