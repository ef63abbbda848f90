"""The rhythm study: train or take weights, and judge them as the paper does."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from ecgai.analysis.rhythm.classifier import RhythmClassifier
from ecgai.analysis.rhythm.inputs import Preprocessing
from ecgai.bundles.bundle import Bundle, load_bundle, model_arrays, save_bundle
from ecgai.bundles.revisions import shipped_revision
from ecgai.cohorts.rhythm_labels import RHYTHMS
from ecgai.datasets.catalogue import CATALOGUE
from ecgai.errors import BundleError, DataError
from ecgai.files import jsonable
from ecgai.progress import Stages, say, stages
from ecgai.studies.experiment import load_experiment, shipped_experiments
from ecgai.studies.rhythm.card import Records, new_card
from ecgai.studies.rhythm.config import Config
from ecgai.studies.rhythm.evaluation import curves, evaluate_intervals, evaluate_votes, fit_offsets
from ecgai.studies.rhythm.monitoring import evaluate_monitoring
from ecgai.studies.rhythm.predictions import Scored, prediction_table, score_records
from ecgai.studies.rhythm.report import Findings, study_report
from ecgai.studies.rhythm.sources import Cohort, deal, read_tracks
from ecgai.studies.rhythm.training.ensemble import joined, require_joinable
from ecgai.studies.run import Run

_TRAINING, _SCORING, _REPORTING = "reading and training", "scoring held-out records", "writing the report"


def run_study(config: Config, data: Path | None, run: Run) -> None:
    config = run.pinned(config, "evaluate", "init_from", "join_with")
    inherited = _inherited(config, data, run)
    if inherited and config.evaluate:
        config = config.model_copy(update={"classes": inherited.card.outputs})
    cohort = Cohort.of(config, data, inherited.card if inherited else None)
    run.begin(cohort.membership())
    trainer, before, validated = _Trainer(config, data, run, inherited), {}, {}
    progress = stages(_plan(config, trainer.folds))
    if config.folds:
        bundle, scored = _cross_validate(trainer, cohort, progress)
        progress.begin(_SCORING)
        if inherited and inherited.card.outputs == config.classes:
            before = _score(inherited, cohort.part(*trainer.folds))
    elif inherited and config.evaluate:
        progress.begin(_SCORING)
        bundle, scored = inherited, _score(inherited, cohort.part("test"))
    else:
        progress.begin(_TRAINING)
        bundle = trainer.train(cohort.part("train"), cohort.part("validation"), "model", run.bundle)
        progress.begin(_SCORING)
        validated, scored = (_score(bundle, cohort.part(split)) for split in ("validation", "test"))
    monitoring = {} if config.folds else _monitor(bundle, cohort.part("test"))
    if not (scored or monitoring) and (config.evaluate or config.folds):
        raise DataError(f"{bundle.card.name} has seen every labelled record here, so none can test it")

    progress.begin(_REPORTING)
    evaluate = evaluate_votes if config.is_challenge else evaluate_intervals
    metrics: dict[str, Any] = {
        key: {source: evaluate(its, config.classes) for source, its in part.items()}
        for key, part in (("test", scored), ("before_fine_tuning", before), ("validation", validated))
        if part or key == "test"
    }
    if monitoring:
        metrics["monitoring"] = monitoring
    if not (config.evaluate or config.folds):
        held_out = {source: _headline(figures) for source, figures in metrics["test"].items()}
        held_out = {
            source: held_out.get(source, {}) | monitoring.get(source, {}) for source in held_out | monitoring
        }
        card = bundle.card.model_copy(update={"held_out": jsonable(held_out)})
        bundle = save_bundle(run.bundle, card, bundle.arrays())
    if not config.folds:
        metrics["weights"] = bundle.name
    findings = Findings(
        config=config,
        card=bundle.card,
        weights=bundle.name,
        metrics=metrics,
        curves={source: curves(its, config.classes) for source, its in scored.items()},
        credits=[CATALOGUE[source].credit for source in cohort.records if source in CATALOGUE],
        membership=cohort.membership(),
        histories=trainer.histories,
        warnings=_warnings(inherited, bundle, scored),
    )
    tables = [prediction_table(source, its, config.classes) for source, its in scored.items()]
    predictions = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame({"record": []})
    run.finish(predictions.assign(simulated_training=bundle.card.simulated), metrics, study_report(findings))


def _plan(config: Config, folds: list[str]) -> dict[str, float]:
    trainings = [] if config.evaluate else folds or [_TRAINING]
    return dict.fromkeys(trainings, 10.0) | {_SCORING: 1.0, _REPORTING: 0.3}


@dataclass
class _Trainer:
    config: Config
    data: Path | None
    run: Run
    start: Bundle | None
    #: Each training's history and best epoch.
    histories: list[tuple[list[dict[str, float]], int]] = field(default_factory=list)

    @property
    def folds(self) -> list[str]:
        return [f"fold {number + 1}" for number in range(self.config.folds or 0)]

    def train(self, training: Records, validation: Records, name: str, folder: Path) -> Bundle:
        from ecgai.studies.rhythm.training.fitting import fit, with_training_scale

        config, start = self.config, self.start
        preprocessing = Preprocessing.model_validate(
            start.card.preprocessing if start else {"scaling": config.scaling}
        )
        window = max(config.crops.intervals) if config.crops else Preprocessing().window
        preprocessing = preprocessing.model_copy(update={"window": window})
        tracks = [
            {source: read_tracks(source, records, preprocessing) for source, records in part.items()}
            for part in (training, validation)
        ]
        if start is None:
            preprocessing = with_training_scale(preprocessing, tracks[0])
        card = new_card(config, preprocessing, training, validation, start.card if start else None)
        partner = load_bundle(config.join_with) if config.join_with else None
        if partner:
            require_joinable(card, partner)
        trained, flags = fit(
            config, *tracks, card=card, start=start, data=self.data, checkpoint=self.run.checkpoint(name)
        )
        self.histories.append((trained.history, trained.best_epoch))
        layers = {flag: layer.model_dump() for flag, layer in flags.items()}
        card = card.model_copy(update={"postprocessing": {**card.postprocessing, "flags": layers}})
        arrays = model_arrays(trained.model)
        if partner:
            card, arrays = joined(card, arrays, partner, config.join_share)
        bundle = save_bundle(folder, card, arrays)
        if not config.fit_offsets:
            return bundle
        scored = [one for its in _score(bundle, validation).values() for one in its]
        offsets = fit_offsets(scored, config.classes, config.is_challenge)
        card = card.model_copy(update={"postprocessing": {**card.postprocessing, "offsets": offsets}})
        return save_bundle(folder, card, bundle.arrays())


def _inherited(config: Config, data: Path | None, run: Run) -> Bundle | None:
    """Return the weights to evaluate or start from. A shipped experiment is run first, beside this run."""
    name = config.evaluate or config.init_from
    if name is None:
        return None
    if name == config.init_from and name in shipped_experiments() and not shipped_revision(name):
        machines = [f"training.{key}={value}" for key, value in config.training.machine_settings.items()]
        name = str(run.earlier_bundle(load_experiment(name, machines), data))
    bundle = load_bundle(name)
    if bundle.card.task != "rhythm":
        raise BundleError(f"{name}: these weights are for {bundle.card.task}, not rhythm")
    return bundle


def _cross_validate(
    trainer: _Trainer, cohort: Cohort, progress: Stages
) -> tuple[Bundle, dict[str, list[Scored]]]:
    """Return the last fold's weights, and each record as scored by weights that never saw its patient."""
    config, (source,) = trainer.config, trainer.config.train_on
    if not all(cohort.part(fold) for fold in trainer.folds):
        raise DataError(f"{source}: too few patients that the weights have not seen for {config.folds} folds")
    scored: list[Scored] = []
    for fold in trainer.folds:
        progress.begin(fold)
        others = cohort.part(*(other for other in trainer.folds if other != fold))[source]
        shares = {"train": 1 - config.split.validation, "validation": config.split.validation}
        inner = Cohort({source: others}, {source: deal(others, shares, config.seed)})
        name = fold.replace(" ", "-")
        folder = trainer.run.checkpoint().with_name(name)
        bundle = trainer.train(inner.part("train"), inner.part("validation"), name, folder)
        scored += _score(bundle, cohort.part(fold)).get(source, [])
    return bundle, {source: scored}


