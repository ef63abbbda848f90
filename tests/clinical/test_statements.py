"""The lines of the .tsv files here are model-labelled, and written in the style of the carts."""

import csv
import random
from collections import Counter
from pathlib import Path

import pandas as pd
import pytest

from ecgai.clinical.statements import PATTERNS, READINGS, find_patterns, phrases, read_phrase, read_report
from ecgai.cohorts.phrase_table import phrase_table, read_corrections
from ecgai.errors import DataError
from ecgai.io.table_writing import write_table


def rows_of(path):
    with open(path, encoding="utf-8", newline="") as file:
        return list(csv.reader(file, delimiter="\t", quoting=csv.QUOTE_NONE))[1:]


LINES = rows_of(Path(__file__).with_name("report_lines.tsv"))
AFFIRMED = {
    "Ventricular tachycardia": "ventricular_tachycardia",
    "Supraventricular tachycardia": "svt",
    "Atrial flutter now present": "atrial_flutter",
    "Atrial fibrillation with rapid ventricular response": "atrial_fibrillation",
    "with complete heart block": "complete_block",
    "Electronic ventricular pacemaker": "pacemaker",
    "Left bundle-branch block": "lbbb",
    "Incomplete left bundle branch block": "incomplete_lbbb",
    "with 2nd degree A-V block (Mobitz I)": "second_degree_block",
    "Non-specific intra-ventricular conduction delay": "intraventricular_block",
    "Left anterior fascicular block": "fascicular_block",
    "with premature ventricular or aberrantly conducted complexes": "pvc",
    "SINUS TACHYCARDIA": "sinus_tachycardia",
    "T wave abnormality, consider lateral ischemia": "ischemia",
    "Right bundle branch block": "rbbb",
    "with occasional premature supraventricular complexes": "pac",
    "Left axis deviation": "left_axis",
    "Prolonged QT interval": "prolonged_qt",
    "Low voltage QRS": "low_voltage",
    "Cannot rule out Anterior infarct , age undetermined": "prior_infarct",
    "Sinus rhythm with 1st degree A-V block": "first_degree_block",
    "Inferior infarct , possibly acute": "acute_mi",
    "Nonspecific ST abnormality": "nonspecific_st",
    "Rightward axis": "right_axis",
    "Minimal voltage criteria for LVH, may be normal variant": "lvh",
    "Nonspecific T wave abnormality": "nonspecific_t",
    "Junctional bradycardia": "other_bradycardia",
    "Incomplete right bundle branch block": "incomplete_rbbb",
    "Marked sinus bradycardia": "sinus_bradycardia",
    "Normal ECG": "normal",
    "Early repolarization": "early_repolarization",
}


def test_the_examples_cover_all_31_patterns():
    assert list(AFFIRMED.values()) == list(PATTERNS)
    assert len(PATTERNS) == 31


@pytest.mark.parametrize(("statement", "pattern"), AFFIRMED.items())
def test_a_statement_gives_its_pattern_and_no_other(statement, pattern):
    assert find_patterns([statement]) == {pattern}


@pytest.mark.parametrize(
    ("report", "expected"),
    [
        ("Atrial flutter has resolved", ""),
        ("Premature ventricular complexes are no longer Present", ""),
        ("PVCs and PACs are no longer present", ""),
        ("Criteria for Septal infarct are no longer Present", ""),
        ("Sinus rhythm has replaced Atrial fibrillation", ""),
        ("Atrial fibrillation has replaced Sinus tachycardia", "atrial_fibrillation"),
        ("Atrial flutter has been replaced by atrial fibrillation", "atrial_fibrillation"),
        ("No evidence of ischemia, LVH or acute MI", ""),
        ("No PVCs, sinus bradycardia", "sinus_bradycardia"),
        ("Atrial fibrillation without PVCs", "atrial_fibrillation"),
        ("Atrial fibrillation has resolved but left axis deviation persists", "left_axis"),
        ("No significant change in left bundle branch block", "lbbb"),
        ("Anterior infarct cannot be ruled out", "prior_infarct"),
        ("*** ACUTE MI / STEMI ***", "acute_mi"),
        ("Wandering atrial pacemaker", ""),
        ("Nonspecific ST and T wave abnormality", "nonspecific_st nonspecific_t"),
        ("Normal sinus rhythm; Abnormal ECG", ""),
        ("Sinus bradycardia; Otherwise normal ECG", "sinus_bradycardia"),
        ("Normal ECG; When compared with ECG of 01-JAN-2010, Atrial flutter has resolved", "normal"),
        ("*** Poor data quality, interpretation may be adversely affected", "poor_tracing"),
    ],
)
def test_denials_hedges_and_look_alikes(report, expected):
    assert find_patterns([report]) == set(expected.split())


@pytest.mark.parametrize(("report", "expected"), LINES)
def test_report_lines(report, expected):
    assert find_patterns([report]) == set(expected.split()) - {"-"}


