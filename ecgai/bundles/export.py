"""A bundle's network as one file that opens without ecgai, kept only if it gives the bundle's outputs."""

from __future__ import annotations

import zipfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ecgai.bundles.bundle import CARD, Bundle
from ecgai.bundles.runtime.sessions import open_session
from ecgai.bundles.runtime.translation import Translated
from ecgai.errors import BundleError, ConfigError, EcgaiError
from ecgai.files import atomic
from ecgai.replacing import require_replaceable

Reopened = Callable[[dict[str, NDArray]], NDArray]


def export_bundle(bundle: Bundle, out: Path, overwrite: bool = False) -> float:
    """Write the network and its card to `out`, and return the largest difference from the bundle's outputs.

    Raises
    ------
    ConfigError
        If `out` exists or is neither `.keras` nor `.onnx`.
    BundleError
        If the bundle holds no network, or the file does not reproduce it.
    """
    if not bundle.is_network:
        raise BundleError(f"{bundle.card.name}: these weights are boosted trees; only networks are exported")
    if out.suffix not in WRITERS:
        raise ConfigError(f"{out}: the name must end in {' or '.join(WRITERS)}")
    require_replaceable(out, inputs=[bundle.folder], overwrite=overwrite)
    from ecgai.bundles.agreement import TOLERANCE, difference, on_the_cpu, probes

    steps = bundle.card.preprocessing.get("inputs", ())
    shapes = bundle.graph.input_shapes | {strip["name"]: tuple(strip["shape"]) for strip in steps}
    # An odd length tries the padding of the one network that is known to take it.
    inputs = list(probes(shapes, odd=bundle.card.architecture.name == "rhythm_resnet"))
    expected = list(map(on_the_cpu(bundle.network()), inputs))
    if expected[0].shape[-1] != len(bundle.card.outputs):
        raise BundleError(f"{bundle.folder}: the card's outputs do not match the network's")
    if not all(np.isfinite(outputs).all() for outputs in expected):
        raise BundleError(f"{bundle.folder}: the network's output is not finite")

    name = f"SIMULATED_{bundle.graph.name}" if bundle.card.simulated else bundle.graph.name
    try:
        with atomic(out) as draft:
            exported = map(WRITERS[out.suffix](bundle, name, draft), inputs)
            largest = float(np.max(list(map(difference, exported, expected))))
            if not largest <= TOLERANCE:
                raise BundleError(
                    f"{out}: not written, because its outputs differ from those of {bundle.folder} "
                    f"by {largest:.2g}"
                )
    except OSError as error:
        raise EcgaiError(f"{out}: cannot be written ({error.strerror or error})") from error
    return largest


def _write_keras(bundle: Bundle, name: str, path: Path) -> Reopened:
    from ecgai.bundles.agreement import on_the_cpu
    from ecgai.models.backend import keras

    model = bundle.network(stock=True)
    model.name = name
    model.save(path)
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr(CARD, bundle.card.model_dump_json(indent=2))
    return on_the_cpu(keras.saving.load_model(path, safe_mode=True))


def _write_onnx(bundle: Bundle, name: str, path: Path) -> Reopened:
    card, graph = bundle.card, bundle.graph.model_copy(update={"name": name})
    description = f"SIMULATED: {card.description}" if card.simulated else card.description
    translated = Translated(graph, bundle.arrays(), portable=True)
    path.write_bytes(translated.model(graph.outputs, description, {"card": card.model_dump_json()}))
    session = open_session(path.read_bytes())
    return lambda inputs: np.concatenate(session.run(None, inputs), axis=-1)


#: Each writes a file, and returns the network that it reads back from it.
WRITERS = {".keras": _write_keras, ".onnx": _write_onnx}
