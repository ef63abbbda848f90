"""Sections of a report. Each lays out results that were computed elsewhere."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ecgai.cohorts.cohort import Origin
from ecgai.report import outcome_figures as figures
from ecgai.report.document import Report
from ecgai.report.numbers import intervals, with_interval
from ecgai.signal.layout import SECONDS
from ecgai.studies.outcomes.selection import Selection
from ecgai.studies.outcomes.splits import MAIN, Split

_METRIC_NAMES = {"auc": "AUC", "auprc": "AUPRC"}


def cohort_section(report: Report, origin: Origin, selection: Selection, splits: list[Split]) -> None:
    table = selection.table

    def count(rows: pd.Index) -> str:
        return f"{len(rows):,} ECGs of {table['patient'][rows].nunique():,} patients"

    report.heading("Cohort")
    notes = [*filter(None, [origin.credit]), *origin.notes]
    if short := int((table["seconds"] < SECONDS - 0.05).sum()):
        notes.append(
            f"{short:,} ECGs are under {SECONDS} s: their slots overlap, and their long leads repeat."
        )
    if doubted := int((table["doubts"] > 0).sum()):
        notes.append(f"Kept although reading them gave a warning, which ecgai info shows: {doubted:,} ECGs.")
    report.bullets(notes)
    chart = figures.flow_chart(
        f"{len(table) + len(selection.excluded):,} ECGs listed",
        [f"{number:,}: {reason}" for reason, number in selection.removed.items()],
        count(table.index),
        [
            f"{part.capitalize()}\n{count(rows)}\n{table['label'][rows].sum():,} events"
            for part, rows in splits[0].parts.items()
        ],
    )
    caption = (
        "Exclusions, in the order applied; tables/excluded.csv lists each. The test set is one random ECG"
    )
    report.figure(
        "flow", chart, f"{caption} of each held-out patient, out of {len(splits[0].held_out):,} ECGs."
    )
    report.attach("excluded", selection.excluded)
    report.attach("splits", split_counts(table, splits))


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
    for metric, label in _METRIC_NAMES.items():
        groups = {
            f"{str(subset).capitalize()} ECGs": {
                title: rows.loc[rows["model"] == model, metric].tolist() for model, title in titles.items()
            }
            for subset, rows in results.groupby("subset", sort=False)
            if (rows["split"] == MAIN).any()
        }
        figure = figures.model_bars(groups, label, 0.5 if metric == "auc" else 0)
        key = "The dot is M0 and each cross a fold. The bar is the folds' mean, or M0 without folds."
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


def difference_table(found: pd.DataFrame, titles: Mapping[str, str]) -> pd.DataFrame:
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
