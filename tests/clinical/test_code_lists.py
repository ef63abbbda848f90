import pandas as pd
import pytest

from ecgai.clinical.code_lists import load_code_lists
from ecgai.errors import DataError


@pytest.fixture
def site(tmp_path):
    def load(*rows):
        (tmp_path / "ours.csv").write_text("\n".join(["list,system,codes", *rows]))
        return load_code_lists(tmp_path / "ours.csv")

    return load


def listed(lists, name, version, codes):
    table = pd.DataFrame({"code": codes.split(), "version": version})
    return " ".join(table["code"][lists.has_code(name, table)])


def test_the_shipped_list_has_the_papers_af_codes_their_successors_and_flutter():
    codes = "I48.0 I48.1 I48.2 I48.3 I48.91 I48.11 I48.19 I48.20 I48.21 I48.4 I48.92 I489"
    assert listed(load_code_lists(), "af", 10, f"{codes} I49.9 I47.1") == codes
    assert listed(load_code_lists(), "af", 9, "427.31 42732 427.41 427.89") == "427.31 42732"


def test_a_code_counts_only_in_its_own_version():
    lists = load_code_lists()
    assert listed(lists, "revascularization", 10, "0210093") == "0210093"
    assert listed(lists, "revascularization", 9, "0210 02.12") == ""


def test_a_stroke_needs_infarction():
    assert listed(load_code_lists(), "ischemic_stroke", 9, "43310 433.11 434.91 4349") == "433.11 434.91"


def test_drugs_match_as_whole_words():
    drugs = pd.Series(
        ["Sacubitril-Valsartan (24mg-26mg)", "ENALAPRIL maleate", "Enalaprilat", "Timolol", None]
    )
    assert load_code_lists().has_drug("antihypertensives", drugs).tolist() == [
        True,
        True,
        False,
        False,
        False,
    ]


def test_a_sites_drugs_can_be_in_its_own_code_page(tmp_path):
    (tmp_path / "ours.csv").write_text("list,system,codes\nantihypertensives,drug,Norvasc; Энап", "cp1251")
    lists = load_code_lists(tmp_path / "ours.csv", encoding="cp1251")
    drugs = pd.Series(["энап 5 мг", "ramipril", "NORVASC"])
    assert lists.has_drug("antihypertensives", drugs).tolist() == [True, False, True]


def test_a_site_replaces_whole_lists_and_keeps_the_others(site, capsys):
    lists = site('AF,ICD-10-CM,"i48.0, I48.2x"', "af,local,EP.7 1203", "acute MI,icd9,410.x1")
    assert listed(lists, "af", 10, "I480 I48.1 I48.21") == "I480 I48.21"
    assert listed(lists, "af", 9, "42731") == ""
    assert listed(lists, "af", "local", "ep.7 EPX7 1203 12030") == "ep.7 1203"
    assert listed(lists, "acute_mi", 9, "41071 41072") == "41071"
    assert listed(lists, "hyperthyroidism", 10, "E0590") == "E0590"
    assert "the list af now has no icd9 codes" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("hyperthyroid,icd10,E05", "row 2: there is no list 'hyperthyroid'; did you mean 'hyperthyroidism'"),
        ("af,snomed,49436004", "row 2: the system of af must be icd9 or icd10 or local"),
        ("af,icd9,I48", "'I48' is no icd9 entry"),
        ("af,icd10,I48.0-I48.2", "write ranges out"),
        ("revascularization,icd9,0.66", "keep the column as text"),
        ('revascularization,icd9,"36,10"', "'36,10' is no icd9 entry"),
        ("revascularization,icd10,270", "'270' is no icd10 entry"),
        ("antihypertensives,drug,metoprolol succinate", "one word for each drug"),
        ("af,icd10,", "row 2, column codes"),
        ("af,icd10,;", "row 2"),
        ("", "no rows"),
    ],
)
def test_a_list_that_could_be_misread_is_refused(site, row, message):
    with pytest.raises(DataError, match=message):
        site(row)
