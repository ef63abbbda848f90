"""From a bundle's name or folder to the model that runs it."""

from __future__ import annotations

from functools import lru_cache
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from ecgai.bundles.bundle import Bundle, Card, load_bundle
from ecgai.bundles.revisions import shipped_revision
from ecgai.errors import BundleError
from ecgai.settings import describe

Model = TypeVar("Model")

_RUNNERS = {
    "segmentation": ("waves.segmentation", "Segmenter"),
    "rhythm": ("rhythm.classifier", "RhythmClassifier"),
    "score": ("scores.scoring", "Scorer"),
}
_NETWORK_SCORER, _TREE_SCORER = ("scores.scoring", "NetworkScorer"), ("profile.scoring", "ProfileScorer")


def load_weights(name_or_dir: str | Path) -> Any:
    """Load shipped weights by name, or the bundle in a folder.

    Returns
    -------
    A model with a `card`, and a `predict([ecg, ...])` that gives one result per ECG.

    Raises
    ------
    BundleError
        If there is no such bundle, or it is damaged.
    """
    if revision := shipped_revision(name_or_dir):
        return _shipped_model(revision)
    bundle = load_bundle(name_or_dir)
    return _model(bundle.folder.resolve(), bundle.card.model_dump_json())


def load_for_task(weights: str | Path | Model, kind: type[Model]) -> Model:
    """Load `weights` unless they are loaded, and refuse those of another task."""
    model: Any = load_weights(weights) if isinstance(weights, str | Path) else weights
    if not isinstance(model, kind):
        wanted = next(task for task, (_, runner) in _RUNNERS.items() if runner == kind.__name__)
        raise BundleError(f"{model.card.name}: these weights are for {model.card.task}, not {wanted}")
    return model


@lru_cache
def _shipped_model(name: str) -> Any:
    return _runner(load_bundle(name))


@lru_cache(maxsize=8)
def _model(folder: Path, card: str) -> Any:
    # The card holds the weights' checksum, so a folder that was trained again is loaded again.
    return _runner(Bundle(folder, Card.model_validate_json(card)))


def _runner(bundle: Bundle) -> Any:
    if bundle.card.task not in _RUNNERS:
        raise BundleError(f"{bundle.folder}: the task {bundle.card.task!r} needs a newer ecgai")
    module, runner = _RUNNERS[bundle.card.task]
    if bundle.card.task == "score":
        module, runner = _NETWORK_SCORER if bundle.is_network else _TREE_SCORER
    try:
        return getattr(import_module(f"ecgai.analysis.{module}"), runner)(bundle)
    except ValidationError as error:
        raise BundleError(f"{bundle.folder}: the card does not suit its task ({describe(error)})") from error
