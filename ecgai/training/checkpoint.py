"""All that an interrupted training needs, in one file that is replaced whole after each epoch."""

from __future__ import annotations

import json
import zipfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgai.errors import ConfigError
from ecgai.files import atomic


@dataclass
class Checkpoint:
    history: list[dict[str, float]] = field(default_factory=list)
    #: The network's variables, dropout seeds included, then the optimiser's.
    state: list[NDArray] = field(default_factory=list)
    best_weights: list[NDArray] = field(default_factory=list)

    def save(self, path: Path) -> None:
        arrays: dict[str, Any] = {f"state_{i}": array for i, array in enumerate(self.state)}
        arrays |= {f"best_{i}": array for i, array in enumerate(self.best_weights)}
        with atomic(path) as draft, draft.open("wb") as file:
            np.savez(file, history=json.dumps(self.history), **arrays)

    @classmethod
    def load(cls, path: Path) -> Checkpoint:
        try:
            with np.load(path, allow_pickle=False) as stored:
                return cls(
                    history=json.loads(stored["history"].item()),
                    state=[stored[key] for key in stored if key.startswith("state_")],
                    best_weights=[stored[key] for key in stored if key.startswith("best_")],
                )
        except (ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
            raise ConfigError(f"{path}: the checkpoint is damaged; remove it to train afresh") from error
