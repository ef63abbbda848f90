"""MATLAB files. Versions 4 to 7 are parsed here because SciPy's reader puts no bound on what it unpacks."""

from __future__ import annotations

import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ecgai.errors import ReadError
from ecgai.io import limits
from ecgai.io.formats.arrays.variables import Variable, from_variables, in_memory
from ecgai.io.formats.library import parsing
from ecgai.io.stored import Stored

_MATRIX, _COMPRESSED, _UTF8 = 14, 15, 16
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_NUMBER_TYPES |= {17: "u2", 18: "u4"}
_CELL, _STRUCT, _TEXT, _NUMBER_CLASSES, _OBJECT = 1, 2, 4, range(6, 16), 17
_COMPLEX, _LOGICAL = 0x800, 0x200
_VERSION_4_TYPES = ("f8", "f4", "i4", "i2", "u2", "u1")
_MAX_VARIABLES = 100_000
_MAX_CHARACTERS = 2**12
_TRUNCATED = "the MATLAB file is truncated or damaged: a variable is not of the size claimed"


def load(path: Path) -> Stored:
    with path.open("rb") as file:
        start = file.read(520)
    if start[512:516] == b"\x89HDF":
        from ecgai.io.formats.arrays import hdf5

        return hdf5.load(path, "matlab")
    limits.require_size(path, limits.MAX_PARSED_BYTES)
    data = memoryview(path.read_bytes())
    with parsing("MATLAB"):
        if not start.startswith(b"MATLAB"):
            return from_variables("matlab", dict(_version_4(data)))
        reader = _Reader("<" if start[126:128] == b"IM" else ">", len(data))
        reader.read_file(data[128:])
    try:
        return from_variables("matlab", reader.variables)
    except ReadError as error:
        if not reader.has_objects:
            raise
        raise ReadError(f"{error}; tables and other objects are not read, so save a plain array") from None


