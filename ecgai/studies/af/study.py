"""The study from end to end."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from ecgai.bundles.bundle import TrainingData
from ecgai.cohorts.cohort import Origin
from ecgai.cohorts.prepare import prepare
from ecgai.cohorts.store import Store
from ecgai.progress import say
from ecgai.simulation.af_cohort import simulate_af_cohort
from ecgai.studies.af.config import ON_THE_TRACING, Config
from ecgai.studies.af.selection import select
from ecgai.studies.af.timeline import DEPLOYMENT, Timeline, plan_timeline
from ecgai.studies.outcomes.cohort import fall_back
from ecgai.studies.outcomes.cohort.preflight import FEW_EVENTS, announce
from ecgai.studies.outcomes.cohort.selection import flag
from ecgai.studies.outcomes.cohort.setup import Setup, set_up
from ecgai.studies.outcomes.cohort.splits import paper_splits
from ecgai.studies.outcomes.cohort.starting import starting_bundle
from ecgai.studies.outcomes.cohort.stores import staged_store
from ecgai.studies.run import Run

_SIMULATED_RHYTHMS = TrainingData(
    name="simulated rhythms",
    credit="ecgai",
    note="SIMULATED AF, flutter and other rhythms, made anew for each batch from the waves of training ECGs. "
    "They were not used for the threshold or for any held-out figure.",
)
_NOT_A_FORECAST = (
    "It finds AF or flutter on the tracing that it is given. It does not predict future AF, and a low score "
    "does not rule out AF that comes and goes."
)
_ARCHITECTURE, _DEPLOYMENT_STAGE = "af_inception", "The deployment study"


def run_study(config: Config, data: Path | None, run: Run) -> None:
    """Check the cohort and its splits, and only then train, evaluate and report."""
    config, warnings = fall_back.for_data(config, data)
    # Wrong weights are refused before the ECGs are read.
    starting_bundle(config, _ARCHITECTURE)
    with ExitStack() as scratch:
        with _staged(config, data, run, scratch) as (store, folder):
            setup = set_up(config, _ARCHITECTURE, store, select, run)
            timeline = _timeline(setup)
            run.begin(setup.membership(*[timeline.split] if timeline else []))
        warnings += setup.warnings + (timeline.warnings if timeline else [])
        setup = replace(setup, store=replace(setup.store, folder=folder), warnings=warnings)
        announce(setup.config, setup.store, setup.selection, warnings, run)
        _train_and_report(setup, timeline, run)


def _timeline(setup: Setup[Config]) -> Timeline | None:
    config, table, main = setup.config, setup.selection.table, setup.splits[0]
    if setup.repeats and config.deployment and not config.outcome.column:
        # Screening without dates needs patients whom one model has not seen, and others for its thresholds.
        (main,) = paper_splits(table, config.split.model_copy(update={"folds": 0}), config.seed)
    return plan_timeline(table, main, config, setup.store.origin.name)


@contextmanager
def _staged(config: Config, data: Path | None, run: Run, scratch: ExitStack) -> Iterator[tuple[Store, Path]]:
    """A simulated cohort follows from the seed, so its store lasts only as long as `scratch`."""
    if config.simulated_patients and not data:
        folder = Path(scratch.enter_context(TemporaryDirectory(prefix="ecgai-"))) / "store"
        yield prepare(simulate_af_cohort(config.simulated_patients, config.seed), folder), folder
    else:
        with staged_store(config, data, run) as staged:
            yield staged


def _origin(store: Store, config: Config) -> Origin:
    """What an adapter says of new-onset AF has no bearing on another outcome."""
    notes = [note for note in store.origin.notes if not (config.outcome.column and "new-onset AF" in note)]
    return store.origin.model_copy(update={"notes": notes})


def _about_later_tracings(config: Config, table: pd.DataFrame) -> list[str]:
    """PTB-XL knows of AF only what its patients' next ECGs show."""
    if config.outcome.column != "later_af" or "af_follow_up_days" not in table:
        return []
    cases, others = table[table["label"]], table[~table["label"]]
    return [
        "The outcome is AF or flutter on any later tracing, and not the paper's risk at one year. In the "
        f"{cases['patient'].nunique()} patients who had it, it came a median of "
        f"{cases['af_days'].median():.0f} days after the ECG. The others were followed for a median of "
        f"{others['af_follow_up_days'].median():.0f} days.",
        "Only patients who had another ECG are included. Earlier AF is known only from earlier tracings, so "
        "some of the cases will have had AF that comes and goes.",
    ]


