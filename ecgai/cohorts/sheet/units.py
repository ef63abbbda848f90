"""Checks that the clinical values of a user's cohort table are in the units that their names say."""

from __future__ import annotations

import pandas as pd

from ecgai.clinical.statements import MEASURES
from ecgai.cohorts.sheet.columns import Sheet
from ecgai.cohorts.sheet.headers import RANGES
from ecgai.io.remarks import counted

_GROWING = ("height_cm", "weight_kg")
#: One weight in pounds can pass for kilograms, but the median of this many patients cannot.
_WEIGHTS_NEEDED, _HEAVIEST_MEDIAN_KG = 10, 135
#: No interval is this few milliseconds or this many seconds, and no heart beats this slowly.
_SMALLEST = 10
#: Carts write 0, -1, 9999 or 32767 for what they could not measure.
_LARGEST, _WIDEST_AXIS = 9998, 360


def check_units(table: pd.DataFrame, sheet: Sheet) -> None:
    """Refuse values that cannot be in their column's unit, and empty the cart's marks for "not measured"."""
    is_child = table["age"] < 18 if "age" in table else pd.Series(False, table.index)
    for key in [key for key in RANGES if key in sheet]:
        low, high = RANGES[key]
        is_low = (table[key] < low) & ~(is_child & (key in _GROWING) & (table[key] > 0))
        if (is_out := is_low | (table[key] > high)).any():
            cause = f"{table[key][is_out].iloc[0]:g} is outside {low} to {high}"
            sheet.refuse_rows(key, is_out, f"{cause}; check that it is {key}, and leave unknown values empty")
    if "systolic_mmhg" in sheet and "diastolic_mmhg" in sheet:
        for row in table.index[table["diastolic_mmhg"] > table["systolic_mmhg"]][:1]:
            sheet.remarks.errors.append(
                f"{sheet.given.where(row)}: {sheet.names['diastolic_mmhg']} is above "
                f"{sheet.names['systolic_mmhg']}; check that they are not swapped"
            )
    if "weight_kg" in sheet:
        weights = table["weight_kg"][~is_child].groupby(table["patient"]).first().dropna()
        if len(weights) >= _WEIGHTS_NEEDED and weights.median() > _HEAVIEST_MEDIAN_KG:
            cause = f"the median is {weights.median():g}, which looks like pounds; give kilograms"
            sheet.refuse(cause, "weight_kg")
    for key in [key for key in MEASURES if key in sheet]:
        _check_cart_values(table, sheet, key)


def _check_cart_values(table: pd.DataFrame, sheet: Sheet, key: str) -> None:
    values, is_axis = table[key], key.endswith("_deg")
    is_mark = values.abs() > _WIDEST_AXIS if is_axis else (values <= 0) | (values > _LARGEST)
    if not is_axis and (is_small := (values < _SMALLEST) & ~is_mark).any():
        unit, right = ("seconds", "milliseconds") if key.endswith("_ms") else ("hertz", "beats per minute")
        sheet.refuse_rows(key, is_small, f"{values[is_small].iloc[0]:g} looks like {unit}; give {right}")
    elif is_mark.any() and (values[is_mark].nunique() > 10):
        cause = f"{values[is_mark].iloc[0]:g} cannot be {key}; check the unit, and leave unknown values empty"
        sheet.refuse_rows(key, is_mark, cause)
    elif is_mark.any():
        table[key] = values.mask(is_mark)
        sheet.remarks.notes.append(
            f"In {counted(int(is_mark.sum()), 'row')}, {key} is a value such as {values[is_mark].iloc[0]:g}, "
            "which was taken as not measured."
        )
