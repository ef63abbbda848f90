import numpy as np
import pandas as pd
import pytest

import ecgai
from tests.studies.evaluate.cohorts import followed_patients


@pytest.fixture(scope="session")
def evaluation(tmp_path_factory):
    """Two scores for death. Some patients have a second ECG, and some lack the second score."""
    folder, table = tmp_path_factory.mktemp("evaluation"), followed_patients(400)
    later = table[table["follow_up_days"] > 900].assign(
        follow_up_days=lambda rows: rows["follow_up_days"] - 100
    )
    table = pd.concat([table, later], ignore_index=True)
    table["<b>$x^$</b>"] = pd.Series(np.random.default_rng(0).random(len(table))).mask(table.index % 5 == 0)
    table.to_csv(folder / "scores.csv", index=False)
    scores, settings = ["risk", "<b>$x^$</b>"], {"bootstraps": 100, "redraws": 2}
    return ecgai.evaluate(folder / "scores.csv", scores=scores, out=folder / "out", settings=settings)
