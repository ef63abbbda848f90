"""One evaluation's cohort and scores, from which its results follow."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ecgai.analysis.weights import load_weights
from ecgai.cohorts.cohort import Origin
from ecgai.cohorts.store import Store
from ecgai.errors import DataError
from ecgai.studies.af.selection import select_onsets
from ecgai.studies.evaluate.config import Config
from ecgai.studies.evaluate.models import Model
from ecgai.studies.evaluate.scoring import Values, given_scores, score_models
from ecgai.studies.evaluate.source import Source
from ecgai.studies.evaluate.target import Target
from ecgai.studies.evaluate.trained_on import SAME_ECG, SAME_PATIENT, doubts, trained_on
from ecgai.studies.outcomes.cohort.selection import Reasons, Selection, exclude, select_deaths
from ecgai.studies.outcomes.cohort.splits import MAIN, one_per_patient
from ecgai.studies.validation.description import describe_cohort

_UNSCORED = "the main model has no score for it"


@dataclass(frozen=True)
class Evaluated:
    """`cases` is one random ECG of each patient. `values` covers the censored too."""

    config: Config
    models: list[Model]
    target: Target
    origin: Origin
    selection: Selection
    cases: pd.DataFrame
    values: Values
    warnings: list[str]

    @property
    def main(self) -> Model:
        return self.models[0]

    @property
    def trained_on(self) -> dict[str, int]:
        """The ECGs that were left out because the weights learnt from them, or from their patients."""
        removed = self.selection.removed
        return {"ecgs": removed.get(SAME_ECG, 0), "same_patients": removed.get(SAME_PATIENT, 0)}

    def scores(self, name: str | None = None) -> pd.DataFrame:
        """Return a column per model, for one of the things that are judged."""
        return pd.DataFrame({model: found[name or self.target.title] for model, found in self.values.items()})

    def truth(self, name: str) -> pd.Series:
        """Return the cases' true values for one of the things that are judged, with NaN where unknown."""
        return true_values(self.cases, self.target.truths[name]).astype(float)

    def common_metrics(self) -> dict[str, Any]:
        """Return the keys of metrics.json that do not depend on the kind of outcome."""
        counts = {"split": MAIN, "part": "test", "ecgs": len(self.cases), "patients": len(self.cases)}
        is_yes_no = self.target.kind in ("event", "yes/no")
        return {
            "splits": [counts | {"events": int(self.cases["label"].sum()) if is_yes_no else None}],
            "main_model": self.main.name,
            "weights": [model.name for model in self.models if model.bundle],
            "trained_on": self.trained_on,
            **describe_cohort(self.selection),
            "warnings": list(self.warnings),
            "notes": [],
        }

    def predictions(self) -> pd.DataFrame:
        """One row per ECG. `drawn` marks those that the figures are computed on."""
        table = self.selection.at_risk
        rows = table[["record", "patient"]].assign(split=MAIN, drawn=table.index.isin(self.cases.index))
        if self.target.kind in ("intervals", "outputs"):
            truths = {f"label:{name}": true_values(table, key) for name, key in self.target.truths.items()}
            parts = [
                pd.DataFrame(truths),
                *(found.add_prefix(f"{name}:") for name, found in self.values.items()),
            ]
        else:
            labels, scores = self.selection.table["label"], self.scores()
            labels = labels.astype("boolean") if len(labels) < len(table) else labels
            parts = [labels.to_frame(), scores.assign(score=scores[self.main.name])]
            parts.append(table.filter(["days_to_event", "had_event", "died_first"]))
        joined = pd.concat([rows, *(part.reindex(rows.index) for part in parts)], axis=1)
        return joined.assign(simulated=bool(self.origin.simulated))


def true_values(table: pd.DataFrame, column: str) -> pd.Series:
    if column == "sex":
        return table["sex"].map({"M": True, "F": False}).astype("boolean")
    # A cart writes 0 for an interval that it could not measure.
    return table[column].mask(table[column] <= 0) if column.endswith(("_ms", "_bpm")) else table[column]


def score_cohort(
    source: Source, config: Config, models: list[Model], target: Target, jobs: int | None
) -> Evaluated:
    """Choose the ECGs, score them, and leave out those that the main model could not score."""
    store, bundles = source.store, [model.bundle for model in models if model.bundle]
    reasons = trained_on(store.table, store.origin.name, bundles)
    if config.min_age:
        reasons[f"under {config.min_age:g} years old"] = store.table["age"] < config.min_age
    for model in models:
        if model.column:
            given_scores(source, model)
    values = score_models(source, _select(store, target, reasons).at_risk.index, models, target, config, jobs)
    values = {name: found.where(np.isfinite(found)) for name, found in values.items()}
    unscored = values[models[0].name].isna().all(axis=1).reindex(store.table.index, fill_value=False)
    selection = _select(store, target, reasons | {_UNSCORED: unscored})
    cases = selection.table.loc[
        one_per_patient(selection.table["patient"], np.random.default_rng(config.seed))
    ]
    if target.kind in ("event", "yes/no") and (events := int(cases["label"].sum())) in (0, len(cases)):
        raise DataError(
            f"{store.origin.name}: {events:,} of its {len(cases):,} patients have the outcome "
            f"({target.title}). An evaluation needs patients with it and without it"
        )
    warnings = [*store.warnings, *target.warnings]
    warnings += [doubt for bundle in bundles for doubt in doubts(selection.table, store.origin.name, bundle)]
    if source.is_stored:
        scorers = (load_weights(bundle.reference) for bundle in bundles)
        warnings += [f"{doubt}." for one in scorers if (doubt := getattr(one, "doubt_about_stores", None))]
    if (lost := int(unscored.sum())) > 0.05 * len(selection.table):
        warnings.append(f"{lost:,} ECGs were left out because {models[0].name} has no score for them.")
    if cases["patient"].str.startswith("row ").all():
        warnings.append("The table names no patients. If any has several rows, the intervals are too narrow.")
    origin = store.origin
    if not origin.simulated and (names := [model.name for model in models if model.is_simulated]):
        origin = origin.model_copy(update={"simulated": f"the data that {names[0]} was trained on"})
    return Evaluated(config, models, target, origin, selection, cases, values, warnings)


def _select(store: Store, target: Target, reasons: Reasons) -> Selection:
    if target.event:
        select = select_deaths if target.event == "death" else select_onsets
        return select(store, target.horizon_days, reasons)
    truths = pd.DataFrame({name: true_values(store.table, key) for name, key in target.truths.items()})
    unknown = "the cart measured nothing" if target.kind == "intervals" else "the outcome is unknown"
    reasons = reasons | {unknown: truths.isna().all(axis=1)}
    if target.kind in ("yes/no", "number"):
        return exclude(store, truths[target.title], reasons)
    found = exclude(store, pd.Series(False, store.table.index), reasons)
    return replace(found, table=found.table.drop(columns="label"))
