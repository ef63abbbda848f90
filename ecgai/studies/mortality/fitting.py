"""The paper's models, and which of them a cohort allows."""

from __future__ import annotations

import pandas as pd

from ecgai.analysis.scores.traces import Traces
from ecgai.bundles.bundle import Architecture, Bundle
from ecgai.clinical.framingham import FRAMINGHAM_INPUTS, framingham_risk
from ecgai.clinical.statements import MEASURES, PATTERNS
from ecgai.signal.layout import TRACES
from ecgai.studies.mortality.config import Config
from ecgai.studies.outcomes.fitting.design import Design
from ecgai.studies.outcomes.fitting.every_model import SHARED_TITLES, Plan

TITLES = {
    "age_sex": SHARED_TITLES["age_sex"],
    "measures": "XGBoost: ECG measures",
    "measures_age_sex": "XGBoost: ECG measures, age and sex",
    "traces": SHARED_TITLES["traces"],
    "traces_age_sex": SHARED_TITLES["traces_age_sex"],
    "framingham": "Framingham risk score",
    "charlson": "Charlson index",
    "true_risk": SHARED_TITLES["true_risk"],
}
LEAD_TITLES = {
    f"lead_{trace}": f"Network: {branch.leads[0]}, {branch.seconds:g} s" for trace, branch in TRACES.items()
}


def plan_models(config: Config, table: pd.DataFrame, start: Bundle | None) -> Plan:
    notes: list[str] = []
    trees, fixed = _tree_inputs(table, config, notes), _risk_scores(table, notes)
    return Plan(TITLES | LEAD_TITLES, _designs(config, start), trees, fixed, "train", notes)


def _designs(config: Config, start: Bundle | None) -> dict[str, Design]:
    arguments = {**config.network.model_dump(), "fs": config.input.fs, "lead": None}
    afresh = Design(
        Architecture(name="mortality_cnn", arguments=arguments), Traces(**config.input.model_dump())
    )
    whole = Design.starting_from(start, config) if start else afresh
    designs = {"traces": whole.given(age_sex=False)}
    if config.age_sex:
        designs["traces_age_sex"] = whole.given(age_sex=True)
    # A single lead has no branch to start from. Pretrained sizes are too large to train from nothing.
    sized = (afresh if whole.is_pretrained else whole).given(age_sex=False)
    for trace in () if config.frozen else config.single_leads:
        architecture = Architecture(
            name="mortality_cnn", arguments=sized.architecture.arguments | {"lead": trace}
        )
        designs[f"lead_{trace}"] = Design(
            architecture, sized.traces.model_copy(update={"branches": (TRACES[trace],)})
        )
    return designs


def _tree_inputs(table: pd.DataFrame, config: Config, notes: list[str]) -> dict[str, list[str]]:
    values, patterns = (
        [key for key in keys if key in table and table[key].count()] for keys in (MEASURES, PATTERNS)
    )
    if patterns and config.outcome.column:
        # A label such as "abnormal" is read off the same report, so its patterns would give it away.
        notes.append(
            "The baselines leave the diagnostic patterns out, because they could give the label away."
        )
        patterns = []
    inputs = {"age_sex": ["age", "sex"]}
    if not (measures := values + patterns):
        notes.append(
            "The baselines on ECG measures were skipped: the cohort has no cart measurements to use."
        )
        return inputs
    if len(measures) < len(MEASURES) + len(PATTERNS):
        notes.append(
            f"The baselines on ECG measures have only {len(values)} of the paper's {len(MEASURES)} values "
            f"and {len(patterns)} of its {len(PATTERNS)} patterns."
        )
    return inputs | {"measures": measures, "measures_age_sex": [*measures, "age", "sex"]}


def _risk_scores(table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    scores = table[[name for name in ("charlson", "true_risk") if name in table]].copy()
    if lacking := [name for name in FRAMINGHAM_INPUTS if name not in table]:
        notes.append(f"The Framingham risk score was skipped: the cohort lacks {', '.join(lacking)}.")
    else:
        scores["framingham"] = framingham_risk(table)
    if "charlson" not in table:
        notes.append("The Charlson index was skipped: the cohort has neither the index nor ICD codes.")
    for name in scores.columns[scores.isna().all()]:
        notes.append(f"The {TITLES[name]} was skipped: no ECG has all its inputs.")
    return scores.dropna(axis=1, how="all")
