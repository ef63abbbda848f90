"""Finding an open data set on disk, and fetching it when it is not there."""

from __future__ import annotations

import difflib
import json
import os
import re
import shutil
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from ecgai.datasets import transfer
from ecgai.datasets.catalogue import CATALOGUE, OpenSet
from ecgai.errors import ConfigError, DataError
from ecgai.progress import say, track

__all__ = ["data_root", "download", "locate"]

#: A larger set is fetched only when someone asks for it by name.
_MAX_UNASKED_MB = 5000
#: For a set that comes as thousands of small files.
_CONNECTIONS = 8


def data_root() -> Path:
    """Return the folder of the open data sets: ECGAI_DATA, or else ``ecgai`` in the user's cache."""
    if root := os.environ.get("ECGAI_DATA"):
        return Path(root).expanduser()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "ecgai"


def locate(name: str, data: Path | None = None) -> Path:
    """Return the folder of an open data set.

    Parameters
    ----------
    name
        A key of `ecgai.datasets.catalogue.CATALOGUE`.
    data
        The set's own folder, or one that holds it. Without it the set is looked for in `data_root`, and
        downloaded if it is not there.

    Raises
    ------
    DataError
        If the set is absent and is not to be, or cannot be, downloaded. The message says what to put where.
    """
    entry = open_set(name)
    root = data_root() if data is None else Path(data).expanduser()
    if folder := find(entry, root):
        return folder
    if data is None and entry.size_mb <= _MAX_UNASKED_MB:
        return download(name)
    problem = f"does not hold {entry.title}" if root.is_dir() else "no such folder"
    raise DataError(
        f"{root}: {problem}. Run `ecgai data download {name} --data {root}` ({entry.size}), "
        f"or {_by_hand(entry, root / name)}"
    )


def download(name: str, root: Path | None = None) -> Path:
    """Fetch, check and unpack an open data set into `root`/`name`, unless it is there, and return its folder.

    The folder appears only when it is complete. A download that was interrupted resumes.

    Raises
    ------
    DataError
        If the publisher cannot be reached, or a file fails its checksum or is unsafe to unpack.
    """
    entry = open_set(name)
    root = data_root() if root is None else Path(root).expanduser()
    if folder := find(entry, root):
        return folder
    folder, staging = root / name, root / f".{name}.download"
    say(describe(entry, root))
    try:
        content = _assemble_from_any(entry, staging)
        if folder.is_dir():
            folder.rmdir()
        content.rename(folder)
    except (DataError, OSError) as error:
        raise DataError(
            f"{name} was not downloaded: {error}. Try again, or {_by_hand(entry, folder)}"
        ) from error
    shutil.rmtree(staging)
    return folder


def open_set(name: str) -> OpenSet:
    if name not in CATALOGUE:
        nearest = difflib.get_close_matches(name.lower(), list(CATALOGUE), n=1)
        hint = f"did you mean {nearest[0]!r}?" if nearest else f"there are {', '.join(CATALOGUE)}"
        raise ConfigError(f"unknown data set {name!r}; {hint}")
    return CATALOGUE[name]


def describe(entry: OpenSet, root: Path) -> str:
    return (
        f"{entry.title}: about {entry.size} from {entry.page} into {root / entry.name}, "
        f"which takes {entry.disk} of disk\n"
        f"Licence: {entry.licence}. Credit: {entry.citation}"
    )


def find(entry: OpenSet, root: Path) -> Path | None:
    """Return the set's folder: `root`/name, `root` itself, or what its archive unpacked to in either."""

    def is_marked(folder: Path) -> bool:
        return any(next(folder.glob(marker), None) for marker in entry.markers)

    def visible(folder: Path) -> list[Path]:
        return [item for item in folder.glob("*") if not item.name.startswith(".")]

    for folder in (root / entry.name, root):
        if is_marked(folder):
            return folder
        # Another set's folder is never this one, whatever its files are called.
        unpacked = [item for item in visible(folder) if item.name not in CATALOGUE and is_marked(item)]
        if len(unpacked) == 1:
            return unpacked[0]
        if folder.name == entry.name and visible(folder):
            return folder
    return None


