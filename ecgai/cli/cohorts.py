"""`ecgai data prepare` and `ecgai data simulate`"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ecgai.cli.options import Jobs, Scheduler
from ecgai.errors import ConfigError
from ecgai.progress import say

if TYPE_CHECKING:
    from ecgai.cohorts.cohort_table import TableOptions

CohortSettings = Annotated[
    list[str] | None,
    typer.Option("--set", help="Say how to read a cohort table: cohort.male_code=1.", metavar="KEY=VALUE"),
]


def table_options(overrides: list[str] | None, experiment: str = "mortality") -> TableOptions:
    """Return an experiment's `cohort:` section after the changes given with --set."""
    from ecgai.studies.experiment import load_experiment

    config = load_experiment(experiment, overrides or ())
    if (options := getattr(config, "table_options", getattr(config, "cohort", None))) is None:
        raise ConfigError(f"--experiment {experiment}: the {config.study} study does not take a cohort")
    return options


def prepare(
    cohort: Annotated[Path, typer.Argument(help="A cohort table, or an open set's folder.", metavar="PATH")],
    out: Annotated[Path, typer.Option(help="The store's folder.", metavar="DIR")],
    experiment: Annotated[
        str, typer.Option(help="The experiment that names the table's columns.", metavar="NAME_OR_YAML")
    ] = "mortality",
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Read a cohort's ECGs once into a store, which `ecgai reproduce --data` then streams from."""
    from ecgai.cohorts.prepare import write_store
    from ecgai.datasets.adapters import open_cohort
    from ecgai.studies.experiment import load_experiment
    from ecgai.studies.outcomes.config import OutcomeExperiment

    config = load_experiment(experiment)
    if not isinstance(config, OutcomeExperiment):
        raise ConfigError(f"--experiment {experiment}: the {config.study} study does not take a cohort")
    # A cluster's workers are in another folder.
    source = cohort.absolute() if scheduler else cohort
    listed = open_cohort(source, config.table_options)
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
