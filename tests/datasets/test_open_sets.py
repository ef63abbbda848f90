import pickle

import numpy as np
import pandas as pd
import pytest

from ecgai.cohorts.cohort_table import TableOptions
from ecgai.cohorts.events import count_af_on_tracings, few_events_notes
from ecgai.datasets.adapters import open_cohort
from ecgai.errors import ConfigError
from tests.datasets import naive_mimic

nan = np.nan


def write_mimic_ecgs(folder, ecgs):
    """`ecgs` has `subject_id`, `ecg_time` and the report's first line. No signal is written."""
    (folder / "ecg").mkdir()
    ecgs = ecgs.assign(study_id=range(len(ecgs)), path="absent")
    ecgs.to_csv(folder / "ecg" / "record_list.csv", index=False)
    blank = [f"report_{line}" for line in range(1, 18)]
    blank += ["rr_interval", "p_onset", "qrs_onset", "qrs_end", "t_end", "p_axis", "qrs_axis", "t_axis"]
    ecgs.assign(**dict.fromkeys(blank)).to_csv(folder / "ecg" / "machine_measurements.csv", index=False)


def test_mimic_agrees_with_a_naive_computation_on_the_real_demo_tables(real_data, tmp_path):
    hosp = real_data("mimic-demo") / "hosp"
    (tmp_path / "hosp").symlink_to(hosp)
    stays, rng = pd.read_csv(hosp / "admissions.csv.gz", parse_dates=["dischtime"]), np.random.default_rng(0)
    # The demo has no ECGs, so they are placed around its discharges, and a few are given AF.
    ecgs = pd.concat([stays[["subject_id", "dischtime"]]] * 2, ignore_index=True)
    ecgs["ecg_time"] = ecgs["dischtime"] + pd.to_timedelta(
        rng.choice([-200, -2, 0, 1, 20, 731], len(ecgs)), "D"
    )
    ecgs = ecgs.drop_duplicates(["subject_id", "ecg_time"], ignore_index=True)
    is_af = rng.random(len(ecgs)) < 0.03
    write_mimic_ecgs(tmp_path, ecgs.assign(report_0=np.where(is_af, "Atrial flutter", "Sinus rhythm")))
    table = open_cohort(tmp_path).table

    patients, days = naive_mimic.read_patients(hosp), ecgs["ecg_time"].map(pd.Timestamp.toordinal)
    expected = []
    for patient, today in zip(table["patient"], days, strict=True):
        own = table["patient"] == patient
        tracings = list(zip(days[own], is_af[own], strict=True))
        rows = patients[patient]
        expected.append(naive_mimic.events(rows, today, tracings) | naive_mimic.history(rows, today))
    for name, values in pd.DataFrame(expected).astype(float).items():
        assert values.nunique() > 1
        np.testing.assert_allclose(table[name].astype(float), values, rtol=1e-6, err_msg=name)


@pytest.fixture
def small_mimic(tmp_path):
    tables = {
        "patients": "subject_id,gender,anchor_age,anchor_year,dod\n1,F,60,2150,\n2,M,70,2150,",
        "admissions": """subject_id,hadm_id,admittime,dischtime,edregtime,edouttime
            1,10,2150-03-02 01:00,2150-03-09 12:00,2150-03-01 22:00,2150-03-02 02:00
            1,11,2150-06-01 10:00,2150-06-05 12:00,,
            2,20,2150-01-10 10:00,2150-01-20 12:00,,""",
        "diagnoses_icd": """subject_id,hadm_id,seq_num,icd_code,icd_version
            1,10,1,I6340,10\n1,10,2,I480,10\n1,10,3,I509,10\n1,11,1,I4891,10\n2,20,1,I2510,10\n2,20,2,I639,10""",
        "procedures_icd": "subject_id,hadm_id,chartdate,icd_code,icd_version\n2,20,2150-01-11,021009W,10",
    }
    (tmp_path / "hosp").mkdir()
    for name, text in tables.items():
        (tmp_path / "hosp" / f"{name}.csv").write_text(text.replace("    ", ""))
    rows = [
        (1, "2150-02-28 23:00", "Sinus rhythm"),
        (1, "2150-03-01 22:30", "Sinus rhythm"),
        (1, "2150-03-10 09:00", ""),
        (2, "2150-01-10 11:00", "Sinus rhythm has replaced atrial flutter"),
        (2, "2150-01-13 11:00", "Atrial fibrillation"),
    ]
    write_mimic_ecgs(tmp_path, pd.DataFrame(rows, columns=["subject_id", "ecg_time", "report_0"]))
    return tmp_path


def test_mimic_dates_af_and_strokes_at_the_start_of_a_stay_and_history_at_its_end(small_mimic):
    cohort = open_cohort(small_mimic)
    # Filling in the files' statements must not bring back the AF after surgery.
    assert count_af_on_tracings(cohort.table) == []
    expected = {
        "af_on_ecg": [0, 0, nan, 0, 1],
        "af_days": [1, 0, -9, nan, 0],
        "af_follow_up_days": [97, 96, 87, 10, 7],
        "stroke_days": [1, 0, -9, nan, nan],
        "heart_failure": [nan, nan, 1, nan, nan],
        "coronary_disease": [nan, nan, 0, nan, 1],
    }
    for name, values in expected.items():
        np.testing.assert_array_equal(cohort.table[name].astype(float), values, err_msg=name)
    assert not {"hypertension", "diabetes", "bp_treated", "anticoagulated"} & set(cohort.table)
    assert "too few to mean anything" in cohort.origin.notes[-2]
    assert (
        "labevents, omr, prescriptions, these are left out: hypertension, diabetes" in cohort.origin.notes[-1]
    )
    assert len(pickle.dumps(cohort.read)) < 200


