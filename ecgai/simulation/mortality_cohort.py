"""Cohorts whose hazard of death is known, so that the best possible AUC is known too."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ecgai.cohorts.cohort import DAYS_PER_YEAR, Cohort, Origin
from ecgai.cohorts.store import Store
from ecgai.ecg import STANDARD_LEADS
from ecgai.files import atomic, require_unused
from ecgai.io.table_writing import write_table
from ecgai.progress import track
from ecgai.signal.layout import BRANCHES, FS, recorded_samples
from ecgai.signal.peaks import mean_beat, qrs_centres
from ecgai.simulation.heart_vector import ST_LEADS, simulate_ecg

_HAZARD = (
    "The hazard of death is constant in time. Its logarithm rises by 1.2 per SD of the ST level in V2 and "
    "V3, 0.5 per SD of heart rate, 0.03 per year of age and 0.3 in men; nothing else bears on it."
)
_LONGEST_FOLLOW_UP_YEARS = 12
_ST_ELEVATION_MV = 0.35


def simulate_cohort(patients: int, seed: int = 0) -> Cohort:
    """Draw patients with one to three ECGs each. `true_risk` is the chance of death within a year."""
    rng = np.random.default_rng(seed)
    people = draw_people(patients, rng)
    outcomes = _outcomes(people["_st_mv"], people["heart_rate_bpm"], people["age"], people["sex"], rng)
    visits = rng.choice([1, 2, 3], patients, p=[0.88, 0.09, 0.03])
    table = people.join(outcomes).loc[people.index.repeat(visits)].reset_index(drop=True)
    later_days = table.groupby("patient").cumcount() * 120
    table["time"] += pd.to_timedelta(later_days, "D")
    table["follow_up_days"] -= later_days
    table = table[table["follow_up_days"] >= 0].reset_index(drop=True)
    table.insert(0, "record", [f"ecg{number:06d}" for number in table.index])
    table["setting"] = rng.choice(["inpatient", "emergency", "outpatient"], len(table), p=[0.3, 0.15, 0.55])
    table["_noise_mv"] = np.where(rng.random(len(table)) < 0.015, 0.15, rng.uniform(0.005, 0.025, len(table)))
    table["_seed"] = rng.integers(2**62, size=len(table))
    table["_statements"] = cart_statements(table, rng)
    # The signals are drawn from the true measures; the table has gaps, as a cart's does.
    truth = table.set_index("record")[["pr_ms", "p_axis_deg"]]
    table[list(truth)] = table[list(truth)].mask(rng.random((len(table), 2)) < 0.08)
    origin = Origin(name="simulated cohort", simulated="signals and outcomes", notes=[_HAZARD])
    return Cohort(origin, table, lambda row: simulate_ecg({**row, **truth.loc[row["record"]]}))


def plant_outcomes(store: Store, seed: int = 0) -> Store:
    """Keep each patient's first ECG as it is, and draw a death from its measured ST level and heart rate."""
    table = store.table.dropna(subset=["age", "sex"]).drop_duplicates("patient")
    measured = np.array(
        [_st_and_rate(store.read([row])[0]) for row in track(table.index, "measuring", len(table))]
    )
    is_measured = np.isfinite(measured).all(axis=1)
    table, measured = table[is_measured], measured[is_measured]
    # A few extreme values would otherwise set the SD.
    st_mv, rate = measured.clip(*np.percentile(measured, [2, 98], axis=0)).T
    outcomes = _outcomes(st_mv, rate, table["age"], table["sex"], np.random.default_rng(seed))
    planted = table.assign(**outcomes.set_axis(table.index))
    others = store.table.drop(table.index)[["record"]].assign(
        reason="no outcome was planted on it", detail=""
    )
    simulated = store.origin.simulated or "outcomes, on real signals"
    origin = store.origin.model_copy(update={"simulated": simulated, "notes": [*store.origin.notes, _HAZARD]})
    return replace(store, origin=origin, table=planted, excluded=pd.concat([store.excluded, others]))


def write_cohort(cohort: Cohort, folder: Path) -> None:
    """Write a simulated cohort as a user would bring one: WFDB records and `cohort.csv`."""
    import wfdb

    require_unused(folder)
    table = cohort.table
    with atomic(folder) as draft:
        (draft / "ecgs").mkdir(parents=True)
        for row in track(table.to_dict("records"), "ECGs", len(table)):
            wfdb.wrsamp(
                row["record"],
                FS,
                ["mV"] * 12,
                list(STANDARD_LEADS),
                d_signal=np.rint(cohort.read(row).signal * 1000).astype(int),
                fmt=["16"] * 12,
                adc_gain=[1000] * 12,
                baseline=[0] * 12,
                comments=["SIMULATED"],
                write_dir=str(draft / "ecgs"),
            )
        table = _with_dates(table).rename(columns={"time": "ecg_date", "_statements": "statements"})
        table.insert(2, "path", "ecgs/" + table["record"] + ".hea")
        write_table(table.filter(regex="^[^_]").assign(simulated=True), draft / "cohort.csv")


def _with_dates(table: pd.DataFrame) -> pd.DataFrame:
    """A user's table dates the events that a store counts the days to."""
    dates = {"af_days": "af_date", "af_follow_up_days": "last_encounter", "stroke_days": "stroke_date"}
    dated = {days: table["time"] + table[days] * pd.Timedelta(days=1) for days in dates if days in table}
    return table.assign(**dated).rename(columns=dates)


