"""The two ways in which a study fits its models: on the paper's splits, or frozen and cross-validated."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ecgai.progress import Stages
from ecgai.studies.outcomes.cohort.setup import Setup
from ecgai.studies.outcomes.fitting import cross_validation, every_model
from ecgai.studies.outcomes.fitting.every_model import Fitted, Plan
from ecgai.studies.run import Run


def fit_study(
    setup: Setup[Any], plan: Plan, run: Run, later: Mapping[str, int] | None = None
) -> tuple[Fitted, Stages]:
    """`later` has the titles and training ECGs of any stages between this and the evaluation."""
    config, store, table, splits = setup.config, setup.store, setup.selection.table, setup.splits
    if setup.repeats:
        progress = cross_validation.plan_stages(config, later or {})
        fitted = cross_validation.cross_validate(
            config, plan, store, table, splits[0], setup.repeats, progress
        )
        return fitted, progress
    progress = every_model.plan_stages(config, plan, splits, later or {})
    return every_model.fit_all(config, plan, store, table, splits, run, progress), progress