def misread(path):
    """A line is wrong if it lacks a pattern that it must have, or has one that it must not."""
    wrong = []
    for report, *labels in rows_of(path):
        found, (wanted, unwanted) = find_patterns([report]), [*labels, ""][:2]
        if not (set(wanted.split()) <= found and found.isdisjoint(unwanted.split())):
            wrong.append(report)
    return wrong


def test_the_lines_that_the_first_release_was_tried_on(real_data):
    assert misread(real_data("cases") / "statements.tsv") == []


def test_lines_by_another_writer():
    assert misread(Path(__file__).with_name("more_lines.tsv")) == []


def test_unseen_lines():
    """The source of the figure in docs/statements.md. To keep them unseen, never mend a rule from these."""
    path = Path(__file__).with_name("unseen_lines.tsv")
    wrong = len(misread(path))
    assert len(rows_of(path)) == 200
    assert wrong <= 10


def test_case_spacing_and_the_order_of_lines_change_nothing():
    rng = random.Random(0)
    for _ in range(200):
        lines = [report for report, _ in rng.sample(LINES, 3)]
        retyped = [line.upper().replace(" ", "  ") for line in reversed(lines)]
        assert read_report(retyped).facts() == read_report(lines).facts()


@pytest.mark.parametrize(
    ("report", "abnormal", "af"),
    [
        ("Sinusrhythmus; Normales EKG", None, None),
        ("Vorhofflimmern", None, None),
        ("Sinusrhythmus, kein AV-Block", None, None),
        ("Fibrillation auriculaire", True, None),
        ("Unconfirmed report", None, None),
        ("Sinus rhythm; Frobnication", None, False),
        ("Sinus rhythm; Right atrial enlargement", True, False),
        ("SINUS RHYTHM; NORMAL ECG", False, False),
        ("SINUS RHYTHM; BORDERLINE ECG", True, False),
        ("SNOMED CT 426783006", False, False),
        ("SNOMED CT 426783006; SNOMED CT 123456789", None, False),
        ("SNOMED CT 123456789", None, None),
        ("164889003,59118001", True, True),
        ("SCP NORM; SCP SR", False, False),
        ("{'AFIB': 100.0, 'LAO/LAE': 50.0}", True, True),
    ],
)
def test_what_is_not_understood_is_unknown(report, abnormal, af):
    facts = read_report([report]).facts()
    assert (facts["abnormal"], facts["atrial_fibrillation"]) == (abnormal, af)


@pytest.mark.parametrize(("meaning", "abnormal"), [("normal", False), ("unknown", None), ("abnormal", True)])
def test_sinus_rhythm_alone_means_what_the_user_says(meaning, abnormal):
    reading = read_report(["Sinus rhythm"], sinus_alone=meaning)
    assert (reading.abnormal, reading.is_sinus_alone, reading.patterns) == (abnormal, True, set())
    assert read_report(["Sinus rhythm", "Normal ECG"], sinus_alone=meaning).abnormal is False


def test_every_code_of_ptbxl_is_read_and_none_as_more_than_its_description(real_data):
    codes = pd.read_csv(real_data("ptbxl") / "scp_statements.csv", index_col=0)["description"]
    for code, description in codes.items():
        (phrase,) = phrases([f"SCP {code}"])
        assert "unknown" not in read_phrase(phrase), code
        assert find_patterns([description]) <= find_patterns([phrase]), code


def test_phrases_hold_no_date_and_no_signature():
    report = (
        "Normal ECG When compared with ECG of 02-MAR-2011 10:15, Confirmed by DOE, M.D., JO (1) on 3/4/2011"
    )
    assert phrases([report]) == ["normal ecg", "when compared with ecg of <date>", "confirmed by"]


@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
def test_a_corrected_phrase_table_is_obeyed(tmp_path, suffix):
    reports = ["Vorhofflimmern", "Vorhofflimmern; =Linkstyp", *(report for report, _ in LINES)]
    table = phrase_table(Counter(phrases(reports))).set_index("phrase")
    assert table.loc["vorhofflimmern"].tolist() == [2, "unknown"]
    table.loc["vorhofflimmern", "reading"] = "atrial_fibrillation"
    table.loc["=linkstyp", "reading"] = "nothing"
    write_table(table.reset_index(), tmp_path / f"phrases{suffix}")
    corrections = read_corrections(tmp_path / f"phrases{suffix}")
    reading = read_report([reports[1]], corrections)
    assert (reading.patterns, reading.unknown) == ({"atrial_fibrillation"}, ())
    assert all(read_report([report], corrections) == read_report([report]) for report in reports[2:])
    assert set().union(*corrections.values()) <= set(READINGS)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("vhf,atrial_fibrilation", "did you mean atrial_fibrillation"),
        ("vhf,", "the reading is empty"),
        ("vhf,pvc\nVHF,pac", "another reading"),
    ],
)
def test_a_wrong_correction_is_named(tmp_path, rows, message):
    (tmp_path / "phrases.csv").write_text(f"phrase,reading\nsr,sinus_rhythm\n{rows}\n")
    with pytest.raises(DataError, match=f"phrases.csv.*{message}"):
        read_corrections(tmp_path / "phrases.csv")
