"""The figures and tables that set models side by side."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ecgai.report.document import Report
from ecgai.report.figures import outcomes as figures
from ecgai.report.numbers import intervals, with_interval
from ecgai.studies.outcomes.cohort.splits import MAIN, Split
from ecgai.studies.outcomes.results.evaluation import FEWEST

_METRIC_NAMES = {"auc": "AUC", "auprc": "AUPRC"}


def split_counts(table: pd.DataFrame, splits: list[Split]) -> pd.DataFrame:
    rows = [
        (split.name, part, len(rows), table["patient"][rows].nunique(), int(table["label"][rows].sum()))
        for split in splits
        for part, rows in split.parts.items()
    ]
    return pd.DataFrame(rows, columns=["split", "part", "ecgs", "patients", "events"])


def bar_figures(
    report: Report, name: str, results: pd.DataFrame, titles: Mapping[str, str], caption: str
) -> None:
    """Draw the models of `titles`, for both metrics. `results` has M0's rows first, then the folds'."""
    key = "The dot is M0, with its 95% interval."
    if (results["split"] != MAIN).any():
        key += " Each cross is one of the folds, and the bar is their mean where there are any."
    for metric, label in _METRIC_NAMES.items():
        columns = [metric, f"{metric}_low", f"{metric}_high"]
        groups = {
            f"{str(subset).capitalize()} ECGs": {
                title: rows.loc[rows["model"] == model, columns].to_numpy() for model, title in titles.items()
            }
            for subset, rows in results.groupby("subset", sort=False)
            if (rows["split"] == MAIN).any()
        }
        figure = figures.model_bars(groups, label, 0.5 if metric == "auc" else 0)
        report.figure(f"{name}-{metric}", figure, f"{caption}, by {label}. {key}")


def model_table(results: pd.DataFrame, titles: Mapping[str, str]) -> pd.DataFrame:
    """Return M0's figures for the models of `titles`, with the folds' mean and SD where there are folds."""
    results = results[results["model"].isin(titles)]
    main = results[results["split"] == MAIN].set_index(["model", "subset"], drop=False)
    table = pd.DataFrame({"Model": main["model"].map(titles), "ECGs": main["subset"]})
    table["n"], table["Events"] = main["n"], main["events"]
    for metric, label in _METRIC_NAMES.items():
        table[f"{label} (95% CI)"] = intervals(main, metric)
    if len(folds := results[results["split"] != MAIN]):
        spread = folds.groupby(["model", "subset"])["auc"].agg(["mean", "std", "count"]).reindex(main.index)
        table["AUC in the folds"] = [
            f"{mean:.3f} ± {sd:.3f} ({count:.0f})" if count > 1 else "–"
            for mean, sd, count in spread.to_numpy()
        ]
    return table


def model_caption(results: pd.DataFrame) -> str:
    folds = ", and the mean ± SD (number) of the folds" if (results["split"] != MAIN).any() else ""
    return f"M0 on the test set{folds}. A subset with under {FEWEST} of either outcome is left out."


def difference_table(found: pd.DataFrame, titles: Mapping[str, str]) -> pd.DataFrame:
    found = found.sort_values("subset", key=lambda names: names != "all", kind="stable")
    return pd.DataFrame(
        {
            "Model": found["model"].map(titles),
            "Against": found["other"].map(titles),
            "ECGs": found["subset"],
            "n": found["n"],
            "Difference (95% CI)": [
                with_interval(*row) for row in found[["difference", "low", "high"]].to_numpy()
            ],
            "Excludes 0": np.where((found["low"] > 0) | (found["high"] < 0), "yes", "no"),
        }
    )
