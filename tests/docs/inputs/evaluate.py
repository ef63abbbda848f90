"""A small simulated cohort, with a column of ages that stand for a model's estimates."""

import pandas as pd

from ecgai.simulation.mortality_cohort import simulate_cohort, write_cohort


def patients(path):
    folder = path.with_name("patients-files")
    write_cohort(simulate_cohort(30), folder)
    table = pd.read_csv(folder / "cohort.csv").drop(columns=["statements", "site", "setting"])
    table.assign(path=f"{folder}/" + table["path"], ecg_age=table["age"] + table.index % 9).to_csv(
        path, index=False
    )


MAKERS = {"patients.csv": patients}
