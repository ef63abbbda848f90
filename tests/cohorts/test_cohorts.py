import json

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from ecgai.cohorts import shards
from ecgai.cohorts.cohort_table import TableOptions
from ecgai.cohorts.prepare import prepare
from ecgai.cohorts.store import Store
from ecgai.datasets.adapters import open_cohort
from ecgai.errors import ConfigError, DataError
from ecgai.simulation.mortality_cohort import plant_outcomes, simulate_cohort, write_cohort
from ecgai.studies.outcomes.cohort.selection import select
from ecgai.studies.outcomes.config import Outcome

HEADER = "patient,path,ecg_date,age,sex,death_date,last_encounter"


@pytest.fixture(scope="module")
def files(tmp_path_factory, ecgs, write_wfdb):
    folder = tmp_path_factory.mktemp("files")
    for number, ecg in enumerate(ecgs):
        write_wfdb(folder / f"e{number}", ecg)
    write_wfdb(folder / "copy", ecgs[0])
    write_wfdb(folder / "Jane_Roe", ecgs[0].select(["II"]))
    (folder / "John_Doe.xml").write_text("<RestingECG>")
    return folder


@pytest.fixture
def cohort(files):
    def read(text, **options):
        (files / "cohort.csv").write_text("\n".join(line.strip() for line in text.strip().splitlines()))
        return open_cohort(files, TableOptions(**options))

    return read


def reasons(excluded):
    return dict(zip(excluded["record"], excluded["reason"], strict=True))


def test_labels_and_exclusions_at_their_boundaries(cohort, tmp_path):
    table = f"""{HEADER},statements
        a,e0.hea,2021-01-01 15:00,18,F,2021-01-01,,
        b,e1.hea,2021-01-01,50,M,2022-01-01,,
        c,e2.hea,2021-01-01,50,M,2022-01-02,,
        d,e3.hea,2021-01-01,50,F,,2022-01-01,
        e,e4.hea,2021-01-01,50,F,,2021-12-31,
        f,e5.hea,2021-01-01,17.9,F,,2025-01-01,
        g,e6.hea,2021-01-01,50,F,,2025-01-01,Poor data quality
        h,e7.hea,2021-01-01,50,,,2025-01-01,
        i,e8.hea,2021-01-01,50,M,,,
        b,e9.hea,2021-06-01,50,M,,2021-06-01,"""
    selection = select(prepare(cohort(table), tmp_path / "store"), Outcome(), 18)
    kept = selection.table[["patient", "follow_up_days", "label"]].to_numpy().tolist()
    assert kept == [["a", 0, True], ["b", 365, True], ["c", 366, False], ["d", 365, False], ["b", 214, True]]
    assert reasons(selection.excluded) == {
        "row 6": "alive, with under 365 days of follow-up",
        "row 7": "under 18 years old",
        "row 8": "reported as a poor tracing",
        "row 9": "age or sex unknown",
        "row 10": "no follow-up recorded",
    }


def test_faulty_rows_are_named_and_names_of_files_are_not_kept(cohort, tmp_path, capsys):
    table = f"""{HEADER},surname
        a,e1.hea,2021-01-01,50,F,,2025-01-01,Roe
        a,e1,2021-01-01,50,F,,2025-01-01,Roe
        b,e2.hea,2021-01-01,50,F,2020-12-31,,Roe
        c,absent.hea,2021-01-01,50,F,,2025-01-01,Roe
        d,e3.hea,2021-01-01,50,F,,2025-01-01,Roe
        e,e3.hea,2021-01-01,60,M,,2025-01-01,Roe
        f,e4.hea,2021-01-01,50,F,2021-02-01,,Roe
        f,e5.hea,2021-01-01,50,F,2021-03-01,,Roe
        g,e0.hea,2021-01-01,50,F,,2025-01-01,Roe
        h,copy.hea,2021-01-01,50,F,,2025-01-01,Roe
        i,Jane_Roe.hea,2021-01-01,50,F,,2025-01-01,Roe
        j,John_Doe.xml,2021-01-01,50,F,,2025-01-01,Doe"""
    store = prepare(cohort(table), tmp_path / "store")
    assert store.table["record"].tolist() == ["row 2"]
    assert list(reasons(store.excluded).values()) == [
        "a duplicate row",
        "death before the ECG",
        "the ECG file is missing",
        *["a duplicate of another row's ECG, with other values"] * 2,
        *["the patient has two dates of death"] * 2,
        *["a duplicate of another patient's signal"] * 2,
        "the signal is unusable",
        "the ECG file cannot be read",
    ]
    said = capsys.readouterr().err
    assert "cohort.csv, row 4: death before the ECG" in said
    written = said + store.table.to_csv() + store.excluded.to_csv()
    assert "Roe" not in written
    assert "Doe" not in written


