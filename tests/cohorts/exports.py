"""Carts' exports that say whose they are and when they were taken."""

import re

import pandas as pd

from tests.io import builders


def write_export(path, ecg, patient="", time="2020-01-01 08:00:00", report="", flat=False, bare=False):
    """A MUSE file of a woman who was born in 1957, or with `bare`, of no stated age or sex."""
    strips = builders.by_lead(ecg.signal[::2] * (not flat), builders.EIGHT)
    text, time = builders.muse_text(builders.muse_waveform(strips, 250)), pd.Timestamp(time)
    statement = f"<DiagnosisStatement><StmtText>{report}</StmtText></DiagnosisStatement>"
    for old, new in {
        "<PatientID>.*?</PatientID>": "",
        "<PatientDemographics>": f"<PatientDemographics><PatientID>{patient}</PatientID>",
        "07:08:09": f"{time:%H:%M:%S}",
        "02-06-2021": f"{time:%m-%d-%Y}",
        "<Diagnosis>.*</Diagnosis>": f"<Diagnosis>{statement}</Diagnosis>",
    }.items():
        text = re.sub(old, new, text, flags=re.DOTALL)
    if bare:
        text = re.sub("<DateofBirth>.*</Gender>", "", text)
    path.parent.mkdir(exist_ok=True)
    path.write_text(text)
    return path
