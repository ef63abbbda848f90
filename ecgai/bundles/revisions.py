"""The shipped weights are folders named NAME@N. A revision never changes, and NAME means the newest."""

from __future__ import annotations

import re
from functools import cache
from pathlib import Path

from ecgai.errors import ConfigError
from ecgai.files import shipped

_REVISION = re.compile(r"(?P<name>[^@]+)@(?P<number>[1-9]\d*)")


def shipped_bundles() -> list[str]:
    """Return the names, without revisions."""
    return list(_revisions_by_name())


def shipped_revisions(name: str | None = None) -> list[str]:
    """Return every NAME@N, or those of one name, oldest first."""
    by_name = _revisions_by_name()
    return [revision for each in by_name if name in (each, None) for revision in by_name[each]]


def shipped_revision(name: str | Path) -> str | None:
    """Return the NAME@N that `name` means, or None if no such weights ship. A `Path` is never a name."""
    if name in _revisions_by_name():
        return _revisions_by_name()[str(name)][-1]
    return str(name) if name in shipped_revisions() else None


def require_not_shipped(folder: Path) -> None:
    if folder.resolve().is_relative_to(shipped("weights").resolve()):
        raise ConfigError(f"{folder}: shipped weights never change; choose another folder")


@cache
def _revisions_by_name() -> dict[str, list[str]]:
    matches = (_REVISION.fullmatch(card.parent.name) for card in shipped("weights").glob("*/card.json"))
    by_name: dict[str, list[str]] = {}
    for match in sorted(filter(None, matches), key=lambda match: (match["name"], int(match["number"]))):
        by_name.setdefault(match["name"], []).append(match[0])
    return by_name
