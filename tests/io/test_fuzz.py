"""Whatever is done to a file, it gives an ECG or one line of our own.

A long run, which also reports time and memory: python -m tests.io.test_fuzz 3000
"""

import sys
import tempfile
import time
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pytest

from ecgai.errors import ReadError
from ecgai.io import read
from tests.io import builders
from tests.io.builders import NAME, saved, twelve_leads

WORDS = [b"", b"-", b"0", b"9" * 12, b"e99", b" ", b"\n", b","]
NUMBERS = [b"\0", b"\1", b"\x7f", b"\x80", b"\xff", b"\0\0\0\0", b"\xff\xff\xff\x7f", b"\xff\xff\xff\xff"]


def of_one_lead(text):
    return lambda folder, signal: saved(folder / "export.csv", text(signal[:, 1]))


def write_frames(folder, signal):
    (folder / "a.dat").write_bytes(builders.counts(signal).tobytes())
    saved(folder / "a.hea", "a 2 50 50\na.dat 16x8 200/mV 16 0 0 0 0 II\na.dat 16x4 200/mV 16 0 0 0 0 RESP\n")
    return saved(folder / "whole.hea", "whole/3 2 50 110\na 50\n~ 10\na 50\n")


WRITERS = builders.WRITERS | {
    "apple": of_one_lead(builders.apple_text),
    "polar": of_one_lead(builders.polar_text),
    "withings": of_one_lead(builders.withings_text),
    "biopac": of_one_lead(builders.biopac_text),
    "opensignals": of_one_lead(builders.opensignals_text),
    "segments": write_frames,
}


def fixture(format, folder):
    path = WRITERS[format](folder, twelve_leads(seconds=1 if format in ("edf", "bdf") else 0.2))
    data = bytearray(path.read_bytes())
    if format == "scp":
        # A checksum of zero lets the damage reach the parser.
        for start in np.frombuffer(data[22:142], "<u2,<u4,<u4")["f2"].tolist():
            data[start - 1 : start + 1] = bytes(2) if start else b""
    return path, bytes(data)


def damaged(original, trial, rng):
    data = bytearray(original)
    # Most of what can go wrong is in the headers.
    at = rng.integers(min(len(data), (2000, len(data), 2000, len(data), 300)[trial % 5]))
    if trial % 4 == 0:
        del data[at:]
    elif trial % 4 == 1:
        data[at : at + 2] = rng.bytes(2)
    elif trial % 4 == 2:
        data[at : at + rng.integers(8)] = WORDS[rng.integers(len(WORDS))]
    else:
        number = NUMBERS[rng.integers(len(NUMBERS))]
        data[at : at + len(number)] = number
    return bytes(data)


def is_refused(path):
    try:
        assert read(path).n_samples > 0
    except ReadError as error:
        message = str(error)
    else:
        return False
    assert message.startswith(f"{path}: ")
    assert "\n" not in message
    assert NAME not in message
    return True


@pytest.mark.parametrize("format", WRITERS)
def test_a_cut_or_corrupted_file_gives_an_ecg_or_one_line_of_our_own(format, tmp_path):
    path, original = fixture(format, tmp_path)
    rng = np.random.default_rng(7)
    refusals = 0
    for trial in range(60):
        path.write_bytes(damaged(original, trial, rng))
        refusals += is_refused(path)
    assert refusals


def long_run(n_trials, formats):
    warnings.simplefilter("error", RuntimeWarning)
    for format in formats:
        with tempfile.TemporaryDirectory() as folder:
            path, original = fixture(format, Path(folder))
            read(path)
            tracemalloc.start()
            slowest, faults = 0, set()
            for trial in range(n_trials):
                rng = np.random.default_rng(trial)
                data = damaged(original, trial, rng)
                path.write_bytes(damaged(data, 3, rng) if data and trial % 3 == 0 else data)
                start = time.process_time()
                try:
                    is_refused(path)
                except Exception as error:
                    faults.add(f"trial {trial}: {error!r}")
                slowest = max(slowest, time.process_time() - start)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
        print(f"{format}: at most {slowest:.2f} s and {peak / 1e6:.0f} MB", *sorted(faults), sep="\n  ")


if __name__ == "__main__":
    long_run(int(sys.argv[1]), sys.argv[2:] or WRITERS)
