"""From a graph and its weights to an ONNX model, layer by layer."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from numpy.typing import NDArray

from ecgai.bundles.runtime import activations, arithmetic, protobuf, reshaping, sequences, windows
from ecgai.bundles.runtime.program import Program, Shape, Translation, Value
from ecgai.errors import BundleError
from ecgai.models.graph import Graph
from ecgai.models.layer_kinds import NOISE

TRANSLATIONS: dict[str, Translation] = {
    **dict.fromkeys(NOISE, lambda program, layer, x: x),
    **activations.TRANSLATIONS,
    **arithmetic.TRANSLATIONS,
    **reshaping.TRANSLATIONS,
    **sequences.TRANSLATIONS,
    **windows.TRANSLATIONS,
}


class Translated:
    """A network's program. `shapes` may fix sizes of its inputs that the graph leaves free.

    Unless it is `portable`, it takes signals in the planar layout: NumPy transposes them more quickly.

    Raises
    ------
    BundleError
        If the arrays do not fit the graph, or a layer has a setting that cannot be translated.
    """

    def __init__(
        self,
        graph: Graph,
        arrays: Mapping[str, NDArray],
        shapes: Mapping[str, Shape] | None = None,
        portable: bool = False,
    ) -> None:
        self._graph, self._program = graph, Program(arrays, portable)
        self.values = {
            name: Value(name, (None, *shape), is_planar=len(shape) == 2 and not portable)
            for name, shape in (shapes or graph.input_shapes).items()
        }
        for layer in graph.layers:
            if layer.kind == "InputLayer":
                continue
            try:
                inputs = [self.values[name] for name in layer.inputs]
                self.values[layer.name] = TRANSLATIONS[layer.kind](self._program, layer, *inputs)
            except (ValueError, TypeError, KeyError, IndexError, ZeroDivisionError) as error:
                raise BundleError(f"{layer} cannot be rebuilt: {error}") from error
        if self._program.unused:
            raise BundleError(f"{min(self._program.unused)} is in the weights and absent in the network")

    def model(
        self, outputs: Sequence[str], description: str = "", metadata: Mapping[str, str] | None = None
    ) -> bytes:
        """Return the ONNX model that gives these layers' outputs. Call it once."""
        program = self._program
        for name in outputs:
            program.node("Identity", program.plain(self.values[name]), output=name)
        body = protobuf.graph(
            self._graph.name,
            program.nodes,
            program.constants,
            [
                self._port(name, ("batch", "samples", "leads"), self.values[name].is_planar)
                for name in self._graph.inputs
            ],
            [self._port(name, ("batch", "steps")) for name in outputs],
        )
        return protobuf.model(body, description, metadata or {})

    def _port(self, name: str, free_names: tuple[str, ...], is_planar: bool = False) -> bytes:
        axes = dict(enumerate(free_names))
        sizes = [
            size or axes.get(axis, f"{name}_{axis}") for axis, size in enumerate(self.values[name].shape)
        ]
        return protobuf.port(name, [sizes[0], sizes[2], 1, sizes[1]] if is_planar else sizes)
