"""The MIMIC adapter's columns for one ECG, by loops over the raw rows and with code lists of its own."""

import csv
import gzip
import re
from collections import defaultdict
from datetime import date
from itertools import combinations

TABLES = ("patients", "admissions", "diagnoses_icd", "procedures_icd", "prescriptions", "labevents", "omr")
PRESSURE_DRUG = re.compile(
    r"pril\b|sartan|(?<!tim)(?<!esm)olol|carvedilol|labetalol|(?<!nimo)dipine|diltiazem|verapamil|thiazide"
    r"|thalidone|metolazone|spironolactone|clonidine|azosin|hydralazine"
)
SUGAR_DRUG = re.compile("insulin|metformin|glipizide|glyburide")
OPEN_HEART = "9:(35[1236]|361|373[1-3]|3961|371)|10:(02[1R].0|5A1221Z)"


def read_patients(hosp):
    patients = defaultdict(lambda: defaultdict(list))
    for name in TABLES:
        with gzip.open(hosp / f"{name}.csv.gz", "rt") as file:
            rows = csv.reader(file)
            header = next(rows)
            for row in rows:
                if name != "labevents" or row[4] in ("50852", "50907", "50904"):
                    row = dict(zip(header, row, strict=True))
                    patients[row["subject_id"]][name].append(row)
    return patients


def day(text):
    return date.fromisoformat(text[:10]).toordinal()


def begins(stay):
    return min(day(stay[key]) for key in ("edregtime", "admittime") if stay[key])


def ends(stay):
    return day(stay["dischtime"])


def matching(rows, pattern):
    return [row for row in rows if re.match(pattern, f"{row['icd_version']}:{row['icd_code']}")]


def stays_with(rows, pattern, first_listed=False):
    codes = matching(rows["diagnoses_icd"], pattern)
    ids = {code["hadm_id"] for code in codes if code["seq_num"] == "1" or not first_listed}
    return [stay for stay in rows["admissions"] if stay["hadm_id"] in ids]


def events(rows, today, ecgs):
    """`ecgs` has the day of each of the patient's ECGs, and whether it shows AF."""
    provoked = set()
    for operation in matching(rows["procedures_icd"], OPEN_HEART):
        provoked |= {day(operation["chartdate"]) + after for after in range(31)}
    for stay in stays_with(rows, "9:242|10:E05"):
        provoked |= set(range(begins(stay) - 365, ends(stay) + 366))
    traced = [when for when, is_af in ecgs if is_af and when not in provoked]
    spans = [range(begins(stay), ends(stay) + 1) for stay in stays_with(rows, "9:4273|10:I48")]
    coded = [span[0] for span in spans if provoked.isdisjoint(span)]
    af = min(traced + coded) - today if traced or len(coded) > 1 else None
    if (today, True) in ecgs and (af is None or af > 0):
        af = 0
    last = max([when for when, _ in ecgs] + [ends(stay) for stay in rows["admissions"]])
    if death := rows["patients"][0]["dod"]:
        last = max(min(last, day(death)), today)
    strokes = [begins(stay) - today for stay in stays_with(rows, "9:43[34].1|10:I63", first_listed=True)]
    stroke = min((days for days in strokes if days > 0), default=max(strokes, default=None))
    return {"af_days": af, "af_follow_up_days": last - today, "stroke_days": stroke}


def orders(rows, drug):
    return [
        order
        for order in rows["prescriptions"]
        if order["route"] in ("PO", "PO/NG", "NG", "ORAL", "SC", "SUBCUT", "TD")
        and drug.search(order["drug"].lower())
        and not "" < order["stoptime"] < order["starttime"]
    ]


