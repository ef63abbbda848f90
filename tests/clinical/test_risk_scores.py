import numpy as np
import pandas as pd

from ecgai.clinical.charlson import charlson_at, charlson_index
from ecgai.clinical.framingham import FRAMINGHAM_INPUTS, framingham_risk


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


def test_charlson_agrees_with_pycomorb_on_every_code_and_on_mixtures():
    import polars as pl
    from pycomorb import CharlsonComorbidityIndex

    codes = [(f"{letter}{number:03d}", 10) for letter in "BCEFGHIJKMNPZ" for number in range(1000)]
    codes += [(f"V{number:03d}", 9) for number in range(1000)] + [(f"{n:04d}", 9) for n in range(10_000)]
    codes += [
        (f"{start}{end:02d}", 9) for start in ("070", "362", "398", 402, 403, 404) for end in range(100)
    ]
    alone = pd.DataFrame(codes, columns=["code", "version"]).reset_index(names="id")
    scoring = alone[charlson_index(alone).to_numpy() > 0]
    mixed = scoring.sample(3000, replace=True, random_state=0).assign(id=len(alone) + np.arange(3000) // 15)
    rows = pd.concat([alone, mixed])
    reference = CharlsonComorbidityIndex(
        pl.DataFrame(rows.assign(version="ICD-" + rows["version"].astype(str), age=0).to_dict("list")),
        icd_version="icd9_10",
        icd_version_col="version",
    ).sort("id")
    differs = charlson_index(rows) != reference["Charlson Age-Comorbidity Score"].to_numpy()
    assert rows["code"][rows["id"].isin(differs.index[differs])].tolist() == []
