"""Whatever is done to a fold's held-out patients, the model that scores them must stay as it was."""

import numpy as np
import pandas as pd
import pytest

from ecgai.analysis.profile import model
from ecgai.studies.experiment import load_experiment
from ecgai.studies.profiles import crossval
from ecgai.studies.run import Run
from tests.studies.profiles.fixtures import QUICK, random_profiles

SETTINGS = [*QUICK, "model.max_trees=5", "model.inputs=[criteria]", "importance=shap"]
RIDGE = ["target.kind=measurement", "model.linear_start={inputs: [criteria]}"]


def first_folds_model(folder, is_disease, is_changed, monkeypatch, leak=None):
    """Return its trees, ridge, imputed values and threshold."""
    rows = pd.DataFrame({"patient": (np.arange(80) // 2).astype(str), "fold": np.arange(80) // 40 + 1})
    profiles, held_out = random_profiles(80), (rows["fold"] == 1).to_numpy()
    rows["label"] = np.arange(80) // 2 % 2 + (0 if is_disease else profiles[:, 0])
    profiles[::9, 20:40] = np.nan
    if is_changed:
        rows.loc[held_out, "label"] = 1 - rows["label"]
        profiles[held_out] = random_profiles(40, seed=1) + 1
    config = load_experiment("profiles", SETTINGS + ([] if is_disease else RIDGE))
    run, fit_once, stand_ins = Run(folder, config), crossval.fit_once, model._stand_ins
    with monkeypatch.context() as patch:
        if leak == "rows":
            patch.setattr(crossval, "fit_once", lambda _, *rest: fit_once(rows, *rest))
        elif leak == "imputer":
            patch.setattr(model, "_stand_ins", lambda _: stand_ins(profiles))
        crossval.cross_validate(rows, profiles, config.model.design(is_disease), config, run, "model")
    with np.load(run.checkpoint("model-fold-1")) as stored:
        return {name: array.tobytes() for name, array in stored.items()}


@pytest.mark.parametrize(
    ("is_disease", "leak", "shown_by"),
    [
        (True, None, None),
        (False, None, None),
        (True, "rows", "threshold"),
        (False, "rows", "trees/json"),
        (True, "imputer", "profile/stand_ins"),
    ],
)
def test_held_out_patients_change_nothing_unless_there_is_a_leak(
    tmp_path, monkeypatch, is_disease, leak, shown_by
):
    before, after = (
        first_folds_model(tmp_path / str(is_changed), is_disease, is_changed, monkeypatch, leak)
        for is_changed in (False, True)
    )
    moved = {name for name in before if before[name] != after[name]}
    assert shown_by in moved if leak else not moved
