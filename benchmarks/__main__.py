"""Run the benchmarks, each in a process of its own, and print one table. The machine should be idle.

python -m benchmarks [NAME ...]
"""

import os
import platform
import sys
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from multiprocessing import get_context

NAMES = ("cold", "analyze", "rhythm", "profiles", "bootstrap", "feeding", "archive", "holter", "beats")


def measure(name: str) -> list[tuple[str, str, str]]:
    return import_module(f"benchmarks.{name}").measure()


def main(names: list[str]) -> None:
    if unknown := [name for name in names if name not in NAMES]:
        sys.exit(f"no benchmark is called {unknown[0]}; choose from {', '.join(NAMES)}")
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")
    print("| Work | Measured | Target |\n|---|---|---|", flush=True)
    for name in names or NAMES:
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            for row in process.submit(import_module("benchmarks.__main__").measure, name).result():
                print("|", " | ".join(row), "|", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
