"""What the ECG files add to a table, and what a store remembers."""

import json

import numpy as np
import pandas as pd
import pytest

import ecgai
from ecgai.cli.cohorts import table_options
from ecgai.cohorts.cohort import Cohort, Origin
from ecgai.cohorts.cohort_table import TableOptions
from ecgai.cohorts.prepare import prepare, without_signals
from ecgai.datasets.adapters import checked_store, open_cohort
from ecgai.errors import ConfigError
from ecgai.studies.af.config import Onset
from ecgai.studies.af.selection import select
from tests.cohorts.exports import write_export


@pytest.fixture(scope="module")
def folder(tmp_path_factory, ecgs):
    folder = tmp_path_factory.mktemp("exports")
    write_export(folder / "first.xml", ecgs[0], report="Normal ECG")
    write_export(folder / "last.xml", ecgs[1], time="2020-06-01", report="Sinus rhythm")
    write_export(folder / "flat.xml", ecgs[2], report="Atrial flutter", flat=True)
    whole = write_export(folder / "af.xml", ecgs[2], report="Atrial fibrillation").read_text()
    (folder / "damaged.xml").write_text(whole.replace("<WaveFormData>", "<WaveFormData>AAAA"))
    return folder


def table_of(folder, text):
    (folder / "cohort.csv").write_text(text.replace("    ", ""))
    return folder / "cohort.csv"


@pytest.mark.parametrize(
    "tracing",
    ["lost.xml,63,Atrial fibrillation", "flat.xml,63,", "damaged.xml,63,", "af.xml,999,"],
    ids=["missing", "unusable", "unreadable", "left out by the table"],
)
def test_a_tracing_in_af_dates_it_even_if_it_cannot_be_used(folder, tmp_path, tracing):
    text = f"""patient,ecg_date,af_date,last_encounter,path,age,statements
        a,2020-01-01,,2024-01-01,first.xml,62,
        a,2020-03-01,,,{tracing}
        a,2020-06-01,,,last.xml,63,"""
    store = prepare(open_cohort(table_of(folder, text)), tmp_path / "store")
    assert store.table["af_days"].tolist() == [60, -92]
    assert select(store, Onset(), 18).table[["record", "label"]].to_numpy().tolist() == [["row 2", True]]
    assert "taken from a tracing" in store.origin.notes[-1]
    assert store.left_out["patient"].tolist() == ["a"]


def test_af_on_an_undated_tracing_leaves_its_patient_no_control(cohort):
    text = """patient,ecg_date,af_date,last_encounter,af_on_ecg
        a,2020-01-01,,2024-01-01,no
        a,,,,yes
        b,2020-01-01,,2021-01-01,no"""
    np.testing.assert_array_equal(
        without_signals(cohort(text)).table["af_follow_up_days"], [np.nan, np.nan, 366]
    )


REPORTS = """patient,statements
    a,Sinusrhythmus; normales EKG
    b,Vorhofflimmern
    c,Sinus rhythm
    d,SNOMED CT 164889003
    e,Sinus rhythm; NORMAL ECG"""


@pytest.mark.parametrize(("meaning", "abnormal"), [("normal", 0), ("unknown", np.nan), ("abnormal", 1)])
def test_reports_that_are_not_understood_are_unknown_and_counted(cohort, meaning, abnormal):
    store = without_signals(cohort(REPORTS, sinus_rhythm_alone=meaning))
    np.testing.assert_array_equal(store.table["abnormal"].astype(float), [np.nan, np.nan, abnormal, 1, 0])
    np.testing.assert_array_equal(store.table["af_on_ecg"].astype(float), [np.nan, np.nan, 0, 1, 0])
    assert '1 of 5 reports say only "sinus rhythm"' in store.origin.notes[0]
    assert "2 of 5 reports were not understood" in store.warnings[0]


def test_phrases_are_listed_corrected_and_obeyed_and_the_corrections_never_replaced(
    folder, tmp_path, ecgai_cli
):
    table = table_of(folder, "patient,path,statements\na,first.xml,Vorhofflimmern\nb,last.xml,")
    listed, check = tmp_path / "phrases.csv", ("data", "check", table, "--phrases")
    assert ecgai_cli(*check, listed)[0] == ecgai_cli(*check, listed)[0] == 0
    assert pd.read_csv(listed)["phrase"].tolist() == ["sinus rhythm", "vorhofflimmern"]
    listed.write_text(listed.read_text().replace("unknown", "atrial_fibrillation"))
    assert ecgai_cli(*check, listed)[0] == ecgai_cli(*check, table, "--overwrite")[0] == 2
    options = TableOptions(phrases=str(listed))
    store = prepare(open_cohort(table, options), tmp_path / "store")
    assert store.table["af_on_ecg"].tolist() == [True, False]
    assert checked_store(store.folder, options).warnings == []
    listed.write_text(listed.read_text().replace("atrial_fibrillation", "atrial_flutter"))
    with pytest.raises(ConfigError, match=r"cohort\.phrases"):
        checked_store(store.folder, options)


