"""Weight bundles: a folder with `weights.npz` and the `card.json` that says how to use them."""

from __future__ import annotations

import hashlib
import json
import zipfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationError

from ecgai.bundles import id_ranges
from ecgai.bundles.card import BOOSTED_TREES, FORMAT_VERSION, Architecture, Card, TrainingData
from ecgai.bundles.revisions import shipped_bundles, shipped_revision, shipped_revisions
from ecgai.errors import BundleError
from ecgai.files import atomic, sha256, shipped, write_json
from ecgai.models.graph import Graph
from ecgai.settings import describe

if TYPE_CHECKING:
    import keras

__all__ = ["BOOSTED_TREES", "Architecture", "Bundle", "Card", "TrainingData", "load_bundle", "save_bundle"]

CARD, WEIGHTS = "card.json", "weights.npz"
_ID_LISTS = ("record_ids", "patient_ids")
#: The parts of a card on which a result depends.
_DECISIVE = {"task", "architecture", "preprocessing", "postprocessing", "outputs", "thresholds", "sha256"}


@dataclass(frozen=True)
class Bundle:
    folder: Path
    card: Card

    @cached_property
    def name(self) -> str:
        """What results call these weights: NAME@N if they ship, and else their name and a checksum."""
        if self._ships:
            return self.folder.name
        decisive = json.dumps(self.card.model_dump(include=_DECISIVE, exclude_defaults=True), sort_keys=True)
        return f"{self.card.name}@sha-{hashlib.sha256(decisive.encode()).hexdigest()[:12]}"

    @property
    def reference(self) -> str:
        """What opens these weights again from any folder, and after newer revisions have shipped."""
        return self.folder.name if self._ships else str(self.folder.resolve())

    @property
    def _ships(self) -> bool:
        return self.folder.resolve().parent == shipped("weights").resolve()

    @property
    def is_network(self) -> bool:
        return self.card.architecture.name != BOOSTED_TREES

    def arrays(self) -> dict[str, NDArray]:
        try:
            with np.load(self.folder / WEIGHTS, allow_pickle=False) as stored:
                return dict(stored)
        except (ValueError, OSError, EOFError, zipfile.BadZipFile) as error:
            raise BundleError(f"{self.folder / WEIGHTS}: not a file of plain arrays") from error

    @cached_property
    def graph(self) -> Graph:
        if not self.is_network:
            raise BundleError(f"{self.card.name}: these weights are boosted trees, not a neural network")
        try:
            return self.card.architecture.graph()
        except (BundleError, TypeError, ValueError) as error:
            raise BundleError(f"{self.folder}: {error}") from error

    def network(self, stock: bool = False) -> keras.Model:
        """Build the network and load the weights into it. With `stock`, it has Keras's own layers only."""
        graph = self.graph
        from ecgai.models.to_keras import to_keras

        try:
            model = to_keras(graph, stock)
            assign_arrays(model, self.arrays())
        except (BundleError, TypeError, ValueError) as error:
            raise BundleError(f"{self.folder}: {error}") from error
        return model


def named_variables(model: keras.Model) -> dict[str, keras.Variable]:
    # Variable paths carry per-process counters; the names that we give to layers do not.
    variables = {}
    for layer in model.layers:
        names = [weight.name for weight in layer.weights]
        for place, weight in enumerate(layer.weights):
            repeat = names[:place].count(weight.name)
            variables[f"{layer.name}/{weight.name}" + (f"_{repeat}" if repeat else "")] = weight
    return variables


def model_arrays(model: keras.Model) -> dict[str, NDArray]:
    """Return the weights by "layer/variable". Every layer that has weights needs a name of its own."""
    return {name: variable.numpy() for name, variable in named_variables(model).items()}


