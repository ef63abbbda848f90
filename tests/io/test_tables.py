import csv
import gzip
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

from ecgai.errors import ConfigError, DataError
from ecgai.io.table_writing import write_table
from ecgai.io.tables import read_table
from tests.io.builders import saved

CLEAN = """patient_id,ecg_date,age,sex,death,site
007,2020-03-25,61.5,M,1,Zürich
012,2019-11-02,,F,0,Bern
"""
EXPECTED = [
    ["007", "012"],
    [datetime(2020, 3, 25), datetime(2019, 11, 2)],
    [61.5, -1],
    ["M", "F"],
    [True, False],
    ["Zürich", "Bern"],
]
GERMAN = """Kohorte, Stand 2024;;;;;

 Patient ID ;ECG DATE;Age;SEX;Death;Site
007;25.03.2020;61,5;male;WAHR;Zürich
;;;;;
012;02.11.2019;NA;Female;no;Bern
"""


def parsed(path, **settings):
    table = read_table(path, **settings)
    columns = [table.ids("patient_id"), table.dates("ecg_date"), table.numbers("age").fillna(-1)]
    return [list(c) for c in (*columns, table.sex("sex"), table.booleans("death"), table.text("site"))]


def column(tmp_path, values, delimiter=";", name="x", **settings):
    lines = [f"id{delimiter}{name}", *(f'{row}{delimiter}"{value}"' for row, value in enumerate(values))]
    return read_table(saved(tmp_path / "table.csv", "\n".join(lines)), **settings)


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        GERMAN,
        CLEAN.replace(",", "\t"),
        "sep=|\n" + CLEAN.replace(",", "|"),
        CLEAN.replace("\n", ",\r\n"),
    ],
    ids=["clean", "german", "tabs", "hint", "trailing"],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_table_reads_alike_however_it_was_saved(text, encoding, tmp_path):
    assert parsed(saved(tmp_path / "table.csv", text, encoding)) == EXPECTED


def test_excel_parquet_and_gzip_read_alike(tmp_path):
    book = openpyxl.Workbook()
    header = CLEAN.splitlines()[0].split(",")
    rows = [
        [7, datetime(2020, 3, 25), 61.5, "M", True, "Zürich"],
        ["012", "2 Nov 2019", None, "f", 0, "Bern"],
    ]
    for row in (["Cohort"], [], header, *rows):
        book.active.append(row)
    book.active["A4"].number_format = "000"
    book.create_sheet("Empty")
    book.save(tmp_path / "table.xlsx")
    frame = pd.read_csv(saved(tmp_path / "clean", CLEAN), dtype={"patient_id": str}, parse_dates=["ecg_date"])
    frame.to_parquet(tmp_path / "table.parquet")
    (tmp_path / "table.csv.gz").write_bytes(gzip.compress(CLEAN.encode()))
    for path in tmp_path.glob("table.*"):
        assert parsed(path) == EXPECTED
    book["Empty"].append(["notes"])
    book.save(tmp_path / "table.xlsx")
    with pytest.raises(DataError, match="set sheet"):
        read_table(tmp_path / "table.xlsx")
    assert parsed(tmp_path / "table.xlsx", sheet="sheet") == EXPECTED


@pytest.mark.parametrize(
    ("spelling", "order"),
    [
        *(
            (s, None)
            for s in ("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d %b %Y", "%B %d, %Y", "%d-%b-%y", "%d%b%Y")
        ),
        *((s, None) for s in ("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M:%S %p")),
        ("%Y-%m-%dT%H:%M:%S+02:00", None),
        ("%m/%d/%y", "mdy"),
        ("%y-%m-%d", "ymd"),
    ],
)
def test_dates_survive_any_spelling(spelling, order, tmp_path):
    minutes = np.random.default_rng(1).integers(0, 60 * 365 * 1440, 200)
    times = pd.Timestamp("1960-01-01") + pd.to_timedelta(minutes, "min")
    times = times if "%M" in spelling else times.normalize()
    assert list(column(tmp_path, times.strftime(spelling), date_order=order).dates("x")) == list(times)


