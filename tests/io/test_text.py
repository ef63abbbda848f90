import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from ecgai.ecg import STANDARD_LEADS
from ecgai.errors import ReadError
from ecgai.io import read
from ecgai.io.identity import read_identity
from tests.io.builders import NAME, apple_text, csv_text, saved

OPTIONS = {"fs": 250, "units": "mV", "leads": STANDARD_LEADS}


@pytest.mark.parametrize("header", [None, [name.lower() for name in STANDARD_LEADS]], ids=["bare", "named"])
@pytest.mark.parametrize(
    ("delimiter", "decimal"), [(",", "."), (", ", "."), (";", ","), ("\t", ","), ("  ", "."), (" ", ",")]
)
@pytest.mark.parametrize(("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\n"), ("cp1252", "\r")])
def test_delimiters_and_encodings(header, delimiter, decimal, encoding, newline, signal, tmp_path):
    text = "Export für Station 4\n\n" + csv_text(signal[:600], header, delimiter, decimal) + "\n\n"
    ecg = read(saved(tmp_path / "ecg.txt", text.replace("\n", newline), encoding), **OPTIONS)
    assert_allclose(ecg.signal, signal[:600], atol=1e-5)
    assert ecg.warnings == ()


@pytest.mark.parametrize("index", [False, True])
@pytest.mark.parametrize("named", [False, True])
@pytest.mark.parametrize("transposed", [False, True])
def test_whatever_pandas_writes(index, named, transposed, signal, tmp_path):
    frame = pd.DataFrame(signal, columns=STANDARD_LEADS if named else None).round(3)
    (frame.T if transposed else frame).to_csv(tmp_path / "ecg.csv", index=index)
    assert_allclose(read(tmp_path / "ecg.csv", **OPTIONS).signal, signal, atol=1e-5)


def test_the_column_names_that_r_makes_up_are_not_chest_leads(signal, tmp_path):
    header = ['""', *(f'"V{n}"' for n in range(1, 13))]
    rows = [f'"{n}",{row}' for n, row in enumerate(csv_text(signal).splitlines(), 1)]
    path = saved(tmp_path / "ecg.csv", "\n".join([",".join(header), *rows]))
    with pytest.raises(ReadError, match="--leads"):
        read(path, fs=250, units="mV")
    assert_allclose(read(path, **OPTIONS).signal, signal, atol=1e-5)


@pytest.mark.parametrize("suffix", ["xlsx", "parquet"])
def test_sheets(suffix, signal, tmp_path):
    frame = pd.DataFrame({"time_ms": np.arange(600) * 4, "II_uV": signal[:600, 1] * 1000})
    (frame.to_excel if suffix == "xlsx" else frame.to_parquet)(tmp_path / f"ecg.{suffix}", index=False)
    ecg = read(tmp_path / f"ecg.{suffix}")
    assert (ecg.format, ecg.fs, ecg.leads) == (suffix, 250, ("II",))
    assert_allclose(ecg.lead("II"), signal[:600, 1], atol=1e-5)


@pytest.mark.parametrize("missing", OPTIONS)
def test_the_error_names_the_missing_option_and_no_other(missing, signal, tmp_path):
    with pytest.raises(ReadError) as caught:
        read(saved(tmp_path / "ecg.csv", csv_text(signal)), **{**OPTIONS, missing: None})
    assert [option for option in OPTIONS if f"--{option}" in str(caught.value)] == [missing]


@pytest.mark.parametrize(
    ("name", "fs", "per_second", "digits"),
    [
        ("Time (s)", 360, 1, 3),
        ("time", 512, 1, 4),
        ("t", 500, 1e3, 0),
        ("time_ms", 1000, 1e3, 0),
        ("", 250, 1, 3),
    ],
)
def test_the_rate_comes_from_a_time_column_even_a_rounded_one(name, fs, per_second, digits, signal, tmp_path):
    rows = [f"{(5 + n / fs) * per_second:.{digits}f},{value}" for n, value in enumerate(signal[:, 1])]
    ecg = read(saved(tmp_path / "ecg.csv", "\n".join([f"{name},ECG [mV]", *rows])))
    assert (ecg.fs, ecg.leads) == (fs, ("ECG",))
    assert_allclose(ecg.signal[:, 0], signal[:, 1], atol=1e-5)


def test_clock_times_and_a_row_of_units(signal, tmp_path):
    rows = [f"'0:{n / 250:06.3f}',{value * 1000:.0f},N" for n, value in enumerate(signal[:, 1])]
    ecg = read(
        saved(tmp_path / "ecg.csv", "\n".join(["'Elapsed time','MLII',Note", "'mm:ss.mmm','uV',", *rows]))
    )
    assert (ecg.fs, ecg.leads) == (250, ("MLII",))
    assert_allclose(ecg.signal[:, 0], signal[:, 1], atol=1e-5)


