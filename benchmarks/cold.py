"""A user's first command on one 10 s, 12-lead record: each in a new process, start-up included.

Beside it is a new process that reads the same record with wfdb and runs NeuroKit2's `ecg_process` on lead II.
They take turns, and each figure is the median of the rounds after a first, which fills the disk's cache.
"""

import tempfile
from pathlib import Path
from statistics import median

from benchmarks.commands import Cost, find_or_write_files, run_python

ROUNDS = 5
TARGETS = {"segment": "0.5×", "rhythm": "0.5×", "predict": "0.5×", "analyze": "1.2×, 400 MB"}
NEUROKIT = """
import sys, neurokit2, wfdb
record = wfdb.rdrecord(sys.argv[1])
neurokit2.ecg_process(record.p_signal[:, record.sig_name.index("II")], record.fs)
"""


def one_round(header: Path, out: Path) -> dict[str, Cost]:
    costs = {"NeuroKit2": run_python("-c", NEUROKIT, header.with_suffix(""))}
    for command in TARGETS:
        costs[command] = run_python("-m", "ecgai", command, header, *["--out", out] * (command == "analyze"))
    return costs


def measure() -> list[tuple[str, str, str]]:
    with tempfile.TemporaryDirectory() as scratch:
        data, (header,) = find_or_write_files(Path(scratch), 1)
        _, *rounds = [one_round(header, Path(scratch) / f"report-{number}") for number in range(1 + ROUNDS)]
    rows = []
    for command, target in TARGETS.items():
        ours, theirs = (median(costs[name].seconds for costs in rounds) for name in (command, "NeuroKit2"))
        in_cpu = median(costs[command].cpu_seconds / costs["NeuroKit2"].cpu_seconds for costs in rounds)
        megabytes = max(costs[command].megabytes for costs in rounds)
        figure = f"{ours / theirs:.2f}× the time ({ours:.1f} s and {theirs:.1f} s; {in_cpu:.2f}× in CPU time)"
        rows.append((f"Cold `{command}` ({data}), beside NeuroKit2", f"{figure}, {megabytes:.0f} MB", target))
    return rows
