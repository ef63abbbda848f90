"""A small cohort as a user would bring it, and settings under which a run takes seconds."""

import numpy as np
import pandas as pd

from ecgai.analysis.profile.features import FEATURES
from ecgai.simulation.mortality_cohort import write_cohort
from ecgai.simulation.profile_cohort import Simulation, simulate_profile_cohort

QUICK = ("folds.outer=2", "folds.inner=2", "model.depths=[2]", "model.max_trees=20", "simulation.patients=60")


def write_labelled_cohort(folder, patients=70):
    """Write `labels.csv`, with a yes/no `label`; `ecgs.csv`, without; and `echo.csv`, with a dated LVMi."""
    cohort = simulate_profile_cohort(Simulation(patients=patients), is_disease=True, seed=3)
    write_cohort(cohort, folder)
    table = pd.read_csv(folder / "cohort.csv")
    (folder / "cohort.csv").unlink()
    ecgs = table[["patient", "path", "record", "ecg_date", "age", "sex"]]
    ecgs.to_csv(folder / "ecgs.csv", index=False)
    ecgs.assign(label=table["label"].map({True: "yes", False: "no"})).to_csv(
        folder / "labels.csv", index=False
    )
    noise = np.random.default_rng(0).normal(0, 5, len(table))
    echo = {
        "patient": table["patient"],
        "date": pd.to_datetime(table["ecg_date"]) + pd.Timedelta(days=3),
        "LVMi": (90 + 50 * cohort.table["_severity"] + noise).round(1),
    }
    pd.DataFrame(echo).to_csv(folder / "echo.csv", index=False)
    return folder


def random_profiles(count, seed=0):
    profiles = np.random.default_rng(seed).normal(0, 0.3, (count, len(FEATURES))).astype(np.float32)
    profiles[:, -5:] = [160, 100, 90, 60, 400]
    return profiles
