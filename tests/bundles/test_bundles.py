import json
import shutil

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ecgai
from ecgai.bundles import id_ranges
from ecgai.bundles.bundle import TrainingData, load_bundle, save_bundle, shipped_bundles
from ecgai.errors import BundleError
from ecgai.files import atomic, sha256, shipped


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(shipped("weights") / "segmenter@1", tmp_path / "copy")


def edit_card(folder, **changes):
    card = json.loads((folder / "card.json").read_text(encoding="utf-8"))
    (folder / "card.json").write_text(json.dumps({**card, **changes}))


@pytest.mark.parametrize("name", shipped_bundles())
def test_shipped_bundles_are_credited_and_measured_and_no_risk_model_is_simulated(name):
    card = ecgai.load_weights(name).card
    assert card.name == name
    if card.simulated and card.task == "score":
        # Like the rhythm weights, this names a rhythm on the tracing. It is no risk model.
        assert card.experiment["outcome"]["column"] == "af_on_ecg"
        assert card.held_out["simulated"] is False
    assert card.held_out
    assert card.experiment
    assert card.training_data
    assert all(source.credit for source in card.training_data)


def test_damaged_weights_are_refused(copy):
    with (copy / "weights.npz").open("r+b") as file:
        file.truncate(1000)
    with pytest.raises(BundleError, match="SHA-256"):
        ecgai.load_weights(copy)


def test_a_newer_format_is_refused(copy):
    edit_card(copy, format_version=99)
    with pytest.raises(BundleError, match="newer ecgai"):
        ecgai.load_weights(copy)


def test_pickled_arrays_are_never_loaded(copy):
    np.savez(copy / "weights.npz", thing=np.array([{}], object))
    edit_card(copy, sha256={"weights.npz": sha256(copy / "weights.npz")})
    with pytest.raises(BundleError, match="plain arrays"):
        load_bundle(copy).arrays()


def test_weights_of_another_shape_name_the_layer(copy):
    edit_card(copy, architecture={"name": "unet_segmenter", "arguments": {"width": 1}})
    with pytest.raises(BundleError, match="lead8_a/kernel"):
        load_bundle(copy).network()


def test_an_unknown_name_lists_the_shipped_ones():
    with pytest.raises(BundleError, match="segmenter"):
        ecgai.load_weights("segmentor")


def test_saving_never_replaces_other_files(tmp_path):
    (tmp_path / "thesis.txt").write_text("mine")
    with pytest.raises(BundleError, match="something other"):
        save_bundle(tmp_path, load_bundle("segmenter").card, {})
    assert (tmp_path / "thesis.txt").read_text() == "mine"


def test_a_failed_write_leaves_the_old_file(tmp_path):
    def fill_the_disk():
        with atomic(tmp_path / "table.csv") as draft:
            draft.write_text("half")
            raise OSError("disk full")

    (tmp_path / "table.csv").write_text("old")
    with pytest.raises(OSError, match="disk full"):
        fill_the_disk()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@settings(deadline=None, derandomize=True, database=None)
@given(
    st.lists(st.tuples(st.sampled_from(["", "A0", "x/", "a b"]), st.integers(0, 120), st.integers(1, 150)))
)
def test_packed_ids_come_back_as_they_were(runs):
    ids = [f"{prefix}{number}" for prefix, first, count in runs for number in range(first, first + count)]
    packed = id_ranges.pack(ids)
    assert (id_ranges.unpack(packed) if isinstance(packed, str) else packed) == ids


def test_a_card_stores_many_records_compactly(tmp_path):
    ids = [str(number) for number in range(1, 20_000) if number % 10]
    data = TrainingData(name="open", credit="", record_ids=ids, patient_ids=ids[:3])
    card = load_bundle("segmenter@1").card.model_copy(update={"training_data": [data]})
    assert save_bundle(tmp_path / "new", card, {}).card.training_data == [data]
    assert (tmp_path / "new" / "card.json").stat().st_size < 40_000
