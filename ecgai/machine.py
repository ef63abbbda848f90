"""What this machine has, found without TensorFlow: its GPUs and its free memory."""

from __future__ import annotations

import os
import re
import subprocess
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

_DRIVER_GPUS = Path("/proc/driver/nvidia/gpus")
_CGROUPS, _OWN_CGROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


class Gpu(NamedTuple):
    name: str
    free_bytes: int | None = None


def nvidia_gpus() -> list[Gpu]:
    """Return the GPUs that the driver reports, less those that CUDA_VISIBLE_DEVICES hides."""
    shown = os.environ.get("CUDA_VISIBLE_DEVICES")
    wanted = None if shown is None else [part.strip() for part in shown.split(",")]
    if wanted is not None and wanted[0] in ("", "-1", "NoDevFiles"):
        return []
    gpus = {}
    for index, line in enumerate(_ask_driver()):
        found = re.fullmatch(r"(GPU-[\w-]+), (.+), (\d+|\[.*\])", line)
        uuid, name, free_mib = found.groups() if found else ("", line, "")
        gpus[str(index), uuid] = Gpu(name, int(free_mib) * 2**20 if free_mib.isdecimal() else None)
    if not gpus:
        gpus = {(str(index), ""): Gpu("NVIDIA GPU") for index, _ in enumerate(_DRIVER_GPUS.glob("*"))}
    if wanted is None:
        return list(gpus.values())
    chosen = [gpu for (index, uuid), gpu in gpus.items() if index in wanted or uuid.startswith(tuple(wanted))]
    # A slice of a card has a name that the driver's list lacks, and only a part of its memory.
    return chosen or [Gpu(gpu.name) for gpu in gpus.values()][: len(wanted)]


def _ask_driver() -> list[str]:
    command = ["nvidia-smi", "--query-gpu=uuid,name,memory.free", "--format=csv,noheader,nounits"]
    try:
        answer = subprocess.run(command, capture_output=True, text=True, timeout=30, check=True)
    except (OSError, subprocess.SubprocessError):
        return []
    return [line.strip() for line in answer.stdout.splitlines() if line.strip()]


def free_memory() -> int:
    """Return the bytes that this process can still take, within a container's or a Slurm job's limit."""
    import psutil

    limits = _memory_limits()
    free = int(psutil.virtual_memory().available)
    return max(0, min(free, min(limits) - psutil.Process().memory_info().rss)) if limits else free


def _memory_limits() -> list[int]:
    """A limit may be on the process's control group or on any above it."""
    files = []
    with suppress(OSError):
        for controller, path in re.findall(r"(?m)^\d+:(|memory):/(.*)$", _OWN_CGROUPS.read_text()):
            name = "memory.limit_in_bytes" if controller else "memory.max"
            files += [_CGROUPS / controller / group / name for group in (Path(path), *Path(path).parents)]
    limits = []
    for file in files:
        with suppress(OSError, ValueError):
            limits.append(int(file.read_text()))
    return limits
