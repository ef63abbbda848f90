"""A trained network as a weight bundle."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ecgai.bundles.bundle import Bundle, Card, TrainingData, model_arrays, save_bundle
from ecgai.cohorts.cohort import Origin
from ecgai.studies.outcomes.config import OutcomeExperiment
from ecgai.studies.outcomes.fitting.networks import Network

_NO_PROBABILITY = (
    "The score ranks ECGs. It is not a probability: both outcomes were weighted equally in training."
)
_RISK_HERE = "The score is a risk in the cohort that it was fitted to. In any other, it only ranks ECGs."
_OUT_OF_FOLD = (
    "repeated cross-validation of the same fitting, with one ECG of each patient; 95% bootstrap intervals"
)


def public_ids(learnt_from: pd.DataFrame) -> dict[str, Any]:
    """Return the `record_ids` and `patient_ids` of a card, in the order in which numbers run on."""
    columns = {"record_ids": "record", "patient_ids": "patient"}
    return {key: _in_order(learnt_from[name]) for key, name in columns.items()}


def save_network(
    folder: Path,
    network: Network,
    config: OutcomeExperiment,
    *,
    origin: Origin,
    learnt_from: pd.DataFrame,
    threshold: float,
    held_out: dict[str, Any],
    simulated_additions: Sequence[TrainingData] = (),
    limits: Sequence[str] = (),
) -> None:
    """`learnt_from` has the training and validation rows. Their ids are kept for an open set only."""
    design, outcome = network.design, config.outcome.title
    simulated = f"SIMULATED: {origin.simulated}." if origin.simulated else ""
    data = TrainingData(
        name=origin.name,
        credit=origin.credit,
        records=len(learnt_from),
        note=" ".join([simulated, *origin.notes]).strip(),
        **(public_ids(learnt_from) if config.dataset and origin.credit else {}),
    )
    inputs = "a 12-lead ECG, age and sex" if design.traces.age_sex else "a 12-lead ECG"
    ages = learnt_from["age"]
    description = f"{simulated} Scores {inputs} for: {outcome}.".strip()
    learnt_simulated = bool(simulated_additions or (design.start and design.start.card.simulated))
    if learnt_simulated and not origin.simulated:
        description += " Trained partly on simulated ECGs, and tested on real ones."
        held_out = {**held_out, "simulated": False}
    if config.frozen and held_out["method"].startswith("one ECG"):
        held_out = {**held_out, "method": _OUT_OF_FOLD}
    card = Card(
        name=config.name,
        task="score",
        description=description,
        architecture=design.architecture,
        preprocessing=design.traces.model_dump(mode="json"),
        outputs=[outcome],
        thresholds={outcome: threshold},
        training_data=[*_with_inherited(data, design.start), *simulated_additions],
        experiment=config.model_dump(mode="json"),
        held_out=held_out,
        limits=[
            *limits,
            _RISK_HERE if config.frozen else _NO_PROBABILITY,
            f"Trained and tested on one cohort ({origin.name}), aged {ages.min():.0f} to {ages.max():.0f}, "
            f"in which {learnt_from['label'].mean():.0%} of ECGs had the outcome. Check it on your own.",
            "It needs all 12 leads in true millivolts, and reads the first 10 s.",
        ],
        simulated=bool(origin.simulated) or learnt_simulated,
    )
    save_bundle(folder, card, model_arrays(network.trained.model))


def _with_inherited(data: TrainingData, start: Bundle | None) -> list[TrainingData]:
    """An open set that the starting weights learnt from too is listed once, with all that either has seen."""
    others = []
    for earlier in start.card.training_data if start else ():
        if earlier.name == data.name and earlier.record_ids and data.record_ids:
            records = _in_order([*earlier.record_ids, *data.record_ids])
            patients = _in_order([*earlier.patient_ids, *data.patient_ids])
            data = data.model_copy(
                update={"records": len(records), "record_ids": records, "patient_ids": patients}
            )
        else:
            others.append(earlier)
    return [*others, data]


def _in_order(ids: Iterable[str]) -> list[str]:
    return sorted(set(ids), key=lambda one: (len(one), one))