def test_a_column_that_may_count_samples_gives_no_rate_and_a_lost_row_is_refused(signal, tmp_path):
    rows = np.column_stack([np.arange(len(signal)), signal[:, 1]])
    with pytest.raises(ReadError, match="--fs"):
        read(saved(tmp_path / "ecg.csv", csv_text(rows, ["time", "II"])), units="mV")
    with pytest.raises(ReadError, match="not evenly spaced"):
        read(saved(tmp_path / "ecg.csv", csv_text(np.delete(rows, 500, axis=0), ["ms", "II"])), units="mV")


def test_a_preamble_gives_the_rate_and_gain_but_a_filter_is_no_rate(signal, tmp_path):
    preamble = "Sampling Rate (Hz): 250\nLow-pass filter: 150 Hz\nGain (digit/millivolt): 200\n"
    ecg = read(saved(tmp_path / "ecg.csv", preamble + csv_text(signal * 200, STANDARD_LEADS, digits=0)))
    assert ecg.fs == 250
    assert_allclose(ecg.signal, signal, atol=1e-5)
    ecg = read(saved(tmp_path / "ecg.csv", "Gain: 2.5\n" + csv_text(signal)), **OPTIONS)
    assert ecg.warnings == ("line 1 gives a gain or scale, which was not applied",)


@pytest.mark.parametrize("leads", [STANDARD_LEADS, STANDARD_LEADS[:6]])
def test_empty_columns_are_left_out_whether_or_not_leads_counts_them(leads, signal, tmp_path):
    path = saved(tmp_path / "ecg.csv", csv_text(signal[:, :6]).replace("\n", ",,,,,,\n"))
    assert_allclose(read(path, fs=250, units="mV", leads=leads).signal, signal[:, :6], atol=1e-5)
    with pytest.raises(ReadError, match="names 2 leads, but the file has 6"):
        read(path, fs=250, units="mV", leads=["I", "II"])


@pytest.mark.parametrize("leads", [["V1"], ["V1", "V2"]])
def test_empty_rows_from_pandas_are_a_gap_in_time(leads, signal, tmp_path):
    chest = signal[:, 6 : 6 + len(leads)]
    chest[300:500] = np.nan
    pd.DataFrame(chest, columns=leads).to_csv(tmp_path / "ecg.csv", index=False)
    assert_allclose(read(tmp_path / "ecg.csv", fs=250, units="mV").signal, chest, atol=1e-5)


@pytest.mark.parametrize("german", [False, True])
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_apple_watch(german, encoding, signal, tmp_path):
    lead = signal[:, 0] + 0.000123
    ecg = read(saved(tmp_path / "ecg.csv", apple_text(lead, german), encoding))
    assert (ecg.format, ecg.fs, ecg.leads, str(ecg.time)) == (
        "apple-watch",
        512.508,
        ("I",),
        "2021-05-06 07:08:09",
    )
    assert_allclose(ecg.lead("I"), lead, atol=1e-6)
    assert ecg.statements[0].startswith("Sinus")
    assert NAME not in repr(vars(ecg))


def test_a_line_above_the_samples_never_becomes_a_lead_name(signal, tmp_path):
    ecg = read(saved(tmp_path / "ecg.csv", csv_text(signal[:, :1], [NAME])), fs=250, units="mV")
    assert NAME not in repr(vars(ecg))


def test_an_id_above_the_samples_identifies_the_file_and_a_column_of_ids_is_no_lead(signal, tmp_path):
    path = saved(tmp_path / "ecg.csv", "Patient ID: 0017\n" + csv_text(signal[:99, :1], ["V1"]))
    assert read_identity(path).patient_id == "0017"
    path = saved(path, csv_text(signal[:99, :2], ["patient_id", "V1"]))
    assert (read_identity(path).patient_id, read(path, fs=250, units="mV").leads) == (None, ("V1",))


@pytest.mark.parametrize("mark", [",", "."])
def test_thousands_marks_are_not_taken_for_decimals(mark, signal, tmp_path):
    rows = [f"{a:,.0f};{b:,.0f}".replace(",", mark) for a, b in signal[:, 6:8] * 2000]
    with pytest.raises(ReadError, match="thousands"):
        read(saved(tmp_path / "ecg.csv", "\n".join(["V1;V2", *rows])), fs=250, units="uV")


@pytest.mark.parametrize(("line", "column"), [(2, 0), (2, 5), (700, 0), (700, 5)])
def test_a_damaged_cell_is_located(line, column, signal, tmp_path):
    rows = [row.split(",") for row in csv_text(signal, STANDARD_LEADS).splitlines()]
    rows[line - 1][column] = "#VALUE!"
    with pytest.raises(ReadError, match=f"line {line}"):
        read(saved(tmp_path / "ecg.csv", "\n".join(map(",".join, rows))), **OPTIONS)


@pytest.mark.parametrize(("name", "skip"), [("chapman_12lead.csv", 0), ("cvrg_muse_text_export.txt", 4)])
def test_real_exports_agree_with_numpy(name, skip, real_data):
    path = real_data("formats") / "csv" / name
    expected = np.loadtxt(path, delimiter="," if name.endswith("csv") else None, skiprows=skip) / 1000
    assert_allclose(read(path, fs=500, units="uV", leads="standard").signal, expected, atol=1e-6)
