"""The trees that were fitted on the whole cohort, as a weight bundle."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from ecgai.analysis.profile.model import ProfileModel
from ecgai.analysis.profile.scoring import Output, Profiling
from ecgai.bundles.bundle import (
    BOOSTED_TREES,
    WEIGHTS,
    Architecture,
    Card,
    TrainingData,
    load_bundle,
    save_bundle,
)
from ecgai.cohorts.cohort import Origin
from ecgai.studies.profiles.config import Config, Target
from ecgai.studies.profiles.results import Results

_HEADLINE = (
    *("n", "patients", "cases", "auc", "auc_low", "auc_high", "auprc", "sensitivity", "specificity"),
    *("mae", "mae_low", "mae_high", "mean_error", "deviation_50", "deviation_75", "deviation_95"),
)


def save_model(
    folder: Path, model: ProfileModel, config: Config, target: Target, origin: Origin, results: Results
) -> None:
    rows, segmenter = results.scored.dropna(subset="label"), load_bundle(config.segmenter)
    simulated = f"SIMULATED: {origin.simulated}." if origin.simulated else ""
    does = f"A score of {target.title}" if target.is_disease else f"An estimate of {target.title}"
    data = TrainingData(
        name=origin.name,
        credit=origin.credit,
        records=len(rows),
        note=simulated,
        record_ids=rows["record"].tolist() if origin.credit else [],
        patient_ids=sorted(set(rows["patient"]), key=lambda one: (len(one), one)) if origin.credit else [],
    )
    card = Card(
        name=config.name,
        task="score",
        description=f"{simulated} {does}, from boosted trees on the 12-lead profile.".strip(),
        architecture=Architecture(name=BOOSTED_TREES, arguments=model.design.model_dump()),
        preprocessing=Profiling(
            segmenter=segmenter.reference, segmenter_sha256=segmenter.card.sha256[WEIGHTS]
        ).model_dump(),
        postprocessing=Output(unit=None if target.is_disease else target.unit).model_dump(),
        outputs=[target.title],
        thresholds={} if results.threshold is None else {target.title: results.threshold},
        training_data=[data],
        experiment=config.model_dump(mode="json"),
        held_out={
            "data": origin.name,
            "method": method(config),
            **_headline(results.figures),
            "subgroups": {row["group"]: _headline(row) for row in results.subgroups.to_dict("records")},
        },
        limits=limits(config, target, origin, results),
        simulated=bool(origin.simulated),
    )
    save_bundle(folder, card, model.arrays())


def method(config: Config) -> str:
    folds = config.folds
    text = (
        f"{folds.outer}-fold cross-validation by patient, tuned by {folds.inner} inner folds; the bundle is "
        "the same procedure on all patients"
    )
    if share := folds.development_share:
        text += (
            f". The {share:.0%} of patients on whom settings were compared are trained on, but left out of "
            "the figures"
        )
    return text


def limits(config: Config, target: Target, origin: Origin, results: Results) -> list[str]:
    rows = results.scored.dropna(subset="label")
    labels, ages = rows["label"], rows["age"]
    aged = f", aged {ages.min():.0f} to {ages.max():.0f}" if ages.count() else ""
    if target.is_disease:
        reading = f"The score is not a probability: {labels.mean():.0%} of the training ECGs were cases."
    else:
        reading = (
            "Estimates are pulled towards the middle, so low values come out too high and high ones too low. "
            f"The training values ran from {labels.min():.4g} to {labels.max():.4g} {target.unit}."
        )
    found = [
        *config.limits,
        reading,
        f"Trained and tested on one cohort ({origin.name}){aged}. Check it on your own.",
    ]
    rhythm = "It has seen only sinus rhythm. " if config.entry.sinus_only else ""
    found.append(
        f"{rhythm}It needs all 12 leads in true millivolts. An ECG without P waves is scored with a warning."
    )
    found += [
        f"The segmenter's training included {data.records} records of {data.name}, which may be among those "
        "tested here. It learnt where their waves lie, and never saw this target."
        for data in load_bundle(config.segmenter).card.training_data
        if data.name == origin.name
    ]
    return found


def _headline(figures: dict[Any, Any]) -> dict[str, Any]:
    return {key: round(figures[key], 4) for key in _HEADLINE if key in figures}
