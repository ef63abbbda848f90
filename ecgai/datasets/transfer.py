"""Downloads that resume, and archives that unpack only into their own folder."""

from __future__ import annotations

import hashlib
import re
import shutil
import stat
import zipfile
import zlib
from http.client import HTTPException, HTTPResponse
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.error import HTTPError
from urllib.parse import urlsplit
from urllib.request import HTTPRedirectHandler, Request, build_opener

from ecgai._version import __version__
from ecgai.errors import DataError
from ecgai.io.limits import MAX_COMPRESSION
from ecgai.progress import track

_BLOCK = 2**18
_TIMEOUT_S = 30
_ATTEMPTS = 5
_MAX_INDEX_BYTES = 2**26


class _NoDowngrade(HTTPRedirectHandler):
    def redirect_request(self, req: Request, fp: Any, code: int, msg: str, headers: Any, newurl: str) -> Any:
        if urlsplit(newurl).scheme not in ("https", req.type):
            raise DataError(f"{req.full_url} redirects to an insecure address")
        return super().redirect_request(req, fp, code, msg, headers, newurl)


def _open(url: str, headers: dict[str, str]) -> HTTPResponse:
    request = Request(url, headers={"User-Agent": f"ecgai/{__version__}", **headers})
    return build_opener(_NoDowngrade).open(request, timeout=_TIMEOUT_S)


def _failure(url: str, error: Exception) -> DataError:
    cause = f"HTTP {error.code}" if isinstance(error, HTTPError) else getattr(error, "reason", error)
    return DataError(f"{url} could not be fetched ({cause})")


def fetch_text(url: str) -> str | None:
    """Return a small document, or None if the server has none at that address."""
    try:
        with _open(url, {}) as response:
            data = response.read(_MAX_INDEX_BYTES)
            if response.length or response.read(1):
                raise ConnectionError("the answer was cut short or is too long")
            return data.decode(errors="replace")
    except (OSError, HTTPException) as error:
        if isinstance(error, HTTPError) and error.code == 404:
            return None
        raise _failure(url, error) from error


def fetch(url: str, target: Path, max_bytes: int) -> None:
    """Download to `target`, continuing from what it already holds."""
    target.parent.mkdir(parents=True, exist_ok=True)
    target.touch()
    for attempts_left in reversed(range(_ATTEMPTS)):
        before = target.stat().st_size
        try:
            return _continue(url, target, max_bytes)
        except (OSError, HTTPException) as error:
            if isinstance(error, HTTPError) and error.code == 416 and attempts_left:
                if error.headers.get("Content-Range") == f"bytes */{before}":
                    return None
                target.write_bytes(b"")
            # Another try is worth it only if this one got somewhere; offline, the first must say so at once.
            elif not attempts_left or target.stat().st_size <= before:
                raise _failure(url, error) from error


def _continue(url: str, target: Path, max_bytes: int) -> None:
    have = target.stat().st_size
    version = target.with_name(f"{target.name}.version")
    headers = {"Range": f"bytes={have}-"} if have else {}
    # With If-Range, a file that has changed since is sent whole instead of being spliced.
    if have and version.is_file():
        headers["If-Range"] = version.read_text()
    with _open(url, headers) as response:
        if response.status != 206:
            have = 0
        elif not response.headers.get("Content-Range", "").startswith(f"bytes {have}-"):
            target.write_bytes(b"")
            raise ConnectionError("the server resumed at the wrong place")
        tag = response.headers.get("ETag", "")
        if stamp := (tag if tag.startswith('"') else response.headers.get("Last-Modified")):
            version.write_text(stamp)
        n_blocks = None if response.length is None else -(-response.length // _BLOCK)
        with target.open("ab" if have else "wb") as file:
            for block in track(iter(lambda: response.read(_BLOCK), b""), url.rpartition("/")[2], n_blocks):
                if (have := have + len(block)) > max_bytes:
                    raise DataError(f"{url} is far larger than the data set should be")
                file.write(block)
        if response.length:
            raise ConnectionError("the connection closed early")


def matches(path: Path, checksum: str) -> bool:
    """Whether the file has this checksum, given as "algorithm:digest"."""
    algorithm, _, digest = checksum.partition(":")
    with path.open("rb") as file:
        found = hashlib.file_digest(file, lambda: hashlib.new(algorithm, usedforsecurity=False))
    return found.hexdigest() == digest.lower()


def inside(folder: Path, name: str) -> Path:
    """Return the place in `folder` of a name from an archive or a listing, which must not lead out of it."""
    relative = PurePosixPath(name.replace("\\", "/"))
    if relative.is_absolute() or ".." in relative.parts or re.search("[:\0]", name):
        raise DataError(f"the download names a file outside its folder: {name!r}")
    return folder.joinpath(*relative.parts)


def unpack(archive: Path, folder: Path, *, is_wrapped: bool = False) -> None:
    """Extract a zip archive's regular files, without its outer folder if `is_wrapped`."""
    try:
        with zipfile.ZipFile(archive) as source:
            members = [
                m for m in source.infolist() if not m.is_dir() and not m.filename.startswith("__MACOSX")
            ]
            targets = [inside(folder, member.filename) for member in members]
            if any(stat.S_ISLNK(member.external_attr >> 16) for member in members):
                raise DataError(f"{archive.name} holds a symbolic link")
            size = sum(member.file_size for member in members)
            if size > MAX_COMPRESSION * archive.stat().st_size:
                raise DataError(f"{archive.name} would unpack to {size:,} bytes, far more than such data can")
            require_space(folder, size)
            parts = [target.relative_to(folder).parts for target in targets]
            if is_wrapped and len({p[:1] for p in parts}) == 1 and min(map(len, parts)) > 1:
                targets = [folder.joinpath(*p[1:]) for p in parts]
            for member, target in track(zip(members, targets, strict=True), "Unpacking", len(members)):
                target.parent.mkdir(parents=True, exist_ok=True)
                with source.open(member) as packed, target.open("wb") as file:
                    shutil.copyfileobj(packed, file)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        archive.unlink()
        raise DataError(f"{archive.name} is not a sound zip archive ({error})") from error


def require_space(folder: Path, size: int) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    if (free := shutil.disk_usage(folder).free) < size:
        raise DataError(f"it needs {size / 1e6:,.0f} MB and the disk has {free / 1e6:,.0f} MB free")
