import numpy as np
import pandas as pd
import pytest

from ecgai.analysis.profile.features import FEATURES
from ecgai.cohorts.label_table import nearest_labels
from ecgai.errors import DataError
from ecgai.studies.experiment import load_experiment
from ecgai.studies.profiles.cache import CART_VALUES, Profiled
from ecgai.studies.profiles.selection import cart_difference, drop_unlabelled, select
from ecgai.studies.profiles.sources import open_source
from tests.studies.profiles.fixtures import QUICK, random_profiles


def people(count=40, **columns):
    names = [f"p{number}" for number in range(count)]
    table = {"patient": names, "record": names, "path": [f"{name}.xml" for name in names]}
    return pd.DataFrame({**table, "ecg_date": "2020-06-15", "age": 55, "sex": "F", **columns})


def opened(folder, table, *overrides, experiment="profiles"):
    table.to_csv(folder / "cohort.csv", index=False)
    for name in table["path"]:
        (folder / name).touch()
    config = load_experiment(experiment, [*QUICK, *overrides])
    return open_source(config, folder), config


def selected(folder, table, *overrides, profiles=None, digests=None):
    """Select as if each file held a sound ECG with the intervals of `random_profiles`."""
    source, config = opened(folder, table, *overrides)
    drop_unlabelled(source, config.folds)
    rows = source.cohort.table
    from_files = {name: np.nan for name in CART_VALUES if name not in rows}
    rows = rows.assign(**from_files, digest=digests or rows["record"], fs=500.0, other_rhythm=False)
    return select(
        source, Profiled(rows, random_profiles(len(rows)) if profiles is None else profiles), config
    )


def reasons(selection):
    return selection.excluded.set_index("record")["reason"].to_dict()


def test_the_cart_difference_is_the_mean_over_the_intervals_that_the_cart_gives():
    ours = pd.DataFrame(
        {"heart_rate_bpm": 60.0, "pr_ms": [160, 160, np.nan, 160], "qrs_ms": 90, "qt_ms": 400}
    )
    cart = pd.DataFrame(
        [
            [np.nan, 75, 200, 100, 400],
            [1000, np.nan, 0, 100, np.nan],
            [1000, np.nan, 160, 90, 400],
            [np.nan] * 5,
        ],
        columns=CART_VALUES,
    )
    expected = [(0.25 + 0.2 + 0.1 + 0) / 4, 0.05, 0.25, np.nan]
    assert cart_difference(ours, cart).tolist() == pytest.approx(expected, nan_ok=True)


def test_each_rule_removes_its_own_rows(tmp_path):
    table = people(value=np.arange(40.0) + 1, sinus_rhythm=None, qrs_ms=np.nan, measurement_date="2020-06-15")
    table.loc[0, "sinus_rhythm"], table.loc[2, "sinus_rhythm"] = "no", "yes"
    table.loc[[3, 4], "qrs_ms"] = 101, 99
    table.loc[[5, 6, 7], "measurement_date"] = "2020-07-16", "2020-07-15", "2020-05-15"
    table.loc[8, "value"] = np.nan
    profiles = random_profiles(40)
    profiles[[1, 2], FEATURES.get_loc("pr_ms")] = np.nan
    digests = [*range(38), "same", "same"]
    assert reasons(selected(tmp_path, table, profiles=profiles, digests=digests)) == {
        **dict.fromkeys(("p0", "p1"), "not sinus rhythm"),
        "p3": "intervals 10% or more from the cart's",
        **dict.fromkeys(("p5", "p7"), "no label within 30 days"),
        "p8": "no label",
        **dict.fromkeys(("p38", "p39"), "a duplicate of another patient's signal"),
    }
    off = ("entry.sinus_only=false", "entry.cart_difference=null", "entry.within_days=null")
    assert reasons(selected(tmp_path, table, *off, profiles=profiles)) == {"p8": "no label"}


