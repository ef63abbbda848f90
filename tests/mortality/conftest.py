import numpy as np
import pytest
import wfdb

from ecgai.simulation.mortality_cohort import simulate_cohort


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
