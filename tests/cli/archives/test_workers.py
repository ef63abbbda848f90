import os
import signal
import subprocess
import sys
import time
from itertools import count, islice

import pandas as pd
import psutil
import pytest

from ecgai.cli.archives import running as archives
from ecgai.cohorts import shards
from ecgai.cohorts.store import Store
from ecgai.errors import ConfigError, DataError, EcgaiError
from ecgai.workers import ordered_map


def test_results_keep_their_order_and_an_endless_input_is_read_lazily():
    def square_slowly(number):
        time.sleep(0.02 * (number % 3 == 0))
        return number**2, os.getpid()

    numbers = count()
    results = ordered_map(square_slowly, numbers, jobs=2)
    squares, processes = zip(*islice(results, 20), strict=True)
    results.close()
    assert squares == tuple(number**2 for number in range(20))
    assert os.getpid() not in processes
    assert next(numbers) <= 25


@pytest.mark.parametrize(("items", "jobs"), [(3, 8), (50, 1)])
def test_little_work_or_one_job_stays_in_this_process(items, jobs):
    assert set(ordered_map(lambda _: os.getpid(), range(items), jobs)) == {os.getpid()}


def test_errors_cross_from_workers_and_a_killed_worker_is_named():
    def refuse(number):
        raise DataError(f"row {number}")

    with pytest.raises(DataError, match="row 0"):
        list(ordered_map(refuse, range(4), jobs=2))
    with pytest.raises(EcgaiError, match="worker process was killed"):
        list(ordered_map(lambda _: os.kill(os.getpid(), signal.SIGKILL), range(4), jobs=2))


def test_workers_end_when_their_parent_is_killed():
    script = """
import os, time
from ecgai.workers import ordered_map
for process in ordered_map(lambda _: os.getpid(), range(8), jobs=2):
    print(process, flush=True)
    time.sleep(600)
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as parent:
        worker = psutil.Process(int(parent.stdout.readline()))
        parent.kill()
    for _ in range(300):
        try:
            if worker.status() == psutil.STATUS_ZOMBIE:
                return
        except psutil.NoSuchProcess:
            return
        time.sleep(0.1)
    worker.kill()
    pytest.fail("the worker outlived its parent")


def test_a_wrong_number_of_jobs_is_refused(monkeypatch):
    monkeypatch.setenv("ECGAI_JOBS", "all")
    with pytest.raises(ConfigError, match="ECGAI_JOBS"):
        list(ordered_map(abs, [1]))


@pytest.mark.parametrize("command", ["profile", "segment", "predict"])
def test_a_cluster_gives_the_table_of_one_process(
    ecgai_cli, archive, scheduler, command, tmp_path, monkeypatch
):
    # The cluster started in another folder, so these relative paths must travel.
    monkeypatch.chdir(archive)
    monkeypatch.setattr(archives, "_BATCH_FILES", 3)
    files = [f"ecgs/e{number:03}.hea" for number in range(35, 45)]
    _, _, alone = ecgai_cli(command, *files, "--out", tmp_path / "alone.csv", "--jobs", 1)
    status, _, shared = ecgai_cli(command, *files, "--out", tmp_path / "shared.csv", "--scheduler", scheduler)
    assert (status, shared.replace("shared.", "alone.")) == (1, alone)
    assert "error: ecgs/e040.hea" in shared
    tables = [pd.read_csv(tmp_path / name) for name in ("alone.csv", "shared.csv")]
    pd.testing.assert_frame_equal(*tables, atol=1e-4)


def test_a_cluster_sends_its_pages_home(ecgai_cli, archive, scheduler, tmp_path, monkeypatch):
    monkeypatch.chdir(archive)
    status, _, err = ecgai_cli(
        "analyze", "ecgs/e040.hea", "ecgs/e020.hea", "--out", tmp_path, "--scheduler", scheduler
    )
    assert (status, "error: ecgs/e040.hea" in err) == (1, True)
    assert "<h1>e020.hea</h1>" in (tmp_path / "records/0002-e020.html").read_text(encoding="utf-8")
    assert pd.read_csv(tmp_path / "summary.csv")["heart_rate_bpm"][1] == pytest.approx(60, abs=0.3)


def test_processes_give_each_file_its_own_row(ecgai_cli, archive, tmp_path):
    status, _, err = ecgai_cli("segment", archive / "ecgs", "--out", tmp_path / "t.parquet", "--jobs", 2)
    table = pd.read_parquet(tmp_path / "t.parquet")
    assert (status, table.index[table["error"].notna()].tolist()) == (1, [40])
    assert "1 of 100 failed" in err
    assert (table["heart_rate_bpm"] - (50 + table.index / 2)).abs().max() < 0.24


def test_processes_and_a_cluster_prepare_the_same_store(ecgai_cli, archive, scheduler, tmp_path, monkeypatch):
    monkeypatch.chdir(archive)
    monkeypatch.setattr(shards, "_SHARD_RECORDS", 30)
    monkeypatch.setattr(shards, "_ROWS_PER_TASK", 7)
    ways = {"one": ["--jobs", 1], "two": ["--jobs", 2], "cluster": ["--scheduler", scheduler]}
    for name, options in ways.items():
        assert ecgai_cli("data", "prepare", "cohort.csv", "--out", tmp_path / name, *options)[0] == 0
    one, *others = (Store.open(tmp_path / name) for name in ways)
    for other in others:
        pd.testing.assert_frame_equal(other.table, one.table)
        assert (other.read(other.table.index) == one.read(one.table.index)).all()
        assert other.excluded["reason"].tolist() == ["the ECG file cannot be read"]


def test_an_address_that_is_no_scheduler_is_wrong_usage(ecgai_cli, archive, tmp_path):
    arguments = ["profile", archive / "ecgs", "--out", tmp_path / "p.csv", "--scheduler", "nonsense://here"]
    status, _, err = ecgai_cli(*arguments)
    assert (status, list(tmp_path.iterdir())) == (2, [])
    assert "no Dask scheduler" in err
