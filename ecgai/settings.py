"""The base of every group of settings in an experiment."""

from __future__ import annotations

import difflib
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator


class Settings(BaseModel):
    """Frozen, and strict about keys: a misspelt one is named, with the nearest right one."""

    model_config = ConfigDict(extra="forbid", frozen=True, protected_namespaces=())

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        if isinstance(given, dict):
            for key in given:
                if key not in cls.model_fields:
                    nearest = difflib.get_close_matches(str(key), list(cls.model_fields), n=1, cutoff=0)
                    hint = f"; did you mean {nearest[0]!r}?" if nearest else ""
                    raise ValueError(f"unknown key {key!r}{hint}")
        return given


def describe(error: ValidationError) -> str:
    """Return every problem on one line, each behind its dotted key."""
    problems = []
    for problem in error.errors():
        key = ".".join(str(part) for part in problem["loc"])
        message = problem["msg"].removeprefix("Value error, ")
        problems.append(f"{key}: {message}" if key else message)
    return "; ".join(problems)
