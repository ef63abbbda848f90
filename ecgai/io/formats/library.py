"""The boundary around another project's parser."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from ecgai.errors import EcgaiError, ReadError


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
