"""A network as plain data, from which both its Keras model and its inference program are made.

A builder spells its network as Keras's functional API does, with `Input` and `layers` from here. Nothing
here needs TensorFlow.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import wraps
from itertools import count
from typing import TYPE_CHECKING, Any, ParamSpec, Self

from pydantic import Field, model_validator

from ecgai.models.layer_kinds import IN_A_DENSE_HEAD, KINDS
from ecgai.settings import Settings

if TYPE_CHECKING:
    import keras

Arguments = ParamSpec("Arguments")


class Layer(Settings):
    """One use of a layer. `kind` and `settings` are Keras's, and `inputs` name earlier layers."""

    name: str
    kind: str
    inputs: list[str] = []
    settings: dict[str, Any] = {}
    #: The earlier use of the same layer, whose weights this one has.
    shares: str | None = None

    def __getitem__(self, setting: str) -> Any:
        return self.settings.get(setting, KINDS[self.kind][setting])

    def __str__(self) -> str:
        return f"layer {self.name!r} ({self.kind})"


class Graph(Settings):
    """Layers in an order in which they can be computed."""

    name: str
    layers: list[Layer]
    inputs: list[str] = Field(min_length=1)
    outputs: list[str] = Field(min_length=1)
    #: Whether the Keras model takes its inputs as a dict.
    keyed: bool = False
    #: The layer whose output is the embedding. By default, what the last dense layers are given.
    features: str | None = None

    @model_validator(mode="after")
    def _is_connected(self) -> Self:
        earlier: set[str] = set()
        for layer in self.layers:
            if layer.kind not in KINDS:
                raise ValueError(f"{layer} is of a kind that ecgai cannot rebuild")
            if layer.name in earlier or not earlier.issuperset(
                [*layer.inputs, *filter(None, [layer.shares])]
            ):
                raise ValueError(f"{layer} has another's name, or rests on no earlier layer")
            earlier.add(layer.name)
        if set(self.inputs) != {layer.name for layer in self.layers if layer.kind == "InputLayer"}:
            raise ValueError("the inputs are not the network's input layers")
        if absent := {*self.outputs, *filter(None, [self.features])} - earlier:
            raise ValueError(f"there is no layer {min(absent)!r}")
        return self

    def layer(self, name: str) -> Layer:
        return next(layer for layer in self.layers if layer.name == name)

    def structured(self, inputs: Mapping[str, Any]) -> Any:
        """Return inputs as the Keras model takes them: as a dict, as a list, or the only one."""
        listed = [inputs[name] for name in self.inputs]
        if self.keyed:
            return dict(zip(self.inputs, listed, strict=True))
        return listed if len(listed) > 1 else listed[0]

    @property
    def feature_layer(self) -> str:
        """The name of the layer whose output is the embedding."""
        if self.features:
            return self.features
        layer, found = self.layer(self.outputs[0]), None
        while layer.inputs:
            if layer.kind == "Dense" or (found is None and "Conv" in layer.kind):
                found = layer.inputs[0]
            if found and (len(layer.inputs) > 1 or layer.kind not in IN_A_DENSE_HEAD):
                break
            layer = self.layer(layer.inputs[0])
        return self.outputs[0] if found in (None, *self.inputs) else str(found)

    @property
    def input_shapes(self) -> dict[str, tuple[int | None, ...]]:
        """Without the batch axis, and with None where any size will do."""
        return {name: tuple(self.layer(name)["shape"]) for name in self.inputs}


@dataclass(frozen=True, eq=False)
class Tensor:
    """A layer's output, while a network is being described."""

    kind: str
    name: str | None
    settings: dict[str, Any]
    sources: tuple[Tensor, ...] = ()
    #: Layers keep the order in which they were written, as the seeds of their first weights follow it.
    serial: int = field(default_factory=count().__next__)

    def __add__(self, other: Tensor) -> Tensor:
        return layers.Add()([self, other])


def Input(shape: Sequence[int | None], name: str) -> Tensor:
    return Tensor("InputLayer", name, {"shape": list(shape)})


class _Layers:
    """`layers.Dense(8, "relu", name="hidden")(x)`, for every kind in `KINDS`."""

    def __getattr__(self, kind: str) -> Callable[..., Callable[[Tensor | Sequence[Tensor]], Tensor]]:
        if kind not in KINDS:
            raise AttributeError(f"{kind} is not among ecgai.models.layer_kinds.KINDS")

        def layer(*values: Any, name: str | None = None, **more: Any) -> Callable[..., Tensor]:
            settings = {**dict(zip(list(KINDS[kind])[: len(values)], values, strict=True)), **more}
            return lambda x: Tensor(kind, name, settings, (x,) if isinstance(x, Tensor) else tuple(x))

        return layer


layers = _Layers()


def by_name(class_name: str, **config: Any) -> dict[str, Any]:
    """Describe one of Keras's initializers, regularizers or constraints."""
    return {"class_name": class_name, "config": config}


def network(
    inputs: Tensor | Mapping[str, Tensor], output: Tensor, name: str, features: Tensor | None = None
) -> Graph:
    """Return the graph of all that lies between `inputs` and `output`."""
    found, waiting = {output}, [output]
    while waiting:
        new = set(waiting.pop().sources) - found
        found |= new
        waiting += new
    in_order = sorted(found, key=lambda tensor: tensor.serial)
    names = {x: x.name or f"{x.kind.lower()}_{number}" for number, x in enumerate(in_order)}
    return Graph(
        name=name,
        layers=[
            Layer(name=names[x], kind=x.kind, inputs=[names[one] for one in x.sources], settings=x.settings)
            for x in in_order
        ],
        inputs=[names[x] for x in ([inputs] if isinstance(inputs, Tensor) else inputs.values())],
        outputs=[names[output]],
        keyed=not isinstance(inputs, Tensor),
        features=names[features] if features else None,
    )


def builder(describe: Callable[Arguments, Graph]) -> Callable[Arguments, keras.Model]:
    """Turn a function that describes a network into one that builds it. `inspect.unwrap` undoes this."""

    @wraps(describe)
    def build(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> keras.Model:
        from ecgai.models.to_keras import to_keras

        return to_keras(describe(*arguments, **keywords))

    vars(build)["__signature__"] = inspect.signature(describe).replace(return_annotation="keras.Model")
    return build
