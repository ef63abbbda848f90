import h5py
import numpy as np
import pandas as pd
import pytest

from ecgai.cohorts.prepare import prepare
from ecgai.datasets.adapters import open_cohort
from ecgai.errors import DataError
from ecgai.signal.resample import resample

MIMIC_ORDER = ["I", "II", "III", "aVR", "aVF", "aVL", "V1", "V2", "V3", "V4", "V5", "V6"]


def padded(ecg, samples):
    edge = (4096 - samples) // 2
    return np.pad(resample(ecg.signal, 500, 400)[:samples], ((edge, edge), (0, 0)))


def is_stored(store, row, ecg):
    page, expected = store.read([row])[0].T[50:3000], ecg.signal[50:3000]
    return np.abs((page - expected) - (page - expected).mean(axis=0)).mean() < 0.02


def test_code15_goes_by_the_ids_in_each_part(tmp_path, ecgs):
    (tmp_path / "exams.csv").write_text(
        "exam_id,age,is_male,nn_predicted_age,1dAVb,RBBB,LBBB,SB,ST,AF,patient_id,death,timey,normal_ecg,trace_file\n"
        "11,38,True,40.1,False,True,False,False,False,False,5,False,2.0,False,exams_part13.hdf5\n"
        "12,73,False,67.0,False,False,False,False,False,False,6,True,0.4,True,exams_part0.hdf5\n"
        "13,39,True,41.0,False,False,False,False,False,True,5,,,False,exams_part0.hdf5\n"
        "14,50,True,50.0,False,False,False,False,False,False,7,False,3.0,True,exams_part2.hdf5\n"
    )
    with h5py.File(tmp_path / "exams_part0.hdf5", "w") as file:
        file["exam_id"] = [13, 12, 0]
        file["tracings"] = [padded(ecgs[2], 4000), padded(ecgs[1], 2800), np.zeros((4096, 12))]
    with h5py.File(tmp_path / "exams_part13.hdf5", "w") as file:
        file["exam_id"], file["tracings"] = [11], [padded(ecgs[0], 4096)]
    store = prepare(open_cohort(tmp_path), tmp_path / "store")
    table = store.table
    assert all(is_stored(store, row, ecgs[row]) for row in range(3))
    assert table[["patient", "sex", "seconds", "rbbb", "abnormal"]].to_numpy().tolist() == [
        ["5", "M", 10, True, True],
        ["6", "F", 7, False, False],
        ["5", "M", 10, False, True],
    ]
    np.testing.assert_array_equal(table["follow_up_days"], [730, 146, np.nan])
    assert store.excluded[["record", "reason"]].to_numpy().tolist() == [["14", "the ECG file is missing"]]


def test_samitrop_goes_by_order_and_refuses_an_edited_table(tmp_path, ecgs):
    lines = ["exam_id,age,is_male,normal_ecg,death,timey,nn_predicted_age", "9,67,True,False,False,2.1,51.0"]
    with h5py.File(tmp_path / "exams.hdf5", "w") as file:
        file["tracings"] = [padded(ecg, 2934) for ecg in ecgs[:2]]
    (tmp_path / "exams.csv").write_text("\n".join([*lines, "4,55,False,True,True,0.5,70.0"]))
    store = prepare(open_cohort(tmp_path), tmp_path / "store")
    assert store.table["died"].tolist() == [False, True]
    assert is_stored(store, 1, ecgs[1])
    (tmp_path / "exams.csv").write_text("\n".join(lines))
    with pytest.raises(DataError, match=r"2 tracings and exams\.csv has 1 rows"):
        open_cohort(tmp_path)


def test_the_real_samitrop_signals_are_stored(real_data, tmp_path):
    cohort = open_cohort(real_data("samitrop"))
    present = cohort.table["_place"].notna()
    cohort.table.drop(cohort.table.index[present][16:], inplace=True)
    store = prepare(cohort, tmp_path / "store")
    assert len(store.table) == 16
    assert store.table["seconds"].between(7, 10).all()


def mimic_ecgs(folder, rows):
    folder.mkdir()
    listed = pd.DataFrame(rows, columns=["subject_id", "ecg_time"])
    listed.insert(1, "study_id", 40_000_000 + listed.index)
    listed.insert(2, "file_name", listed["study_id"])
    listed["path"] = [
        f"files/p{str(p)[:4]}/p{p}/s{s}/{s}" for p, s in listed[["subject_id", "study_id"]].to_numpy()
    ]
    listed.to_csv(folder / "record_list.csv", index=False)
    return listed