def test_dates_that_could_be_either_way_need_the_setting(tmp_path):
    dates = ["01/01/2020", "01/02/2020"]
    with pytest.raises(DataError, match=r"table\.csv, row 3, column x: '01/02/2020' .*date_order"):
        column(tmp_path, dates).dates("x")
    assert column(tmp_path, dates, date_order="dmy").dates("x")[1] == datetime(2020, 2, 1)
    assert column(tmp_path, dates, date_order="mdy").dates("x")[1] == datetime(2020, 1, 2)
    with pytest.raises(DataError, match="some dates have the day first"):
        column(tmp_path, ["13/01/2020", "01/13/2020"]).dates("x")
    with pytest.raises(DataError, match="not a date in the order mdy"):
        column(tmp_path, ["13/01/2020"], date_order="mdy").dates("x")


def test_a_count_of_days_is_not_guessed_at(tmp_path):
    with pytest.raises(DataError, match="format the column as dates"):
        column(tmp_path, ["42443"]).dates("x")


def test_a_birth_date_is_never_quoted(tmp_path):
    with pytest.raises(DataError, match="row 2") as caught:
        column(tmp_path, ["03/04/1957"], name="Date of Birth").dates("date_of_birth")
    assert "1957" not in str(caught.value).removeprefix(str(tmp_path))


def test_coded_sex_needs_its_meaning(tmp_path):
    with pytest.raises(DataError, match=r"row 2, column x: '0' .*male_code"):
        column(tmp_path, [0, 1]).sex("x")
    assert list(column(tmp_path, ["0.0", 1, ""], male_code=0).sex("x")) == ["M", "F", None]
    assert list(column(tmp_path, [2, 1, "unknown"], male_code=1).sex("x")) == ["F", "M", None]
    assert list(column(tmp_path, ["True", "False"], male_code=1).sex("x")) == ["M", "F"]
    for codes in ([1, 9], [0, 0, 1, 2]):
        with pytest.raises(DataError, match="neither male_code"):
            column(tmp_path, codes, male_code=1).sex("x")
    with pytest.raises(DataError, match="neither male_code"):
        column(tmp_path, [1, 2], male_code=0).sex("x")


@pytest.mark.parametrize(
    ("values", "delimiter", "expected"),
    [
        (["1.234", "1e-5"], ",", [1.234, 1e-5]),
        (["1,234", "2.5"], ",", [1234, 2.5]),
        (["1.234", "2,5"], ";", [1234, 2.5]),
        (["1.234", "2.5"], ";", [1.234, 2.5]),
        (["1,234", "7"], ";", [1.234, 7]),
        (["1\xa0234,5", "−2"], ";", [1234.5, -2]),
        (["６９．５"], ",", [69.5]),
    ],
)
def test_numbers_take_their_mark_from_the_column(values, delimiter, expected, tmp_path):
    assert list(column(tmp_path, values, delimiter).numbers("x")) == expected


def test_numbers_that_could_be_either_or_mix_marks_are_refused(tmp_path):
    for value, delimiter in [("1.234", ";"), ("1,234", ","), ("1,234", "\t")]:
        with pytest.raises(DataError, match="set decimal"):
            column(tmp_path, [value], delimiter).numbers("x")
    assert column(tmp_path, ["1.234"], decimal=",").numbers("x")[0] == 1234
    with pytest.raises(DataError, match="decimal mark"):
        column(tmp_path, ["1.5", "2,5"]).numbers("x")


def test_ids_keep_their_zeros_and_rounded_ones_are_refused(tmp_path):
    assert list(column(tmp_path, ["007", "7", "15709.0", "1.10", "1e5"]).ids("x")) == [
        "007",
        "7",
        "15709",
        "1.10",
        "1e5",
    ]
    for value, cause in [("1.23457E+15", "rounded"), ("", "missing"), ("Total", "totals")]:
        with pytest.raises(DataError, match=cause):
            column(tmp_path, [value]).ids("x")


