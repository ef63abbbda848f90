"""What benchmarks share: the time and memory of a whole Python process, and ECG files to work on."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple


class Cost(NamedTuple):
    seconds: float
    #: The peak of the process, or of its largest worker.
    megabytes: float
    output: str
    #: With that of its workers. Other work on the machine disturbs it less than `seconds`.
    cpu_seconds: float


def run_python(*arguments: object, may_fail: bool = False) -> Cost:
    """With `may_fail`, a status of 1 passes: ecgai gives it if any one input could not be used."""
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        started = time.monotonic()
        process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=output, stderr=errors)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.monotonic() - started
        output.seek(0)
        errors.seek(0)
        if os.waitstatus_to_exitcode(status) not in (0, int(may_fail)):
            raise RuntimeError(f"{arguments} failed: {errors.read()}{output.read()}")
        megabytes = usage.ru_maxrss / 1e6 * (1 if sys.platform == "darwin" else 1024)
        return Cost(seconds, megabytes, output.read(), usage.ru_utime + usage.ru_stime)


def find_or_write_files(scratch: Path, count: int) -> tuple[str, list[Path]]:
    """Return 10 s, 12-lead WFDB records and their origin: PTB-XL if ECGAI_DATA has it, else simulated."""
    root = os.environ.get("ECGAI_DATA")
    if root and len(real := sorted(Path(root).glob("ptbxl/records500/*/*.hea"))) >= count:
        return "PTB-XL", real[:count]
    # In a process of its own, since a child's peak of memory counts from its parent's.
    run_python("-m", "ecgai", "data", "simulate", "--patients", max(count, 2), "--out", scratch / "cohort")
    return "simulated", sorted(scratch.glob("cohort/ecgs/*.hea"))[:count]