def test_mimic_joins_ecgs_to_the_hospital_tables(tmp_path, ecgs, write_wfdb):
    hosp, folder = tmp_path / "mimiciv" / "3.1" / "hosp", tmp_path / "mimic-iv-ecg"
    hosp.mkdir(parents=True)
    (hosp / "patients.csv").write_text(
        "subject_id,gender,anchor_age,anchor_year,anchor_year_group,dod\n"
        "1,F,60,2150,2011 - 2013,\n2,M,70,2140,2011 - 2013,2141-03-01\n3,M,40,2140,2011 - 2013,2140-02-01\n"
    )
    (hosp / "admissions.csv").write_text(
        "subject_id,hadm_id,admittime,dischtime,edregtime,edouttime\n"
        "1,10,2152-05-01 10:00:00,2152-05-10 12:00:00,2152-05-01 06:00:00,2152-05-01 11:00:00\n"
        "2,20,2141-01-01 10:00:00,2141-01-05 12:00:00,,\n"
    )
    (hosp / "diagnoses_icd.csv").write_text(
        "subject_id,hadm_id,seq_num,icd_code,icd_version\n1,10,1,4280,9\n1,10,2,042,9\n2,20,1,C787,10\n"
    )
    times = ["2152-05-01 07:00:00", "2152-06-10 09:00:00", "2141-01-02 09:00:00", "2140-01-01 09:00:00"]
    listed = mimic_ecgs(folder, list(zip([1, 1, 2, 3], times, strict=True)))
    for path, ecg in zip(listed["path"], ecgs, strict=False):
        write_wfdb(folder / path, ecg.select(MIMIC_ORDER))
    cart = listed[["subject_id", "study_id"]].assign(**{f"report_{line}": "" for line in range(18)})
    cart = cart.assign(
        rr_interval=640, p_onset=[40, 29999, 40, 40], p_end=128, qrs_onset=200, qrs_end=290, t_end=600
    )
    cart = cart.assign(
        p_axis=[50, 32767, 50, 50], qrs_axis=-20, t_axis=30, report_2=["Normal ECG", "", "", ""]
    )
    cart.loc[1, "report_0"] = "Atrial fibrillation."
    cart.to_csv(folder / "machine_measurements.csv", index=False)

    store = prepare(open_cohort(tmp_path), tmp_path / "store")
    table = store.table
    assert is_stored(store, 0, ecgs[0])
    assert table["age"].tolist() == [62, 62, 71, 40]
    np.testing.assert_array_equal(table["follow_up_days"], [374, np.nan, 58, np.nan])
    assert table["setting"].tolist() == ["emergency", "unknown", "inpatient", "unknown"]
    np.testing.assert_array_equal(table["charlson"], [np.nan, 7, np.nan, np.nan])
    assert table.loc[0, ["pr_ms", "qrs_ms", "qt_ms", "qtc_ms", "heart_rate_bpm"]].tolist() == [
        160,
        90,
        400,
        500,
        93.75,
    ]
    assert table.loc[1, ["pr_ms", "p_axis_deg"]].isna().all()
    assert table.loc[:1, ["normal", "atrial_fibrillation"]].to_numpy().tolist() == [
        [True, False],
        [False, True],
    ]


def test_mimic_on_the_real_demo_tables(real_data, tmp_path):
    hosp = real_data("mimic-demo") / "hosp"
    (tmp_path / "hosp").symlink_to(hosp)
    stays = pd.read_csv(hosp / "admissions.csv.gz").sort_values("admittime")
    mimic_ecgs(tmp_path / "ecg", stays[["subject_id", "admittime"]].to_numpy())
    table = open_cohort(tmp_path).table
    assert (table["patient"].nunique(), table["patient"][table["died"]].nunique()) == (100, 31)
    assert (table["follow_up_days"][~table["died"]] >= 365).all()
    assert table["age"].between(18, 100).all()
    assert table.drop_duplicates("patient")["charlson"].isna().all()
    assert table.dropna(subset="charlson").groupby("patient")["charlson"].is_monotonic_increasing.all()
    assert table["charlson"].max() >= 8


def test_ptbxl_is_abnormal_without_the_statement_norm(tmp_path, ecgs, write_wfdb):
    (tmp_path / "ptbxl_database.csv").write_text(
        "ecg_id,patient_id,age,sex,site,recording_date,scp_codes,filename_lr,filename_hr\n"
        "1,15.0,300.0,1,0.0,1990-11-09 09:17:34,\"{'NORM': 80.0, 'SBRAD': 0.0}\",lr/1,hr/1\n"
        "2,16.0,40.0,0,,1990-11-10 09:17:34,\"{'AFIB': 100.0}\",lr/2,hr/2\n"
        "3,17.0,,0,1.0,1990-11-11 09:17:34,\"{'NORM': 100.0}\",lr/3,hr/3\n"
    )
    write_wfdb(tmp_path / "hr" / "1", ecgs[0])
    write_wfdb(tmp_path / "lr" / "2", ecgs[1].replace(signal=resample(ecgs[1].signal, 500, 100), fs=100))
    store = prepare(open_cohort(tmp_path), tmp_path / "store")
    found = store.table[["patient", "age", "sex", "abnormal", "atrial_fibrillation"]]
    assert found.to_numpy().tolist() == [["15", 90, "F", False, False], ["16", 40, "M", True, True]]
    assert store.excluded["record"].tolist() == ["3"]
