"""The base of every group of settings in an experiment."""

from __future__ import annotations

import difflib
from typing import Any

from pydantic import BaseModel, ConfigDict, model_validator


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
