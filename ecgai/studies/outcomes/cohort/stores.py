"""From an experiment and --data to the store that the study reads."""

from __future__ import annotations

import shutil
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

from ecgai.cohorts.cohort import Cohort
from ecgai.cohorts.prepare import fingerprint, prepare
from ecgai.cohorts.store import Store, is_store
from ecgai.cohorts.summary import say_summary
from ecgai.datasets.adapters import checked_store, open_cohort
from ecgai.datasets.download import locate
from ecgai.errors import ConfigError
from ecgai.simulation.mortality_cohort import simulate_cohort
from ecgai.studies.outcomes.cohort.check import require_outcome_columns
from ecgai.studies.outcomes.config import OutcomeExperiment
from ecgai.studies.run import Run


@contextmanager
def staged_store(config: OutcomeExperiment, data: Path | None, run: Run) -> Iterator[tuple[Store, Path]]:
    """Yield the store, and the folder that it will be in after the block.

    A new store moves into the run folder only if the block, which checks it and begins the run, succeeds.
    The chief prepares it, and other workers read the chief's.
    """
    if data and config.simulated_patients:
        raise ConfigError(f"{config.name} draws its own cohort, and takes no --data")
    if data and is_store(data):
        store = checked_store(data, config.cohort)
        say_summary(store.as_cohort())
        run.team.agree("its store", store.fingerprint)
        yield store, data
        return
    with _prepared(config, data, run) if run.team.is_chief else nullcontext() as own:
        folder = run.from_chief(own.folder if own else Path())
        kept = Path(run.team.from_chief("the store's place", str(run.folder.absolute() / "store")))
        yield own or Store.open(folder), kept
        run.team.gather("the store's move")
    run.from_chief(kept)


@contextmanager
def _prepared(config: OutcomeExperiment, data: Path | None, run: Run) -> Iterator[Store]:
    cohort, kept = _cohort(config, data), run.folder / "store"
    say_summary(cohort)
    if not config.plant_outcomes:
        require_outcome_columns(cohort, config.outcome)
    if kept.exists():
        store = Store.open(kept)
        if store.fingerprint != fingerprint(cohort):
            raise ConfigError(f"{run.folder}: holds a run on other data; choose another --out")
        yield store
        return
    # The name is the same each time, so that preparing resumes. A whole one may be of other settings.
    folder = run.folder.resolve()
    staged = folder.with_name(f".{folder.name}.store")
    shutil.rmtree(staged, ignore_errors=True)
    store = prepare(cohort, staged)
    try:
        yield store
        shutil.move(staged, kept)
    finally:
        shutil.rmtree(staged, ignore_errors=True)


def _cohort(config: OutcomeExperiment, data: Path | None) -> Cohort:
    if config.simulated_patients:
        return simulate_cohort(config.simulated_patients, config.seed)
    if config.dataset and not (data and data.is_file()):
        data = locate(config.dataset, data)
    if data is None:
        raise ConfigError(f"{config.name} needs --data: a cohort table, a store or an open set's folder")
    return open_cohort(data, config.table_options)
