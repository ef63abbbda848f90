"""The paper's models, and which of them a cohort allows."""

from __future__ import annotations

from collections.abc import Callable

import pandas as pd

from ecgai.analysis.scores.traces import Traces
from ecgai.bundles.bundle import Architecture, Bundle
from ecgai.clinical.charge_af import CHARGE_AF_INPUTS, charge_af_risk
from ecgai.signal.layout import COHERENT_BRANCHES
from ecgai.studies.af.config import ON_THE_TRACING, Config
from ecgai.studies.af.mixed_training import fit_with_simulated_rhythms
from ecgai.studies.af.screening import knows_treatment
from ecgai.studies.outcomes.cohort.splits import Split
from ecgai.studies.outcomes.fitting.design import Design
from ecgai.studies.outcomes.fitting.every_model import SHARED_TITLES, Plan
from ecgai.studies.outcomes.fitting.networks import Network, fit_frozen, fit_network
from ecgai.studies.outcomes.results.evaluation import FEWEST, has_enough

CHARGE_AF = "charge_af"
TITLES = {CHARGE_AF: "CHARGE-AF", **SHARED_TITLES}


def plan_models(config: Config, table: pd.DataFrame, main: Split, start: Bundle | None) -> Plan:
    fixed, notes = (table[[]], []) if config.outcome.column else _risk_scores(table, main)
    notes += _left_out(config, table)
    fit: Callable[..., Network] = fit_frozen if config.frozen else fit_network
    if config.simulated_rhythms:
        fit = fit_with_simulated_rhythms
    return Plan(TITLES, _designs(config, start), {"age_sex": ["age", "sex"]}, fixed, "validation", notes, fit)


def _designs(config: Config, start: Bundle | None) -> dict[str, Design]:
    arguments = {**config.network.model_dump(), "fs": config.input.fs}
    traces = Traces(**config.input.model_dump(), branches=COHERENT_BRANCHES)
    afresh = Design(Architecture(name="af_inception", arguments=arguments), traces)
    design = Design.starting_from(start, config) if start else afresh
    versions = {"traces": False, "traces_age_sex": True} if config.age_sex else {"traces": False}
    return {name: design.given(age_sex) for name, age_sex in versions.items()}


def _left_out(config: Config, table: pd.DataFrame) -> list[str]:
    notes = []
    if "normal" not in table:
        notes.append("Normal and abnormal ECGs were not told apart: the cohort does not say which are which.")
    if config.outcome.column:
        return notes
    if ON_THE_TRACING not in table:
        notes.append(
            "No tracing could be excluded for showing AF, since the cohort has neither af_on_ecg nor "
            "statements. Any that af_date misses will make the figures too high."
        )
    if config.deployment is None:
        notes.append("The deployment study was switched off (deployment).")
    elif "stroke_days" not in table:
        notes.append("Strokes were skipped: the cohort lacks stroke_date.")
    elif not knows_treatment(table):
        notes.append("Strokes without anticoagulation were skipped: the cohort lacks anticoagulated.")
    return notes


def _risk_scores(table: pd.DataFrame, main: Split) -> tuple[pd.DataFrame, list[str]]:
    scores = table.filter(["true_risk"])
    if lacking := [name for name in CHARGE_AF_INPUTS if name not in table]:
        return scores, [f"CHARGE-AF was skipped: the cohort lacks {', '.join(lacking)}."]
    risk = charge_af_risk(table)
    if not has_enough(table.loc[risk[main.test].dropna().index]):
        return scores, [
            f"CHARGE-AF was skipped: under {FEWEST} test patients of either outcome have all its inputs."
        ]
    return scores.assign(**{CHARGE_AF: risk}), []
