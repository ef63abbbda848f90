"""The description and the arrays in a Keras file: HDF5 of Keras 2 or 3, `.keras`, or `.weights.h5`."""

from __future__ import annotations

import io
import json
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ecgai.bundles.importing.description import Description, Use, describe_model
from ecgai.errors import BundleError

_MOST_VALUES = 2**28
#: A layer's inner layers, in the order of its weights.
_PARTS = ("forward_layer", "backward_layer", "query_dense", "key_dense", "value_dense", "output_dense")


class KerasFile:
    """`description` is None if the file has weights only."""

    def __init__(self, file: h5py.File, config: dict[str, Any] | None, version: str) -> None:
        self.description: Description | None = describe_model(config) if config else None
        self.is_keras_2 = (config or {}).get("keras_version", version).startswith(("1", "2"))
        self._root = file["model_weights"] if _holds(file, "model_weights") else file
        self._is_by_name = any(key.startswith("layer_names") for key in self._root.attrs)
        self._values_read = 0
        self._arrays: dict[str, h5py.Dataset] = {}
        # This follows no link, which could lead to another file.
        self._root.visititems(self._note)

    def arrays_of(self, use: Use) -> list[h5py.Dataset]:
        """Return a layer's arrays in the order of its weights, still unread."""
        if not self._is_by_name:
            return self._below("/".join(f"layers/{_path_of(kind, number)}" for _, kind, number in use.places))
        outermost, *inner = (place.name for place in use.places)
        names = _names(self._root[outermost], "weight_names") if _holds(self._root, outermost) else []
        paths = [f"{outermost}/{name}" for name in names if not inner or f"/{inner[-1]}/" in f"/{name}"]
        if not set(paths) <= self._arrays.keys():
            raise use.misfit("has no weights in this file")
        return [self._arrays[path] for path in paths]

    def layers(self) -> list[tuple[str | None, list[h5py.Dataset]]]:
        """Return each layer's arrays, with its class if the file keeps the order within classes only."""
        if self._is_by_name:
            groups = [name for name in _names(self._root, "layer_names") if _holds(self._root, name)]
            paths = [
                [f"{name}/{each}" for each in _names(self._root[name], "weight_names")] for name in groups
            ]
            return [(None, [self._arrays[path] for path in layer]) for layer in paths if layer]
        found = (re.match(r"layers/(\w+?)(?:_(\d+))?/", path) for path in self._arrays)
        places = sorted({(match[1], int(match[2] or 0), match[0][:-1]) for match in found if match})
        return [(kind, self._below(path)) for kind, _, path in places if self._below(path)]

    def read(self, array: h5py.Dataset, use: Use, variable: str, shape: tuple[int, ...]) -> NDArray:
        if array.external or array.is_virtual:
            raise use.misfit("keeps its weights in another file")
        if array.shape != shape or array.dtype.kind not in ("f" if shape else "fi"):
            raise use.misfit(f"has a {variable} of {array.dtype} {array.shape}, not of floats {shape}")
        self._values_read += array.size
        if self._values_read > _MOST_VALUES:
            raise use.misfit(f"takes the network past {_MOST_VALUES:,} weights")
        values = np.asarray(array[()], np.float32)
        if not np.isfinite(values).all():
            raise use.misfit(f"has a {variable} that is not finite")
        return values

    def _note(self, path: str, member: Any) -> None:
        if isinstance(member, h5py.Dataset):
            # Files from Windows, and from Keras 2.13, spell the same paths differently.
            spelt = path.replace("\\", "/").replace("_layer_checkpoint_dependencies", "layers")
            self._arrays[path if self._is_by_name else spelt] = member

    def _below(self, group: str) -> list[h5py.Dataset]:
        def order(path: str) -> tuple[list[int], int]:
            parts = [part.lstrip("_") for part in path.removeprefix(group).split("/")]
            return [_PARTS.index(part) for part in parts if part in _PARTS], int(parts[-1])

        paths = [path for path in self._arrays if path.startswith(f"{group}/") and "_generator/" not in path]
        return [self._arrays[path] for path in sorted(paths, key=order)]


@contextmanager
def open_keras_file(path: Path, config: Path | None = None) -> Iterator[KerasFile]:
    """Open a file. `config`, from `model.to_json()`, describes one that has weights only.

    Any fault that is met within the block becomes a `BundleError` that names the file.
    """
    if path.is_dir():
        raise BundleError(
            f"{path}: a folder, such as a SavedModel, is code; save the model as one .keras file"
        )
    if not path.is_file():
        raise BundleError(f"{path}: no such file")
    given = _read_json(config) if config else None
    try:
        if h5py.is_hdf5(path):
            with h5py.File(path, "r") as file:
                stated = json.loads(file.attrs.get("model_config", "null"))
                version = _text(file.attrs.get("keras_version", ""))
                yield KerasFile(file, _one_of(stated, given), version)
        elif zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                stated = json.loads(archive.read("config.json"))
                version = json.loads(archive.read("metadata.json"))["keras_version"]
                weights = io.BytesIO(archive.read("model.weights.h5"))
            with h5py.File(weights, "r") as file:
                yield KerasFile(file, _one_of(stated, given), version)
        else:
            raise BundleError("not an HDF5 file or a .keras archive")
    except BundleError as error:
        raise BundleError(f"{path}: {error}") from None
    except (
        OSError,
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        RecursionError,
        zipfile.error,
    ) as error:
        raise BundleError(f"{path}: damaged, or not a Keras model") from error


def _read_json(path: Path) -> dict[str, Any]:
    try:
        config = json.loads(path.read_bytes())
        describe_model(config)
    except BundleError as error:
        raise BundleError(f"{path}: {error}") from None
    except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
        raise BundleError(f"{path}: absent, or not the JSON of a Keras model (model.to_json())") from error
    return config


def _one_of(stated: Any, given: Any) -> Any:
    if stated and given:
        raise BundleError("it describes its own layers, so it takes no --config")
    return stated or given


def _path_of(kind: str, number: int) -> str:
    words = re.sub("([a-z])([A-Z])", r"\1_\2", re.sub("(.)([A-Z][a-z]+)", r"\1_\2", kind))
    return words.lower() + (f"_{number}" if number else "")


def _holds(group: h5py.Group, path: str) -> bool:
    for part in path.split("/"):
        if not isinstance(group.get(part, getlink=True), h5py.HardLink):
            return False
        group = group[part]
    return True


def _names(group: h5py.Group, key: str) -> list[str]:
    # A long list is stored in numbered pieces.
    keys = [key] if key in group.attrs else [f"{key}{number}" for number in range(len(group.attrs))]
    return [_text(name) for each in keys for name in group.attrs.get(each, ())]


def _text(value: bytes | str) -> str:
    return value.decode() if isinstance(value, bytes) else value