def draw_people(count: int, rng: np.random.Generator) -> pd.DataFrame:
    """Return each patient's traits, and the date of their first ECG."""
    age = rng.normal(58, 18, count).clip(10, 95).round()
    rate = rng.normal(76, 14, count).clip(42, 135).round()
    qtc = rng.normal(420, 22, count).round()

    def with_age(chance: float) -> NDArray:
        return rng.random(count) < chance * age / 58

    return pd.DataFrame(
        {
            "patient": [f"patient{number:06d}" for number in range(count)],
            "time": pd.Timestamp("2005-01-01") + pd.to_timedelta(rng.integers(3650, size=count), "D"),
            "age": age,
            "sex": rng.choice(["M", "F"], count),
            "site": rng.choice(["site A", "site B", "site C"], count, p=[0.5, 0.3, 0.2]),
            "heart_rate_bpm": rate,
            "rr_ms": (60_000 / rate).round(),
            "pr_ms": rng.normal(160, 22, count).clip(110, 260).round(),
            "qrs_ms": rng.normal(92, 10, count).clip(70, 125).round(),
            "qt_ms": (qtc * np.sqrt(60 / rate)).round(),
            "qtc_ms": qtc,
            "p_axis_deg": rng.normal(50, 15, count).round(),
            "r_axis_deg": rng.normal(30, 28, count).clip(-50, 85).round(),
            "t_axis_deg": rng.normal(40, 15, count).round(),
            "coronary_disease": pd.array(with_age(0.1)),
            "hypertension": pd.array(with_age(0.4)),
            "heart_failure": pd.array(with_age(0.05)),
            "diabetes": pd.array(with_age(0.15)),
            "bp_treated": pd.array(with_age(0.3)),
            "smoker": pd.array(rng.random(count) < 0.2),
            "cholesterol_mg_dl": rng.normal(195, 35, count).clip(100).round(),
            "hdl_mg_dl": rng.normal(52, 13, count).clip(20).round(),
            "systolic_mmhg": rng.normal(105 + 0.4 * age, 15).round(),
            "charlson": rng.poisson(age / 50).astype(float),
            "_st_mv": rng.gamma(1.5, 0.11, count).clip(max=0.7),
        }
    )


def _outcomes(
    st_mv: ArrayLike, rate: ArrayLike, age: ArrayLike, sex: ArrayLike, rng: np.random.Generator
) -> pd.DataFrame:
    def standard(values: ArrayLike) -> NDArray:
        array = np.asarray(values, float)
        return (array - array.mean()) / (array.std() or 1)

    from_ecg = 1.2 * standard(st_mv) + 0.5 * standard(rate)
    per_year = np.exp(-2.5 + from_ecg + 0.03 * (np.asarray(age) - 58) + 0.3 * (np.asarray(sex) == "M"))
    death, last_seen = (
        rng.exponential(1 / per_year),
        rng.uniform(0.3, _LONGEST_FOLLOW_UP_YEARS, len(per_year)),
    )
    return pd.DataFrame(
        {
            "died": pd.array(death <= last_seen),
            "follow_up_days": np.ceil(np.minimum(death, last_seen) * DAYS_PER_YEAR),
            "true_risk": -np.expm1(-per_year),
        }
    )


def cart_statements(table: pd.DataFrame, rng: np.random.Generator) -> list[str]:
    findings = {
        "Sinus bradycardia": table["heart_rate_bpm"] < 60,
        "Sinus tachycardia": table["heart_rate_bpm"] > 100,
        "1st degree AV block": table["pr_ms"] > 200,
        "Left axis deviation": table["r_axis_deg"] < -30,
        "Prolonged QT": table["qtc_ms"] > 450,
        "Nonspecific intraventricular conduction delay": table["qrs_ms"] > 110,
        "Anterior infarct, possibly acute": table["_st_mv"] > _ST_ELEVATION_MV,
    }
    asides = {
        "Atrial flutter has resolved": rng.random(len(table)) < 0.03,
        "Poor data quality, interpretation may be adversely affected": table["_noise_mv"] > 0.1,
    }
    lines = pd.DataFrame({**findings, "Normal ECG": ~pd.DataFrame(findings).any(axis=1), **asides})
    return ["; ".join(lines.columns[applies]) for applies in lines.to_numpy()]


def _st_and_rate(page: NDArray) -> tuple[float, float]:
    """The ST level is 80 to 160 ms after the middle of the QRS, against the level 100 to 70 ms before it."""
    leads = page[:, : recorded_samples(page)]
    centres = qrs_centres(leads[BRANCHES[-1].rows], FS)
    beat = mean_beat(leads[[STANDARD_LEADS.index(lead) for lead in ST_LEADS]], centres, FS // 10, FS // 5)
    if beat is None or len(centres) < 3:
        return np.nan, np.nan
    ms = np.arange(beat.shape[1]) * 1000 / FS - 100
    return beat[:, (ms >= 80) & (ms <= 160)].mean() - beat[:, ms <= -70].mean(), 60 * FS / np.diff(
        centres
    ).mean()
