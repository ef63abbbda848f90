"""NumPy's .npy, which stays on disk, and .npz."""

from __future__ import annotations

import math
import zipfile
from functools import cache, partial
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import NDArray

from ecgai.errors import ReadError
from ecgai.io import limits
from ecgai.io.formats.arrays.variables import Variable, from_variables, require_numbers
from ecgai.io.formats.library import parsing
from ecgai.io.stored import Stored


def load(path: Path) -> Stored:
    with path.open("rb") as file:
        is_archive = file.read(2) == b"PK"
    with parsing("NumPy"):
        return from_variables("numpy", _members(path) if is_archive else {"ecg": _mapped(path)})


def _header(file: IO[bytes], size: int) -> tuple[tuple[int, ...], np.dtype]:
    version = np.lib.format.read_magic(file)
    read = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
    shape, _, dtype = read(file)
    if not dtype.hasobject and math.prod(shape) * dtype.itemsize != size - file.tell():
        raise ReadError(f"the array is truncated or damaged: its size does not fit its shape {shape}")
    return shape, dtype


def _mapped(path: Path) -> Variable:
    def take(index: tuple) -> NDArray:
        # Mapped anew each time: the pages of a map that stays open add up to the whole file.
        with parsing("NumPy"):
            return np.load(path, mmap_mode="r", allow_pickle=False)[index]

    with path.open("rb") as file:
        return Variable(*_header(file, path.stat().st_size), take)


def _members(path: Path) -> dict[str, Variable]:
    @cache
    def array(name: str) -> NDArray:
        with parsing("NumPy"), zipfile.ZipFile(path) as archive, archive.open(name) as file:
            return np.lib.format.read_array(file, allow_pickle=False)

    def take(name: str, dtype: np.dtype, index: tuple) -> NDArray:
        if dtype.hasobject:
            require_numbers(dtype)
        return array(name)[index]

    variables = {}
    with zipfile.ZipFile(path) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        limits.require_honest_packing(path.stat().st_size, unpacked)
        if unpacked > limits.MAX_PARSED_BYTES:
            raise ReadError(f"the archive unpacks to more than {limits.MAX_PARSED_BYTES:,} bytes")
        for member in archive.infolist():
            with archive.open(member) as file:
                shape, dtype = _header(file, member.file_size)
            name = member.filename
            variables[name.removesuffix(".npy")] = Variable(shape, dtype, partial(take, name, dtype))
    return variables