def test_controls_share_the_cases_decade_sex_year_and_race(tmp_path):
    table = people(40, label=[1] * 4 + [0] * 36, race="Asian")
    table.loc[4, "age"], table.loc[5, "sex"], table.loc[6, "ecg_date"] = 60, "M", "2021-01-01"
    table.loc[7, "race"], table.loc[8, "patient"] = "White", "p0"
    table.loc[9, ["age", "race", "ecg_date"]] = 50, "ASIAN", "2020-01-01"
    left_out = reasons(selected(tmp_path, table, "entry.controls_per_case=10"))
    assert set(left_out) == {"p4", "p5", "p6", "p7", "p8"}
    assert "patient who is a case" in left_out["p8"]
    selection = selected(tmp_path, table)
    assert selection.table["label"].value_counts().to_dict() == {0: 20, 1: 4}
    assert "p8" in selection.scored["record"].tolist()


def test_each_ecg_takes_its_patients_nearest_label():
    def dated(*rows, columns):
        return pd.DataFrame(rows, columns=columns).astype({"time": "datetime64[us]"})

    ecgs = dated(
        *[("a", "2020-01-10 23:00"), ("a", "2020-03-01 00:00"), ("b", "2020-01-10 00:00")],
        *[("c", "2020-01-10 00:00"), ("a", None)],
        columns=["patient", "time"],
    )
    labels = dated(
        *[("a", "2020-01-15", 2), ("a", "2020-01-05", 1), ("a", "2020-03-02", 3)],
        *[("b", "2020-01-11", 4), ("b", "2020-01-11", 5)],
        columns=["patient", "time", "label"],
    )
    paired = nearest_labels(ecgs, labels)
    assert paired.loc[:1, ["label", "measurement_days"]].to_numpy().tolist() == [[1, -5], [3, 1]]
    assert paired["is_disputed"].tolist() == [False, False, True, False, False]
    assert paired["label"][3:].isna().all()


def test_a_label_table_from_a_european_spreadsheet_is_read_right(tmp_path):
    rows = [f"p{number};{'20.07' if number == 0 else '16.06'}.2020;{number},5" for number in range(40)]
    text = "\r\n".join(["Echo export", "", "Patient;Date;e prime", *rows])
    (tmp_path / "echo.csv").write_text(text, encoding="utf-16")
    selection = selected(tmp_path, people(), "labels.path=echo.csv")
    assert selection.table["label"].tolist() == [number + 0.5 for number in range(1, 40)]
    assert reasons(selection) == {"p0": "no label within 30 days"}


@pytest.mark.parametrize("name", ["fs", "year", "score", "label", "LVMi"])
def test_a_target_keeps_its_values_whatever_it_is_called(tmp_path, name):
    selection = selected(tmp_path, people(**{name: np.arange(40) + 20}))
    assert selection.table["label"].tolist() == [*range(20, 60)]


def test_a_lone_diagnosis_column_is_the_target(tmp_path):
    target = opened(tmp_path, people(lvh=[0, 1] * 20))[0].target
    assert (target.column, target.kind) == ("lvh", "disease")


@pytest.mark.parametrize(
    ("columns", "experiment", "message"),
    [
        ({"lvh": 1, "ecg_id": range(40)}, "profiles", "It could be lvh, ecg_id"),
        ({"amyloid": 1}, "profiles-hcm", "which column"),
        ({"label": ["yes", "no", "maybe", "no"] * 10}, "profiles", "row 4, column label: 'maybe'"),
        ({"label": [1, 2] * 20}, "profiles", "row 3, column label: '2'"),
        ({"label": ["90", ">120"] * 20}, "profiles-lv-mass", "row 3, column label: '>120'"),
        ({"time": range(40)}, "profiles", "rename"),
    ],
)
def test_an_unclear_target_is_refused(tmp_path, columns, experiment, message):
    with pytest.raises(DataError, match=f"cohort.csv.*{message}"):
        opened(tmp_path, people(**columns), experiment=experiment)


def test_too_few_cases_are_refused_with_the_count_before_any_ecg_is_read(tmp_path, ecgai_cli):
    table = people(label=[1] * 12 + [0] * 28)
    table.loc[:5, "patient"] = "p0"
    opened(tmp_path, table)
    status, _, err = ecgai_cli("reproduce", "profiles", "--data", tmp_path, "--out", tmp_path / "run")
    assert status != 0
    assert "7 patients are cases and 28 are controls" in err
    assert "need at least 10" in err
    assert not (tmp_path / "run").exists()