def _version_4(data: memoryview) -> Iterator[tuple[str, Variable]]:
    for _ in range(_MAX_VARIABLES):
        if not data:
            return
        order = "<" if int.from_bytes(data[:4], "little") < 1000 else ">"
        kind, rows, columns, is_complex, name_size = struct.unpack_from(f"{order}5I", data)
        dtype = np.dtype(order + _VERSION_4_TYPES[kind % 100 // 10])
        first, size = 20 + name_size, rows * columns * dtype.itemsize
        if first + size > len(data):
            raise ReadError(_TRUNCATED)
        values = np.frombuffer(data[first : first + size], dtype).reshape((rows, columns), order="F")
        name = bytes(data[20 : min(first, 84)]).rstrip(b"\0").decode("latin-1")
        if kind % 10 < 2 and not is_complex:
            yield name, in_memory(_rows_of_text(values) if kind % 10 else values)
        data = data[first + size * (2 if is_complex else 1) :]
    raise ReadError(f"the MATLAB file has more than {_MAX_VARIABLES:,} variables")


def _rows_of_text(codes: NDArray) -> NDArray:
    rows = codes.reshape(len(codes), -1).astype(int).tolist() if 0 < codes.size < _MAX_CHARACTERS else []
    return np.array(["".join(map(chr, row)) for row in rows], str)


@dataclass
class _Reader:
    """Gathers the variables of a file of version 5 to 7, with a struct's fields under paths like ecg/data."""

    order: str
    file_size: int
    variables: dict[str, Variable] = field(default_factory=dict)
    has_objects: bool = False
    _unpacked: int = 0
    _count: int = 0

    def read_file(self, data: memoryview) -> None:
        for kind, content in self._elements(data):
            if kind == _COMPRESSED:
                kind, content = next(self._elements(self._inflated(content)))
            if kind != _MATRIX:
                raise ReadError("the MATLAB file is damaged: it holds something other than variables")
            self._add(content, None, 0)

    def _elements(self, data: memoryview) -> Iterator[tuple[int, memoryview]]:
        while data:
            kind, size = struct.unpack_from(f"{self.order}II", data)
            if kind >> 16:
                # Up to four bytes share the place of their tag.
                yield kind & 0xFFFF, data[4:8][: kind >> 16]
                data = data[8:]
            elif 8 + size > len(data):
                raise ReadError(_TRUNCATED)
            else:
                yield kind, data[8 : 8 + size]
                data = data[8 + size + (0 if kind == _COMPRESSED else -size % 8) :]

    def _inflated(self, content: memoryview) -> memoryview:
        inflater, data = zlib.decompressobj(), bytearray()
        for start in range(0, len(content), 2**12):
            data += inflater.decompress(content[start : start + 2**12])
            limits.require_honest_packing(self.file_size, self._unpacked + len(data))
            if self._unpacked + len(data) > limits.MAX_PARSED_BYTES:
                raise ReadError(f"the MATLAB file unpacks to more than {limits.MAX_PARSED_BYTES:,} bytes")
        if not inflater.eof:
            raise ReadError(_TRUNCATED)
        self._unpacked += len(data)
        return memoryview(data)

    def _numbers(self, kind: int, content: memoryview) -> NDArray:
        if kind == _UTF8:
            return np.frombuffer(
                str(content[:_MAX_CHARACTERS], "utf-8", "replace").encode("utf-32-le"), "<u4"
            )
        return np.frombuffer(content, self.order + _NUMBER_TYPES[kind])

    def _add(self, matrix: memoryview, path: str | None, depth: int) -> None:
        self._count += 1
        if depth > limits.MAX_DEPTH or self._count > _MAX_VARIABLES:
            raise ReadError("the MATLAB file's variables are too many, or nested too deep")
        if not matrix:
            return
        parts = self._elements(matrix)
        flags = int(self._numbers(*next(parts))[0])
        if flags & 0xFF == _OBJECT:
            self.has_objects = True
            return
        shape = self._numbers(*next(parts))[:32].tolist()
        name = str(next(parts)[1][:64], "latin-1")
        # The variable with no name holds the contents of objects.
        if not (path := path or name) or 0 in shape:
            return
        if flags & 0xFF == _STRUCT:
            self._add_fields(parts, path, math.prod(shape), depth)
        elif flags & 0xFF == _CELL:
            self._add_cells(parts, path, depth)
        elif flags & 0xFF == _TEXT and math.prod(shape) < _MAX_CHARACTERS // 4:
            codes = self._numbers(*next(parts))
            rows = codes.reshape(shape, order="F") if codes.size == math.prod(shape) else codes[None]
            self.variables[path] = in_memory(_rows_of_text(rows))
        elif flags & 0xFF in _NUMBER_CLASSES and not flags & (_COMPLEX | _LOGICAL):
            values = self._numbers(*next(parts))
            if values.size != math.prod(shape):
                raise ReadError(_TRUNCATED)
            self.variables[path] = in_memory(values.reshape(shape, order="F"))

    def _add_fields(self, parts: Iterator[tuple[int, memoryview]], path: str, count: int, depth: int) -> None:
        width = int(self._numbers(*next(parts))[0])
        packed = str(next(parts)[1][: width * _MAX_VARIABLES], "latin-1")
        names = [packed[at : at + width].partition("\0")[0] for at in range(0, len(packed), width)]
        for position, (_, content) in enumerate(parts):
            index, name = divmod(position, len(names))
            holder = path if count == 1 else f"{path}({index + 1})"
            self._add(content, f"{holder}/{names[name]}", depth + 1)

    def _add_cells(self, parts: Iterator[tuple[int, memoryview]], path: str, depth: int) -> None:
        paths = []
        for position, (_, content) in enumerate(parts, 1):
            paths.append(f"{path}{{{position}}}")
            self._add(content, paths[-1], depth + 1)
        cells = [self.variables[name] for name in paths if name in self.variables]
        if cells and len(cells) == len(paths) and all(cell.dtype.kind == "U" for cell in cells):
            self.variables[path] = in_memory(
                np.concatenate([cell.take(()) for cell in cells[:_MAX_CHARACTERS]])
            )
