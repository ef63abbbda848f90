"""From a bundle's name or folder to the model that runs it."""

from __future__ import annotations

from copy import copy
from functools import lru_cache
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeVar, overload

from pydantic import ValidationError

from ecgai.bundles.bundle import Bundle, Card, load_bundle
from ecgai.bundles.loaded import Weights
from ecgai.bundles.revisions import shipped_revision
from ecgai.errors import BundleError
from ecgai.settings import describe

if TYPE_CHECKING:
    from ecgai.analysis.profile.scoring import ProfileScorer
    from ecgai.analysis.rhythm.classifier import RhythmClassifier
    from ecgai.analysis.scores.scoring import NetworkScorer
    from ecgai.analysis.waves.segmentation import Segmenter

Model = TypeVar("Model")
_NetworkScorers = Literal[
    "abnormal-five-branch",
    "af-present-inception",
    "statements-five-branch",
    "statements-inception",
    "af-ptbxl",
]

_RUNNERS = {
    "segmentation": ("waves.segmentation", "Segmenter"),
    "rhythm": ("rhythm.classifier", "RhythmClassifier"),
    "score": ("scores.scoring", "Scorer"),
}
_NETWORK_SCORER, _TREE_SCORER = ("scores.scoring", "NetworkScorer"), ("profile.scoring", "ProfileScorer")


@overload
def load_weights(name_or_dir: Literal["segmenter"]) -> Segmenter: ...
@overload
def load_weights(name_or_dir: Literal["rhythm-12", "rhythm-cinc2017"]) -> RhythmClassifier: ...
@overload
def load_weights(name_or_dir: _NetworkScorers) -> NetworkScorer: ...
@overload
def load_weights(name_or_dir: Literal["lvh-profile", "age-profile"]) -> ProfileScorer: ...
@overload
def load_weights(name_or_dir: str | Path) -> Weights: ...
def load_weights(name_or_dir: str | Path) -> Weights:
    """Load shipped weights by name, or the bundle in a folder.

    "NAME" is the newest revision, and "NAME@1" is one that never changes.

    Returns
    -------
    Weights
        With a `card`, and a `predict([ecg, ...])` that gives one result per ECG.

    Raises
    ------
    BundleError
        If there is no such bundle, or it is damaged.
    """
    # Each caller gets a `network` of its own to train. The runtime is shared.
    model = copy(_loaded(name_or_dir))
    vars(model).pop("network", None)
    return model


def load_for_task(weights: str | Path | Model, kind: type[Model]) -> Model:
    """Load `weights` unless they are loaded, and refuse those of another task."""
    model: Any = _loaded(weights) if isinstance(weights, str | Path) else weights
    if not isinstance(model, kind):
        wanted = next(task for task, (_, runner) in _RUNNERS.items() if runner == kind.__name__)
        raise BundleError(f"{model.card.name}: these weights are for {model.card.task}, not {wanted}")
    return model


def _loaded(name_or_dir: str | Path) -> Weights:
    if revision := shipped_revision(name_or_dir):
        return _shipped_model(revision)
    bundle = load_bundle(name_or_dir)
    return _model(bundle.folder.resolve(), bundle.card.model_dump_json())


@lru_cache
def _shipped_model(name: str) -> Weights:
    return runner_for(load_bundle(name))


@lru_cache(maxsize=8)
def _model(folder: Path, card: str) -> Weights:
    # The card holds the weights' checksum, so a folder that was trained again is loaded again.
    return runner_for(Bundle(folder, Card.model_validate_json(card)))


def runner_for(bundle: Bundle) -> Weights:
    if bundle.card.task not in _RUNNERS:
        raise BundleError(f"{bundle.folder}: the task {bundle.card.task!r} needs a newer ecgai")
    module, runner = _RUNNERS[bundle.card.task]
    if bundle.card.task == "score":
        module, runner = _NETWORK_SCORER if bundle.is_network else _TREE_SCORER
    try:
        return getattr(import_module(f"ecgai.analysis.{module}"), runner)(bundle)
    except ValidationError as error:
        raise BundleError(f"{bundle.folder}: the card does not suit its task ({describe(error)})") from error
