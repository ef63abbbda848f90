"""`ecgai data`: the open data sets."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Annotated

import typer

from ecgai.datasets.catalogue import CATALOGUE
from ecgai.progress import say

app = typer.Typer(no_args_is_help=True)

_CONFIRM_ABOVE_MB = 1000


@app.callback()
def data() -> None:
    """Check a cohort table, download open data sets, prepare a store, or simulate a cohort."""


@app.command()
def download(
    names: Annotated[list[str] | None, typer.Argument(metavar="NAME...", help=", ".join(CATALOGUE))] = None,
    data: Annotated[
        Path | None, typer.Option(help="The folder to download into, instead of ECGAI_DATA or the cache.")
    ] = None,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask before a large download.")] = False,
) -> None:
    """Download open data sets and print their folders. Without a name, list the sets."""
    from ecgai.datasets import download as sets

    root = data.expanduser() if data else sets.data_root()
    if not names:
        for entry in CATALOGUE.values():
            state = "present" if sets.find(entry, root) else "absent"
            print(f"{entry.name:<9} {entry.size:>7}  {state:<7}  {entry.title} ({entry.licence})")
    for entry in [sets.open_set(name) for name in names or ()]:
        if sets.find(entry, root):
            say(f"{entry.title} is already there.")
        elif entry.size_mb > _CONFIRM_ABOVE_MB and not yes and sys.stdin.isatty():
            question = (
                f"{entry.title} is about {entry.size}, takes {entry.disk} of disk, and is under "
                f"{entry.licence}. Download it?"
            )
            if not typer.confirm(question, err=True):
                continue
        print(sets.download(entry.name, root))
