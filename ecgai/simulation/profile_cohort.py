"""Cohorts in which a disease, or a measurement, shows in one segment of one lead and nowhere else."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field, PositiveFloat

from ecgai.cohorts.cohort import Cohort, Origin
from ecgai.ecg import ECG
from ecgai.settings import Settings
from ecgai.signal.peaks import qrs_centres
from ecgai.simulation.heart_vector import simulate_ecg

_FIRST_YEAR, _YEARS = 2014, 4
_CASE_SHARE, _CHANGING_SHARE = 0.15, 0.25
#: Rows that each of the cohort's filters should catch.
_NOT_SINUS_SHARE, _WRONG_CART_SHARE, _LATE_MEASUREMENT_SHARE = 0.03, 0.03, 0.05


class Simulation(Settings):
    """A wave is added to `segment` of `lead`. A limb lead would not do, as two of them fix the other four."""

    patients: int = Field(default=500, ge=10)
    lead: Literal["V1", "V2", "V3", "V4", "V5", "V6"] = "V1"
    segment: Literal["pr", "qrs", "stt"] = "qrs"
    #: The wave's height in a typical case, or per SD of a measurement.
    mv: float = 0.6
    #: The median of a measurement.
    typical: PositiveFloat = 100


def simulate_profile_cohort(simulation: Simulation, is_disease: bool, seed: int) -> Cohort:
    """Draw the cohort. Its column `label` is yes/no for a disease, and else the measurement."""
    rng = np.random.default_rng(seed)
    people = _people(simulation.patients, rng)
    is_case = is_disease & (rng.permutation(len(people)) < _CASE_SHARE * len(people))
    people["_severity"] = rng.normal(is_case, 0.25 if is_disease else 1)
    people["_changes"] = is_case & (rng.random(len(people)) < _CHANGING_SHARE)
    people["label"] = pd.array(is_case)
    visits = np.where(is_case, rng.integers(1, _YEARS + 1, len(people)), 1 + (rng.random(len(people)) < 0.1))
    table = people.loc[people.index.repeat(visits)]
    visit = table.groupby("patient").cumcount().to_numpy()
    year = rng.integers(0, _YEARS - visits + 1)[table.index] + visit
    table, count = table.reset_index(drop=True), len(table)
    table.insert(0, "record", [f"ecg{number:06d}" for number in range(count)])
    table["age"] += visit
    table["time"] = pd.to_datetime((_FIRST_YEAR + year).astype(str)) + pd.to_timedelta(
        rng.integers(365, size=count), "D"
    )
    # In some cases the disease sets in between the visits, which tracking should show.
    table["_severity"] *= np.where(table["_changes"], np.minimum(visit / 2, 1), 1)
    if not is_disease:
        table["label"] = (simulation.typical * np.exp(0.25 * rng.normal(table["_severity"], 0.5))).round(2)
        table["measurement_days"] = rng.integers(-30, 31, count) + 90.0 * (
            rng.random(count) < _LATE_MEASUREMENT_SHARE
        )
    table["sinus_rhythm"] = pd.array(rng.random(count) >= _NOT_SINUS_SHARE)
    _add_cart_values(table, rng)
    table["_seed"] = rng.integers(2**62, size=count)
    where = f"the {simulation.segment.upper().replace('STT', 'ST-T')} segment of {simulation.lead}"
    note = f"The target adds a wave to {where}, and bears on nothing else."
    origin = Origin(name="simulated cohort", simulated="signals and labels", notes=[note])
    return Cohort(origin, table, partial(_draw, simulation))


def _people(count: int, rng: np.random.Generator) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "patient": [f"patient{number:06d}" for number in range(count)],
            "age": rng.normal(60, 9, count).clip(40, 85).round(),
            "sex": rng.choice(["M", "F"], count),
            "race": rng.choice(["group A", "group B"], count, p=[0.85, 0.15]),
            "_pr_ms": rng.normal(165, 18, count).clip(130, 220),
            "_qrs_ms": rng.normal(94, 8, count).clip(76, 118),
            "_qtc_ms": rng.normal(415, 18, count),
            "p_axis_deg": rng.normal(50, 15, count),
            "r_axis_deg": rng.normal(35, 25, count).clip(-30, 85),
            "t_axis_deg": rng.normal(40, 15, count),
        }
    )


def _add_cart_values(table: pd.DataFrame, rng: np.random.Generator) -> None:
    table["_rr_ms"] = 60_000 / rng.normal(70, 9, len(table)).clip(50, 95)
    table["_qt_ms"] = table["_qtc_ms"] * np.sqrt(table["_rr_ms"] / 1000)
    error = np.where(rng.random(len(table)) < _WRONG_CART_SHARE, 1.4, 1)
    for key in ("rr_ms", "pr_ms", "qrs_ms", "qt_ms"):
        table[key] = (table[f"_{key}"] * error).round()


def _draw(simulation: Simulation, row: Mapping[Any, Any]) -> ECG:
    true = {key: row[f"_{key}"] for key in ("rr_ms", "pr_ms", "qrs_ms", "qt_ms")}
    ecg = simulate_ecg({**row, **true, "_st_mv": 0, "_noise_mv": 0.01})
    onset = -true["qrs_ms"] / 2
    # The middle and SD in ms from the middle of the QRS.
    middle, width = {
        "pr": (onset - true["pr_ms"] + 60, 16),
        "qrs": (0, 0.1 * true["qrs_ms"]),
        "stt": (onset + true["qt_ms"] - 110, 30),
    }[simulation.segment]
    since_ms = (np.arange(ecg.n_samples)[:, None] - qrs_centres(ecg.signal.T, ecg.fs)) * 1000 / ecg.fs
    waves = np.exp(-0.5 * ((since_ms - middle) / width).clip(-9, 9) ** 2).sum(axis=1)
    ecg.lead(simulation.lead)[:] += simulation.mv * row["_severity"] * waves
    return ecg
