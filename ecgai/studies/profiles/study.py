"""The study from end to end."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from ecgai.bundles.bundle import WEIGHTS, load_bundle
from ecgai.cohorts.cohort import Origin, reject
from ecgai.progress import say, stages
from ecgai.studies.profiles.cache import profile_cohort
from ecgai.studies.profiles.card import save_model
from ecgai.studies.profiles.config import Config, Target
from ecgai.studies.profiles.crossval import fit_once
from ecgai.studies.profiles.report import build_report
from ecgai.studies.profiles.results import fit_and_evaluate, with_folds
from ecgai.studies.profiles.selection import Selection, drop_unlabelled, select
from ecgai.studies.profiles.sources import open_source
from ecgai.studies.run import Run

_STAGES = {
    "profile the ECGs": 3,
    "cross-validate": 5,
    "fit the bundle on all patients": 1.2,
    "write the report": 0.3,
}
_FEW_CASES = 50
#: In interquartile ranges above the upper quartile.
_FAR_OUT = 10
_PREDICTIONS = (
    *("record", "patient", "year", "fold", "label", "score", "reported"),
    *("dichotomy_fold", "dichotomy_label", "dichotomy_score"),
)


def run_study(config: Config, data: Path | None, run: Run) -> None:
    """Profile and select the cohort, cross-validate, fit the bundle on everyone, and report."""
    config = run.pinned(config, "segmenter")
    source = open_source(config, data)
    target, origin = source.target, source.cohort.origin
    if config.dataset_folds:
        reject(
            source.cohort.table,
            ~source.cohort.table["fold"].isin(config.dataset_folds),
            "in another of the data set's folds",
        )
    drop_unlabelled(source, config.folds)
    progress = stages(_STAGES)
    progress.begin("profile the ECGs")
    cache = Path(config.cache or run.folder.absolute().parent / "profile-cache").expanduser()
    profiled = profile_cohort(source.cohort, config.segmenter, cache)
    selection = select(source, profiled, config)
    scored = with_folds(selection, target, config)
    # All that a resumed run must find unchanged.
    members = scored[["record", "patient", "label", "digest"]]
    run.begin(
        members.assign(split="fold " + scored["fold"].astype(str), segmenter=_segmenter_checksum(config))
    )
    warnings = [*profiled.remarks.warnings, *_warnings(selection, target)]
    _announce(origin, selection, warnings)
    warnings[:0] = source.cohort.warnings

    progress.begin("cross-validate")
    results = fit_and_evaluate(scored, selection.profiles, target, config, run)
    progress.begin("fit the bundle on all patients")
    design = config.model.design(target.is_disease)
    final = fit_once(selection.table, selection.profiles, design, config, run.checkpoint())
    save_model(run.bundle, final.model, config, target, origin, results)
    results.notes[:0] = [*profiled.remarks.notes, *selection.notes]
    progress.begin("write the report")
    metrics = {
        "outcome": target.title,
        "kind": target.kind,
        "unit": None if target.is_disease else target.unit,
        "data": origin.name,
        "simulated": bool(origin.simulated),
        "segmenter": load_bundle(config.segmenter).name,
        "warnings": warnings,
        "excluded": selection.removed,
        **results.as_dict(),
    }
    predictions: pd.DataFrame = results.scored.filter(_PREDICTIONS).assign(simulated=bool(origin.simulated))
    run.finish(predictions, metrics, build_report(config, target, origin, selection, results, warnings))


def _segmenter_checksum(config: Config) -> str:
    return load_bundle(config.segmenter).card.sha256[WEIGHTS]


def _warnings(selection: Selection, target: Target) -> list[str]:
    table, warnings = selection.table, []
    if target.is_disease and (cases := table["patient"][table["label"] == 1].nunique()) < _FEW_CASES:
        warnings.append(f"Only {cases} patients are cases, so every figure is uncertain.")
    if doubted := int((table["doubts"] > 0).sum()):
        warnings.append(
            f"Kept although reading them gave a warning, which ecgai info shows: {doubted:,} ECGs."
        )
    if not target.is_disease and len(odd := _placeholders(table["label"])):
        warnings.append(
            f"{len(odd):,} values lie far from the rest, such as {odd.mode()[0]:g}. They are kept; if they "
            "stand for unknown, leave those cells empty."
        )
    return warnings


def _placeholders(values: pd.Series) -> pd.Series:
    """Exports write 0, -1 or 999 for what was not measured."""
    low, high = values.quantile([0.25, 0.75])
    return values[((values <= 0) & (low > 0)) | (values > high + _FAR_OUT * (high - low))]


def _announce(origin: Origin, selection: Selection, warnings: list[str]) -> None:
    if origin.simulated:
        say(f"SIMULATED: {origin.simulated}")
    for reason, count in selection.removed.items():
        say(f"excluded {count:,}: {reason}")
    say(f"{len(selection.table):,} ECGs of {selection.table['patient'].nunique():,} patients")
    for warning in warnings:
        say(f"warning: {warning}")