def test_windows_paths(tmp_path):
    (tmp_path / "ecgs").mkdir()
    target = saved(tmp_path / "ecgs" / "a.xml", "")
    assert list(column(tmp_path, [r"ecgs\a.xml", r"C:\study\ecgs\a.xml"]).paths("x")) == [str(target)] * 2
    saved(tmp_path / "b.xml", "")
    with pytest.raises(DataError, match="Windows drive"):
        column(tmp_path, [r"C:\study\other\b.xml"]).paths("x")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("id,age\n1,61,5\n2,70\n3,71\n", "row 2: it has 3 cells"),
        ("id,age,death\n1,61,0\n2,7", "row 3: it has 2 cells"),
        ('id,age\n1,"61\n2,70\n', "quotation mark"),
        ("id,agee\n1,2\n", "no column 'age'.*did you mean 'agee'"),
        ("id,Age,AGE\n1,2,3\n", "more than one column"),
        ("\0\1\2\3", "not a table"),
    ],
)
def test_a_malformed_table_is_refused(text, cause, tmp_path):
    with pytest.raises(DataError, match=rf"table\.csv.*{cause}"):
        read_table(saved(tmp_path / "table.csv", text), ["id", "age"])


def test_a_table_without_a_header_and_one_with_one_column(tmp_path):
    table = read_table(saved(tmp_path / "table.csv", "A1,N\nA2,~\n"), names=["record", "label"])
    assert list(table.text("label")) == ["N", "~"]
    assert list(read_table(saved(tmp_path / "table.csv", "age\n61,5\n70\n")).numbers("age")) == [61.5, 70]


def test_written_text_cannot_become_a_formula_and_numbers_stay_numbers(tmp_path):
    texts = ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=1", " =1", "-0.5", "plain", "a\r=1"]
    frame = pd.DataFrame({"=name": texts, "value": -1.5, "kind": pd.Categorical(["=x"] * 9)}, index=[0] * 9)
    write_table(frame, tmp_path / "out.csv")
    with (tmp_path / "out.csv").open(newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["'=name", "value", "kind"]
    assert rows == [[text, "-1.5", "'=x"] for text in [f"'{text}" for text in texts[:6]] + texts[6:]]
    write_table(frame, tmp_path / "out.parquet")
    assert list(pd.read_parquet(tmp_path / "out.parquet")["=name"]) == texts
    with pytest.raises(ConfigError, match=r"\.csv"):
        write_table(frame, tmp_path / "out.xls")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out.csv", "out.parquet"]


def test_a_corrupted_table_gives_values_or_our_own_error(tmp_path):
    rng = np.random.default_rng(3)
    refused = 0
    for _ in range(300):
        data = bytearray((GERMAN if rng.random() < 0.5 else CLEAN).encode())
        at = rng.integers(len(data))
        data[at : at + rng.integers(4)] = rng.choice([rng.bytes(1), b'"', b",", b"\n", b"9" * 30, b"-", b""])
        (tmp_path / "table.csv").write_bytes(data)
        try:
            assert len(parsed(tmp_path / "table.csv")) == 6
        except DataError:
            refused += 1
    assert 0 < refused < 300


@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        ("cp1251", ["Москва", "Тверь"]),
        ("cp1251", ["М", "Ж"]),
        ("gbk", ["男", "女"]),
        ("gbk", ["窦性心律", "正常心电图"]),
        ("gbk", ["Zürich", "Genève", "Liège", "北京"]),
        ("cp949", ["서울", "부산"]),
        ("cp932", ["東京", "大阪"]),
    ],
)
def test_another_code_page_is_never_read_as_windows_1252_in_silence(encoding, words, tmp_path, capsys):
    path = saved(tmp_path / "table.csv", "\n".join(["id,site", *(f"1,{word}" for word in words)]), encoding)
    try:
        read_table(path)
        said = capsys.readouterr().err
    except DataError as error:
        said = str(error)
    assert "set encoding" in said
    assert encoding in said
    assert list(read_table(path, encoding=encoding).text("site")) == words
    assert not capsys.readouterr().err


@pytest.mark.parametrize(
    "text", ["Zürich", "São João", "à l'hôpital", "été", "Größe", "5 µV – 37 °C ± 2", "Å"]
)
def test_western_text_gives_no_warning(text, tmp_path, capsys):
    assert read_table(saved(tmp_path / "table.csv", f"id,site\n1,{text}", "cp1252")).text("site")[0] == text
    assert not capsys.readouterr().err
