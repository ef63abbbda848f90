"""Time and peak memory of `ecgai rhythm` on a long recording, start-up included.

python benchmarks/holter.py [HOURS ...]

The recording is synthetic: two leads at 250 Hz, in WFDB format 16. Its content does not change the work.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

FS, LEADS = 250, ("II", "V5")
TARGET_S_PER_DAY, TARGET_MB = 45, 2000


def write_recording(folder: Path, hours: float) -> Path:
    rng, minutes = np.random.default_rng(0), round(60 * hours)
    phase = np.arange(60 * FS) / FS % 0.8
    waves = ((150, 0.14, 0.02), (1000, 0.3, 0.012), (300, 0.53, 0.04))
    minute = sum(microvolts * np.exp(-0.5 * ((phase - at) / width) ** 2) for microvolts, at, width in waves)
    with (folder / "holter.dat").open("wb") as file:
        for _ in range(minutes):
            (minute[:, None] + rng.integers(-15, 16, (len(minute), len(LEADS)))).astype("<i2").tofile(file)
    lines = [f"holter {len(LEADS)} {FS} {minutes * 60 * FS}"]
    lines += [f"holter.dat 16 1000/mV 16 0 0 0 0 {lead}" for lead in LEADS]
    (folder / "holter.hea").write_text("\n".join(lines) + "\n")
    return folder / "holter.hea"


def measure(hours: float) -> None:
    with tempfile.TemporaryDirectory() as folder, (Path(folder) / "result.json").open("w+") as output:
        command = [
            sys.executable,
            "-m",
            "ecgai",
            "rhythm",
            str(write_recording(Path(folder), hours)),
            "--json",
        ]
        started = time.monotonic()
        _, status, usage = os.wait4(subprocess.Popen(command, stdout=output).pid, 0)
        seconds = time.monotonic() - started
        output.seek(0)
        if status:
            sys.exit(f"ecgai rhythm failed: {output.read()}")
        classified_h = json.load(output)["episodes"][-1]["end_s"] / 3600
    cpu_s = usage.ru_utime + usage.ru_stime
    megabytes = usage.ru_maxrss / 1e6 * (1 if sys.platform == "darwin" else 1024)
    print(f"{classified_h:g} h: {seconds:.1f} s ({cpu_s:.1f} s of CPU), {megabytes:.0f} MB")


if __name__ == "__main__":
    print(f"Target on two cores: {TARGET_S_PER_DAY} s for 24 h, and {TARGET_MB} MB at any length")
    for length in sys.argv[1:] or ("24", "240"):
        measure(float(length))
