"""Every model of a study, on every split."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal

import pandas as pd

from ecgai.cohorts.store import Store
from ecgai.models.backend import keras
from ecgai.progress import Stages, say, stages
from ecgai.stats.operating_point import youden_threshold
from ecgai.studies.outcomes.cohort.splits import BY_SITE, MAIN, Split
from ecgai.studies.outcomes.config import OutcomeExperiment
from ecgai.studies.outcomes.fitting.baselines import boosted_scores
from ecgai.studies.outcomes.fitting.design import Design
from ecgai.studies.outcomes.fitting.networks import Network, fit_network
from ecgai.studies.outcomes.fitting.sanity_checks import shuffled_labels
from ecgai.studies.run import Run

SHARED_TITLES = {
    "age_sex": "XGBoost: age and sex",
    "traces": "Network: traces",
    "traces_age_sex": "Network: traces, age and sex",
    "true_risk": "True risk (the best possible)",
}
_LEAST_SPREAD = 1e-3
SHUFFLED, EVALUATION = "Control: shuffled outcomes", "Evaluation and report"


@dataclass(frozen=True)
class Plan:
    """A study's models, by name. `titles` has them all, in the order of its tables."""

    titles: dict[str, str]
    designs: dict[str, Design]
    #: The columns that each model of boosted trees is given.
    trees: dict[str, list[str]]
    #: Scores that need no fitting.
    fixed: pd.DataFrame
    threshold_from: Literal["train", "validation"]
    notes: list[str]
    #: Called as `fit_network` is.
    fit: Callable[..., Network] = fit_network


@dataclass
class Fitted:
    """`scores` has, for each split, a column per model. `main` names the model that the study is about."""

    main: str
    #: What reports call each model.
    titles: dict[str, str] = field(default_factory=dict)
    scores: dict[str, pd.DataFrame] = field(default_factory=dict)
    #: The main model's scores on each split's `at_risk`.
    at_risk: dict[str, pd.Series] = field(default_factory=dict)
    #: How the models were fitted, for the report, if not by training a network on each split.
    method: str = ""
    #: M0's networks on all traces.
    networks: dict[str, Network] = field(default_factory=dict)
    #: By split and model.
    thresholds: dict[tuple[str, str], float] = field(default_factory=dict)
    #: The test set's shuffled `label`, and the `score` of a network that was trained on such labels.
    shuffled: pd.DataFrame | None = None
    #: In a cross-validation, each row's threshold for the main model, chosen without its patient.
    own_thresholds: pd.Series | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def predicted(self, split: str) -> pd.Series:
        return self.called(split, self.scores[split][self.main])

    def called(self, split: str, scores: pd.Series) -> pd.Series:
        """Return which of the main model's scores predict the outcome."""
        if self.own_thresholds is not None:
            return scores >= self.own_thresholds[scores.index]
        return scores >= self.thresholds[split, self.main]

    def warn_if_constant(self, scores: pd.Series, title: str) -> None:
        if scores.std() < _LEAST_SPREAD:
            self.warnings.append(f"{title} learnt nothing: it scores all ECGs alike.")
            say(f"warning: {self.warnings[-1]}")


def main_model(config: OutcomeExperiment) -> str:
    return "traces_age_sex" if config.age_sex else "traces"


def plan_stages(
    config: OutcomeExperiment, plan: Plan, splits: list[Split], later: Mapping[str, int]
) -> Stages:
    """A network costs about its ECGs times its branches. `later` has the ECGs of further main networks."""

    def cost(name: str, ecgs: int) -> float:
        return ecgs * (1 + len(plan.designs[name].traces.branches))

    costs = {
        _title(plan, name, split): cost(name, len(split.train))
        for split in splits
        for name in _networks(config, plan, split)
    }
    further = {SHUFFLED: len(splits[0].train)} if config.shuffled_control else {}
    costs |= {title: cost(main_model(config), ecgs) for title, ecgs in {**further, **later}.items()}
    return stages(costs | {EVALUATION: cost(main_model(config), len(splits[0].held_out)) / 5})


def fit_all(
    config: OutcomeExperiment,
    plan: Plan,
    store: Store,
    table: pd.DataFrame,
    splits: list[Split],
    run: Run,
    progress: Stages,
) -> Fitted:
    fitted, labels = Fitted(main_model(config), plan.titles, notes=plan.notes), table["label"]
    for split in splits:
        scores = plan.fixed.loc[split.held_out].copy()
        for name, columns in plan.trees.items():
            scores[name] = boosted_scores(table, columns, split, config.seed)
        for name in _networks(config, plan, split):
            design = plan.designs[name]
            progress.begin(title := _title(plan, name, split))
            network = plan.fit(design, store, labels, split, config, run.checkpoint(f"{split.name}-{name}"))
            is_kept = split.name == MAIN and len(design.traces.branches) > 1
            scores[name] = network.scores(split.held_out if is_kept else split.test)
            fitted.warn_if_constant(scores[name], title)
            if is_kept or (name == fitted.main and split.name != BY_SITE):
                rows = split.parts[plan.threshold_from]
                fitted.thresholds[split.name, name] = youden_threshold(labels[rows], network.scores(rows))
            if name == fitted.main and len(split.at_risk):
                fitted.at_risk[split.name] = network.scores(split.at_risk)
            if is_kept:
                fitted.networks[name] = network
            keras.backend.clear_session()
        fitted.scores[split.name] = scores[[name for name in plan.titles if name in scores]]
    if config.shuffled_control:
        progress.begin(SHUFFLED)
        split, false = splits[0], shuffled_labels(table, splits[0], config.seed)
        network = fit_network(
            plan.designs[fitted.main], store, false, split, config, run.checkpoint("shuffled")
        )
        fitted.shuffled = pd.DataFrame({"label": false[split.test], "score": network.scores(split.test)})
    return fitted


def _networks(config: OutcomeExperiment, plan: Plan, split: Split) -> Iterator[str]:
    """Yield the networks that are trained on this split."""
    for name, design in plan.designs.items():
        is_one_lead = len(design.traces.branches) == 1
        is_refitted = config.refit == "all" and not (split.name == BY_SITE and is_one_lead)
        if split.name == MAIN or name == main_model(config) or is_refitted:
            yield name


def _title(plan: Plan, name: str, split: Split) -> str:
    return f"{plan.titles[name]} ({split.name})"
