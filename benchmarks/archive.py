"""`ecgai data prepare` and an epoch of training, on 50,000 ECGs beside 5,000. It needs 7 GB of disk.

The ECGs are WFDB records that start at successive samples of one simulated signal, so that no two are equal.
The network is a small one, which would hide the least of any growth in the cost of feeding it.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.commands import run_python
from ecgai.cohorts.store import Store
from ecgai.ecg import STANDARD_LEADS
from ecgai.signal.layout import FS, SAMPLES
from ecgai.simulation.mortality_cohort import simulate_cohort

FEW, MANY = 5_000, 50_000
_VALIDATION = 256


def write_cohort(folder: Path, count: int) -> Path:
    rng, drawn = np.random.default_rng(0), simulate_cohort(2)
    microvolts = np.tile(1000 * drawn.read(drawn.table.iloc[0]).signal, (count // SAMPLES + 2, 1))
    (microvolts + rng.normal(0, 5, microvolts.shape)).astype("<i2").tofile(folder / "signal.dat")
    for number in range(count):
        lines = [f"e{number} 12 {FS} {SAMPLES}"]
        lines += [f"signal.dat 16+{24 * number} 1000/mV 16 0 0 0 0 {lead}" for lead in STANDARD_LEADS]
        (folder / f"e{number}.hea").write_text("\n".join(lines) + "\n")
    table = pd.DataFrame({"patient": range(count), "path": [f"e{number}.hea" for number in range(count)]})
    table = table.assign(age=60, sex="F", died=rng.random(count) < 0.1, follow_up_days=400)
    table.to_csv(folder / "cohort.csv", index=False)
    return folder / "cohort.csv"


def epoch_seconds(folder: Path) -> float:
    from ecgai.analysis.scores.traces import Traces
    from ecgai.bundles.bundle import Architecture
    from ecgai.studies.experiment import load_experiment
    from ecgai.studies.outcomes.cohort.splits import Split
    from ecgai.studies.outcomes.fitting.networks import Design, fit_network

    config = load_experiment("mortality-simulated", ["training.max_epochs=1"])
    store, arguments = Store.open(folder), {**config.network.model_dump(), "fs": config.input.fs}
    design = Design(
        Architecture(name="mortality_cnn", arguments=arguments), Traces(**config.input.model_dump())
    )
    rows = store.table.index
    split = Split("M0", rows, rows[:_VALIDATION], rows[:0], rows[:0])
    started = time.monotonic()
    fit_network(
        design, store, store.table["died"].astype(bool), split, config, folder.parent / "checkpoint.npz"
    )
    return time.monotonic() - started


def measure() -> list[tuple[str, str, str]]:
    preparing, training = [], []
    for count in (FEW, MANY):
        with tempfile.TemporaryDirectory() as scratch:
            table, store = write_cohort(Path(scratch), count), Path(scratch) / "store"
            preparing.append(run_python("-m", "ecgai", "data", "prepare", table, "--out", store))
            if (stored := len(Store.open(store).table)) != count:
                raise RuntimeError(f"only {stored} of {count} ECGs were stored")
            cost = run_python("-m", "benchmarks.archive", store)
            training.append(cost._replace(seconds=float(cost.output)))
    return [
        (
            f"{work} on {MANY:,} ECGs, beside {FEW:,}",
            f"{many.seconds / few.seconds:.1f}× the time ({many.seconds:.0f} s and {few.seconds:.0f} s), "
            f"{many.megabytes / few.megabytes:.2f}× the memory "
            f"({many.megabytes:.0f} MB and {few.megabytes:.0f} MB)",
            "at most 10× and 1.3×",
        )
        for work, (few, many) in (("`data prepare`", preparing), ("An epoch of a small network", training))
    ]


if __name__ == "__main__":
    print(epoch_seconds(Path(sys.argv[1])))
