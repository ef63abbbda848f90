"""The statistics of a study, each as a table. `cases` has one ECG per patient, with its `label`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.metrics import roc_curve

from ecgai.clinical.statements import MEASURES, PATTERNS
from ecgai.stats.bootstrap import METRICS, Metric, bootstrap
from ecgai.stats.operating_point import operating_point, operating_point_with_intervals
from ecgai.studies.outcomes.cohort.splits import one_per_patient

#: With fewer of either outcome than this, a subgroup's figures are not given.
FEWEST = 5
#: False positive rates, sensitivities, and the operating point among them.
Roc = tuple[NDArray, NDArray, tuple[float, float]]


def subsets(cases: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Return all ECGs, and the normal and the abnormal ones where there are enough and they are not all."""
    found = {"all": cases}
    for name in ("normal", "abnormal"):
        if name in cases and has_enough(part := cases[cases[name].fillna(False)]) and len(part) < len(cases):
            found[name] = part
    return found


def discrimination(cases: pd.DataFrame, scores: pd.DataFrame, resamples: int, seed: int) -> pd.DataFrame:
    """Return AUC and average precision for each subset and model, on the ECGs that the model can score."""
    rows = []
    for subset, members in subsets(cases).items():
        for model in scores:
            known = scores[model][members.index].dropna()
            labels = members["label"][known.index]
            row = {"subset": subset, "model": model, "n": len(labels), "events": int(labels.sum())}
            result = bootstrap(labels, {"": known}, resamples, seed)
            for metric in METRICS:
                row |= zip(
                    (metric, f"{metric}_low", f"{metric}_high"), result.estimate("", metric), strict=True
                )
            rows.append(row)
    return pd.DataFrame(rows)


def differences(
    cases: pd.DataFrame,
    scores: pd.DataFrame,
    pairs: Iterable[tuple[str, str]],
    resamples: int,
    seed: int,
    metric: Metric = "auc",
) -> pd.DataFrame:
    """Return paired differences in a metric, on the ECGs that both models can score."""
    rows = []
    for model, other in pairs:
        for subset, members in subsets(cases).items():
            both = scores.loc[members.index, [model, other]].dropna()
            result = bootstrap(members["label"][both.index], dict(both), resamples, seed)
            rows.append((model, other, subset, len(both), *result.difference(model, other, metric)))
    return pd.DataFrame(rows, columns=["model", "other", "subset", "n", "difference", "low", "high"])


def redrawn(
    held_out: pd.DataFrame, scores: pd.Series, redraws: int, seed: int, metric: Metric = "auc"
) -> dict[str, float]:
    """Draw one ECG per patient again and again, and sum up a metric's values."""
    rng, values = np.random.default_rng([seed, 1]), []
    patients = pd.Series(pd.factorize(held_out["patient"])[0], held_out.index)
    for _ in range(redraws):
        rows = one_per_patient(patients, rng)
        values.append(bootstrap(held_out["label"][rows], {"": scores[rows]}, 0).estimate("", metric).value)
    return {"draws": redraws, **pd.Series(values).agg(["mean", "std", "min", "max"]).to_dict()}


def characteristics(groups: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The paper's Table 2, indexed by column. Shares and means are of the ECGs that have the value."""

    def spread(values: pd.Series) -> str:
        return f"{values.mean():.0f} ± {values.std():.0f}" if values.count() > 1 else "–"

    def share(values: pd.Series) -> str:
        return f"{100 * values.mean():.1f}" if values.count() else "–"

    def describe(cases: pd.DataFrame) -> dict[str, str]:
        return {
            "n": f"{len(cases):,}",
            "events": f"{cases['label'].sum():,}",
            "age": spread(cases["age"]),
            "sex": share(cases["sex"].dropna() == "M"),
            **{key: share(cases[key]) for key in PATTERNS if key in cases},
            **{key: spread(cases[key]) for key in MEASURES if key in cases},
        }

    titles = {"n": "ECGs (n)", "events": "Events (n)", "age": "Age (years)", "sex": "Male (%)", **MEASURES}
    titles |= {key: f"{title} (%)" for key, title in PATTERNS.items()}
    frame = pd.DataFrame({name: describe(cases) for name, cases in groups.items()})
    frame.insert(0, "Characteristic", frame.index.map(titles))
    return frame


def operating_points(cases: pd.DataFrame, predicted: pd.Series) -> pd.DataFrame:
    return pd.DataFrame(
        {"subset": name, **operating_point_with_intervals(members["label"], predicted[members.index])}
        for name, members in subsets(cases).items()
    )


def roc_by_subset(cases: pd.DataFrame, scores: pd.Series, predicted: pd.Series) -> dict[str, Roc]:
    curves = {}
    for name, members in subsets(cases).items():
        point = operating_point(members["label"], predicted[members.index])
        false_positive, sensitivity, _ = roc_curve(members["label"], scores[members.index])
        curves[name] = (false_positive, sensitivity, (1 - point["specificity"], point["sensitivity"]))
    return curves


def has_enough(cases: pd.DataFrame) -> bool:
    return FEWEST <= cases["label"].sum() <= len(cases) - FEWEST
