"""Chapman as its publisher gives it: headers and signals, and perhaps Diagnostics.xlsx from figshare."""

import pandas as pd
import pytest

from ecgai.datasets.chapman import chapman_records
from ecgai.ecg import STANDARD_LEADS
from ecgai.errors import DataError

#: Number, age, sex and codes. The publisher left record 3 out.
RECORDS = [
    (1, 85, "Male", "164889003,59118001"),
    (2, 59, "Female", "164934002,426177001,427393009"),
    (4, 89, "Male", "427084000,713422000"),
    (5, 40, "Female", "251166008"),
]


def write_record(folder, number, age, sex, codes, checksum=None):
    name, place = f"JS{number:05d}", folder / "WFDBRecords" / "01" / "010"
    place.mkdir(parents=True, exist_ok=True)
    lines = [f"{name}.mat 16+24 1000/mV 16 0 0 {checksum or number} 0 {lead}" for lead in STANDARD_LEADS]
    lines = [f"{name} 12 500 5000", *lines, f"#Age: {age}", f"#Sex: {sex}", f"#Dx: {codes}", ""]
    (place / f"{name}.mat").write_bytes(b"")
    (place / f"{name}.hea").write_text("\n".join(lines))
    return place / f"{name}.hea"


@pytest.fixture
def folder(tmp_path):
    for record in RECORDS:
        write_record(tmp_path, *record)
    return tmp_path


def diagnostics():
    return pd.DataFrame(
        {
            "FileName": [f"MUSE_2018011{day}_120000_10000" for day in (5, 4, 3, 2, 1)],
            "PatientAge": [85, 59, 20, 96, 40],
            "Gender": ["MALE", "FEMALE", "FEMALE", "MALE", "FEMALE"],
            "VentricularRate": [117, 52, 67, 130, 180],
            "QRSDuration": 90,
            "QTInterval": 400,
        }
    )


def test_the_rhythm_comes_from_the_headers_alone(folder):
    records = chapman_records(folder)
    assert records["rhythm"].tolist() == ["AFIB", "SB", "", "AVNRT"]
    assert records["codes"][0] == {"164889003", "59118001"}
    assert records["heart_rate_bpm"].isna().all()


def test_broken_headers_are_skipped_and_counted(folder, capsys):
    merged = write_record(folder, 1052, 60, "Male", "426783006")
    merged.write_text(merged.read_text().replace("5000\nJS01052.mat 16+24 10", "5000"))
    stray = write_record(folder, 23074, 60, "Male", "426783006")
    stray.write_text(stray.read_text().replace(" 0 I\n", " 0 84\n"))
    assert len(chapman_records(folder)) == 4
    assert "2 records skipped as damaged or incomplete: JS01052, JS23074" in capsys.readouterr().err


def test_a_signal_that_is_published_twice_is_one_patient(folder):
    write_record(folder, 6, *RECORDS[0][1:], checksum=1)
    assert chapman_records(folder)["patient"].tolist()[-2:] == ["JS00005", "JS00001"]


def test_the_workbook_is_linked_by_row_and_refused_once_sorted(folder):
    write_record(folder, 20000, 70, "Male", "426783006")
    diagnostics().to_excel(folder / "Diagnostics.xlsx", index=False)
    assert chapman_records(folder)["heart_rate_bpm"].fillna(0).tolist() == [117, 52, 130, 180, 0]
    diagnostics().sort_values("FileName").to_excel(folder / "Diagnostics.xlsx", index=False)
    with pytest.raises(DataError, match="as published, unsorted"):
        chapman_records(folder)


def test_the_real_headers_give_the_publishers_rhythms(real_data):
    source = real_data("chapman")
    if not (source / "reference.csv").is_file():
        pytest.skip("there is no extract of Diagnostics.xlsx to compare with")
    records = chapman_records(source).set_index("record")
    reference = pd.read_csv(source / "reference.csv")
    reference = reference.set_axis(reference["record"].str[-7:]).loc[records.index]
    assert records["rhythm"].tolist() == reference["Rhythm"].tolist()
    assert records["qt_ms"].tolist() == reference["QTInterval"].tolist()
