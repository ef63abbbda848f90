"""`ecgai analyze` on an archive of 10 s, 12-lead records, with pages, on every core and start-up included.

The target is 5 times as fast as the 1 s an ECG that release 0.1.0 took.
"""

import tempfile
from pathlib import Path
from statistics import median

from benchmarks.commands import find_or_write_files, run_python

FEW, MANY = 200, 600


def measure() -> list[tuple[str, str, str]]:
    with tempfile.TemporaryDirectory() as scratch:
        data, files = find_or_write_files(Path(scratch), MANY)
        few, many = (
            run_python("-m", "ecgai", "analyze", *files[:count], "--out", f"{scratch}/{count}", may_fail=True)
            for count in (FEW, MANY)
        )
        kilobytes = [page.stat().st_size / 1000 for page in Path(scratch).glob(f"{MANY}/records/*.html")]
    if len(kilobytes) < 0.98 * MANY:
        raise RuntimeError(f"only {len(kilobytes)} of {MANY} ECGs were analysed")
    return [
        (
            f"`analyze` on {FEW} ECGs ({data}), with pages",
            f"{few.seconds / FEW:.3f} s an ECG ({few.seconds:.0f} s)",
            "0.2 s",
        ),
        (
            f"The same on {MANY}, beside {FEW}",
            f"{many.megabytes / few.megabytes:.2f}× the memory "
            f"({many.megabytes:.0f} MB and {few.megabytes:.0f} MB)",
            "no growth",
        ),
        ("A 12-lead page", f"{median(kilobytes):.0f} kB, and {max(kilobytes):.0f} kB at most", "250 kB"),
    ]
