"""Every model of the paper, on every split."""

from __future__ import annotations

from dataclasses import dataclass, field

import pandas as pd

from ecgai.analysis.traces import Traces
from ecgai.clinical.framingham import FRAMINGHAM_INPUTS, framingham_risk
from ecgai.clinical.statements import MEASURES, PATTERNS
from ecgai.datasets.store import Store
from ecgai.models.backend import keras
from ecgai.models.bundle import Architecture, Bundle
from ecgai.progress import say
from ecgai.signal.layout import TRACES
from ecgai.stats.operating_point import youden_threshold
from ecgai.studies.mortality.config import Config
from ecgai.studies.outcomes.baselines import boosted_scores
from ecgai.studies.outcomes.controls import shuffled_labels
from ecgai.studies.outcomes.networks import Design, Network, fit_network
from ecgai.studies.outcomes.splits import BY_SITE, MAIN, Split
from ecgai.studies.run import Run

TITLES = {
    "age_sex": "XGBoost: age and sex",
    "measures": "XGBoost: ECG measures",
    "measures_age_sex": "XGBoost: ECG measures, age and sex",
    "traces": "Network: traces",
    "traces_age_sex": "Network: traces, age and sex",
    "framingham": "Framingham risk score",
    "charlson": "Charlson index",
    "true_risk": "True risk (the best possible)",
}
LEAD_TITLES = {
    f"lead_{trace}": f"Network: {branch.leads[0]}, {branch.seconds:g} s" for trace, branch in TRACES.items()
}
_LEAST_SPREAD = 1e-3


@dataclass
class Fitted:
    """`scores` has, for each split, a column per model. `main` names the model that the study is about."""

    main: str
    scores: dict[str, pd.DataFrame] = field(default_factory=dict)
    #: M0's five-branch networks.
    networks: dict[str, Network] = field(default_factory=dict)
    #: By split and model.
    thresholds: dict[tuple[str, str], float] = field(default_factory=dict)
    #: The test set's shuffled `label`, and the `score` of a network that was trained on such labels.
    shuffled: pd.DataFrame | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def predicted(self, split: str) -> pd.Series:
        return self.scores[split][self.main] >= self.thresholds[split, self.main]


def fit_all(
    config: Config, store: Store, table: pd.DataFrame, splits: list[Split], start: Bundle | None, run: Run
) -> Fitted:
    fitted = Fitted("traces_age_sex" if config.age_sex else "traces")
    designs, labels = _designs(config, start), table["label"]
    inputs, fixed = _tree_inputs(table, config, fitted.notes), _risk_scores(table, fitted.notes)
    for split in splits:
        scores = fixed.loc[split.held_out].copy()
        for name, columns in inputs.items():
            scores[name] = boosted_scores(table, columns, split, config.seed)
        for name, design in designs.items():
            is_refitted = config.refit == "all" and not (split.name == BY_SITE and name in LEAD_TITLES)
            if not (split.name == MAIN or name == fitted.main or is_refitted):
                continue
            title = f"{TITLES.get(name) or LEAD_TITLES[name]} ({split.name})"
            say(title)
            network = fit_network(
                design, store, labels, split, config, run.checkpoint(f"{split.name}-{name}")
            )
            is_kept = split.name == MAIN and name in TITLES
            scores[name] = network.scores(split.held_out if is_kept else split.test)
            if scores[name].std() < _LEAST_SPREAD:
                fitted.warnings.append(f"{title} learnt nothing: it scores all ECGs alike.")
                say(f"warning: {fitted.warnings[-1]}")
            if is_kept or (name == fitted.main and split.name != BY_SITE):
                threshold = youden_threshold(labels[split.train], network.scores(split.train))
                fitted.thresholds[split.name, name] = threshold
            if is_kept:
                fitted.networks[name] = network
            keras.backend.clear_session()
        fitted.scores[split.name] = scores[[name for name in (*TITLES, *LEAD_TITLES) if name in scores]]
    if config.shuffled_control:
        say("Control: shuffled outcomes")
        split, false = splits[0], shuffled_labels(table, splits[0], config.seed)
        network = fit_network(designs[fitted.main], store, false, split, config, run.checkpoint("shuffled"))
        fitted.shuffled = pd.DataFrame({"label": false[split.test], "score": network.scores(split.test)})
    return fitted


def _designs(config: Config, start: Bundle | None) -> dict[str, Design]:
    arguments = {**config.network.model_dump(), "fs": config.input.fs}
    traces = Traces(**config.input.model_dump())
    if start:
        arguments, traces = start.card.architecture.arguments, Traces.model_validate(start.card.preprocessing)

    def design(age_sex: bool = False, lead: str | None = None) -> Design:
        architecture = Architecture(
            name="mortality_cnn", arguments={**arguments, "age_sex": age_sex, "lead": lead}
        )
        branches = (TRACES[lead],) if lead else traces.branches
        given = traces.model_copy(update={"age_sex": age_sex, "branches": branches})
        return Design(architecture, given, None if lead else start)

    designs = {"traces": design()}
    if config.age_sex:
        designs["traces_age_sex"] = design(age_sex=True)
    return designs | {f"lead_{trace}": design(lead=trace) for trace in config.single_leads}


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
