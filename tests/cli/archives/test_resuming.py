import errno
import os
import resource
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest

from ecgai import read
from ecgai.bundles.bundle import load_bundle, save_bundle
from ecgai.cli import profile
from ecgai.cli.archives import jobs
from ecgai.cli.archives import running as archives
from ecgai.cli.archives.batch import Inputs
from ecgai.cohorts import shards
from ecgai.cohorts.cohort_table import TableOptions
from ecgai.cohorts.prepare import prepare
from ecgai.cohorts.store import Store
from ecgai.datasets.adapters import open_cohort
from ecgai.errors import ConfigError, DataError
from ecgai.io.table_writing import write_table
from ecgai.journal import journal_for
from ecgai.studies.experiment import load_experiment
from ecgai.studies.outcomes.cohort.stores import staged_store
from ecgai.studies.run import Run
from tests.synthetic import simulate, write_wfdb


@contextmanager
def disk_full_at(size):
    """No file can grow past `size` bytes."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.fixture
def opened(monkeypatch):
    """The names of the files that commands open in this process."""
    names, plain = [], Inputs.open
    monkeypatch.setenv("ECGAI_JOBS", "1")
    monkeypatch.setattr(Inputs, "open", lambda inputs, file: names.append(file.stem) or plain(inputs, file))
    return names


def visible(folder):
    return sorted(path.name for path in folder.glob("[!.]*"))


def test_a_killed_command_resumes_without_losing_or_repeating_a_row(ecgai_cli, archive, opened, tmp_path):
    ecgs, out = shutil.copytree(archive / "ecgs", tmp_path / "ecgs"), tmp_path / "out/t.csv"
    command = [sys.executable, "-m", "ecgai", "segment", ecgs, "--out", out, "--json"]
    # It cannot finish: the results that are not read fill the pipe.
    with subprocess.Popen(command, stdout=subprocess.PIPE, bufsize=0) as running:
        running.stdout.readline()
        assert "another ecgai process" in ecgai_cli("segment", ecgs, "--out", out)[2]
        running.kill()
    assert (running.returncode, visible(out.parent)) == (-signal.SIGKILL, [])

    write_wfdb(ecgs, "e003", simulate(120)[0])
    status, _, err = ecgai_cli("segment", ecgs, "--out", out)
    table = pd.read_csv(out)
    assert (status, list(out.parent.iterdir())) == (1, [out])
    assert "resuming" in err
    assert [name for name in opened if name < "e032"] == ["e003"]
    assert table["source"].tolist() == sorted(map(str, ecgs.glob("*.hea")))
    expected = pd.Series(50 + table.index / 2).mask(table.index == 3, 120).mask(table.index == 40)
    np.testing.assert_allclose(table["heart_rate_bpm"], expected, atol=0.24)


@pytest.mark.parametrize(("name", "load"), [("p.csv", pd.read_csv), ("p.parquet", pd.read_parquet)])
def test_a_full_disk_leaves_no_table_and_loses_no_work(
    ecgai_cli, archive, opened, tmp_path, monkeypatch, name, load
):
    monkeypatch.setattr(archives, "_BATCH_FILES", 4)
    monkeypatch.setattr(profile, "_ROWS_AT_ONCE", 12)
    files, out = sorted((archive / "ecgs").glob("*.hea"))[:24], tmp_path / "out" / name
    ecgai_cli("profile", *files, "--out", tmp_path / name)
    with disk_full_at(80_000):
        status, _, err = ecgai_cli("profile", *files, "--out", out)
    assert (status, visible(out.parent)) == (1, [])
    assert f"{out}: cannot be written" in err
    opened.clear()
    assert ecgai_cli("profile", *files, "--out", out)[0] == 0
    assert 0 < len(opened) < len(files) == len(load(out))
    pd.testing.assert_frame_equal(load(out), load(tmp_path / name))


def test_an_unforeseen_error_costs_only_its_own_file(ecgai_cli, archive, opened, monkeypatch):
    def fragile(model, recordings):
        if any(recording.source.endswith("e001.hea") for recording in recordings):
            raise ZeroDivisionError("odd")
        return jobs.predict_each(model, recordings)

    monkeypatch.setattr("ecgai.cli.segment.predict_each", fragile)
    status, out, _ = ecgai_cli("segment", *sorted((archive / "ecgs").glob("*.hea"))[:3], "--json")
    assert (status, ["ZeroDivisionError" in line for line in out.splitlines()]) == (1, [False, True, False])


def test_work_done_under_other_settings_is_dropped_and_damage_is_named(tmp_path):
    def interrupted(settings):
        with pytest.raises(KeyboardInterrupt), journal_for(tmp_path / "t.csv", settings) as journal:  # noqa: PT012
            found = len(journal)
            journal.update({"file": b"result"})
            raise KeyboardInterrupt
        return found

    assert [interrupted(settings) for settings in ("mV", "mV", "uV")] == [0, 1, 0]
    (tmp_path / ".t.csv.resume").write_bytes(b"not a journal" * 100)
    with pytest.raises(DataError, match=r"\.t\.csv\.resume: .* damaged"):
        interrupted("uV")


KILLED_AT_THE_71ST = """
import os, sys
from pathlib import Path
from ecgai import io
from ecgai.datasets import adapters
from ecgai.cohorts import prepare
from ecgai.cohorts import shards

