import json

import numpy as np
import pandas as pd
import pytest

from ecgai.datasets.cinc2011 import cinc2011_records, read_cinc2011
from ecgai.errors import DataError
from ecgai.report.document import Report
from ecgai.signal.quality.check import FITTED
from ecgai.studies.experiment import load_experiment
from ecgai.studies.quality import study
from ecgai.studies.run import reproduce
from tests.synthetic import simulate, write_wfdb

SMALL = load_experiment("quality", ["reversal.layers=[16]", "reversal.epochs=40", "reversed_records=1"])


def write_graded(path, noise_mv, seed):
    signal = simulate(70, seconds=3, seed=seed)[0].signal
    signal[:300] += np.random.default_rng(seed).normal(0, noise_mv, (300, 12))
    np.savetxt(path, np.column_stack([np.arange(1500), np.rint(200 * signal)]), "%d", ",")


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    """PTB-XL and CinC 2011 in their publishers' layouts, with simulated ECGs."""
    root, folds = tmp_path_factory.mktemp("open"), [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 10]
    for number in range(len(folds)):
        write_wfdb(root / "ptbxl", f"{number}_lr", simulate(55 + 3 * number, 4, 100, seed=number)[0])
    ids = pd.RangeIndex(len(folds))
    names = {f"filename_{rate}": ids.astype(str) + f"_{rate}" for rate in ("lr", "hr")}
    facts = {"age": 60, "sex": 0, "height": 170, "weight": 70, "site": 0, "recording_date": "1990-01-01"}
    table = pd.DataFrame({"ecg_id": ids, "patient_id": ids, "strat_fold": folds, **names, **facts})
    table.assign(scp_codes="{'NORM': 100.0}").to_csv(root / "ptbxl" / "ptbxl_database.csv", index=False)
    (graded := root / "cinc2011" / "set-a").mkdir(parents=True)
    for number in range(8):
        write_graded(graded / f"{number}.txt", 0.3 * (number % 2), number)
    (graded / "RECORDS-acceptable").write_text("0\n2\n4\n6\n404\n")
    (graded / "RECORDS-unacceptable").write_text("1\n3\n5\n7\n")
    return root


def test_cinc2011_is_read_in_millivolts_with_its_grades(data, tmp_path):
    records = cinc2011_records(data / "cinc2011")
    assert records["acceptable"].tolist() == [True, False] * 4
    ecg = read_cinc2011(records["path"][0])
    np.testing.assert_allclose(ecg.signal, simulate(70, seconds=3)[0].signal, atol=0.003)
    with pytest.raises(DataError, match="RECORDS-acceptable"):
        cinc2011_records(tmp_path)


def test_a_run_fits_what_ships_and_learns_nothing_from_its_test_records(data, tmp_path, monkeypatch):
    folder = reproduce(SMALL, data, tmp_path / "run")
    metrics = json.loads((folder / "metrics.json").read_bytes())
    assert metrics["trained_on"] == {"ptbxl": 7, "cinc2011": 6}
    assert metrics["hospitals"]["ptbxl"]["records"] == 2
    assert metrics["hospitals"]["ptbxl"]["reversals"]["RA-LA"]["named"]["share"] == 1
    assert metrics["usability"]["accuracy"]["share"] == 1
    assert (folder / "figures" / "checks.png").exists()
    with np.load(folder / FITTED.name) as ours, np.load(FITTED) as shipped:
        assert all(
            ours[key].shape[:1] == shipped[key].shape[:1]
            for key in ours
            if "/1/" not in key and key != "reversal/0/bias"
        )

    split = pd.read_parquet(folder / "split.parquet").set_index("record")["split"]
    assert "ptbxl/8" not in split
    tested = split.index[(split == "test") & split.index.str.startswith("cinc2011")]
    write_graded(data / "cinc2011" / "set-a" / f"{tested[0].split('/')[1]}.txt", 1, 99)
    write_wfdb(data / "ptbxl", "9_lr", simulate(120, 4, 100)[0])
    monkeypatch.setattr(study, "quality_report", lambda *_: Report(""))
    again = reproduce(SMALL, data, tmp_path / "again")
    with np.load(folder / FITTED.name) as before, np.load(again / FITTED.name) as after:
        assert all(np.array_equal(before[key], after[key]) for key in before)
