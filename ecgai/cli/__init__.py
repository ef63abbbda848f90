"""The `ecgai` command. Each module imports what it needs inside its command, so `--help` is instant."""

from __future__ import annotations

import os
import sys
from typing import Annotated

import typer

from ecgai._version import __version__
from ecgai.cli import (
    analyze,
    cohorts,
    data,
    doctor,
    evaluate,
    explain,
    info,
    predict,
    profile,
    quality,
    reproduce,
    rhythm,
    segment,
    weights,
    weights_export,
    weights_import,
)
from ecgai.cli.archives.batch import is_debugging, one_line
from ecgai.errors import BundleError, ConfigError
from ecgai.progress import say

app = typer.Typer(
    help="Four landmark deep-learning ECG papers as software. Research use only; not a medical device.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for command in (
    analyze.analyze,
    info.info,
    quality.quality,
    segment.segment,
    rhythm.rhythm,
    predict.predict,
    explain.explain,
    profile.profile,
    evaluate.evaluate,
    reproduce.reproduce,
    doctor.doctor,
):
    app.command()(command)
data.app.command()(cohorts.check)
data.app.command()(cohorts.prepare)
data.app.command()(cohorts.simulate)
weights.app.command("import")(weights_import.import_weights)
weights.app.command("export")(weights_export.export_weights)
app.add_typer(data.app, name="data")
app.add_typer(weights.app, name="weights")


def _print_version(asked: bool) -> None:
    if asked:
        print(f"ecgai {__version__}")
        raise typer.Exit


@app.callback()
def _global_options(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version)
    ] = False,
    debug: Annotated[bool, typer.Option("--debug", help="Show tracebacks. It may stand anywhere.")] = False,
) -> None:
    pass


def main() -> None:
    """Exit with 0 if all was done, 1 if some input failed, and 2 for wrong usage."""
    # Arrow's own pool would neither give memory back nor reuse what NumPy has freed.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    try:
        app(args=[argument for argument in sys.argv[1:] if argument != "--debug"], prog_name="ecgai")
    except BrokenPipeError:
        # As in `ecgai info ... | head`; Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except Exception as error:
        if is_debugging():
            raise
        say(f"error: {one_line(error)}")
        sys.exit(2 if isinstance(error, ConfigError | BundleError) else 1)
