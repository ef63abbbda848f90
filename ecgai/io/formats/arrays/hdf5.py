"""HDF5 files, which stay on disk. MATLAB's version 7.3 is HDF5 with its own way of storing text."""

from __future__ import annotations

import math
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ecgai.errors import ReadError
from ecgai.io import limits
from ecgai.io.formats.arrays.variables import FACT_NAMES, Variable, from_variables, in_memory, leaf
from ecgai.io.formats.library import parsing
from ecgai.io.stored import Stored

_MAX_TEXT_VALUES = 2**12


def load(path: Path, format: str = "hdf5") -> Stored:
    def take(name: str, index: tuple) -> Any:
        with parsing("HDF5"), h5py.File(path, "r") as file:
            return file[name][index]

    variables = {}

    def collect(name: str, item: Any) -> None:
        if name.count("/") >= limits.MAX_DEPTH:
            raise ReadError(f"the HDF5 groups are nested more than {limits.MAX_DEPTH} deep")
        if isinstance(item, h5py.Dataset) and item.shape is not None:
            if item.external or item.is_virtual:
                raise ReadError("the HDF5 file keeps its data in other files, which are never opened")
            # MATLAB keeps the contents of cells and objects under names that begin with #.
            if name.startswith("#") or item.attrs.get("MATLAB_empty"):
                return
            if _is_text(item):
                if leaf(name) in FACT_NAMES and item.size < _MAX_TEXT_VALUES:
                    variables[name] = in_memory(_texts(item))
            elif "MATLAB_object_decode" not in item.attrs:
                variables[name] = Variable(item.shape, item.dtype, partial(take, name))
        for key in item.attrs:
            if leaf(key) in FACT_NAMES:
                value = np.asarray(item.attrs[key])
                texts = [_decoded(text) for text in value.ravel()] if value.dtype.hasobject else None
                variables[f"{name}/{key}".lstrip("/")] = in_memory(value if texts is None else texts)

    with parsing("HDF5"), h5py.File(path, "r") as file:
        # This visits hard links only.
        file.visititems(collect)
        collect("", file)
        return from_variables(format, variables, lambda name: _require_written(file[name]))


def _is_text(dataset: h5py.Dataset) -> bool:
    return dataset.dtype.hasobject or _decoded(dataset.attrs.get("MATLAB_class")) == "char"


def _decoded(text: object) -> str:
    return text.decode("utf-8", "replace") if isinstance(text, bytes) else str(text)


def _texts(dataset: h5py.Dataset) -> list[str]:
    if h5py.check_ref_dtype(dataset.dtype):
        cells = [dataset.file[reference] for reference in np.ravel(dataset[()])]
        plain = [cell for cell in cells if isinstance(cell, h5py.Dataset) and not cell.dtype.hasobject]
        return [
            text for cell in plain if _is_text(cell) and cell.size < _MAX_TEXT_VALUES for text in _texts(cell)
        ]
    if dataset.dtype.hasobject:
        return [_decoded(text) for text in np.ravel(dataset[()])]
    return ["".join(map(chr, row)) for row in np.atleast_2d(dataset[()].T).tolist()]


def _require_written(dataset: h5py.Dataset) -> None:
    """HDF5 reads what was never written as zeros."""
    limits.require_honest_packing(dataset.id.get_storage_size(), dataset.nbytes)
    if dataset.chunks:
        needed = math.prod(
            -(-size // chunk) for size, chunk in zip(dataset.shape, dataset.chunks, strict=True)
        )
        is_whole = dataset.id.get_num_chunks() >= needed
    else:
        is_whole = dataset.id.get_storage_size() >= dataset.nbytes
    if not is_whole:
        raise ReadError(f"the array claims the shape {dataset.shape}, but part of it was never written")
