"""Beat detection on MIT-BIH: ours through `classify_rhythm`, beside sleepecg's where that is installed.

A beat counts within 150 ms of its mark. As in ANSI/AAMI EC57, ventricular flutter is left out; the second
row counts every beat that is claimed there as false. The records are read from ECGAI_DATA.
"""

import importlib.util

import numpy as np
from wfdb.processing import compare_annotations

import ecgai
from ecgai.cohorts.rhythm_labels import UNLABELLED, labels_at, rhythm_lead
from ecgai.datasets.download import locate
from ecgai.datasets.mitdb import beat_times, mitdb_records
from ecgai.errors import DataError

#: The detector's thresholds were chosen on these records.
TUNED_ON = {
    *(101, 102, 106, 107, 108, 109, 112, 114, 115, 116, 118, 119, 122, 124),
    *(201, 202, 203, 205, 207, 208, 209, 215, 220, 223, 230),
}


def counts(marks_s, found_s, left_out=()):
    found_s = found_s[labels_at(left_out, found_s, ["VF"]) == UNLABELLED]
    compared = compare_annotations(np.rint(1000 * marks_s), np.rint(1000 * found_s), 150)
    return np.array([compared.tp, compared.fn, compared.fp])


def measure() -> list[tuple[str, str, str]]:
    try:
        folder = locate("mitdb", None)
    except DataError:
        return [("Beats on MIT-BIH", "not measured: `ecgai data download mitdb` fetches it", "99.5% each")]
    totals: dict[str, np.ndarray] = {}
    for record in mitdb_records(folder):
        ecg, marks_s = record.read(), beat_times(folder, record.name)
        ours_s = ecgai.classify_rhythm(ecg).beat_times_s
        rows = {"all records": counts(marks_s, ours_s, record.marks), "with flutter": counts(marks_s, ours_s)}
        if int(record.name) not in TUNED_ON:
            rows["records not tuned on"] = rows["all records"]
        if importlib.util.find_spec("sleepecg"):
            lead = ecg.lead(rhythm_lead(ecg.leads)).astype(float)
            theirs_s = importlib.import_module("sleepecg").detect_heartbeats(lead, ecg.fs) / ecg.fs
            rows["by sleepecg"] = counts(marks_s, theirs_s, record.marks)
        totals = totals | {name: totals.get(name, 0) + row for name, row in rows.items()}
    return [
        (
            f"Beats on MIT-BIH, {name}",
            f"sensitivity {found / (found + missed):.2%}, positive predictivity "
            f"{found / (found + false):.2%}",
            "99.5% each",
        )
        for name, (found, missed, false) in totals.items()
    ]
