"""The Framingham general cardiovascular risk profile (D'Agostino 2008, Circulation 117:743, Table 2)."""

from __future__ import annotations

import numpy as np
import pandas as pd

#: What the score needs beside `age` and `sex`.
FRAMINGHAM_INPUTS = ("cholesterol_mg_dl", "hdl_mg_dl", "systolic_mmhg", "bp_treated", "smoker", "diabetes")

_COEFFICIENTS = pd.DataFrame(
    {
        "age": (2.32888, 3.06117),
        "cholesterol_mg_dl": (1.20904, 1.12370),
        "hdl_mg_dl": (-0.70833, -0.93263),
        "untreated": (2.76157, 1.93303),
        "treated": (2.82263, 1.99881),
        "smoker": (0.52873, 0.65451),
        "diabetes": (0.69154, 0.57367),
        "mean": (26.1931, 23.9802),
        "survival": (0.95012, 0.88936),
    },
    index=["F", "M"],
)


def framingham_risk(patients: pd.DataFrame) -> pd.Series:
    """Return the 10-year risk of cardiovascular disease, from 0 to 1, or NaN where an input is missing.

    Parameters
    ----------
    patients
        The columns `age`, `sex` ("M" or "F") and `FRAMINGHAM_INPUTS`.

    Notes
    -----
    The score was derived at ages 30 to 74, in people free of cardiovascular disease. It is not clipped.
    """
    beta = _COEFFICIENTS.reindex(patients["sex"]).set_axis(patients.index)
    values = patients[["age", *FRAMINGHAM_INPUTS]].astype(float)
    logs = np.log(values.where(values > 0))
    pressure = beta["untreated"] + values["bp_treated"] * (beta["treated"] - beta["untreated"])
    total = pressure * logs["systolic_mmhg"]
    total += sum(beta[name] * logs[name] for name in ("age", "cholesterol_mg_dl", "hdl_mg_dl"))
    total += sum(beta[name] * values[name] for name in ("smoker", "diabetes"))
    return 1 - beta["survival"] ** np.exp(total - beta["mean"])
