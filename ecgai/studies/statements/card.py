"""The card of pretrained weights."""

from __future__ import annotations

from typing import Any

import pandas as pd

from ecgai.bundles.bundle import Card, TrainingData
from ecgai.cohorts.cohort import Origin
from ecgai.datasets.ptbxl_statements import STATEMENTS
from ecgai.report.numbers import listed
from ecgai.studies.outcomes.results.bundles import public_ids
from ecgai.studies.statements.config import Config
from ecgai.studies.statements.evaluation import FEWEST_TO_LEARN, FEWEST_TO_VALIDATE
from ecgai.studies.statements.fitting import design
from ecgai.studies.statements.targets import AGE_OFFSET, AGE_SCALE, OUTPUTS

LIMITS = (
    "Trained on one cohort, recorded from 1989 to 1996 on one maker's carts, and mostly of adults. Check it "
    "on your own.",
    "A statement's score estimates how often PTB-XL's readers gave it for such an ECG, however sure they "
    "were. It is not a diagnosis, and a statement that is not listed as likely is not ruled out.",
    f"A statement is marked as rare with under {FEWEST_TO_LEARN} training or {FEWEST_TO_VALIDATE} validation "
    "cases. Its figures are uncertain, and it shares its threshold with the other rare ones.",
    "Age and sex are estimates from the waveform. Age is drawn towards the middle: the young are put older, "
    "and the old younger.",
    "It needs all 12 leads in true millivolts, and reads the first 10 s. Its low rate blurs pacing spikes.",
)


def make_card(
    config: Config,
    origin: Origin,
    learnt_from: pd.DataFrame,
    thresholds: dict[str, float],
    rare: list[str],
    figures: dict[str, Any],
) -> Card:
    """`learnt_from` has the training and validation rows."""
    architecture, traces = design(config)
    outputs: dict[str, Any] = {
        code: {"title": title, "rare": code in rare} for code, title in STATEMENTS.items()
    }
    outputs["sex"] = {"title": "male sex", "statement": False}
    outputs["age"] = {"title": "age", "unit": "years", "scale": AGE_SCALE, "offset": AGE_OFFSET}
    data = TrainingData(
        name=origin.name,
        credit=origin.credit,
        records=len(learnt_from),
        note=division(config),
        **public_ids(learnt_from),
    )
    method = f"every ECG of {_folds(config.folds.test)}; 95% intervals that resample patients"
    return Card(
        name=config.name,
        task="score",
        description="Scores a 12-lead ECG for each of PTB-XL's 71 statements, and estimates sex and age. Its "
        "branches are a start for studies of other outcomes.",
        architecture=architecture,
        preprocessing=traces.model_dump(mode="json"),
        postprocessing={"main": "NORM", "outputs": outputs},
        outputs=OUTPUTS,
        thresholds=thresholds,
        training_data=[data],
        experiment=config.model_dump(mode="json"),
        held_out={"data": origin.name, "method": method}
        | {key: round(value, 4) for key, value in figures.items()},
        limits=list(LIMITS),
    )


def division(config: Config) -> str:
    folds = config.folds
    text = (
        f"The network learnt from the publisher's {_folds(folds.train)}. The epoch and the thresholds were "
        f"chosen on {_folds(folds.validation)}, and it was tested on {_folds(folds.test)}."
    )
    if column := config.without_patients_of:
        text += f" Patients for whom {column} is known played no part in the first two."
    return text


def _folds(numbers: list[int]) -> str:
    return f"fold{'s' * (len(numbers) > 1)} {listed(map(str, numbers))}"