shards._SHARD_RECORDS, shards._ROWS_PER_TASK, read = 30, 5, io.read
io.read = lambda path, **how: os.kill(os.getpid(), 9) if Path(path).stem == "e070" else read(path, **how)
prepare.prepare(adapters.open_cohort(Path(sys.argv[1])), Path(sys.argv[2]), jobs=1)
"""


def test_a_killed_prepare_resumes_from_its_finished_shards(archive, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(shards, "_SHARD_RECORDS", 30)
    table, out = archive / "cohort.csv", tmp_path / "out/store"
    killed = subprocess.run([sys.executable, "-c", KILLED_AT_THE_71ST, table, out])
    assert (killed.returncode, visible(out.parent)) == (-signal.SIGKILL, [])
    other_units = shutil.copytree(out.parent, tmp_path / "copy") / "store"

    resumed = prepare(open_cohort(table), out, jobs=1)
    assert "2 of 4 shards are done" in capsys.readouterr().err
    whole = prepare(open_cohort(table), tmp_path / "whole", jobs=1)
    assert list(out.parent.iterdir()) == [out]
    assert {f.name: f.read_bytes() for f in out.iterdir()} == {
        f.name: f.read_bytes() for f in whole.folder.iterdir()
    }
    assert len(resumed.table) == 99

    prepare(open_cohort(table, TableOptions(units="mV")), other_units, jobs=1)
    assert "starting afresh" in capsys.readouterr().err


def test_a_study_resumes_preparing_its_store(archive, tmp_path, monkeypatch, capsys):
    def read_until_interrupted(path, **options):
        if path.endswith("e070.hea"):
            raise KeyboardInterrupt
        return read(path, **options)

    def staged():
        return staged_store(config, tmp_path / "cohort.csv", Run.open(tmp_path / "runs/run", config))

    table = pd.read_csv(archive / "cohort.csv")
    table = table.assign(path=f"{archive}/" + table["path"], died=False, follow_up_days=400)
    table.to_csv(tmp_path / "cohort.csv", index=False)
    config = load_experiment("mortality")
    monkeypatch.setenv("ECGAI_JOBS", "1")
    monkeypatch.setattr(shards, "_SHARD_RECORDS", 30)
    with patch("ecgai.io.read", read_until_interrupted), pytest.raises(KeyboardInterrupt), staged():
        pass
    assert visible(tmp_path / "runs") == []

    with staged() as (_, folder):
        assert "2 of 4 shards are done" in capsys.readouterr().err
    assert len(Store.open(folder).table) == 99
    assert list((tmp_path / "runs").iterdir()) == [folder.parent]


def test_a_full_disk_leaves_no_store_bundle_or_table(archive, tmp_path):
    cohort = open_cohort(archive / "cohort.csv")
    cohort, bundle = replace(cohort, table=cohort.table.head(5)), load_bundle("segmenter")
    (tmp_path / "t.csv").write_text("mine")
    with disk_full_at(150_000):
        with pytest.raises(DataError, match="store: cannot be written"):
            prepare(cohort, tmp_path / "store")
        with pytest.raises(OSError, match=os.strerror(errno.EFBIG)):
            save_bundle(tmp_path / "bundle", bundle.card, bundle.arrays())
        with pytest.raises(ConfigError, match="cannot be written"):
            write_table(pd.DataFrame({"row": range(50_000)}), tmp_path / "t.csv")
    assert (visible(tmp_path), (tmp_path / "t.csv").read_text()) == (["t.csv"], "mine")
    prepare(cohort, tmp_path / "store")
    assert len(Store.open(tmp_path / "store").table) == 5
