"""The three noise recordings of the MIT-BIH Noise Stress Test Database."""

from __future__ import annotations

from pathlib import Path

from ecgai.ecg import ECG
from ecgai.errors import DataError
from ecgai.io import read

_FILES = {"wander": "bw.hea", "motion": "em.hea", "muscle": "ma.hea"}


def noise_recordings(folder: Path) -> dict[str, ECG]:
    """Return baseline "wander", electrode "motion" and "muscle" noise."""
    if absent := [name for name in _FILES.values() if not (folder / name).is_file()]:
        raise DataError(f"{folder}: no {', '.join(absent)}")
    return {kind: read(folder / name) for kind, name in _FILES.items()}