def history(rows, today):
    def coded(pattern):
        return [ends(stay) for stay in stays_with(rows, pattern) if ends(stay) < today]

    def before(texts):
        return sorted({day(text) for text in texts if day(text) < today})

    def spans_90_days(days):
        return bool(days) and days[-1] - days[0] >= 90

    def latest(dated, within=730):
        known = [(when, value) for when, value in dated if today - within <= day(when) < today]
        return sorted(known, key=lambda pair: pair[0])[-1][1] if known else None

    def omr(*names):
        chosen = sorted(
            (r for r in rows["omr"] if r["result_name"] in names), key=lambda r: int(r["seq_num"])
        )
        return [(row["chartdate"], row["result_value"]) for row in chosen]

    def lab(item):
        chosen = [row for row in rows["labevents"] if row["itemid"] == item and row["valuenum"]]
        return [(row["storetime"], float(row["valuenum"]), row["hadm_id"]) for row in chosen]

    readings = omr("Blood Pressure", "Blood Pressure Sitting")
    readings = [(when, tuple(map(int, text.split("/")))) for when, text in readings]
    readings = [(when, pair) for when, pair in readings if pair[0] > pair[1] >= 20]
    high = before(when for when, (upper, lower) in readings if upper >= 140 or lower >= 90)
    for_pressure = orders(rows, PRESSURE_DRUG)
    hypertension = [
        len(before(order["starttime"] for order in for_pressure)) > 1,
        any(b - a > 7 and c - b > 7 for a, b, c in combinations(high, 3)),
        any(abs(a - b) <= 730 for a, b in combinations(coded("9:40[1-5]|10:I1[0-35]"), 2)),
    ]
    diabetes = [
        spans_90_days(before(when for when, value, stay in lab("50852") if value >= 6.5 and not stay)),
        spans_90_days(before(order["starttime"] for order in orders(rows, SUGAR_DRUG))),
        bool(coded("9:250.[02]|10:E11")),
    ]
    opened = matching(rows["procedures_icd"], "9:(0066|360[67]|361)|10:02[17C][0-3]")
    coronary = (
        coded("9:(410|V458[12])|10:(I21[0-49]|I22|Z95[15]|Z9861)")
        or before(row["chartdate"] for row in opened)
        or (coded("9:(4111|4139)|10:(I20[089]|I25(11|7.)[089])") and coded("9:4140|10:I25(1|7|81)"))
    )
    found = {
        "hypertension": sum(hypertension) > 1,
        "diabetes": sum(diabetes) > 1,
        "coronary_disease": bool(coronary),
        "heart_failure": bool(coded("9:(428|402.1|404.[13])|10:(I50|I110|I13[02])")),
        "prior_mi": bool(coded("9:41[02]|10:(I21[0-49]|I22|I252)")),
    }
    if not any(ends(stay) < today for stay in rows["admissions"]):
        found = {name: value or None for name, value in found.items()}

    found |= {"smoker": None, "bp_treated": None}
    if stay := latest((stay["dischtime"], stay) for stay in rows["admissions"]):
        found["smoker"] = stay in stays_with(rows, "9:3051|10:(F172[01]0|Z720)")
        day_before = f"{date.fromordinal(ends(stay) - 1)}{stay['dischtime'][10:]}"
        found["bp_treated"] = any(
            order["hadm_id"] == stay["hadm_id"] and order["stoptime"] >= day_before for order in for_pressure
        )
    stated = [stay for stay in rows["admissions"] if not re.match("UN|PATIENT", stay["race"])]
    races = [(str(date.fromordinal(begins(stay))), "WHITE" in stay["race"]) for stay in stated]
    heights = [(when, float(inches) * 2.54) for when, inches in omr("Height (Inches)") if float(inches) > 36]
    weights = [(when, float(lbs) / 2.2046226) for when, lbs in omr("Weight (Lbs)") if 45 < float(lbs) < 990]
    found["systolic_mmhg"], found["diastolic_mmhg"] = latest(readings) or (None, None)
    return found | {
        "white": latest(races, 10**6),
        "height_cm": latest(heights, 10**6),
        "weight_kg": latest(weights),
        "cholesterol_mg_dl": latest(result[:2] for result in lab("50907")),
        "hdl_mg_dl": latest(result[:2] for result in lab("50904")),
    }
