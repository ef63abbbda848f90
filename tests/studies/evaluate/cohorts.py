import numpy as np
import pandas as pd

from ecgai.files import jsonable
from ecgai.studies.evaluate.config import configure
from ecgai.studies.evaluate.models import load_models
from ecgai.studies.evaluate.study import judge_models
from ecgai.studies.validation.metrics_file import metrics_file


def followed_patients(count):
    """`risk` is the true chance of death within a year. A third are lost before the year is out."""
    rng = np.random.default_rng(1)
    hazard = np.exp(rng.normal(-2, 1, count))
    death, lost = np.ceil(rng.exponential(365 / hazard)), np.ceil(rng.uniform(0, 1100, count))
    return pd.DataFrame(
        {
            "patient": [f"p{number}" for number in range(count)],
            "age": rng.integers(20, 95, count),
            "sex": rng.choice(["M", "F"], count),
            "race": rng.choice(["Asian", "Black", "White", None], count),
            "site": rng.choice(["North", "north.", "=South", None], count),
            "risk": -np.expm1(-hazard),
            "died": death <= lost,
            "follow_up_days": np.minimum(death, lost),
            "true_death_day": death,
        }
    )


def judged(path, **fields):
    """The metrics, without the time that a report takes."""
    config = configure({"bootstraps": 100, "redraws": 2, **fields}, ())
    run, judge = judge_models(path, config, load_models(config), 1)
    return jsonable(metrics_file(run.target.title, run.origin, run.selection, judge.headline, judge.metrics))
