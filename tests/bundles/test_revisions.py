"""`released_weights.sha256` is `sha256sum` in `weights/`. A release adds lines to it, and changes none."""

import shutil
from pathlib import Path

import pytest

import ecgai
from ecgai.bundles import revisions
from ecgai.bundles.bundle import load_bundle, save_bundle
from ecgai.errors import BundleError
from ecgai.files import sha256, shipped


@pytest.fixture
def ten_segmenters(tmp_path, monkeypatch):
    """A later release, whose segmenter has revisions 1, 2 and 10."""
    folder = tmp_path / "weights"
    shutil.copytree(shipped("weights") / "lvh-profile@1", folder / "lvh-profile@1")
    for number in (1, 2, 10):
        shutil.copytree(shipped("weights") / "segmenter@1", folder / f"segmenter@{number}")
    for module in ("revisions", "bundle"):
        monkeypatch.setattr(f"ecgai.bundles.{module}.shipped", lambda _: folder)
    revisions._revisions_by_name.cache_clear()
    yield
    revisions._revisions_by_name.cache_clear()


def test_released_revisions_never_change():
    lines = Path(__file__).with_name("released_weights.sha256").read_text().splitlines()
    pinned = {file: checksum for checksum, file in map(str.split, lines)}
    assert {file: sha256(shipped("weights") / file) for file in pinned} == pinned


def test_every_shipped_folder_is_a_revision_and_all_fit_in_40_mb():
    folders = [card.parent for card in shipped("weights").glob("*/card.json")]
    assert sorted(folder.name for folder in folders) == sorted(revisions.shipped_revisions())
    assert sum(file.stat().st_size for folder in folders for file in folder.iterdir()) <= 40e6


def test_a_bare_name_is_the_newest_revision(ten_segmenters):
    assert load_bundle("segmenter").name == load_bundle("segmenter").reference == "segmenter@10"
    assert load_bundle("segmenter@2").name == "segmenter@2"


def test_an_absent_revision_lists_those_that_ship(ten_segmenters):
    with pytest.raises(BundleError, match=r"no such revision.*segmenter@1, segmenter@2, segmenter@10"):
        load_bundle("segmenter@3")


def test_released_profile_models_rest_on_the_first_segmenter_and_new_ones_pin_theirs(
    ten_segmenters, tmp_path
):
    old = load_bundle("lvh-profile@1")
    assert old.card.preprocessing["segmenter"] == "segmenter@1"
    card = old.card.model_copy(update={"preprocessing": {"segmenter": "segmenter"}})
    assert save_bundle(tmp_path / "new", card, {}).card.preprocessing["segmenter"] == "segmenter@10"


def test_a_folder_is_named_by_what_decides_its_results_and_not_by_its_place(tmp_path):
    source = load_bundle("abnormal-five-branch@1")

    def name(folder, scale=1, **changes):
        arrays = {key: scale * values for key, values in source.arrays().items()}
        save_bundle(tmp_path / folder, source.card.model_copy(update=changes), arrays)
        return ecgai.load_weights(tmp_path / folder).name

    assert name("a").startswith("abnormal-five-branch@sha-")
    assert name("a") == name("b", description="reworded")
    assert len({name("a"), name("c", scale=2), name("d", thresholds={"abnormal ECG": 0.5})}) == 3
