import pandas as pd
import pytest

from ecgai.clinical.health_records import HealthRecords

DAY_0 = pd.Timestamp("2020-01-01")
COLUMNS = {
    "diagnoses": ["code", "source", "encounter", "start"],
    "procedures": ["code", "version"],
    "medications": ["drug"],
    "labs": ["test", "value"],
    "pressures": ["systolic_mmhg", "diastolic_mmhg"],
    "encounters": ["kind"],
}


@pytest.fixture(scope="session")
def patient():
    """One patient's records. Each row is a day and then the first of its table's `COLUMNS`."""

    def records(ecgs=(0,), af_ecgs=(), ecg_columns=None, code_lists=None, **tables):
        frames = {}
        for name, rows in tables.items():
            frame = pd.DataFrame([dict(zip(["time", *COLUMNS[name]], row, strict=False)) for row in rows])
            for column in {"time", "start"} & set(frame):
                frame[column] = DAY_0 + pd.to_timedelta(frame[column].astype("Float64"), "D")
            if name == "diagnoses" and rows:
                frame["version"] = [9 if code[0] in "0123456789V" else 10 for code in frame["code"]]
            frames[name] = frame.assign(patient="a")
        times = DAY_0 + pd.to_timedelta([*ecgs, *af_ecgs], "D")
        shows_af = [False] * len(ecgs) + [True] * len(af_ecgs)
        tracings = pd.DataFrame({"patient": "a", "time": times, "af_on_ecg": shows_af, **(ecg_columns or {})})
        return HealthRecords(tracings, code_lists=code_lists, **frames)

    return records