def assign_arrays(model: keras.Model, arrays: Mapping[str, NDArray], skip: tuple[str, ...] = ()) -> None:
    """Load `arrays` into every layer but those named in `skip`; any misfit is an error."""
    variables = named_variables(model)
    for name in dict.fromkeys([*variables, *arrays]):
        if name.partition("/")[0] in skip:
            continue
        wanted = tuple(variables[name].shape) if name in variables else "absent"
        given = arrays[name].shape if name in arrays else "absent"
        if wanted != given:
            raise BundleError(f"{name} is {given} in the weights and {wanted} in the network")
        variables[name].assign(arrays[name])
    for layer in model.layers:
        # A Normalization layer works from a copy of its weights.
        if hasattr(layer, "finalize_state"):
            layer.finalize_state()


def save_bundle(
    folder: Path, card: Card, arrays: Mapping[str, Any], check: Callable[[Bundle], None] | None = None
) -> Bundle:
    """Write a bundle whole, unless `check` raises. It replaces a bundle at `folder`, and nothing else."""
    if folder.exists() and not (folder.is_dir() and {p.name for p in folder.iterdir()} <= {CARD, WEIGHTS}):
        raise BundleError(f"{folder}: exists and holds something other than a weight bundle")
    if segmenter := shipped_revision(card.preprocessing.get("segmenter", "")):
        card = card.model_copy(update={"preprocessing": {**card.preprocessing, "segmenter": segmenter}})
    with atomic(folder) as draft:
        draft.mkdir()
        np.savez_compressed(draft / WEIGHTS, **arrays)
        fields = card.model_dump()
        for source in fields["training_data"]:
            source.update({key: id_ranges.pack(source[key]) for key in _ID_LISTS})
        stamps = {"format_version": FORMAT_VERSION, "sha256": {WEIGHTS: sha256(draft / WEIGHTS)}}
        write_json(draft / CARD, fields | stamps)
        if check:
            try:
                check(load_bundle(draft))
            except BundleError as error:
                raise BundleError(f"{folder}: not saved: {str(error).removeprefix(f'{draft}: ')}") from None
    return load_bundle(folder)


def load_bundle(name_or_dir: str | Path) -> Bundle:
    """Open a shipped bundle by name, or a bundle's folder, or a run folder, and verify its checksum."""
    folder = _find(name_or_dir)
    try:
        fields = json.loads((folder / CARD).read_bytes())
        version = fields["format_version"]
        if version == FORMAT_VERSION:
            for source in fields.get("training_data", ()):
                packed = [key for key in _ID_LISTS if isinstance(source.get(key), str)]
                source.update({key: id_ranges.unpack(source[key]) for key in packed})
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise BundleError(f"{folder / CARD}: not a weight card (JSON with a format_version)") from error
    if version not in range(1, FORMAT_VERSION + 1):
        raise BundleError(f"{folder}: bundle format {version} needs a newer ecgai")
    try:
        card = Card.model_validate(fields)
    except ValidationError as error:
        raise BundleError(f"{folder / CARD}: {describe(error)}") from error
    if not (folder / WEIGHTS).is_file() or sha256(folder / WEIGHTS) != card.sha256.get(WEIGHTS):
        raise BundleError(f"{folder / WEIGHTS}: missing or damaged (its SHA-256 is not the card's)")
    if card.preprocessing.get("segmenter") == "segmenter":
        # Cards from before there were revisions rest on the only segmenter that there was.
        card.preprocessing["segmenter"] = "segmenter@1"
    return Bundle(folder, card)


def _find(name_or_dir: str | Path) -> Path:
    if revision := shipped_revision(name_or_dir):
        return shipped("weights") / revision
    for folder in (Path(name_or_dir), Path(name_or_dir) / "bundle"):
        if (folder / CARD).is_file():
            return folder
    name, at, _ = str(name_or_dir).partition("@")
    if at and (revisions := shipped_revisions(name)):
        raise BundleError(f"{name_or_dir}: no such revision; this ecgai has {', '.join(revisions)}")
    names = ", ".join(shipped_bundles())
    raise BundleError(f"{name_or_dir}: neither a folder with a {CARD} nor shipped weights ({names})")