def test_mimic_has_no_af_without_the_carts_statements(small_mimic):
    (small_mimic / "ecg" / "machine_measurements.csv").unlink()
    cohort = open_cohort(small_mimic)
    assert "af_days" not in cohort.table
    assert "left out: new-onset AF" in cohort.origin.notes[-1]


def test_mimic_takes_a_sites_code_lists_and_a_cohort_table_refuses_them(small_mimic):
    (lists := small_mimic / "lists.csv").write_text("list,system,codes\ncardiac_surgery,icd10,02RF0")
    options = TableOptions(code_lists=str(lists))
    assert open_cohort(small_mimic, options).table["af_days"][3] == 3
    with pytest.raises(ConfigError, match="has no effect"):
        open_cohort(lists, options)


def test_ptbxl_dates_af_from_records_whose_signal_is_absent(tmp_path):
    (tmp_path / "ptbxl_database.csv").write_text(
        "ecg_id,patient_id,age,sex,site,recording_date,scp_codes,filename_lr,filename_hr\n"
        "1,15.0,60,1,0,1990-01-01 23:00:00,\"{'IMI': 15.0, 'SARRH': 0.0}\",1,1\n"
        "2,15.0,60,1,0,1990-01-02 01:00:00,\"{'AFLT': 0.0}\",2,2\n"
        "3,15.0,60,1,0,1990-03-01 09:00:00,\"{'AFIB': 100.0, 'LVH': 50.0}\",3,3\n"
        "4,16.0,60,1,0,1990-01-01 09:00:00,\"{'NORM': 100.0}\",4,4\n"
    )
    for present in "134":
        (tmp_path / f"{present}.hea").touch()
    cohort = open_cohort(tmp_path)
    columns = ["af_on_ecg", "af_days", "af_follow_up_days", "sinus_rhythm", "ptbxl_mi", "ptbxl_lvh"]
    np.testing.assert_array_equal(
        cohort.table.loc[[0, 2, 3], columns].astype(float),
        [[0, 1, 59, 1, 1, 0], [1, -58, 0, 0, 0, 1], [0, nan, 0, 0, 0, 0]],
    )
    assert "1 of its patients" in cohort.origin.notes[-1]
    assert len(pickle.dumps(cohort.read)) < 200


def test_ptbxl_classes_are_those_of_the_publishers_table(real_data, tmp_path):
    classes = pd.read_csv(real_data("ptbxl") / "scp_statements.csv", index_col=0)["diagnostic_class"]
    listed = pd.read_csv(real_data("ptbxl") / "ptbxl_database.csv", nrows=len(classes))
    listed = listed.assign(scp_codes=[str({code: 0.0}) for code in classes.index], filename_hr="present")
    listed.to_csv(tmp_path / "ptbxl_database.csv")
    (tmp_path / "present.hea").touch()
    table = open_cohort(tmp_path).table
    for name in ("MI", "CD", "STTC"):
        assert table[f"ptbxl_{name.lower()}"].tolist() == (classes == name).tolist()


@pytest.mark.parametrize(("patients", "notes"), [(99, 1), (100, 0)])
def test_events_are_counted_by_patient_within_a_year(patients, notes):
    rows = [(number, days, "") for number in range(patients) for days in (1, 365)]
    rows += [("late", 366, ""), ("concurrent", 0, ""), ("unusable", 30, "the ECG file is missing")]
    assert len(few_events_notes(pd.DataFrame(rows, columns=["patient", "af_days", "_problem"]))) == notes


@pytest.mark.parametrize("death", ["", "2150-08-01"])
def test_whether_a_mimic_ecg_is_followed_does_not_depend_on_what_came_after(small_mimic, death):
    patients, stays = (small_mimic / "hosp" / f"{name}.csv" for name in ("patients", "admissions"))
    patients.write_text(patients.read_text().replace("2150,", f"2150,{death}"))
    if death:
        stays.write_text(f"{stays.read_text()}\n1,12,2150-07-20 10:00,{death} 12:00,,")
    table = open_cohort(small_mimic).table
    # Before a stay, during it, on the day after it, and two during another patient's.
    assert table["follow_up_days"].notna().tolist() == [False, True, False, True, True]
    assert (table["follow_up_days"][~table["died"]].dropna() >= 365).all()
    np.testing.assert_array_equal(table["charlson"], [nan, nan, 2, nan, nan])


def test_mimic_reads_its_reports_by_the_users_corrections_and_names_settings_without_effect(small_mimic):
    (phrases := small_mimic / "phrases.csv").write_text("phrase,reading\nsinus rhythm,unknown")
    cohort = open_cohort(small_mimic, TableOptions(phrases=str(phrases), male_code=1))
    np.testing.assert_array_equal(cohort.table["af_on_ecg"].astype(float), [nan, nan, nan, 0, 1])
    assert cohort.warnings == ["These settings have no effect on MIMIC-IV-ECG: cohort.male_code."]
