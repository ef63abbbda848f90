"""An ONNX program in the making, and the tensors in it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgai.bundles.runtime import protobuf
from ecgai.errors import BundleError
from ecgai.models.graph import Layer

Shape = tuple[Any, ...]
#: Each Keras axis's place in a planar tensor, by the tensor's rank in Keras.
_PLANAR_AXES = {3: (0, 3, 1), 4: (0, 2, 3, 1)}


@dataclass(frozen=True)
class Value:
    """A tensor of the program, with the `shape` that it has in Keras. A free size is None.

    ONNX Runtime convolves quickly only in the planar layout, batch × channels × height × width. A signal is
    then an image of height 1. Tensors change layout only when a layer needs the other.
    """

    name: str
    shape: Shape
    is_planar: bool = False

    @property
    def rank(self) -> int:
        return len(self.shape)

    def axis(self, keras_axis: int) -> int:
        if not -self.rank <= keras_axis < self.rank:
            raise ValueError(f"its input has no axis {keras_axis}")
        return _PLANAR_AXES[self.rank][keras_axis] if self.is_planar else keras_axis % self.rank

    def resized(self, name: str, sizes: Mapping[int, int | None]) -> Value:
        changed = {axis % self.rank: size for axis, size in sizes.items()}
        return Value(name, tuple(changed.get(*item) for item in enumerate(self.shape)), self.is_planar)


class Program:
    """`portable` leaves out the rearrangements that are quick on a CPU but make a large, obscure file."""

    def __init__(self, arrays: Mapping[str, NDArray], portable: bool = False) -> None:
        self.portable = portable
        self.unused = set(arrays)
        self.nodes: list[bytes] = []
        self.constants: list[bytes] = []
        self._arrays = arrays
        self._taken: dict[tuple[str, str], int] = {}
        self._in_other_layout: dict[Value, Value] = {}

    def weight(self, layer: Layer, variable: str, *shape: int | None) -> NDArray[np.float32]:
        """Return a layer's next variable of this name. A second "kernel" is stored as "kernel_1"."""
        repeat = self._taken[layer.name, variable] = self._taken.get((layer.name, variable), -1) + 1
        name = f"{layer.shares or layer.name}/{variable}" + (f"_{repeat}" if repeat else "")
        given = self._arrays[name].shape if name in self._arrays else "absent"
        if given != shape:
            raise BundleError(f"{name} is {given} in the weights and {shape} in the network")
        self.unused.discard(name)
        return self._arrays[name].astype(np.float32, copy=False)

    def bias(self, layer: Layer, *shape: int) -> NDArray[np.float32]:
        return self.weight(layer, "bias", *shape) if layer["use_bias"] else np.zeros(shape, np.float32)

    def node(self, kind: str, *inputs: Any, output: str | None = None, **attributes: Any) -> str:
        """Add a node, and return its output's name. An input is a `Value`, a name, or a constant."""
        output = output or f"/{kind}_{len(self.nodes)}"
        self.nodes.append(protobuf.node(kind, [self._name(one) for one in inputs], [output], attributes))
        return output

    def each(self, kind: str, x: Value, *more: Any, **attributes: Any) -> Value:
        """Add a node that keeps the shape of `x`."""
        return replace(x, name=self.node(kind, x, *more, **attributes))

    def planar(self, x: Value) -> Value:
        if x.is_planar:
            return x
        if x.rank not in _PLANAR_AXES:
            raise ValueError(f"its input has {x.rank} axes")
        if x not in self._in_other_layout:
            image = self.node("Unsqueeze", x, [1]) if x.rank == 3 else x
            self._in_other_layout[x] = Value(self.node("Transpose", image, perm=[0, 3, 1, 2]), x.shape, True)
        return self._in_other_layout[x]

    def plain(self, x: Value) -> Value:
        """Return `x` laid out as in Keras."""
        if not x.is_planar:
            return x
        if x not in self._in_other_layout:
            image = self.node("Transpose", x, perm=[0, 2, 3, 1])
            self._in_other_layout[x] = Value(
                self.node("Squeeze", image, [1]) if x.rank == 3 else image, x.shape
            )
        return self._in_other_layout[x]

    def alike(self, values: Sequence[Value]) -> list[Value]:
        """Bring tensors to the layout of the last, which in a residual block is that of the convolutions."""
        return [self.planar(x) if values[-1].is_planar else self.plain(x) for x in values]

    def size(self, x: Value | str, axis: int) -> str:
        """Return the length of an axis of the stored tensor, as a vector of one."""
        return self.node("Shape", x, start=axis, end=axis + 1)

    def reshape(self, x: Value | str, *sizes: int | str) -> str:
        """A size of 0 keeps that of the same axis, and a name is that of a vector of one."""
        if all(isinstance(size, int) for size in sizes):
            return self.node("Reshape", x, sizes)
        return self.node("Reshape", x, self.vector(*sizes))

    def vector(self, *numbers: int | str) -> str:
        return self.node("Concat", *(one if isinstance(one, str) else [one] for one in numbers), axis=0)

    def same_margins(self, length: str, reach: int, stride: int) -> tuple[str, str]:
        """Return the zeros that "same" padding puts before and after, for a length known only on running."""
        last_step = self.node("Mod", self.node("Sub", length, 1), stride)
        total = self.node("Max", self.node("Sub", reach - 1, last_step), 0)
        before = self.node("Div", total, 2)
        return before, self.node("Sub", total, before)

    def _name(self, given: Any) -> str:
        if isinstance(given, Value | str):
            return given.name if isinstance(given, Value) else given
        values = np.asarray(given)
        name = f"/constant_{len(self.constants)}"
        self.constants.append(
            protobuf.tensor(
                name, values.astype(np.float32 if values.dtype.kind == "f" else np.int64, copy=False)
            )
        )
        return name


#: Adds one layer to a program: (program, layer, *inputs).
Translation = Callable[..., Value]


def spread(values: NDArray, x: Value) -> NDArray:
    """Lay out a constant, which in Keras would broadcast against `x`, as `x` is laid out."""
    values = np.asarray(values, np.float32)
    values = values.reshape((1,) * (x.rank - values.ndim) + values.shape)
    if not x.is_planar:
        return values
    return (values[:, None] if x.rank == 3 else values).transpose(0, 3, 1, 2)


def listed(setting: Any, length: int = 1) -> list[Any]:
    """Keras takes one number for a setting that has one for each axis."""
    return list(setting) if isinstance(setting, list | tuple) else [setting] * length
