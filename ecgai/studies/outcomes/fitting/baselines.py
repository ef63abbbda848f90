"""Boosted trees on a table's columns, fitted on the same splits as the networks."""

from __future__ import annotations

import warnings

import pandas as pd
from sklearn.exceptions import ConvergenceWarning
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer
from xgboost import XGBClassifier

from ecgai.clinical.statements import MEASURES
from ecgai.studies.outcomes.cohort.splits import Split


def boosted_scores(table: pd.DataFrame, columns: list[str], split: Split, seed: int) -> pd.Series:
    """Fit on the training rows, stop on the validation rows, and score the held-out ones."""
    features = imputed_features(table, columns, split.train, seed)
    labels = table["label"]
    share = labels[split.train].mean()
    trees = XGBClassifier(
        n_estimators=1000,
        learning_rate=0.05,
        max_depth=4,
        min_child_weight=5,
        subsample=0.8,
        scale_pos_weight=(1 - share) / share,
        eval_metric="auc",
        early_stopping_rounds=30,
        random_state=seed,
    )
    validation = (features.loc[split.validation].to_numpy(), labels[split.validation])
    trees.fit(features.loc[split.train].to_numpy(), labels[split.train], eval_set=[validation], verbose=False)
    scores = trees.predict_proba(features.loc[split.held_out].to_numpy())[:, 1]
    return pd.Series(scores, index=split.held_out, dtype=float)


def imputed_features(table: pd.DataFrame, columns: list[str], train: pd.Index, seed: int) -> pd.DataFrame:
    """Return `columns` as numbers. Missing measures are filled by chained equations fitted on `train`."""
    features = table.assign(sex=table["sex"].map({"M": 1, "F": 0}))[columns].astype(float)
    measures = [name for name in columns if name in MEASURES and features[name][train].notna().any()]
    if features[measures].isna().any(axis=None):
        with warnings.catch_warnings():
            # Chained equations are run for a set number of rounds, not to convergence.
            warnings.simplefilter("ignore", ConvergenceWarning)
            imputer = IterativeImputer(random_state=seed).fit(features.loc[train, measures])
        features[measures] = imputer.transform(features[measures])
    return features
