"""A record of finished work, kept beside its output until that is whole, so that a killed job resumes."""

from __future__ import annotations

import sqlite3
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from ecgai._version import __version__
from ecgai.errors import ConfigError, DataError, EcgaiError
from ecgai.files import remove_drafts
from ecgai.progress import say

_SETTINGS = "settings"


@dataclass(frozen=True)
class Journal:
    _database: sqlite3.Connection

    def __contains__(self, key: str) -> bool:
        return bool(self._database.execute("SELECT 1 FROM done WHERE key = ?", (key,)).fetchone())

    def __getitem__(self, key: str) -> bytes:
        return self._database.execute("SELECT value FROM done WHERE key = ?", (key,)).fetchone()[0]

    def __len__(self) -> int:
        return self._database.execute("SELECT count(*) FROM done WHERE key != ?", (_SETTINGS,)).fetchone()[0]

    def update(self, finished: Mapping[str, bytes]) -> None:
        """Record all of these, or none."""
        with self._database:
            self._database.executemany("INSERT OR REPLACE INTO done VALUES (?, ?)", finished.items())


@contextmanager
def journal_for(output: Path, settings: str, path: Path | None = None) -> Iterator[Journal]:
    """Open the journal of `output`, which also locks out a second writer. Success removes it.

    `settings` is all that the results depend on. Work that was done under other settings is dropped.
    The journal is kept at `path`, or else hidden beside `output`.
    """
    path = path or output.with_name(f".{output.name}.resume")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with closing(_open(path, f"{__version__} {settings}".encode(errors="replace"))) as database:
            remove_drafts(output)
            journal = Journal(database)
            try:
                yield journal
            except EcgaiError:
                if not len(journal):
                    database.close()
                    path.unlink()
                raise
    except sqlite3.Error as error:
        if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
            raise ConfigError(f"{output}: another ecgai process is writing it") from error
        if error.sqlite_errorcode in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
            raise DataError(f"{path}: this record of an unfinished run is damaged; remove it") from error
        raise _unwritable(output, error) from error
    except BrokenPipeError:
        raise
    except OSError as error:
        raise _unwritable(output, error.strerror or error) from error
    path.unlink()


def describe_call(function: Callable[..., object]) -> str:
    """Name a function and any arguments bound to it, alike in every process, for a journal's settings."""
    if isinstance(function, partial):
        return f"{describe_call(function.func)} {function.args} {function.keywords}"
    return getattr(function, "__qualname__", repr(function))


def _unwritable(output: Path, cause: object) -> DataError:
    return DataError(f"{output}: cannot be written ({cause}); mend that, and the same command resumes")


def _open(path: Path, settings: bytes) -> sqlite3.Connection:
    database = sqlite3.connect(path, timeout=0)
    try:
        database.executescript(
            "PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE;"
            "CREATE TABLE IF NOT EXISTS done (key TEXT PRIMARY KEY, value BLOB); COMMIT;"
        )
        journal = Journal(database)
        if _SETTINGS in journal and journal[_SETTINGS] != settings:
            say("an unfinished run had other inputs or settings; starting afresh")
            database.execute("DELETE FROM done")
        journal.update({_SETTINGS: settings})
    except sqlite3.Error:
        database.close()
        raise
    return database
