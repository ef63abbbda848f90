"""The frozen mode: every patient is scored by models that were fitted without them."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ecgai.cohorts.store import Store
from ecgai.progress import Stages, stages
from ecgai.studies.outcomes.cohort.splits import MAIN, Split, learnable
from ecgai.studies.outcomes.config import Frozen, OutcomeExperiment
from ecgai.studies.outcomes.fitting.baselines import boosted_scores
from ecgai.studies.outcomes.fitting.every_model import EVALUATION, SHUFFLED, Fitted, Plan, main_model
from ecgai.studies.outcomes.fitting.features import Features, demographics
from ecgai.studies.outcomes.fitting.networks import Network
from ecgai.studies.outcomes.fitting.penalised import INNER_FOLDS, fit_penalised
from ecgai.studies.outcomes.fitting.sanity_checks import shuffled_labels

_TITLES = {
    # With few events, trees on two columns are a weaker rival than they should be.
    "age_sex": "Regression: age and sex",
    "traces": "Frozen features: traces",
    "traces_age_sex": "Frozen features: traces, age and sex",
}
_FEATURES, _FINAL = "Features of each ECG", "The models of all patients"


def plan_stages(config: OutcomeExperiment, later: Iterable[str]) -> Stages:
    repeats = [_repeat(number) for number in range((config.frozen or Frozen()).repeats)]
    return stages([_FEATURES, *repeats, _FINAL, *[SHUFFLED] * config.shuffled_control, *later, EVALUATION])


def cross_validate(
    config: OutcomeExperiment,
    plan: Plan,
    store: Store,
    table: pd.DataFrame,
    main: Split,
    repeats: list[list[Split]],
    progress: Stages,
) -> Fitted:
    """`main` holds every row out. `Fitted.networks` are fitted to all rows, and score none of them."""
    fitted = Fitted(main_model(config), plan.titles | _TITLES, notes=plan.notes)
    design, scored = plan.designs[fitted.main], table.index.union(main.at_risk)
    progress.begin(_FEATURES)
    features = Features(design, store)
    features.of(scored, age_sex=False)

    def regress(name: str, labels: pd.Series, folds: list[Split]) -> pd.DataFrame:
        if name == "age_sex":
            return out_of_fold(
                lambda rows: demographics(store.table.loc[rows]), 2, store, labels, folds, scored
            )
        age_sex = plan.designs[name].traces.age_sex
        return out_of_fold(lambda rows: features.of(rows, age_sex), 2 * age_sex, store, labels, folds, scored)

    found: dict[str, list[pd.DataFrame]] = {name: [] for name in (*plan.trees, *plan.designs)}
    for number, folds in enumerate(repeats):
        progress.begin(_repeat(number))
        for name, parts in found.items():
            if name in _TITLES:
                parts.append(regress(name, table["label"], folds))
            else:
                scores = [boosted_scores(table, plan.trees[name], fold, config.seed) for fold in folds]
                parts.append(pd.concat(scores).to_frame("score"))
    means = {name: pd.concat(parts).groupby(level=0).mean() for name, parts in found.items()}
    scores = plan.fixed.assign(**{name: mean["score"] for name, mean in means.items()})
    fitted.scores[MAIN] = scores[[name for name in plan.titles if name in scores]]
    fitted.own_thresholds = means[fitted.main]["threshold"]
    if len(main.at_risk):
        fitted.at_risk[MAIN] = means[fitted.main]["score"][main.at_risk]

    progress.begin(_FINAL)
    learnt = table["label"][learnable(table, config.split)]
    for name, each in plan.designs.items():
        regression = features.regression(learnt, each.traces.age_sex, config.seed)
        fitted.networks[name] = Network.frozen(each, store, regression)
        fitted.thresholds[MAIN, name] = regression.threshold
    if config.shuffled_control:
        progress.begin(SHUFFLED)
        false = shuffled_labels(table, main, config.seed)
        score = regress(fitted.main, false, repeats[0])["score"]
        fitted.shuffled = pd.DataFrame({"label": false[main.test], "score": score[main.test]})
    assert design.start
    fitted.method = _method(config, design.start.name, features.of(table.index[:1], False).shape[1], repeats)
    return fitted


def out_of_fold(
    features: Callable[[pd.Index], NDArray],
    spared: int,
    store: Store,
    labels: pd.Series,
    folds: list[Split],
    scored: pd.Index,
) -> pd.DataFrame:
    """Return the `score` and `threshold` of each row of `scored`, from a fold that lacked its patient."""
    patients, parts = store.table["patient"], []
    fold_of = {patient: number for number, fold in enumerate(folds) for patient in patients[fold.held_out]}
    # Patients who are censored before the horizon have no label, so any fold will do.
    any_fold = pd.Series(pd.factorize(patients[scored])[0] % len(folds), scored)
    numbers = patients[scored].map(fold_of).fillna(any_fold)
    for number, fold in enumerate(folds):
        learn, rows = fold.train.union(fold.validation), scored[numbers == number]
        cases = pd.DataFrame({"label": labels[learn], "patient": patients[learn]})
        regression = fit_penalised(features(learn), cases, spared, number)
        risks = regression.risks(features(rows).astype(np.float64))
        parts.append(pd.DataFrame({"score": risks, "threshold": regression.threshold}, rows))
    return pd.concat(parts)


def _repeat(number: int) -> str:
    return f"Cross-validation, repeat {number + 1}"


def _method(config: OutcomeExperiment, weights: str, features: int, repeats: list[list[Split]]) -> str:
    spared = ", beside age and sex, which were all but free of it" if config.age_sex else ""
    text = (
        f"The pretrained network {weights} was left as it was, and gave {features} features of each ECG. "
        f"They entered a logistic regression with a ridge penalty{spared}. Each patient had the same "
        f"weight. Patients were dealt at random, by outcome, into {len(repeats[0])} folds, and each fold was "
        "scored by a model of the others. Its penalty (by log loss) and threshold (by Youden's index) were "
        f"chosen in {INNER_FOLDS} inner folds of those others. The dealing was done {len(repeats)} times, "
        "and each ECG's risks and thresholds were averaged. The other models had the same folds. The "
        "intervals resample the patients and do not refit the models, so they are somewhat too narrow. The "
        "saved weights are a last fit to all the patients who could be learnt from."
    )
    if folds := config.split.published:
        numbers = ", ".join(map(str, folds.test))
        text += f" Patients of the publisher's test fold ({numbers}) were scored and never learnt from."
    return text
