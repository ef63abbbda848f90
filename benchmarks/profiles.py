"""From a 10 s, 12-lead WFDB file to its 725 features, beside NeuroKit2 delineating one lead.

NeuroKit2 has its best case: the lead is already in memory, and peaks come from `ecg_findpeaks`, which builds
no table. The files are PTB-XL's if ECGAI_DATA holds it, and simulated otherwise. Start-up is left out.
"""

import tempfile
import time
import warnings
from collections.abc import Callable
from itertools import cycle, islice
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import ecgai
from benchmarks.commands import find_or_write_files
from ecgai.analysis.profile.features import profile_each
from ecgai.workers import default_jobs, ordered_map

FS, FILES, CHUNK, ROUNDS = 500, 64, 16, 24
WARM_CHUNKS_PER_JOB, TIMED_CHUNKS_PER_JOB = 6, 40


def profile_files(paths: list[Path]) -> None:
    for features in profile_each(
        [ecgai.open_recording(path) for path in paths], ecgai.load_weights("segmenter")
    ):
        if isinstance(features, Exception):
            raise features


def delineate(leads: list[np.ndarray]) -> None:
    # Imported here, so that the workers need not.
    import neurokit2 as nk

    with warnings.catch_warnings(action="ignore"):
        for lead in leads:
            clean = nk.ecg_clean(lead, FS)
            nk.ecg_delineate(clean, nk.ecg_findpeaks(clean, FS), FS, method="prominence")


def per_second(work: Callable[[list], None], items: list, clock: Callable[[], float]) -> float:
    started = clock()
    work(items)
    return len(items) / (clock() - started)


def every_core_per_second(chunks: list[list[Path]], jobs: int) -> float:
    warm, timed = jobs * WARM_CHUNKS_PER_JOB, jobs * TIMED_CHUNKS_PER_JOB
    done = [time.monotonic() for _ in ordered_map(profile_files, islice(cycle(chunks), warm + timed), jobs)]
    return timed * CHUNK / (done[-1] - done[warm - 1])


def measure() -> list[tuple[str, str, str]]:
    jobs = default_jobs()
    with tempfile.TemporaryDirectory() as scratch:
        data, paths = find_or_write_files(Path(scratch), FILES)
        leads = [ecgai.read(path).lead("II").astype(float) for path in paths]
        chunks = [(paths[at : at + CHUNK], leads[at : at + CHUNK]) for at in range(0, FILES, CHUNK)]
        profile_files(paths)
        delineate(leads)
        # In turns and in CPU time, so that other load on the machine falls on both alike.
        with threadpool_limits(1):
            turns = [
                (
                    per_second(profile_files, files, time.process_time),
                    per_second(delineate, lead_ii, time.process_time),
                )
                for files, lead_ii in islice(cycle(chunks), ROUNDS)
            ]
        as_it_runs = per_second(delineate, 3 * leads, time.monotonic)
        every_core = every_core_per_second([files for files, _ in chunks], jobs)
    ours, theirs = np.transpose(turns)
    work = f"File to 725 features ({data}), beside NeuroKit2 on one lead"
    return [
        (
            f"{work}: one core each",
            f"{np.median(ours / theirs):.2f}× ({np.median(ours):.0f} and {np.median(theirs):.0f} a second)",
            "1.2×",
        ),
        (
            f"{work}: ecgai on every core ({jobs}), NeuroKit2 as it runs, on one",
            f"{every_core / as_it_runs:.2f}× ({every_core:.0f} and {as_it_runs:.0f} a second)",
            "1.0×",
        ),
    ]


if __name__ == "__main__":
    for row in measure():
        print(*row, sep=" | ")
