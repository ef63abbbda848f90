"""Checks that the clinical values of a user's cohort table are in the units that their names say."""

from __future__ import annotations

import pandas as pd

from ecgai.errors import DataError
from ecgai.io.tables import Table

#: Wide enough for any adult, and narrow enough to catch mmol/L, kPa, metres, inches, stones and grams.
RANGES = {
    "cholesterol_mg_dl": (30, 2000),
    "hdl_mg_dl": (4, 300),
    "systolic_mmhg": (40, 350),
    "diastolic_mmhg": (20, 200),
    "height_cm": (90, 260),
    "weight_kg": (20, 450),
    "charlson": (0, 40),
}
_GROWING = ("height_cm", "weight_kg")
#: One weight in pounds can pass for kilograms, but the median of this many patients cannot.
_WEIGHTS_NEEDED, _HEAVIEST_MEDIAN_KG = 10, 135


def check_units(table: pd.DataFrame, given: Table, names: dict[str, str]) -> None:
    """Raise `DataError` at the first value that cannot be in its column's unit."""
    is_child = table["age"] < 18 if "age" in table else pd.Series(False, table.index)
    for key in [key for key in RANGES if key in names]:
        low, high = RANGES[key]
        is_low = (table[key] < low) & ~(is_child & (key in _GROWING) & (table[key] > 0))
        for row in table.index[is_low | (table[key] > high)]:
            raise DataError(
                f"{given.where(row)}, column {names[key]}: {table[key][row]:g} is outside {low} to {high}; "
                f"check that it is {key}, and leave unknown values empty"
            )
    if "systolic_mmhg" in names and "diastolic_mmhg" in names:
        for row in table.index[table["diastolic_mmhg"] > table["systolic_mmhg"]]:
            raise DataError(
                f"{given.where(row)}: {names['diastolic_mmhg']} is above {names['systolic_mmhg']}; "
                "check that they are not swapped"
            )
    if "weight_kg" in names:
        weights = table["weight_kg"][~is_child].groupby(table["patient"]).first().dropna()
        if len(weights) >= _WEIGHTS_NEEDED and weights.median() > _HEAVIEST_MEDIAN_KG:
            raise DataError(
                f"{given.path}, column {names['weight_kg']}: the median is {weights.median():g}, which looks "
                "like pounds; give kilograms"
            )
