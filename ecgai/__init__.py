"""Four landmark deep-learning ECG papers as software. Research use only; not a medical device."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ecgai._version import __version__
from ecgai.errors import EcgaiError, EcgaiWarning

if TYPE_CHECKING:
    from ecgai import models
    from ecgai.analysis.everything import analyze
    from ecgai.analysis.own_weights.saving import save_weights
    from ecgai.analysis.profile.features import profile
    from ecgai.analysis.profile.table import profiles
    from ecgai.analysis.profile.transformer import ProfileTransformer
    from ecgai.analysis.refiner import HMMRefiner
    from ecgai.analysis.rhythm.classifier import classify_rhythm
    from ecgai.analysis.scores.score import Score
    from ecgai.analysis.waves.segmentation import segment
    from ecgai.analysis.weights import load_weights
    from ecgai.bundles.loaded import Weights
    from ecgai.ecg import ECG
    from ecgai.io import open_recording, read
    from ecgai.report.record import write_report
    from ecgai.signal.quality.check import check_quality
    from ecgai.signal.quality.electrodes import reverse_electrodes
    from ecgai.studies.evaluate.study import evaluate
    from ecgai.studies.results import reproduce

# Imported on first use, which keeps `import ecgai` instant.
_HOMES = {
    "ECG": "ecg",
    "HMMRefiner": "analysis.refiner",
    "ProfileTransformer": "analysis.profile.transformer",
    "Score": "analysis.scores.score",
    "Weights": "bundles.loaded",
    "analyze": "analysis.everything",
    "check_quality": "signal.quality.check",
    "classify_rhythm": "analysis.rhythm.classifier",
    "evaluate": "studies.evaluate.study",
    "load_weights": "analysis.weights",
    "open_recording": "io",
    "profile": "analysis.profile.features",
    "profiles": "analysis.profile.table",
    "read": "io",
    "reproduce": "studies.results",
    "reverse_electrodes": "signal.quality.electrodes",
    "save_weights": "analysis.own_weights.saving",
    "segment": "analysis.waves.segmentation",
    "write_report": "report.record",
}

__all__ = [
    "ECG",
    "EcgaiError",
    "EcgaiWarning",
    "HMMRefiner",
    "ProfileTransformer",
    "Score",
    "Weights",
    "__version__",
    "analyze",
    "check_quality",
    "classify_rhythm",
    "evaluate",
    "load_weights",
    "models",
    "open_recording",
    "profile",
    "profiles",
    "read",
    "reproduce",
    "reverse_electrodes",
    "save_weights",
    "segment",
    "write_report",
]


def __getattr__(name: str) -> Any:
    if name in ("io", "models"):
        return import_module(f"ecgai.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'ecgai' has no attribute {name!r}")
    return getattr(import_module(f"ecgai.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
