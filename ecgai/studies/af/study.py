"""The study from end to end."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from ecgai.bundles.bundle import Bundle, TrainingData
from ecgai.cohorts.cohort import Origin
from ecgai.cohorts.prepare import prepare
from ecgai.cohorts.store import Store
from ecgai.progress import say
from ecgai.simulation.af_cohort import simulate_af_cohort
from ecgai.studies.af.config import ON_THE_TRACING, Config
from ecgai.studies.af.selection import select
from ecgai.studies.af.timeline import DEPLOYMENT, Timeline, plan_timeline
from ecgai.studies.outcomes import fall_back
from ecgai.studies.outcomes.at_risk import with_at_risk
from ecgai.studies.outcomes.preflight import FEW_EVENTS, announce, few_events, starting_bundle, with_history
from ecgai.studies.outcomes.selection import Selection, flag
from ecgai.studies.outcomes.splits import Split, membership, paper_splits
from ecgai.studies.outcomes.stores import staged_store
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


@dataclass(frozen=True)
class _Checked:
    """A cohort that the study can run on."""

    store: Store
    selection: Selection
    splits: list[Split]
    timeline: Timeline | None
    warnings: list[str]


def run_study(config: Config, data: Path | None, run: Run) -> None:
    """Check the cohort and its splits, and only then train, evaluate and report."""
    config, warnings = fall_back.for_data(config, data)
    start = starting_bundle(config, "af_inception")
    with ExitStack() as scratch:
        with _staged(config, data, run, scratch) as (store, folder):
            selection = select(store, config.outcome, config.min_age)
            table = selection.table
            config, about_size = fall_back.for_size(config, len(table))
            splits = with_at_risk(paper_splits(table, config.split, config.seed), selection, config.seed)
            timeline = plan_timeline(table, splits[0], config, store.origin.name)
            store, about_start = with_history(replace(store, folder=folder), start)
            run.begin(membership(table, [*splits, timeline.split] if timeline else splits))
        warnings += about_size + about_start + few_events(table, splits[0])
        warnings += timeline.warnings if timeline else []
        announce(config, store, selection, warnings, run)
        _train_and_report(config, _Checked(store, selection, splits, timeline, warnings), start, run)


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


def _limits(config: Config, learnt: pd.DataFrame) -> list[str]:
    if config.outcome.column != ON_THE_TRACING:
        return []
    hard = {"atrial_flutter": "flutter, which it may miss", "pacemaker": "pacing, which it may take for AF"}
    return [_NOT_A_FORECAST] + [
        f"Only {count} real training ECGs are known to show {what}."
        for column, what in hard.items()
        if (count := flag(learnt, column).sum()) < FEW_EVENTS
    ]


def _train_and_report(config: Config, cohort: _Checked, start: Bundle | None, run: Run) -> None:
    # These import TensorFlow, which a cohort with a mistake in it should not have to wait for.
    from ecgai.studies.af.deployment import deploy
    from ecgai.studies.af.fitting import plan_models
    from ecgai.studies.af.report import build_report
    from ecgai.studies.af.results import evaluate
    from ecgai.studies.outcomes import run_files
    from ecgai.studies.outcomes.fitting import fit_all

    store, selection, splits, timeline = cohort.store, cohort.selection, cohort.splits, cohort.timeline
    table, origin = selection.table, _origin(store, config)
    plan = plan_models(config, table, splits[0], start)
    for note in plan.notes:
        say(note)
    fitted = fit_all(config, plan, store, table, splits, run)
    predictions, screened = run_files.predictions(table, splits, fitted), None
    if timeline:
        screened = deploy(config, plan, fitted, store, table, timeline, run)
        rows = screened.ecgs[["record", "patient", "label", "drawn", "score"]]
        rows = rows.assign(split=DEPLOYMENT, **{fitted.main: rows["score"]})
        predictions = pd.concat([predictions, rows], ignore_index=True)

    say("Evaluating")
    results = evaluate(config, selection, splits, fitted)
    metrics = results.metrics
    metrics |= {DEPLOYMENT: screened.metrics} if screened else {}
    metrics |= {"warnings": cohort.warnings + fitted.warnings, "notes": fitted.notes}
    run_files.save_bundles(
        config,
        origin,
        table,
        splits[0],
        fitted,
        metrics["discrimination"],
        run,
        simulated_additions=[_SIMULATED_RHYTHMS] if config.simulated_rhythms else [],
        limits=_limits(config, table.loc[splits[0].train]),
    )
    report = build_report(config, origin, selection, splits, fitted, results, screened)
    summary = run_files.summary(config, origin, selection, splits, metrics)
    run.finish(predictions.assign(simulated=bool(origin.simulated)), summary, report)
