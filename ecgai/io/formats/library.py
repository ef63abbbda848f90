"""The boundaries at which whatever goes wrong with a file becomes a ReadError."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ecgai.errors import EcgaiError, ReadError


@contextmanager
def naming(source: str) -> Iterator[None]:
    """Put the file's name in front of whatever goes wrong, on one line."""
    try:
        # A damaged gain overflows to infinity, which ECG turns into NaN and the checks report.
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            yield
    except EcgaiError as error:
        raise ReadError(f"{source}: {' '.join(str(error).split())}") from error.__cause__
    except OSError as error:
        raise ReadError(f"{source}: {(error.strerror or 'the file cannot be read').lower()}") from error


@contextmanager
def parsing(format: str) -> Iterator[None]:
    """Turn whatever a library raises on a bad file into a ReadError.

    Its own words, in errors and warnings, are dropped: they can quote a patient's name or birth date.
    """
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (EcgaiError, ImportError, PermissionError):
        raise
    except Exception as error:
        raise ReadError(f"the {format} file is truncated or damaged ({type(error).__name__})") from None
