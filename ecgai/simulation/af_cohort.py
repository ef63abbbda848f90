"""A cohort whose hazard of AF is known, with strokes and the inputs of CHARGE-AF."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ecgai.cohorts.cohort import DAYS_PER_YEAR, Cohort, Origin
from ecgai.simulation.heart_vector import simulate_ecg
from ecgai.simulation.mortality_cohort import cart_statements, draw_people

_HAZARD = (
    "The hazard of AF is constant in time. Its logarithm rises by 1.3 per SD of the depth of the P wave's "
    "end in V1, 0.035 per year of age at the first ECG, 0.3 in men and 0.5 in heart failure. One new AF in "
    "four comes with a stroke; other strokes are chance. Both are far more common than in any hospital."
)
_UNUSED = ["site", "coronary_disease", "hypertension", "cholesterol_mg_dl", "hdl_mg_dl", "charlson"]
_P_TERMINAL_SHAPE, _P_TERMINAL_SCALE_MV = 2.0, 0.07
_LONGEST_FOLLOW_UP_YEARS = 12


def simulate_af_cohort(patients: int, seed: int = 0) -> Cohort:
    """Draw patients with one to three ECGs in sinus rhythm. `true_risk` is the chance of AF within a year."""
    rng = np.random.default_rng([seed, 1])
    people = _with_clinical_inputs(draw_people(patients, rng).drop(columns=_UNUSED), rng)
    people["_st_mv"] = 0.0
    people["_p_terminal_mv"] = rng.gamma(_P_TERMINAL_SHAPE, _P_TERMINAL_SCALE_MV, patients).clip(max=0.5)
    visits = rng.choice([1, 2, 3], patients, p=[0.8, 0.15, 0.05])
    table = people.join(_events(people, rng)).loc[people.index.repeat(visits)].reset_index(drop=True)

    gaps = pd.Series(rng.integers(60, 700, len(table))).where(table["patient"].duplicated(), 0)
    later_days = gaps.groupby(table["patient"]).cumsum()
    table["time"] += pd.to_timedelta(later_days, "D")
    table["age"] += later_days // DAYS_PER_YEAR
    for column in ("af_days", "af_follow_up_days", "stroke_days"):
        table[column] -= later_days
    table = table[table["af_follow_up_days"] >= 0].reset_index(drop=True)
    table.insert(0, "record", [f"ecg{number:06d}" for number in table.index])
    table["_noise_mv"] = rng.uniform(0.005, 0.025, len(table))
    table["_seed"] = rng.integers(2**62, size=len(table))
    table["_statements"] = cart_statements(table, rng)
    origin = Origin(name="simulated AF cohort", simulated="signals and outcomes", notes=[_HAZARD])
    return Cohort(origin, table, simulate_ecg)


def _with_clinical_inputs(people: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    count = len(people)
    height = rng.normal(np.where(people["sex"] == "M", 176, 163), 7)
    weight = rng.normal(28, 4.5, count).clip(17, 50) * (height / 100) ** 2
    return people.assign(
        white=pd.array(rng.random(count) < 0.8),
        # As in the paper, a third of the patients lack an input.
        height_cm=np.where(rng.random(count) < 0.35, np.nan, height.round()),
        weight_kg=weight.round(),
        diastolic_mmhg=(0.6 * people["systolic_mmhg"] + rng.normal(0, 5, count)).round(),
        prior_mi=pd.array(rng.random(count) < 0.06 * people["age"] / 58),
    )


def _events(people: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Days are counted from the first ECG. What happens after the last encounter is never seen."""
    count = len(people)
    depth = (people["_p_terminal_mv"] / _P_TERMINAL_SCALE_MV - _P_TERMINAL_SHAPE) / np.sqrt(_P_TERMINAL_SHAPE)
    clinical = 0.035 * (people["age"] - 58) + 0.3 * (people["sex"] == "M") + 0.5 * people["heart_failure"]
    per_year = np.exp(-2.4 + (1.3 * depth + clinical).to_numpy(float))
    last_seen = np.ceil(rng.uniform(0.3, _LONGEST_FOLLOW_UP_YEARS, count) * DAYS_PER_YEAR)
    onset = np.ceil(rng.exponential(DAYS_PER_YEAR / per_year))
    onset = np.where(rng.random(count) < 0.04, -rng.integers(2000, size=count), onset)
    # Most such AF is found at the stroke or soon after it; some is found too early or too late to count.
    with_af = onset - np.rint(rng.exponential(90, count)) + 10
    by_chance = np.ceil(rng.exponential(100 * DAYS_PER_YEAR, count))
    stroke = np.where(rng.random(count) < 0.25, with_af, by_chance)
    has_stroke = stroke <= last_seen
    return pd.DataFrame(
        {
            "af_days": np.where(onset <= last_seen, onset, np.nan),
            "af_follow_up_days": last_seen,
            "stroke_days": np.where(has_stroke, stroke, np.nan),
            "anticoagulated": pd.Series(rng.random(count) < 0.08, dtype="boolean").where(has_stroke),
            "true_risk": -np.expm1(-per_year),
        }
    )
