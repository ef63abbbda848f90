"""The arguments and options that several commands share."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from pathlib import Path
from typing import Annotated, Any, get_type_hints

import typer

_FILES = "How to read the files"
_MANY = "For many files"

Paths = Annotated[
    list[Path],
    typer.Argument(
        help="ECG files (for WFDB, the .hea), folders of them, a cohort table or a store.", metavar="PATH..."
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object per input.")]
OutTable = Annotated[
    Path | None, typer.Option("--out", help="Write a .csv, .parquet or .xlsx table.", metavar="TABLE")
]
Overwrite = Annotated[
    bool, typer.Option("--overwrite", help="Replace a file that this command did not write. Never an input.")
]
Weights = Annotated[str, typer.Option(help="Shipped weights, or a bundle's folder.", metavar="NAME_OR_DIR")]
Fs = Annotated[float | None, typer.Option(help="Sampling rate in Hz.", rich_help_panel=_FILES)]
Units = Annotated[str | None, typer.Option(help="V, mV or uV.", rich_help_panel=_FILES)]
Leads = Annotated[
    str | None,
    typer.Option(help="Leads in stored order, such as I,II,V1, or 'standard'.", rich_help_panel=_FILES),
]
Channel = Annotated[
    str | None,
    typer.Option(help="The channel with the ECG, by name or number.", metavar="NAME", rich_help_panel=_FILES),
]
OverrideUnits = Annotated[
    str | None,
    typer.Option(help="V, mV or uV, in place of a wrong unit that a file states.", rich_help_panel=_FILES),
]
CohortSettings = Annotated[
    list[str] | None,
    typer.Option("--set", help="Say how to read a cohort table: cohort.male_code=1.", metavar="KEY=VALUE"),
]
Jobs = Annotated[
    int | None, typer.Option(min=1, help="Processes; by default one per core.", rich_help_panel=_MANY)
]
Scheduler = Annotated[
    str | None, typer.Option(help="A Dask scheduler to work on.", metavar="ADDRESS", rich_help_panel=_MANY)
]


@dataclass(frozen=True)
class Output:
    """Where the results go."""

    as_json: Json = False
    out: OutTable = None
    overwrite: Overwrite = False


@dataclass(frozen=True)
class Workers:
    """Where the work is done."""

    jobs: Jobs = None
    scheduler: Scheduler = None


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Let a command take dataclasses, each field of which becomes an argument or option of its own."""
    own = _parameters(command)
    groups: dict[str, Any] = {one.name: one.annotation for one in own if is_dataclass(one.annotation)}
    members = {name: _parameters(group) for name, group in groups.items()}
    flat = [member for one in own for member in members.get(one.name, [one])]

    @functools.wraps(command)
    def run(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{member.name: given.pop(member.name) for member in members[name]})
        command(**given)

    # Typer reads both.
    run.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    run.__annotations__ = {one.name: one.annotation for one in flat}
    return run


def _parameters(function: Any) -> list[inspect.Parameter]:
    hints = get_type_hints(function, include_extras=True)
    return [
        one.replace(kind=one.KEYWORD_ONLY, annotation=hints[name])
        for name, one in inspect.signature(function).parameters.items()
    ]
