"""A bundle's network as one file that opens without ecgai, kept only if it gives the bundle's outputs."""

from __future__ import annotations

from collections.abc import Iterator
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ecgai.bundles.bundle import Bundle
from ecgai.errors import BundleError, ConfigError, EcgaiError
from ecgai.files import atomic

if TYPE_CHECKING:
    import keras

#: Each has a `write(model, card, path)`, and a `reopen(path)` that returns a function of named inputs.
_WRITERS = {".keras": "export_keras", ".onnx": "export_onnx"}
#: The most by which an exported probability may differ from the bundle's.
TOLERANCE = 1e-4


def export_bundle(bundle: Bundle, out: Path, overwrite: bool = False) -> float:
    """Write the network and its card to `out`, and return the largest difference from the bundle's outputs.

    Raises
    ------
    ConfigError
        If `out` exists or is neither `.keras` nor `.onnx`, or the `onnx` extra is needed and missing.
    BundleError
        If the bundle holds no network, or the file does not reproduce it.
    """
    if not bundle.is_network:
        raise BundleError(f"{bundle.card.name}: these weights are boosted trees; only networks are exported")
    _require_usable(out, overwrite)
    from ecgai.bundles.export_keras import in_stock_layers, run_keras

    network = bundle.network()
    if network.output_shape[-1] != len(bundle.card.outputs):
        raise BundleError(f"{bundle.folder}: the card's outputs do not match the network's")
    probes = list(_probes(network))
    expected = [run_keras(network, probe) for probe in probes]
    if not all(np.isfinite(outputs).all() for outputs in expected):
        raise BundleError(f"{bundle.folder}: the network's output is not finite")

    writer = import_module(f"ecgai.bundles.{_WRITERS[out.suffix]}")
    name = f"SIMULATED_{network.name}" if bundle.card.simulated else network.name
    try:
        with atomic(out) as draft:
            writer.write(in_stock_layers(network, name), bundle.card, draft)
            exported = map(writer.reopen(draft), probes)
            difference = float(np.max(list(map(_difference, exported, expected))))
            if not difference <= TOLERANCE:
                raise BundleError(
                    f"{out}: not written, because its outputs differ from those of {bundle.folder} "
                    f"by {difference:.2g}"
                )
    except OSError as error:
        raise EcgaiError(f"{out}: cannot be written ({error.strerror or error})") from error
    return difference


def _require_usable(out: Path, overwrite: bool) -> None:
    if out.suffix not in _WRITERS:
        raise ConfigError(f"{out}: the name must end in {' or '.join(_WRITERS)}")
    if out.is_dir():
        raise ConfigError(f"{out}: is a folder")
    if out.exists() and not overwrite:
        raise ConfigError(f"{out}: exists already; --overwrite replaces it")
    if out.suffix == ".onnx" and find_spec("tf2onnx") is None:
        raise ConfigError(
            f"{out}: ONNX export needs the onnx extra; run pip install '.[onnx]' in ecgai's source folder"
        )


def _probes(network: keras.Model) -> Iterator[dict[str, NDArray]]:
    """Yield seeded inputs that differ in every free dimension, since a converter may fix one by mistake."""
    rng = np.random.default_rng(0)
    # The U-Net takes multiples of 80; an odd length tries the padding of any other network.
    odd = int(network.name != "unet_segmenter")
    # Loud noise can saturate a score, which would hide a difference.
    for amplitudes, samples, leads in (([0.02, 0.2, 1.0], 2000, 12), ([0.1], 880 + odd, 1)):
        probe = {}
        for tensor in network.inputs:
            shape = [size or free for size, free in zip(tensor.shape[1:], (samples, leads), strict=False)]
            probe[tensor.name] = np.array([rng.normal(0, sd, shape) for sd in amplitudes], np.float32)
        yield probe


def _difference(exported: NDArray, expected: NDArray) -> float:
    if np.shape(exported) != np.shape(expected):
        return np.inf
    return float(np.abs(np.subtract(exported, expected)).max())
