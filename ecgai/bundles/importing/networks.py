"""A network's architecture and arrays, from a Keras file or from a model in memory."""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecgai.bundles.card import LAYERS, Architecture
from ecgai.bundles.importing.description import Use, describe_model
from ecgai.bundles.importing.keras_files import open_keras_file
from ecgai.bundles.importing.rhythm_network import read_rhythm_network, resembles_rhythm_network
from ecgai.bundles.importing.stock_layers import stock_arrays, stock_graph
from ecgai.bundles.importing.weights_only import read_weights_only
from ecgai.errors import BundleError, ConfigError
from ecgai.models.graph import Graph

if TYPE_CHECKING:
    import keras


class Network(NamedTuple):
    architecture: Architecture
    arrays: dict[str, NDArray]
    #: What its maker called its output tensors.
    output_labels: list[str]


def as_architecture(graph: Graph) -> Architecture:
    return Architecture(name=LAYERS, arguments=graph.model_dump(mode="json", exclude_defaults=True))


def read_network(
    path: Path,
    config: Path | None = None,
    builder: str | None = None,
    arguments: Mapping[str, Any] | None = None,
) -> Network:
    """Read a file. One with weights only needs its `config`, or a `builder` of `ecgai.models`.

    Raises
    ------
    BundleError
        If the file is damaged, or has a layer that cannot be rebuilt. The message names the layer.
    ConfigError
        If neither the file nor `arguments` state something that decides the outputs.
    """
    with open_keras_file(path, config) as file:
        if not (description := file.description):
            if not builder:
                raise BundleError(
                    "it does not describe its layers; save the whole model, not only its weights, or give "
                    "--config or --architecture"
                )
            return Network(*read_weights_only(file, builder, arguments or {}), [])
        if stated := set(arguments or ()) - {"fs"}:
            raise ConfigError(f"{path}: it describes its own layers, so --set {min(stated)} has no place")
        if resembles_rhythm_network(description):
            try:
                return Network(*read_rhythm_network(description, file), [])
            except BundleError:
                # Only in the published network is it known what a Lambda layer does.
                if any(use.kind == "Lambda" for use in description.uses):
                    raise

        def read(use: Use, variables: list[tuple[str, tuple[int, ...]]]) -> list[NDArray]:
            if len(stored := file.arrays_of(use)) != len(variables):
                raise use.misfit(f"has {len(stored)} weight arrays in the file, and needs {len(variables)}")
            return [file.read(array, use, *wanted) for array, wanted in zip(stored, variables, strict=True)]

        graph = stock_graph(description, file.is_keras_2)
        arrays = stock_arrays(description, graph, read, file.is_keras_2)
    return Network(as_architecture(graph), arrays, description.output_labels)


def network_of(model: keras.Model) -> Network:
    """Take a functional or Sequential model of Keras 3 apart. The errors are those of `read_network`."""
    from ecgai.models.backend import keras

    if not isinstance(model, keras.Model):
        raise BundleError(f"the network must be a Keras 3 model, not a {type(model).__name__}")
    if not isinstance(model, keras.Sequential | keras.Function):
        describe_model({"class_name": type(model).__name__})
    try:
        config = json.loads(model.to_json())
    except (NotImplementedError, TypeError, ValueError) as error:
        raise BundleError(f"the network cannot describe itself: {' '.join(str(error).split())}") from error
    description = describe_model(config)

    def read(use: Use, variables: list[tuple[str, tuple[int, ...]]]) -> list[NDArray]:
        layer = model
        for place in use.places:
            layer = layer.get_layer(place.name)
        if [tuple(weight.shape) for weight in layer.weights] != [shape for _, shape in variables]:
            raise use.misfit("has other weights than Keras's own layer")
        return [np.asarray(weight.numpy(), np.float32) for weight in layer.weights]

    graph = stock_graph(description)
    return Network(as_architecture(graph), stock_arrays(description, graph, read), description.output_labels)