def test_mapped_columns_durations_codes_and_flags(cohort, tmp_path):
    table = """MRN;File;Age;Gender;Months;Dead;ICD10 codes;lvh;statements;abnormal;study arm
        007;e0.hea;61;1;12;yes;I50.9, C78.0;0;LVH;;1
        7;e1.hea;70;2;1,5;no;;;LVH;0;0"""
    columns = {
        "patient": "MRN",
        "path": "File",
        "sex": "Gender",
        "follow_up_months": "Months",
        "died": "Dead",
    }
    found = prepare(cohort(table, columns=columns, male_code=1, flags=["study arm"]), tmp_path / "s").table
    assert found["patient"].tolist() == ["007", "7"]
    assert found["sex"].tolist() == ["M", "F"]
    assert found["follow_up_days"].tolist() == [365, 45.625]
    assert found["charlson"].tolist() == [7, 0]
    assert found["study arm"].tolist() == [True, False]
    # The table outranks the statements, which fill its gaps.
    assert found["lvh"].tolist() == [False, True]
    assert found["abnormal"].tolist() == [True, False]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("patient,where\na,e0.hea", "no column 'path'.*its columns are patient, where"),
        ("patient,path,ecg_date,death_date\na,e0.hea,2020-01-01,", "needs a column last_encounter"),
        ("patient,path,cholesterol_mg_dl\na,e0.hea,5.2", "row 2, column cholesterol_mg_dl: 5.2 is outside"),
        ("patient,path,icd9_codes\na,e0.hea,I50.9", "row 2, column icd9_codes: not a list of ICD-9"),
        ("patient,path", "no rows"),
    ],
)
def test_a_wrong_table_is_refused(cohort, table, message):
    with pytest.raises(DataError, match=message):
        cohort(table)


@pytest.mark.parametrize(
    ("columns", "message"),
    [({"deth_date": "x"}, "did you mean 'death_date'"), ({"patient": "Name"}, "must be an id")],
)
def test_a_wrong_mapping_is_refused(columns, message):
    with pytest.raises(ValidationError, match=message):
        TableOptions(columns=columns)


@pytest.fixture
def store(cohort, tmp_path, monkeypatch):
    monkeypatch.setattr(shards, "_SHARD_RECORDS", 3)
    paths = ["e0.hea", "Jane_Roe.hea", "e1.hea", "e2.hea", "e3.hea"]
    return prepare(
        cohort("patient,path\n" + "\n".join(f"{n},{path}" for n, path in enumerate(paths))), tmp_path / "s"
    )


def test_the_store_gives_back_each_signal_to_the_microvolt_across_shards(store, ecgs):
    assert json.loads((store.folder / "store.json").read_text())["shards"] == [2, 2]
    for row, page in zip([3, 0, 2, 1], store.read([3, 0, 2, 1]), strict=True):
        np.testing.assert_allclose(page.T, ecgs[row].signal - ecgs[row].signal.mean(axis=0), atol=1.1e-3)


def test_damage_and_newer_formats_are_noticed(store):
    shard, manifest = store.folder / "shard-00001.i16", store.folder / "store.json"
    shard.write_bytes(shard.read_bytes()[:-2] + b"\x01\x70")
    with pytest.raises(DataError, match="record 1 is damaged"):
        store.read([3])
    shard.write_bytes(b"")
    with pytest.raises(DataError, match="truncated"):
        Store.open(store.folder)
    manifest.write_text('{"format_version": 2}')
    with pytest.raises(DataError, match="needs a newer ecgai"):
        Store.open(store.folder)


def test_preparing_overwrites_nothing_and_leaves_nothing_when_it_fails(cohort, store, tmp_path):
    hopeless = cohort("patient,path\na,absent.hea")
    with pytest.raises(ConfigError, match="exists already"):
        prepare(hopeless, store.folder)
    with pytest.raises(DataError, match="none of its 1 rows"):
        prepare(hopeless, tmp_path / "other")
    assert list(tmp_path.iterdir()) == [store.folder]


def test_a_written_simulation_reads_back_the_same_and_stays_marked(tmp_path):
    drawn = simulate_cohort(6, seed=2)
    write_cohort(drawn, tmp_path / "files")
    direct, read = prepare(drawn, tmp_path / "a"), prepare(open_cohort(tmp_path / "files"), tmp_path / "b")
    assert read.origin.simulated
    shared = [name for name in direct.table if name not in ("crc32", "digest", "doubts")]
    pd.testing.assert_frame_equal(read.table[shared], direct.table[shared], check_dtype=False)
    np.testing.assert_allclose(read.read([0, 5]), direct.read([0, 5]), atol=1.1e-3)


def test_simulated_deaths_happen_at_the_stated_risk():
    first = simulate_cohort(8000).table.drop_duplicates("patient")
    dead = (first["died"] & (first["follow_up_days"] <= 365)).astype(float)
    thirds = pd.qcut(first["true_risk"], 3, labels=False)
    # A few are lost to follow-up before they die.
    np.testing.assert_allclose(
        dead.groupby(thirds).mean(), first["true_risk"].groupby(thirds).mean(), atol=0.025
    )


def test_planted_outcomes_follow_the_features_that_the_signals_hold(tmp_path):
    cohort = simulate_cohort(60)
    planted = plant_outcomes(prepare(cohort, tmp_path / "store")).table
    # The simulator knows its ST levels and rates; planting has to measure them.
    known = cohort.table["true_risk"][planted.index]
    assert planted["true_risk"].corr(known, method="spearman") > 0.85
    assert planted["patient"].is_unique