def test_where_table_and_file_disagree_is_said_by_check_and_kept_in_the_store(folder, tmp_path, ecgai_cli):
    text = "patient,path,ecg_date,age,sex\na,first.xml,2020-01-02,63,M\nb,last.xml,2020-01-06,36,F"
    warnings = prepare(open_cohort(table_of(folder, text)), tmp_path / "store").warnings
    for warning, what, row in zip(warnings, ("age", "sex", "date"), (3, 2, 3), strict=True):
        assert f"disagree on the {what} in 1 of the 2 ECGs for which both were read (row {row})" in warning
    status, output, _ = ecgai_cli("data", "check", folder / "cohort.csv", "--json")
    assert (status, json.loads(output)["problems"]) == (0, [f"warning: {warning}" for warning in warnings])


@pytest.fixture(scope="module")
def store(folder, tmp_path_factory):
    text = "MRN,File,ECG Date,Sex,DOD,Echo\na,first.xml,01/01/2020,2,13/01/2020,1"
    options = table_options(["cohort={male_code: 1, censor_date: 2021-01-01, af_dates_are_final: true}"])
    return prepare(open_cohort(table_of(folder, text), options), tmp_path_factory.mktemp("made") / "store")


@pytest.mark.parametrize(
    "setting",
    [
        *("male_code=2", "date_order=mdy", "censor_date=2022-01-01", "af_dates_are_final=false", "units=uV"),
        *("columns.death_date=Echo", "flags=[Echo]", "no_date=2020-01-13", "sinus_rhythm_alone=unknown"),
    ],
)
def test_a_setting_that_contradicts_a_store_is_refused(store, setting):
    with pytest.raises(
        ConfigError, match=rf"cohort\.{setting.split('=')[0].split('.')[0]}.*prepare a new store"
    ):
        checked_store(store.folder, table_options([f"cohort.{setting}"]))


def test_a_study_refuses_it_too(store, tmp_path, ecgai_cli):
    status, _, errors = ecgai_cli(
        "reproduce", "mortality", "--data", store.folder, "--out", tmp_path, "--set", "cohort.male_code=2"
    )
    assert status == 2
    assert "prepared with cohort.male_code = 1" in errors


def test_settings_that_agree_or_say_nothing_are_accepted(store):
    agreeing = TableOptions(male_code="1", date_order="dmy", columns={"patient": "mrn"})
    for options in (agreeing, TableOptions(), TableOptions(**TableOptions().model_dump())):
        assert checked_store(store.folder, options).warnings == []


def test_a_store_that_records_no_settings_says_that_they_cannot_be_checked(folder, tmp_path):
    made = prepare(open_cohort(table_of(folder, "patient,path\na,first.xml")), tmp_path / "store").folder
    manifest = json.loads((made / "store.json").read_text())
    old = {key: manifest[key] for key in ("format_version", "origin", "fingerprint", "signal", "shards")}
    (made / "store.json").write_text(json.dumps(old))
    assert checked_store(made, TableOptions()).warnings == []
    assert "cohort.male_code cannot be checked" in checked_store(made, TableOptions(male_code=1)).warnings[0]
    with pytest.raises(ConfigError, match=r"without cohort\.censor_date"):
        checked_store(made, TableOptions(censor_date="2020-01-01"))


def test_exchanged_electrodes_and_a_wrong_gain_are_counted_for_the_report(real_data, tmp_path):
    headers = sorted(real_data("ptbxl").glob("records500/00000/*.hea"))[:24]
    ecgs = [ecgai.read(header) for header in headers]
    ecgs[0] = ecgai.reverse_electrodes(ecgs[0], "RA-LA")
    table = pd.DataFrame({"patient": range(24), "record": range(24)}).astype(str)

    def stored(gain):
        def read(row):
            ecg = ecgs[int(row["record"])]
            return ecg.replace(signal=gain * ecg.signal)

        return prepare(Cohort(Origin(name="ours"), table, read), tmp_path / str(gain), jobs=1)

    right = stored(1)
    assert right.table["reversal"].tolist() == ["RA-LA", *[None] * 23]
    assert "the limb electrodes look exchanged in 1 (1 RA-LA)" in right.origin.notes[0]
    assert right.warnings == []
    assert "gain is unlikely" in stored(2.5).warnings[-1]
