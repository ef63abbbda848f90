"""The one rule for what a command may replace.

An empty file, or an earlier output of the same command, may be replaced. Anything else needs `--overwrite`.
An input is never replaced.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

from ecgai.errors import ConfigError

#: Tells from a file's content whether the same command wrote it.
Recogniser = Callable[[Path], bool]


def require_replaceable(
    out: Path, *, inputs: Iterable[Path] = (), overwrite: bool = False, is_earlier: Recogniser | None = None
) -> None:
    """Raise `ConfigError` unless the file `out` may be written. Call it before the work, not after.

    A folder among `inputs`, such as a store or a bundle, protects every file in it.
    """
    require_all_replaceable({out: is_earlier}, inputs=inputs, overwrite=overwrite)


def require_all_replaceable(
    files: Mapping[Path, Recogniser | None], *, inputs: Iterable[Path] = (), overwrite: bool = False
) -> None:
    """Apply the rule to several files, each with the way to know an earlier one."""
    existing = [file for file in files if file.exists()]
    # By identity, since a file has other names through links and on drives that ignore case.
    places = {_identity(place): file for file in existing for place in (file, *file.resolve().parents)}
    for path in inputs if existing else ():
        if (identity := _identity(path)) and (file := places.get(identity)):
            raise ConfigError(
                f"{file}: this is one of the inputs, which are never replaced; choose another name"
            )
    for file in existing:
        if not file.is_file():
            kind = "a folder" if file.is_dir() else "not a regular file"
            raise ConfigError(f"{file}: is {kind}; choose another name")
        if not (overwrite or is_expendable(file, files[file])):
            raise ConfigError(
                f"{file}: exists already, and is not this command's earlier output as it was written; "
                "choose another name, or give --overwrite to replace it"
            )


def require_replaceable_in(
    folder: Path,
    files: Mapping[str, Recogniser | None],
    *,
    inputs: Iterable[Path] = (),
    overwrite: bool = False,
) -> None:
    """Apply the rule to each of the `files` that a command writes into `folder`. It must leave the rest."""
    if folder.exists() and not folder.is_dir():
        raise ConfigError(f"{folder}: this is a file, not a folder; choose another --out")
    paths = {folder / name: is_earlier for name, is_earlier in files.items()}
    require_all_replaceable(paths, inputs=inputs, overwrite=overwrite)


def is_expendable(file: Path, is_earlier: Recogniser | None) -> bool:
    """Whether `file` is empty or an earlier output. One that cannot be read is neither."""
    try:
        return file.stat().st_size == 0 or bool(is_earlier and is_earlier(file))
    except Exception:
        # The file may be anything, and so may the complaint of the library that tried it.
        return False


def holding(*marks: bytes, within: int = 4096) -> Recogniser:
    """Recognise a file by `marks`, each of which is `within` so many bytes of its start or its end."""

    def recognise(file: Path) -> bool:
        with file.open("rb") as opened:
            start = opened.read(within)
            opened.seek(max(file.stat().st_size - within, 0))
            end = opened.read()
        return all(mark in start or mark in end for mark in marks)

    return recognise


def _identity(path: Path) -> tuple[int, int] | Path | None:
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    # Some network drives give every file the number 0.
    return (status.st_dev, status.st_ino) if status.st_ino else path.resolve()
