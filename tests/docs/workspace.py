"""The files that the docs' examples name, as a reader of the docs would have them."""

import os
import pkgutil
from importlib import import_module

import numpy as np
import pandas as pd

from ecgai.simulation.mortality_cohort import simulate_cohort, write_cohort
from tests.bundles.keras2_file import write_keras2_checkpoint
from tests.docs import inputs
from tests.io import builders
from tests.studies.profiles.fixtures import write_labelled_cohort
from tests.synthetic import simulate, write_ludb, write_wfdb


def exports(path):
    write_wfdb(path, "b7", simulate(60)[0])
    muse(path / "a1.xml")


def muse(path):
    builders.write_muse(path.parent, simulate(75)[0].signal, fs=500).rename(path)


def samples(path):
    np.savetxt(path, 1000 * simulate(75)[0].signal[:, :2], fmt="%d", delimiter=",")


def holter(path):
    ecg = simulate(70, seconds=70)[0]
    if path.suffix == ".hea":
        write_wfdb(path.parent, path.stem, ecg)
    else:
        builders.write_edf(path.parent, ecg.signal, fs=500).rename(path)


def cohort(path):
    folder = path.with_name("cohort-files")
    write_cohort(simulate_cohort(200), folder)
    table = pd.read_csv(folder / "cohort.csv")
    table["path"] = f"{folder}/" + table["path"]
    table.to_csv(path, index=False)


def episodes(path):
    rows = []
    for patient in range(10):
        header = write_wfdb(
            path.with_name("strips"), f"s{patient}", simulate(80, af=patient % 2, seed=patient)[0]
        )
        rows.append({"path": header, "patient": patient, "rhythm": "AF" if patient % 2 else "SINUS"})
    pd.DataFrame(rows).to_csv(path, index=False)


def open_data(path):
    write_ludb(path / "ludb")
    (path / "mitdb").mkdir()
    (path / "mitdb" / "100.atr").touch()


MAKERS = {
    "exports/": exports,
    "ecgs/": exports,
    "export.xml": muse,
    "samples.csv": samples,
    "holter.edf": holter,
    "holter.hea": holter,
    "cohort.csv": cohort,
    "labels.csv": lambda path: write_labelled_cohort(path.parent),
    "episodes.csv": episodes,
    "model.hdf5": write_keras2_checkpoint,
    "ecg-data": open_data,
    "data download": lambda path: open_data(path.with_name("ecg-data")),
}
for module in pkgutil.iter_modules(inputs.__path__):
    MAKERS |= import_module(f"{inputs.__name__}.{module.name}").MAKERS


def furnish(folder, examples, cache):
    """Link each file that `examples` name into `folder`, making it in `cache` the first time."""
    for name, make in MAKERS.items():
        if name in examples:
            made = cache / name.replace("/", "-") / name
            if not made.parent.exists():
                made.parent.mkdir()
                make(made)
            for part in made.parent.iterdir():
                if not os.path.lexists(folder / part.name):
                    (folder / part.name).symlink_to(part)
