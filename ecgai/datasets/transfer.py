"""Downloads that resume, and archives that unpack only into their own folder."""

from __future__ import annotations

import errno
import hashlib
import re
import shutil
import stat
import tarfile
import time
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from email.utils import parsedate_to_datetime
from functools import partial
from http.client import HTTPException, HTTPResponse
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple
from urllib.error import HTTPError
from urllib.parse import urlsplit
from urllib.request import HTTPRedirectHandler, Request, build_opener

from ecgai._version import __version__
from ecgai.errors import DataError
from ecgai.io.limits import MAX_COMPRESSION
from ecgai.progress import duration, say, track

_BLOCK = 2**18
_TIMEOUT_S = 30
_ATTEMPTS = 100
_MAX_INDEX_BYTES = 2**26
#: Too many requests, and the faults of a server that is restarting or overloaded.
_BUSY = (429, 500, 502, 503, 504)
_BACK_OFF_S = (2, 4, 8, 16, 32, 64)
_LONGEST_WAIT_S = 900


class UnavailableError(DataError):
    """A server did not give a file, which another address may."""


class _NoDowngrade(HTTPRedirectHandler):
    def redirect_request(self, req: Request, fp: Any, code: int, msg: str, headers: Any, newurl: str) -> Any:
        if urlsplit(newurl).scheme not in ("https", req.type):
            raise DataError(f"{req.full_url} redirects to an insecure address")
        return super().redirect_request(req, fp, code, msg, headers, newurl)


def _open(url: str, headers: dict[str, str]) -> HTTPResponse:
    request = Request(url, headers={"User-Agent": f"ecgai/{__version__}", **headers})
    opener = build_opener(_NoDowngrade)
    for back_off in _BACK_OFF_S:
        try:
            return opener.open(request, timeout=_TIMEOUT_S)
        except HTTPError as error:
            if error.code not in _BUSY:
                raise
            error.close()
            wait = max(back_off, _asked_wait_s(error.headers.get("Retry-After", "")))
            if wait > _LONGEST_WAIT_S:
                raise UnavailableError(f"{url} is busy, and asks to come back in {duration(wait)}") from error
            say(f"{urlsplit(url).hostname} is busy (HTTP {error.code}); trying again in {wait:.0f} s")
            time.sleep(wait)
    return opener.open(request, timeout=_TIMEOUT_S)


def _asked_wait_s(retry_after: str) -> float:
    """Retry-After is a number of seconds or a date."""
    if retry_after.strip().isdecimal():
        return float(retry_after)
    try:
        return parsedate_to_datetime(retry_after).timestamp() - time.time()
    except (ValueError, OverflowError):
        return 0


def _failure(url: str, error: Exception) -> UnavailableError:
    cause = f"HTTP {error.code}" if isinstance(error, HTTPError) else getattr(error, "reason", error)
    return UnavailableError(f"{url} could not be fetched ({cause})")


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


def fetch(url: str, target: Path, max_bytes: int, *, quietly: bool = False) -> None:
    """Download to `target`, continuing from what it already holds."""
    target.parent.mkdir(parents=True, exist_ok=True)
    target.touch()
    # A link that drops now and then still gets there, since only a try that gains nothing is the last.
    for attempts_left in reversed(range(_ATTEMPTS)):
        before = target.stat().st_size
        try:
            return _continue(url, target, max_bytes, quietly)
        except (OSError, HTTPException) as error:
            if getattr(error, "errno", None) == errno.ENOSPC:
                raise DataError(f"the disk of {target.parent} is full") from error
            if isinstance(error, HTTPError) and error.code == 416 and attempts_left:
                if error.headers.get("Content-Range") == f"bytes */{before}":
                    return None
                target.write_bytes(b"")
            elif not attempts_left or target.stat().st_size <= before:
                raise _failure(url, error) from error


def _continue(url: str, target: Path, max_bytes: int, quietly: bool) -> None:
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
        blocks = iter(lambda: response.read(_BLOCK), b"")
        with target.open("ab" if have else "wb") as file:
            for block in blocks if quietly else track(blocks, target.name, n_blocks):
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


class _Member(NamedTuple):
    name: str
    size: int
    is_regular: bool
    open: Callable[[], Any]


@contextmanager
def _members(archive: Path) -> Iterator[list[_Member]]:
    if archive.suffix == ".zip":
        with zipfile.ZipFile(archive) as zipped:
            yield [
                _Member(
                    m.filename, m.file_size, not stat.S_ISLNK(m.external_attr >> 16), partial(zipped.open, m)
                )
                for m in zipped.infolist()
                if not m.is_dir() and not m.filename.startswith("__MACOSX")
            ]
    else:
        with tarfile.open(archive, "r:gz") as tar:
            yield [
                _Member(m.name, m.size, m.isfile(), partial(tar.extractfile, m)) for m in tar if not m.isdir()
            ]


def unpack(archive: Path, folder: Path, *, is_wrapped: bool = False) -> None:
    """Extract the files of a .zip or .tar.gz archive, without its outer folder if `is_wrapped`."""
    try:
        with _members(archive) as members:
            targets = [inside(folder, member.name) for member in members]
            if not all(member.is_regular for member in members):
                raise DataError(f"{archive.name} holds a symbolic link, or something else that is not a file")
            size = sum(member.size for member in members)
            if size > MAX_COMPRESSION * archive.stat().st_size:
                raise DataError(f"{archive.name} would unpack to {size:,} bytes, far more than such data can")
            require_space(folder, size)
            parts = [target.relative_to(folder).parts for target in targets]
            if is_wrapped and len({p[:1] for p in parts}) == 1 and min(map(len, parts)) > 1:
                targets = [folder.joinpath(*p[1:]) for p in parts]
            for member, target in track(zip(members, targets, strict=True), "Unpacking", len(members)):
                target.parent.mkdir(parents=True, exist_ok=True)
                with member.open() as packed, target.open("wb") as file:
                    shutil.copyfileobj(packed, file)
    except (zipfile.BadZipFile, tarfile.TarError, zlib.error, EOFError, RuntimeError) as error:
        archive.unlink()
        kind = "zip" if archive.suffix == ".zip" else "tar"
        raise DataError(f"{archive.name} is not a sound {kind} archive ({error})") from error


def require_space(folder: Path, size: int) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    if (free := shutil.disk_usage(folder).free) < size:
        raise DataError(f"it needs {size / 1e6:,.0f} MB and the disk has {free / 1e6:,.0f} MB free")