def _by_hand(entry: OpenSet, folder: Path) -> str:
    files = " and ".join(entry.files) if 0 < len(entry.files) <= 2 else "the files"
    return f"get {files} from {entry.page} and unpack into {folder}"


def _assemble_from_any(entry: OpenSet, staging: Path) -> Path:
    have = sum(file.stat().st_size for file in staging.rglob("*") if file.is_file())
    transfer.require_space(staging.parent, entry.disk_mb * 10**6 - have)
    try:
        return _assemble(entry, staging)
    except transfer.UnavailableError as first:
        if not (mirror := entry.from_mirror()):
            raise
        say(f"{first}; trying {mirror.base}")
        try:
            return _assemble(mirror, staging)
        except transfer.UnavailableError as second:
            raise DataError(f"{first}, and {second}") from second


def _assemble(entry: OpenSet, staging: Path) -> Path:
    checksums = {**_published_checksums(entry), **entry.checksums}
    receive = partial(_receive, entry, staging, checksums)
    if entry.files:
        for name in entry.files:
            receive(name)
    elif checksums:
        with ThreadPoolExecutor(_CONNECTIONS) as pool:
            try:
                list(track(pool.map(receive, checksums), "Downloading", len(checksums)))
            finally:
                pool.shutdown(cancel_futures=True)
    else:
        raise transfer.UnavailableError(f"{entry.index} lists no files")
    if problem := _fault(entry, staging / "content"):
        shutil.rmtree(staging)
        raise DataError(problem)
    return staging / "content"


def _receive(entry: OpenSet, staging: Path, checksums: dict[str, str], name: str) -> None:
    """Fetch and check one file, and put it or what it holds into the set's folder."""
    content = staging / "content"
    file, stamp = transfer.inside(staging / "received", name), transfer.inside(staging / "done", name)
    if stamp.exists():
        return
    _fetch_from_any(entry, name, file)
    if name in checksums and not transfer.matches(file, checksums[name]):
        file.unlink()
        raise DataError(f"{name} does not match its published checksum, and was deleted")
    if name not in checksums and not entry.is_wrapped:
        say(f"{name} has no published checksum")
    if name in entry.archives:
        transfer.unpack(file, content, is_wrapped=entry.is_wrapped)
        file.unlink()
    else:
        target = transfer.inside(content, name)
        target.parent.mkdir(parents=True, exist_ok=True)
        file.replace(target)
    stamp.parent.mkdir(parents=True, exist_ok=True)
    stamp.touch()


def _fetch_from_any(entry: OpenSet, name: str, file: Path) -> None:
    failures = []
    for address in entry.addresses(name):
        try:
            return transfer.fetch(address, file, (3 * entry.size_mb + 50) * 10**6, quietly=not entry.files)
        except transfer.UnavailableError as error:
            failures.append(error)
    raise failures[0]


def _published_checksums(entry: OpenSet) -> dict[str, str]:
    text = transfer.fetch_text(entry.index) if entry.index else None
    if text is None:
        return {}
    try:
        is_zenodo = text.lstrip().startswith("{")
        found = (
            {file["key"]: file["checksum"] for file in json.loads(text)["files"]}
            if is_zenodo
            else _sums(text)
        )
        if found and all(re.fullmatch("(?:md5|sha256):[0-9a-fA-F]+", value) for value in found.values()):
            return found
    except (ValueError, KeyError, TypeError):
        pass
    raise DataError(f"{entry.index} is not a list of checksums")


def _sums(text: str) -> dict[str, str]:
    lines = re.findall(r"^([0-9a-fA-F]{64}) +\*?(.+?)\r?$", text, re.MULTILINE)
    return {name: f"sha256:{digest}" for digest, name in lines}


def _fault(entry: OpenSet, content: Path) -> str | None:
    if not any(next(content.glob(marker), None) for marker in entry.markers):
        return f"the download does not hold {entry.markers[0]}"
    if (listing := content / "SHA256SUMS.txt").is_file():
        for name, checksum in track(_sums(listing.read_text(errors="replace")).items(), "Checking"):
            path = transfer.inside(content, name)
            if path != listing and not (path.is_file() and transfer.matches(path, checksum)):
                return f"{name} is missing or does not match its published checksum"
    return None
