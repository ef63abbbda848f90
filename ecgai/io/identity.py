"""Whose ECG a file holds and when it was taken, for linking exports to a table of patients."""

from __future__ import annotations

import os
from datetime import datetime
from pathlib import Path
from typing import Literal, NamedTuple

from ecgai.io.formats import describe
from ecgai.io.formats.library import naming


class Identity(NamedTuple):
    """None is something that the file does not say."""

    patient_id: str | None
    time: datetime | None
    age: float | None
    sex: Literal["M", "F"] | None
    statements: tuple[str, ...]


def read_identity(path: str | os.PathLike[str]) -> Identity:
    """Return the patient's id as the file spells it, with the time, age, sex and statements.

    This is the only way in which an id leaves a file: an `ECG` never carries one. A cart's samples are not
    decoded, so a file whose tracing is damaged may still be identified.

    Raises
    ------
    ReadError
        If the file is missing, is not an ECG, or is too damaged to tell.
    """
    with naming(os.fspath(path)):
        about = describe(Path(path))
    return Identity(
        about.patient_id.strip() or None, about.time, about.age, about.sex, tuple(about.statements)
    )
