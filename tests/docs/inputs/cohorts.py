"""A hospital's sheet beside its cart's exports. The patients and their signals are simulated."""

import pandas as pd

from ecgai.simulation.mortality_cohort import simulate_cohort
from tests.cohorts.exports import write_export


def hospital_sheet(path, patients=120):
    cohort = simulate_cohort(patients)
    table = cohort.table.drop_duplicates("patient").reset_index(drop=True)
    for number, row in enumerate(table.to_dict("records")[:-1]):
        export = path.with_name("muse") / f"{number}.xml"
        write_export(export, cohort.read(row), f"{number:06d}", row["time"], row["_statements"], bare=True)
    end = table["time"] + pd.to_timedelta(table["follow_up_days"], "D")
    sheet = {
        "MRN": [f"{number:06d}" for number in table.index],
        "Name": "Jane Roe",
        "ECG Date": table["time"],
        "Age": table["age"],
        "Sex": table["sex"],
        "Date of Death": end.where(table["died"]),
        "Last Contact": end,
    }
    pd.DataFrame(sheet).to_excel(path, index=False)


MAKERS = {"clinic.xlsx": hospital_sheet}
