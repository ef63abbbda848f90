"""The arguments and options that several commands share."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

_FILES = "How to read the files"
_MANY = "For many files"

Paths = Annotated[
    list[Path], typer.Argument(help="ECG files (for WFDB, the .hea) or folders.", metavar="PATH...")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object per input.")]
OutTable = Annotated[
    Path | None, typer.Option("--out", help="Write a .csv or .parquet table.", metavar="TABLE")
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
    typer.Option(help="The channel that holds the ECG.", metavar="NAME", rich_help_panel=_FILES),
]
OverrideUnits = Annotated[
    bool,
    typer.Option(
        "--override-units", help="Use --units even where a file states another.", rich_help_panel=_FILES
    ),
]
Jobs = Annotated[
    int | None, typer.Option(min=1, help="Processes; by default one per core.", rich_help_panel=_MANY)
]
Scheduler = Annotated[
    str | None, typer.Option(help="A Dask scheduler to work on.", metavar="ADDRESS", rich_help_panel=_MANY)
]
