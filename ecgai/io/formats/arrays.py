"""NumPy (.npy, .npz) and HDF5 arrays. Nothing is unpickled, and no link out of the file is followed."""

from __future__ import annotations

import math
import re
import zipfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ecgai.errors import ReadError
from ecgai.io import limits
from ecgai.io.channels import listing
from ecgai.io.formats.library import parsing
from ecgai.io.stored import Stored, columns, positive

_SIGNAL_NAMES = ("ecg", "signal", "signals", "tracings", "waveform", "data")
_FACTS = {
    "fs": ("fs", "sampling_rate", "sample_rate", "sampling_frequency"),
    "units": ("units", "unit"),
    "leads": ("leads", "lead_names", "sig_name"),
}
_FACT_NAMES = {name for names in _FACTS.values() for name in names}
_MAX_FACT_BYTES = 2**16

Shape = tuple[int, ...]


def load(path: Path) -> Stored:
    with path.open("rb") as file:
        magic = file.read(2)
    if magic == b"\x89H":
        with parsing("HDF5"):
            return _load_hdf5(path)
    with parsing("NumPy"):
        return _load_npz(path) if magic == b"PK" else _load_npy(path)


def _npy_header(file: IO[bytes], size: int) -> tuple[Shape, np.dtype]:
    version = np.lib.format.read_magic(file)
    read = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
    shape, _, dtype = read(file)
    if not dtype.hasobject and math.prod(shape) * dtype.itemsize != size - file.tell():
        raise ReadError(f"the array is truncated or damaged: its size does not fit its shape {shape}")
    return shape, dtype


def _load_npy(path: Path) -> Stored:
    with path.open("rb") as file:
        shape, dtype = _npy_header(file, path.stat().st_size)
    _require_numbers(dtype)

    def take(index: tuple) -> NDArray:
        # Mapped anew each time: the pages of a map that stays open add up to the whole file.
        with parsing("NumPy"):
            return np.load(path, mmap_mode="r", allow_pickle=False)[index]

    return _stored("numpy", shape, take, {})


def _load_npz(path: Path) -> Stored:
    with zipfile.ZipFile(path) as archive:
        members = {member.filename.removesuffix(".npy"): member for member in archive.infolist()}
        unpacked = sum(member.file_size for member in members.values())
        limits.require_honest_packing(path.stat().st_size, unpacked)
        if unpacked > limits.MAX_PARSED_BYTES:
            raise ReadError(f"the archive unpacks to more than {limits.MAX_PARSED_BYTES:,} bytes")
        headers = {}
        for name, member in members.items():
            with archive.open(member) as file:
                headers[name] = _npy_header(file, member.file_size)

        def array(name: str) -> NDArray:
            if headers[name][1].hasobject:
                _require_numbers(headers[name][1])
            with archive.open(members[name]) as file:
                return np.lib.format.read_array(file, allow_pickle=False)

        signal = array(_choose(headers))
        facts = {name.lower(): array(name) for name in members if name.lower() in _FACT_NAMES}
    return _stored("numpy", signal.shape, signal.__getitem__, facts)


def _load_hdf5(path: Path) -> Stored:
    import h5py

    with h5py.File(path, "r") as file:
        datasets = {}

        def collect(name: str, item: Any) -> None:
            if name.count("/") >= limits.MAX_DEPTH:
                raise ReadError(f"the HDF5 groups are nested more than {limits.MAX_DEPTH} deep")
            if isinstance(item, h5py.Dataset) and item.shape is not None:
                if item.external or item.is_virtual:
                    raise ReadError("the HDF5 file keeps its data in other files, which are never opened")
                datasets[name] = item

        # This visits hard links only.
        file.visititems(collect)
        name = _choose({name: (item.shape, item.dtype) for name, item in datasets.items()})
        signal = datasets[name]
        _require_written(signal)
        facts = {
            _leaf(key): item[()]
            for key, item in datasets.items()
            if _leaf(key) in _FACT_NAMES
            and item.parent in (file["/"], signal.parent)
            and item.nbytes < _MAX_FACT_BYTES
        }
        for holder in (file, signal.parent, signal):
            facts |= {key.lower(): holder.attrs[key] for key in holder.attrs if key.lower() in _FACT_NAMES}
        shape = signal.shape

    def take(index: tuple) -> NDArray:
        with parsing("HDF5"), h5py.File(path, "r") as file:
            return file[name][index]

    return _stored("hdf5", shape, take, facts)


def _require_written(dataset: Any) -> None:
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


def _leaf(name: str) -> str:
    return name.rpartition("/")[2].lower()


def _require_numbers(dtype: np.dtype) -> None:
    if dtype.hasobject:
        raise ReadError("the file holds pickled Python objects, which are never loaded; save plain arrays")
    if dtype.kind not in "iuf":
        raise ReadError("not an ECG: the array does not hold plain numbers")


def _choose(arrays: Mapping[str, tuple[Shape, np.dtype]]) -> str:
    """Name the array that holds the signal: the only candidate, or the only one that is called so."""
    candidates = [
        name
        for name, (shape, dtype) in arrays.items()
        if dtype.kind in "iuf" and math.prod(shape) > 1 and _leaf(name) not in _FACT_NAMES
    ]
    if not candidates:
        for _, dtype in arrays.values():
            _require_numbers(dtype)
        raise ReadError("not an ECG: the file holds no array of samples")
    named = [name for name in candidates if _leaf(name) in _SIGNAL_NAMES] or candidates
    if len(named) > 1:
        raise ReadError(f"the file holds several arrays ({listing(named)}); name the signal 'ecg'")
    return named[0]


def _stored(format: str, shape: Shape, take: Callable[[tuple], NDArray], facts: Mapping[str, Any]) -> Stored:
    if 0 in shape:
        raise ReadError("the file holds no samples")
    axes = [axis for axis, size in enumerate(shape) if size > 1]
    if len(axes) > 2:
        raise ReadError(f"the array of shape {shape} holds several recordings; save one recording per file")
    if not axes or (len(axes) == 2 and min(shape[axis] for axis in axes) > 64):
        raise ReadError(f"not an ECG: an array of shape {shape} is not samples × leads")
    time_axis = max(axes, key=lambda axis: shape[axis])
    n_channels = math.prod(shape) // shape[time_axis]

    def fetch(start: int, stop: int, channels: Sequence[int]) -> NDArray:
        index = [slice(None) if axis in axes else 0 for axis in range(len(shape))]
        index[time_axis] = slice(start, stop)
        block = take(tuple(index))
        return columns(block.reshape(-1, n_channels) if time_axis == axes[0] else block.T, channels)

    fs, units, leads = (
        _words(next((facts[n] for n in names if n in facts), [])) for names in _FACTS.values()
    )
    if len(leads) not in (0, n_channels) or len(units) not in (0, 1, n_channels) or len(fs) > 1:
        raise ReadError(f"the file's rate, units or lead names do not fit its {n_channels} leads")
    units = units if len(units) == n_channels else (units or [""]) * n_channels
    rate = positive(fs[0], "the file's sampling rate") if fs else None
    return Stored(format, fetch, shape[time_axis], leads or [""] * n_channels, units, rate)


def _words(value: Any) -> list[str]:
    items = [item.decode() if isinstance(item, bytes) else str(item) for item in np.ravel(value).tolist()]
    return [word.strip() for item in items for word in re.split("[,;]", item)]
