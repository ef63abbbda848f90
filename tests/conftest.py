import os
import sys
from pathlib import Path

import numpy as np
import pytest
import wfdb

from ecgai.cli import main
from ecgai.simulation.mortality_cohort import simulate_cohort


@pytest.fixture(scope="session")
def real_data():
    """real_data("ludb") is that data set's folder; the test is skipped when ECGAI_DATA does not hold it."""

    def folder(name):
        root = os.environ.get("ECGAI_DATA")
        if not root or not (Path(root) / name).is_dir():
            pytest.skip(f"ECGAI_DATA does not hold {name}")
        return Path(root) / name

    return folder


@pytest.fixture
def ecgai_cli(monkeypatch, capsys):
    """ecgai_cli("info", path) gives the exit status, standard output and standard error."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["ecgai", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code, *capsys.readouterr()

    return run


@pytest.fixture(scope="module")
def scheduler():
    """The address of a Dask cluster on loopback."""
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        yield cluster.scheduler_address


@pytest.fixture(scope="session")
def ecgs():
    """Twelve different simulated ECGs, none of them a poor tracing."""
    cohort = simulate_cohort(12, seed=1)
    return [cohort.read(row) for row in cohort.table.head(12).assign(_noise_mv=0.01).to_dict("records")]


@pytest.fixture(scope="session")
def write_wfdb():
    def write(path, ecg):
        path.parent.mkdir(parents=True, exist_ok=True)
        count = len(ecg.leads)
        wfdb.wrsamp(
            path.name,
            ecg.fs,
            ["mV"] * count,
            list(ecg.leads),
            d_signal=np.rint(ecg.signal * 1000).astype(int),
            fmt=["16"] * count,
            adc_gain=[1000] * count,
            baseline=[0] * count,
            write_dir=str(path.parent),
        )

    return write
