"""`ecgai data check`, `prepare` and `simulate`"""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ecgai.cli.options import CohortSettings, Jobs, Overwrite, Scheduler
from ecgai.errors import ConfigError
from ecgai.files import jsonable, require_unused
from ecgai.progress import say

if TYPE_CHECKING:
    from ecgai.cohorts.cohort_table import TableOptions


def table_options(overrides: list[str] | None, experiment: str = "mortality") -> TableOptions:
    """Return an experiment's `cohort:` section after the changes given with --set."""
    from ecgai.studies.experiment import load_experiment

    config = load_experiment(experiment, overrides or ())
    if (options := getattr(config, "table_options", getattr(config, "cohort", None))) is None:
        raise ConfigError(f"--experiment {experiment}: the {config.study} study does not take a cohort")
    return options


def check(
    cohort: Annotated[
        Path, typer.Argument(help="A cohort table, a store, or an open set's folder.", metavar="TABLE")
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    experiment: Annotated[
        str | None, typer.Option(help="An experiment to check the table for.", metavar="NAME_OR_YAML")
    ] = None,
    overrides: CohortSettings = None,
    phrases: Annotated[
        Path | None,
        typer.Option(
            help="Write each report phrase with its count and reading, to correct.", metavar="TABLE"
        ),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Show how a cohort table is read, and all that is wrong with it. Exits with 1 if a study would stop."""
    from ecgai.studies.experiment import load_experiment
    from ecgai.studies.outcomes.cohort.check import check_cohort, write_phrases

    options = table_options(overrides, experiment or "mortality")
    # With no experiment named, the table may be meant for any outcome.
    outcome = experiment and getattr(load_experiment(experiment, overrides or ()), "outcome", None)
    checked = check_cohort(cohort, options, outcome or None)
    if phrases and checked.cohort:
        write_phrases(checked.cohort, cohort, options, phrases, overwrite)
    print(json.dumps(jsonable(checked.as_dict())) if as_json else "\n".join(checked.lines()))
    raise typer.Exit(int(bool(checked.remarks.errors)))


def prepare(
    cohort: Annotated[Path, typer.Argument(help="A cohort table, or an open set's folder.", metavar="PATH")],
    out: Annotated[Path, typer.Option(help="The store's folder.", metavar="DIR")],
    experiment: Annotated[
        str, typer.Option(help="The experiment that names the table's columns.", metavar="NAME_OR_YAML")
    ] = "mortality",
    overrides: CohortSettings = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Read a cohort's ECGs once into a store, which `ecgai reproduce --data` then streams from."""
    from ecgai.cohorts.prepare import write_store
    from ecgai.cohorts.sheet.options import beside
    from ecgai.cohorts.store import is_store
    from ecgai.cohorts.summary import say_summary
    from ecgai.datasets.adapters import open_cohort

    options = table_options(overrides, experiment)
    if is_store(cohort):
        raise ConfigError(f"{cohort}: this is a store already; give the table that it was prepared from")
    require_unused(out)
    # A cluster's workers are in another folder.
    if scheduler and options.ecgs:
        options = options.model_copy(update={"ecgs": str(beside(cohort, options.ecgs).absolute())})
    listed = open_cohort(cohort.absolute() if scheduler else cohort, options)
    say_summary(listed)
    stored = write_store(listed, out, jobs, scheduler)
    say(f"{stored:,} ECGs stored, {len(listed.table) - stored:,} left out")
    print(out)


def simulate(
    out: Annotated[Path, typer.Option(help="The folder to write.", metavar="DIR")],
    patients: Annotated[int, typer.Option(min=2)] = 500,
    seed: Annotated[int, typer.Option(min=0)] = 0,
    study: Annotated[str, typer.Option(help="Whose outcomes to draw: mortality or af.")] = "mortality",
) -> None:
    """Write a simulated cohort, ECG files and a table, to try a study on or to copy the layout from."""
    from ecgai.simulation.af_cohort import simulate_af_cohort
    from ecgai.simulation.mortality_cohort import simulate_cohort, write_cohort

    simulators = {"mortality": simulate_cohort, "af": simulate_af_cohort}
    if study not in simulators:
        raise ConfigError(f"--study {study}: choose {' or '.join(simulators)}")
    write_cohort(simulators[study](patients, seed), out)
    say("SIMULATED signals and outcomes")
    print(out / "cohort.csv")