def _limits(config: Config, learnt: pd.DataFrame) -> list[str]:
    if config.outcome.column != ON_THE_TRACING:
        return _about_later_tracings(config, learnt)
    hard = {"atrial_flutter": "flutter, which it may miss", "pacemaker": "pacing, which it may take for AF"}
    return [_NOT_A_FORECAST] + [
        f"Only {count} real training ECGs are known to show {what}."
        for column, what in hard.items()
        if (count := flag(learnt, column).sum()) < FEW_EVENTS
    ]


def _train_and_report(setup: Setup[Config], timeline: Timeline | None, run: Run) -> None:
    # These import TensorFlow, which a cohort with a mistake in it should not have to wait for.
    from ecgai.studies.af.deployment import deploy
    from ecgai.studies.af.fitting import plan_models
    from ecgai.studies.af.report import build_report
    from ecgai.studies.af.results import evaluate
    from ecgai.studies.outcomes.fitting.every_model import EVALUATION
    from ecgai.studies.outcomes.fitting.modes import fit_study
    from ecgai.studies.outcomes.results import run_files

    config, store, selection, splits = setup.config, setup.store, setup.selection, setup.splits
    table, origin = selection.table, _origin(store, config)
    plan = plan_models(config, table, splits[0], setup.start)
    for note in plan.notes:
        say(note)
    later = {_DEPLOYMENT_STAGE: len(timeline.split.train) if timeline.cut_off else 0} if timeline else {}
    fitted, progress = fit_study(setup, plan, run, later)
    predictions, screened = run_files.predictions(table, splits, fitted), None
    if timeline:
        progress.begin(_DEPLOYMENT_STAGE)
        screening = fitted
        if setup.repeats and not timeline.cut_off:
            # The frozen mode's own network has learnt from every patient.
            design = plan.designs[fitted.main]
            network = plan.fit(design, store, table["label"], timeline.split, config, run.checkpoint())
            screening = replace(fitted, networks={fitted.main: network})
        screened = deploy(config, plan, screening, store, table, timeline, run)
        rows = screened.ecgs[["record", "patient", "label", "drawn", "score"]]
        rows = rows.assign(split=DEPLOYMENT, **{fitted.main: rows["score"]})
        predictions = pd.concat([predictions, rows], ignore_index=True)

    progress.begin(EVALUATION)
    results = evaluate(config, selection, splits, fitted)
    metrics = results.metrics
    metrics |= {DEPLOYMENT: screened.metrics} if screened else {}
    metrics |= {"init_from": setup.start and setup.start.name}
    metrics |= {
        "warnings": setup.warnings + fitted.warnings,
        "notes": fitted.notes + _about_later_tracings(config, table),
    }
    run_files.save_bundles(
        config,
        origin,
        table,
        setup.learnt,
        fitted,
        metrics["discrimination"],
        run,
        simulated_additions=[_SIMULATED_RHYTHMS] if config.simulated_rhythms else [],
        limits=_limits(config, table.loc[setup.learnt.train]),
    )
    report = build_report(config, origin, selection, splits, fitted, results, screened)
    summary = run_files.summary(config, origin, selection, splits, metrics)
    run.finish(predictions.assign(simulated=bool(origin.simulated)), summary, report)
