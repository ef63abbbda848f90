import numpy as np
import pandas as pd
import pytest

from ecgai.clinical.charge_af import CHARGE_AF_INPUTS, charge_af_risk
from ecgai.clinical.comorbidities import comorbidities

CLINIC, STAY, LIST = "outpatient", "inpatient", "problem_list"
DAYS = list(range(1000))
TREATED = [(0, "Lisinopril 10 mg"), (1, "amLODIPine")]


@pytest.fixture
def met_on(patient):
    """The day on which a definition is met, which is the day before the first ECG that it counts for."""

    def find(name, codes_stand_in=False, **tables):
        found = comorbidities(patient(ecgs=DAYS, **tables), codes_stand_in=codes_stand_in)[name].fillna(False)
        assert found.is_monotonic_increasing
        return found.idxmax() - 1 if found.any() else None

    return find


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        ({"pressures": [(10, 140, 70), (18, 120, 90), (26, 150, 95)]}, 26),
        ({"pressures": [(10, 140, 70), (17, 120, 90), (26, 150, 95)]}, None),
        ({"pressures": [(10, 150, 95), (14, 150, 95), (18, 150, 95), (25, 150, 95), (27, 150, 95)]}, 27),
        ({"pressures": [(10, 139, 89), (20, 150, 95), (30, 150, 95)]}, None),
        ({"diagnoses": [(10, "I10", LIST)]}, 10),
        ({"diagnoses": [(10, "401.9", CLINIC), (740, "I10", CLINIC)]}, 740),
        ({"diagnoses": [(10, "401.9", CLINIC), (741, "I10", CLINIC)]}, None),
        ({"diagnoses": [(10, "I10", CLINIC), (10, "I11.9", CLINIC)]}, None),
        ({"diagnoses": [(10, "I10", STAY), (20, "I10", STAY)]}, None),
        ({"diagnoses": [(10, "I10", STAY), (20, "I10", STAY)], "codes_stand_in": True}, 20),
        ({"diagnoses": [(10, "I10", LIST)], "medications": [(0, "atenolol"), (0, "ramipril")]}, None),
    ],
)
def test_hypertension_is_two_of_orders_readings_and_codes(met_on, tables, expected):
    assert met_on("hypertension", **{"medications": TREATED, **tables}) == expected


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        ({}, None),
        ({"medications": [(10, "MetFORMIN (Glucophage)"), (100, "Insulin")]}, 100),
        ({"medications": [(10, "metformin"), (99, "metformin")]}, None),
        ({"labs": [(10, "hba1c_percent", 6.5), (100, "fasting_glucose_mg_dl", 125)]}, 100),
        ({"labs": [(10, "hba1c_percent", 6.5), (99, "hba1c_percent", 9)]}, None),
        ({"labs": [(10, "hba1c_percent", 6.4), (100, "hba1c_percent", 9)]}, None),
        ({"labs": [(10, "glucose_mg_dl", 200), (100, "glucose_mg_dl", 300)]}, None),
        ({"labs": [(10, "glucose_mg_dl", 201), (100, "glucose_mg_dl", 300)]}, 100),
        ({"labs": [(10, "fasting_glucose_mg_dl", 124), (100, "glucose_mg_dl", 300)]}, None),
        ({"medications": [(10, "insulin"), (100, "insulin")], "diagnoses": [(0, "250.01", LIST)]}, None),
    ],
)
def test_diabetes_is_two_of_results_prescriptions_and_a_code(met_on, tables, expected):
    assert met_on("diabetes", **{"diagnoses": [(0, "E11.9", CLINIC)], **tables}) == expected


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        ({"diagnoses": [(9, "I21.4", STAY, "x", 2)]}, 9),
        ({"diagnoses": [(9, "I21.4", CLINIC), (9, "I21.A1", STAY), (9, "I25.10", STAY)]}, None),
        ({"procedures": [(9, "00.66", 9)]}, 9),
        ({"procedures": [(9, "0066X0Z", 10)]}, None),
        ({"diagnoses": [(9, "Z95.1", CLINIC)]}, 9),
        ({"diagnoses": [(9, "I20.0", STAY)], "ecg_columns": {"coronary_evidence": np.arange(1000) > 20}}, 20),
        ({"diagnoses": [(9, "I20.0", CLINIC)], "ecg_columns": {"coronary_evidence": True}}, None),
        ({"diagnoses": [(9, "413.9", CLINIC)], "ecg_columns": {"coronary_evidence": True}}, 9),
        ({"diagnoses": [(9, "413.9", STAY), (30, "414.01", STAY)], "codes_stand_in": True}, 30),
    ],
)
def test_coronary_disease(met_on, tables, expected):
    assert met_on("coronary_disease", **tables) == expected


def test_what_tables_lack_is_unknown_and_said_unless_the_user_has_a_column(patient, capsys):
    codes = [(5, "I50.9", STAY), (5, "413.9", STAY), (5, "I25.2", LIST)]
    found = comorbidities(patient(ecgs=[5, 6], diagnoses=codes))
    assert "heart_failure" not in found
    assert found["coronary_disease"].tolist() == [False, pd.NA]
    assert found["prior_mi"].tolist() == [False, True]
    said = capsys.readouterr().err
    assert "give a column heart_failure" in said
    assert "give a column coronary_evidence" in said
    own = patient(ecgs=[5, 6], diagnoses=codes, ecg_columns={"heart_failure": [True, False]})
    assert comorbidities(own, codes_stand_in=True)["heart_failure"].tolist() == [True, False]


#: The means of the derivation cohorts, as a public calculator gives them.
AVERAGE = [65.096, 0.8335, 166.655, 78.268, 130.219, 71.705, 0.1336, 0.4158, 0.1529, 0.0378, 0.0594]


def test_charge_af_gives_the_baseline_risk_to_the_average_participant():
    (risk,) = charge_af_risk(pd.DataFrame([AVERAGE], columns=CHARGE_AF_INPUTS))
    assert risk == pytest.approx(1 - 0.9718, abs=2e-4)


def test_charge_af_agrees_with_the_unrounded_coefficients_that_calculators_use():
    per_unit = [
        0.10166,
        0.46491,
        0.02478,
        0.0077,
        0.00986,
        -0.01013,
        0.35931,
        0.34889,
        0.23666,
        0.70127,
        0.49596,
    ]
    low, high = [46, 0, 140, 40, 90, 50, 0, 0, 0, 0, 0], [95, 2, 200, 150, 200, 110, 2, 2, 2, 2, 2]
    people = pd.DataFrame(np.random.default_rng(0).integers(low, high, (200, 11)), columns=CHARGE_AF_INPUTS)
    expected = 1 - 0.9718412736 ** np.exp(people @ per_unit - 12.5804513)
    np.testing.assert_allclose(charge_af_risk(people), expected, rtol=0.01)


def test_charge_af_is_unknown_without_every_input():
    people = pd.DataFrame([AVERAGE] * 3, columns=CHARGE_AF_INPUTS, index=[7, 8, 9])
    people = people.assign(smoker=pd.array([True, None, False]), white=[True, True, None])
    assert charge_af_risk(people).isna().to_dict() == {7: False, 8: True, 9: True}
    assert charge_af_risk(people.drop(columns="height_cm")).isna().all()
