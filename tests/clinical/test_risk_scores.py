import numpy as np
import pandas as pd
import pytest

from ecgai.clinical.charlson import charlson_at, charlson_index
from ecgai.clinical.framingham import FRAMINGHAM_INPUTS, framingham_risk
from ecgai.clinical.statements import PATTERNS, find_patterns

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


def test_framingham_gives_the_worked_examples_of_its_paper():
    rows = [
        (61, "F", 180, 47, 124, 0, 1, 0),
        (53, "M", 161, 55, 125, 1, 0, 1),
        (53, "M", None, 55, 125, 1, 0, 1),
    ]
    risk = framingham_risk(pd.DataFrame(rows, columns=["age", "sex", *FRAMINGHAM_INPUTS]))
    np.testing.assert_allclose(100 * risk, [10.5, 15.6, np.nan], atol=0.05)


def test_charlson_has_the_original_weights_and_tells_the_versions_apart():
    patients = {
        "infarct twice, heart failure": ([("410.71", 9), ("I21.4", 10), ("i50.9", 10)], 2),
        "complicated diabetes replaces plain": ([("E11.9", 10), ("250.40", 9)], 2),
        "metastasis replaces its tumour": ([("C50.9", 10), ("C78.0", 10)], 6),
        "dialysis in ICD-9": ([("V56.0", 9)], 2),
        "a road accident in ICD-10": ([("V56.0", 10)], 0),
        "AIDS, severe liver disease": ([("042", 9), ("K70.4", 10), ("K74.6", 10)], 9),
    }
    rows = [(name, *code) for name, (codes, _) in patients.items() for code in codes]
    index = charlson_index(pd.DataFrame(rows, columns=["id", "code", "version"]))
    assert index.to_dict() == {name: expected for name, (_, expected) in patients.items()}


def test_charlson_at_a_time_uses_earlier_codes_only():
    days = pd.to_datetime(["2020-01-01", "2020-06-01", "2021-01-01"])
    coded = pd.DataFrame({"patient": "a", "time": days[:2], "code": ["I50", "C78"], "version": 10})
    moments = pd.DataFrame({"patient": list("aaab"), "time": [*days, days[2]]})
    assert charlson_at(moments, coded).tolist() == [0, 1, 7, 0]
