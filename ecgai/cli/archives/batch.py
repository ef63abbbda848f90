"""A command's inputs: the ECGs that its paths name and how to open them. A failure costs only its own ECG."""

from __future__ import annotations

import re
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, fields
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ecgai.cli.options import Channel, CohortSettings, Fs, Leads, OverrideUnits, Paths, Units
from ecgai.errors import BundleError, ConfigError, DataError, EcgaiError, ReadError
from ecgai.progress import say

if TYPE_CHECKING:
    from ecgai.cli.archives.cohort_rows import CohortRow, CohortRows
    from ecgai.io import Recording

#: `source`, a cohort's `patient` and `record`, and either `error` or the command's own keys and `warnings`.
#: A key that starts with an underscore is for the command itself, and is never shown.
Result = dict[str, Any]


@dataclass(frozen=True, slots=True)
class Entry:
    """One input, which results call `source`: a file, or a cohort's row. One with an `error` has no ECG."""

    source: str
    file: Path | None = None
    row: CohortRow | None = None
    error: str | None = None

    @property
    def names(self) -> Result:
        return {**(self.row.ids if self.row else {}), "source": self.source}

    @property
    def stem(self) -> str:
        """A name for the files that are written about this input."""
        name = str(self.row.ids["record"]) if self.row else Path(self.source).stem
        return re.sub(r"[^A-Za-z0-9_-]+", "_", name)[:60]


@dataclass
class Listing:
    """The inputs in order, with `warnings` about skipped files and doubtful tables."""

    parts: list[list[Entry] | CohortRows] = field(default_factory=list)
    cohorts: list[Path] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def __iter__(self) -> Iterator[Entry]:
        return chain.from_iterable(self.parts)

    def __len__(self) -> int:
        return sum(map(len, self.parts))

    def paths(self) -> Iterator[Path]:
        """Yield all that is read, and so must not be written."""
        yield from self.cohorts
        yield from (entry.file for entry in self if entry.file)


@dataclass(frozen=True, kw_only=True)
class Reading:
    """How to read an ECG file."""

    fs: Fs = None
    units: Units = None
    leads: Leads = None
    channel: Channel = None
    override_units: OverrideUnits = None

    def __post_init__(self) -> None:
        from ecgai.ecg import millivolts_per

        for flag, unit in (("--units", self.units), ("--override-units", self.override_units)):
            try:
                millivolts_per(unit or "mV")
            except EcgaiError as error:
                raise ConfigError(f"{flag}: {error}") from error

    @property
    def given(self) -> dict[str, Any]:
        """The options that were given, as the readers' arguments."""
        values = {option.name: getattr(self, option.name) for option in fields(Reading)}
        return {name: value for name, value in values.items() if value is not None}

    def open(self, file: Path) -> Recording:
        from ecgai.io import open_recording

        return open_recording(file, **self.given)


@dataclass(frozen=True)
class Inputs(Reading):
    paths: Paths
    overrides: CohortSettings = None

    def listing(self, is_output: Callable[[Path], bool]) -> Listing:
        """Search the folders and read the cohort tables. The command's own earlier output is no input."""
        listing, seen = Listing(), set[Path]()
        for path in dict.fromkeys(self.paths):
            try:
                if self._is_cohort(path):
                    from ecgai.cli.archives.cohort_rows import CohortRows

                    listing.cohorts.append(path)
                    listing.parts.append(rows := CohortRows(path, self))
                    listing.warnings += rows.warnings
                    continue
                files = self._files(path, is_output, listing.warnings)
            except (DataError, ReadError) as error:
                if listing.cohorts and len(self.paths) == 1:
                    raise
                listing.parts.append([Entry(legible(path), error=cause_of(error, legible(path)))])
                continue
            listing.parts.append([Entry(legible(file), file) for file in files if file not in seen])
            seen.update(files)
        if self.overrides and not listing.cohorts:
            raise ConfigError("--set says how to read a cohort table, and no PATH is one")
        return listing

    def _files(self, path: Path, is_output: Callable[[Path], bool], warnings: list[str]) -> list[Path]:
        from ecgai.io.folders import search_folder

        files, skipped = search_folder(path, is_output) if path.is_dir() else ([path], [])
        for warning in map(legible, skipped):
            say(f"warning: {warning}")
            warnings.append(warning)
        return files

    def _is_cohort(self, path: Path) -> bool:
        from ecgai.cohorts.sheet.headers import TABLE_SUFFIXES, is_cohort

        # Whoever says how to read a table has one, whatever its headers are.
        return is_cohort(path) or bool(self.overrides and path.name.lower().endswith(TABLE_SUFFIXES))


def cause_of(error: Exception, source: str) -> str:
    """Return the message of an input that failed. An error that is not the input's doing is raised again."""
    if isinstance(error, BundleError | ConfigError) or (is_debugging() and not isinstance(error, EcgaiError)):
        raise error
    message = legible(one_line(error))
    return message if source in message else f"{source}: {message}"


def legible(text: Path | str) -> str:
    """Spell out the bytes of a file's name that are not UTF-8, which no table or page could hold."""
    return str(text).encode(errors="surrogateescape").decode(errors="backslashreplace")


def is_debugging() -> bool:
    return "--debug" in sys.argv


def one_line(error: BaseException) -> str:
    text = " ".join(str(error).split())
    if isinstance(error, EcgaiError | OSError):
        return text
    return f"unexpected {type(error).__name__}: {text} (--debug shows where)"