def _score(bundle: Bundle, part: Records) -> dict[str, list[Scored]]:
    classifier = RhythmClassifier(bundle)
    scored = {
        source: score_records(classifier, records, f"scoring {source}") for source, records in part.items()
    }
    return {source: its for source, its in scored.items() if its}


def _monitor(bundle: Bundle, part: Records) -> dict[str, dict[str, Any]]:
    if bundle.card.outputs != list(RHYTHMS):
        return {}
    classifier = RhythmClassifier(bundle)
    found = {source: evaluate_monitoring(classifier, source, records) for source, records in part.items()}
    return {source: its for source, its in found.items() if its}


def _headline(figures: dict[str, Any]) -> dict[str, Any]:
    if "mean_f1" in figures:
        return {key: value for key, value in figures.items() if key != "confusion"}
    sequence = figures["sequence"]
    return {
        "records": figures["records"],
        **{f"{level}_{key}": figures[level][key] for level in ("sequence", "set") for key in ("f1", "auc")},
        "sequence_f1_by_class": {name: row["f1"] for name, row in sequence["classes"].items() if row["n"]},
    }


def _warnings(inherited: Bundle | None, bundle: Bundle, tested: Collection[str]) -> list[str]:
    warnings = []
    known = {entry.name for entry in inherited.card.training_data} if inherited else set()
    if inherited and (not known or ("episodes" in known and "episodes" in tested)):
        warnings.append(
            f"{inherited.card.name} does not list the records it learnt from. "
            "If any of these patients were among them, the figures are too high."
        )
    if "irhythm" in tested and bundle.card.preprocessing.get("scaling") == "standard":
        warnings.append(
            "These weights depend on gain, and the iRhythm files state none; 1 µV a count is assumed."
        )
    for warning in warnings:
        say(f"warning: {warning}")
    return warnings
