"""Estimates and P values as reports write them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd


def with_interval(value: float, low: float, high: float, digits: int = 3) -> str:
    if not math.isfinite(value):
        return "–"
    until = " to " if low < 0 else "–"
    interval = "" if math.isnan(low) else f" ({low:z.{digits}f}{until}{high:z.{digits}f})"
    # A spreadsheet would take a cell that starts with a hyphen for a formula.
    return f"{value:z.{digits}f}{interval}".replace("-", "−")


def intervals(frame: pd.DataFrame, metric: str) -> list[str]:
    """Write each row's `metric` with its `metric_low` and `metric_high`."""
    return [with_interval(*row) for row in frame[[metric, f"{metric}_low", f"{metric}_high"]].to_numpy()]


def percent(value: float, low: float, high: float, digits: int = 1) -> str:
    """Write a share and its interval for running text."""
    return f"{value:.{digits}%} (95% CI {100 * low:.{digits}f} to {100 * high:.{digits}f})"


def in_words(value: float, low: float, high: float, digits: int = 3, unit: str = "") -> str:
    """Write an estimate and its interval for running text."""
    value_text, *ends = (f"{one:z.{digits}f}".replace("-", "−") for one in (value, low, high))
    interval = "" if math.isnan(low) else f" (95% CI {' to '.join(ends)})"
    return f"{value_text} {unit}".strip() + interval


def listed(items: Iterable[str], word: str = "and") -> str:
    *first, last = items
    return f"{', '.join(first)} {word} {last}" if first else last


def p_value(p: float) -> str:
    return "–" if math.isnan(p) else "< 0.001" if p < 0.001 else f"{p:.3f}"


def estimate(row: Mapping[Any, Any] | pd.Series, metric: str) -> tuple[float, float, float]:
    return row[metric], row[f"{metric}_low"], row[f"{metric}_high"]


def titled(frame: pd.DataFrame, titles: Mapping[str, str]) -> pd.DataFrame:
    """Return these columns under their titles, each with its interval as `Report.table` takes it.

    A share whose title ends in "(%)" becomes a percentage.
    """
    columns = {}
    for key, title in titles.items():
        for end in ("", "_low", "_high") if f"{key}_low" in frame else ("",):
            values = frame[key + end]
            columns[title + end.replace("_", " ")] = 100 * values if title.endswith("(%)") else values
    return pd.DataFrame(columns)
