"""`ecgai reproduce`"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer


def reproduce(
    experiment: Annotated[
        str, typer.Argument(help="A shipped experiment or a YAML file.", metavar="NAME_OR_YAML")
    ],
    data: Annotated[
        Path | None, typer.Option(help="The data; by default ECGAI_DATA.", metavar="PATH")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="The run folder; by default runs/NAME.", metavar="DIR")
    ] = None,
    overrides: Annotated[
        list[str] | None,
        typer.Option("--set", help="Change a setting: training.max_epochs=5.", metavar="KEY=VALUE"),
    ] = None,
) -> None:
    """Run a paper's study and write its report. Running it again resumes it."""
    from ecgai.studies.experiment import load_experiment

    config = load_experiment(experiment, overrides or ())

    from ecgai.studies import run

    print(run.reproduce(config, data, out) / "report.html")
