"""Fit the checks on PTB-XL and CinC 2011, and judge them on other records and at other hospitals."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ecgai.cohorts.splits import split_by_patient
from ecgai.datasets.chapman import chapman_records
from ecgai.datasets.cinc2011 import cinc2011_records, read_cinc2011
from ecgai.datasets.download import locate
from ecgai.datasets.ludb import ludb_headers, read_ludb_signal
from ecgai.datasets.ptbxl_cohort import ptbxl_cohort
from ecgai.ecg import ECG
from ecgai.errors import DataError
from ecgai.files import atomic
from ecgai.io import read
from ecgai.progress import say, stages, track
from ecgai.signal.quality.check import FITTED, strips
from ecgai.signal.quality.gain import amplitude_mv
from ecgai.signal.quality.reversal import independent_leads
from ecgai.signal.quality.usability import likeness
from ecgai.studies.quality.config import Config
from ecgai.studies.quality.evaluation import hospital_figures, usability_figures, verdicts
from ecgai.studies.quality.fitting import fit_reversal, fit_usability
from ecgai.studies.quality.report import quality_report
from ecgai.studies.run import Run

_PTBXL_SPLITS = {**dict.fromkeys(range(1, 8), "train"), 8: "validation", 10: "test"}
_READERS: dict[str, Callable[[Path], ECG]] = {"cinc2011": read_cinc2011, "ludb": read_ludb_signal}
_GAIN_PERCENTILES = (0.2, 50, 99.8)
_STAGES = {"fit on PTB-XL": 2, "fit on CinC 2011": 0.2, "judge the checks": 1}


def run_study(config: Config, data: Path | None, run: Run) -> None:
    records = _records(config, data)
    named = {key: records["data"] + "/" + records[key] for key in ("record", "patient")}
    run.begin(records[["split"]].assign(**named))
    progress, training = stages(_STAGES), records[records["split"] == "train"]

    progress.begin("fit on PTB-XL")
    leads, amplitudes = _median_beats(training[training["data"] == "ptbxl"])
    fitted: dict[str, Any] = fit_reversal(leads, config.reversal, config.seed)
    progress.begin("fit on CinC 2011")
    graded = training[training["data"] == "cinc2011"]
    fitted |= fit_usability(_ecgs(graded), graded["acceptable"], config.usability_c)
    with atomic(run.folder / FITTED.name) as draft:
        np.savez_compressed(draft, **fitted)

    progress.begin("judge the checks")
    rows = _verdicts(records[records["split"] == config.report_on], fitted, config)
    by_data = dict(iter(rows.groupby("data", sort=False)))
    graded_rows = by_data.pop("cinc2011", None)
    percentiles = np.nanpercentile(amplitudes, _GAIN_PERCENTILES)
    metrics = {
        "reported_on": config.report_on,
        "trained_on": {"ptbxl": len(leads), "cinc2011": len(graded)},
        "amplitude_percentiles_mv": dict(zip(_GAIN_PERCENTILES, percentiles, strict=True)),
        "hospitals": {name: hospital_figures(part) for name, part in by_data.items()},
        "usability": None if graded_rows is None else usability_figures(graded_rows),
    }
    run.finish(rows, metrics, quality_report(config, metrics, rows))


def _records(config: Config, data: Path | None) -> pd.DataFrame:
    """Return each ECG's `data`, `record`, `patient`, `path` and `split`, and CinC 2011's `acceptable`."""
    folder = locate("ptbxl", data)
    root = folder.resolve().parent
    ptbxl = ptbxl_cohort(folder).table.rename(columns={"_path": "path"})
    graded = cinc2011_records(locate("cinc2011", data and root))
    shares = {"train": 1 - config.test_share, "test": config.test_share}
    split = split_by_patient(graded["record"], shares, config.seed, graded["acceptable"])
    sets = [
        ptbxl.assign(data="ptbxl", split=ptbxl["fold"].map(_PTBXL_SPLITS)).dropna(subset=["path", "split"]),
        graded.assign(data="cinc2011", patient=graded["record"], split=split),
    ]
    with suppress(DataError):
        sets.append(chapman_records(locate("chapman", root)).assign(data="chapman", split="test"))
    with suppress(DataError):
        paths = ludb_headers(locate("ludb", root))
        names = [path.stem for path in paths]
        sets.append(
            pd.DataFrame({"data": "ludb", "record": names, "patient": names, "path": paths, "split": "test"})
        )
    columns = ["data", "record", "patient", "path", "split", "acceptable"]
    records = pd.concat([each.filter(columns) for each in sets], ignore_index=True)
    if absent := sorted({"chapman", "ludb"} - set(records["data"])):
        say(f"warning: not judged on {' or '.join(absent)}, which {root} does not hold")
    if not ((records["split"] == config.report_on) & (records["data"] != "cinc2011")).any():
        raise DataError(f"{root}: holds no {config.report_on} records of PTB-XL or another hospital")
    return records


def _ecgs(records: pd.DataFrame) -> Iterator[ECG]:
    for data, path in track(zip(records["data"], records["path"], strict=True), "ECGs", len(records)):
        yield _READERS.get(data, read)(path)


def _median_beats(records: pd.DataFrame) -> tuple[NDArray, list[float]]:
    """Return the `independent_leads` of the ECGs that have them, and the amplitudes of all."""
    leads, amplitudes = [], []
    for ecg in _ecgs(records):
        strip = next(strips(ecg))
        amplitudes.append(amplitude_mv(ecg))
        if (found := independent_leads(strip, likeness(strip))) is not None:
            leads.append(found)
    if not leads:
        raise DataError("PTB-XL has no readable record in folds 1 to 7")
    return np.array(leads), amplitudes


def _verdicts(records: pd.DataFrame, fitted: dict[str, NDArray], config: Config) -> pd.DataFrame:
    draws = records.sample(frac=1, random_state=config.seed).groupby("data").cumcount()
    is_reversed = (draws < config.reversed_records) & (records["data"] != "cinc2011")
    rows = [
        {"index": index, **verdict}
        for index, ecg in zip(records.index, _ecgs(records), strict=True)
        for verdict in verdicts(ecg, fitted, is_reversed[index])
    ]
    described = records[["data", "record"]].assign(acceptable=records["acceptable"].astype("boolean"))
    return described.join(pd.DataFrame(rows).set_index("index")).reset_index(drop=True)
