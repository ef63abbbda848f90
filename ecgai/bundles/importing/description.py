"""The JSON in which Keras 2 or 3 describes a model, as one flat list of the layers that are used."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ecgai.errors import BundleError

_MODELS = ("Functional", "Model", "Sequential")
_KERAS_PACKAGES = ("keras", "tf_keras", "tensorflow")


class Place(NamedTuple):
    """A layer of a model: its name and class, and how many of that class come before it."""

    name: str
    kind: str
    number: int


class Source(NamedTuple):
    """A tensor among a layer's arguments: the name of the `Use` that gives it."""

    name: str


@dataclass(frozen=True)
class Use:
    """One call of a layer. `places` lead to the layer through any models that it is nested in."""

    name: str
    kind: str
    config: dict[str, Any]
    places: tuple[Place, ...] = ()
    arguments: list[Any] = field(default_factory=list)
    keywords: dict[str, Any] = field(default_factory=dict)
    module: str = "keras"

    @property
    def inputs(self) -> list[str]:
        return [source.name for source in _leaves([self.arguments, self.keywords], Source)]

    @property
    def constants(self) -> list[Any]:
        """The arguments that are no tensors, keywords apart."""
        return [one for one in _leaves(self.arguments, Source | int | float) if not isinstance(one, Source)]

    @property
    def is_stock(self) -> bool:
        return self.module.partition(".")[0] in _KERAS_PACKAGES

    def misfit(self, problem: str) -> BundleError:
        return BundleError(f"layer {self.name!r} ({self.kind}) {problem}")


@dataclass(frozen=True)
class Description:
    name: str
    uses: list[Use]
    inputs: list[str]
    outputs: list[str]
    #: What the model calls its outputs: their keys, or else their layers' names.
    output_labels: list[str]
    keyed: bool


class _Link(NamedTuple):
    layer: str
    node: int
    tensor: int


def describe_model(model: dict[str, Any]) -> Description:
    if model["class_name"] not in _MODELS:
        raise BundleError(
            f"the model is of a class of its own ({model['class_name']}), whose layers are joined by code; "
            "only a functional or Sequential model can be rebuilt"
        )
    config, uses = _as_functional(_plain(model)), dict[str, Use]()
    entries = {_name_of(entry): entry for entry in config["layers"]}
    given, taken = _linked(config["input_layers"]), _linked(config["output_layers"])
    links = list(given.values() if isinstance(given, dict) else _leaves(given, _Link))
    names = list(given) if isinstance(given, dict) else [link.layer for link in links]
    sources = {}
    for name, link in zip(names, links, strict=True):
        sources[link.layer] = _add(uses, name, "InputLayer", entries[link.layer]["config"])
    outputs = _expand(config, sources, (), uses)
    return Description(
        config.get("name", "model"),
        list(uses.values()),
        [source.name for source in sources.values()],
        [source.name for source in outputs],
        sorted(taken) if isinstance(taken, dict) else [link.layer for link in _leaves(taken, _Link)],
        isinstance(given, dict),
    )


def _expand(
    config: dict[str, Any], inputs: dict[str, Source], within: tuple[Place, ...], uses: dict[str, Use]
) -> list[Source]:
    """Add a model's layers to `uses`, and return its outputs. `inputs` stand for its input layers."""
    entries = {_name_of(entry): entry for entry in config["layers"]}
    calls = {name: [_call(node) for node in entry["inbound_nodes"]] for name, entry in entries.items()}
    outputs = _linked(config["output_layers"])
    places, counts = {}, Counter[tuple[str, bool]]()
    for name, entry in entries.items():
        # Keras 3's operations are no layers, though some share a layer's name.
        kind = entry["class_name"], ".ops." in (entry.get("module") or "")
        places[name] = Place(name, entry["class_name"].rpartition(">")[2], counts[kind])
        counts[kind] += 1
    # A nested model may count its own definition as its first call, so calls are counted from the last.
    last_call = Counter[str]()
    for link in _leaves([list(calls.values()), outputs], _Link):
        last_call[link.layer] = max(last_call[link.layer], link.node)
    made: dict[tuple[str, int], list[Source]] = {}

    def source_of(link: _Link) -> Source:
        if link.layer in inputs:
            return inputs[link.layer]
        back = link.node - last_call[link.layer] - 1
        if (link.layer, back) not in made:
            made[link.layer, back] = use(link.layer, *_replaced(list(calls[link.layer][back]), source_of))
        if link.tensor >= len(made[link.layer, back]):
            raise BundleError(f"layer {link.layer!r} ({places[link.layer].kind}) gives several tensors")
        return made[link.layer, back][link.tensor]

    def use(name: str, arguments: list[Any], keywords: dict[str, Any]) -> list[Source]:
        entry, path = entries[name], (*within, places[name])
        if entry["class_name"] not in _MODELS:
            module = entry.get("module", "keras") or "a user's code"
            return [_add(uses, name, entry["class_name"], entry["config"], path, arguments, keywords, module)]
        if keywords.get("training"):
            raise BundleError(f"the model {name!r} inside it is always run as in training")
        inner = _as_functional(entry)
        names = [link.layer for link in _leaves(_linked(inner["input_layers"]), _Link)]
        return _expand(
            inner, dict(zip(names, _leaves([arguments, keywords], Source), strict=True)), path, uses
        )

    # In the file's order, so that a deep network needs no deep recursion.
    for name, count in ((name, len(calls[name])) for name in entries):
        if count and name in last_call:
            source_of(_Link(name, last_call[name] - count + 1, 0))
    return [source_of(link) for link in _leaves(outputs, _Link)]


def _add(uses: dict[str, Use], name: str, *fields: Any) -> Source:
    name = name.replace("/", "_")
    while name in uses:
        name += "_again"
    uses[name] = Use(name, *fields)
    return Source(name)


def _name_of(entry: dict[str, Any]) -> str:
    return entry.get("name") or entry["config"]["name"]


def _as_functional(model: dict[str, Any]) -> dict[str, Any]:
    """Spell out the connections of a Sequential model, which lists none."""
    config = model["config"]
    if model["class_name"] != "Sequential":
        return config
    config = config if isinstance(config, dict) else {"layers": config}
    entries = list(config["layers"])
    if entries[0]["class_name"] != "InputLayer":
        shape = entries[0]["config"].get("batch_input_shape") or config.get("build_input_shape")
        entries.insert(0, {"class_name": "InputLayer", "config": {"name": "signal", "batch_shape": shape}})
    links = [[_name_of(entry), 0, 0] for entry in entries]
    nodes = [[], *([[link]] for link in links[:-1])]
    layers = [{**entry, "inbound_nodes": given} for entry, given in zip(entries, nodes, strict=True)]
    return {**config, "layers": layers, "input_layers": links[:1], "output_layers": links[-1:]}


def _call(node: Any) -> tuple[list[Any], dict[str, Any]]:
    """Return the arguments and keywords of one call."""
    if isinstance(node, dict):
        return _linked(node["args"]), _linked(node["kwargs"])
    # Keras 2 lists the tensors of the first argument, each followed by the call's keywords.
    keywords: dict[str, Any] = {}

    def first_argument(part: Any) -> Any:
        if isinstance(part, dict):
            return {key: first_argument(value) for key, value in part.items()}
        if not isinstance(part[0], str):
            return [first_argument(value) for value in part]
        keywords.update(*map(_linked, part[3:]))
        return part[2] if part[0] == "_CONSTANT_VALUE" else _Link(*part[:3])

    return [first_argument(node)], keywords


def _plain(value: Any) -> Any:
    """Undo the wrapping in which Keras stores tuples, slices, numbers and tensors."""
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if not isinstance(value, dict):
        return value
    inner = value.get("config", value.get("items"))
    match value.get("class_name"):
        case "__tuple__":
            return _plain(inner["value"] if isinstance(inner, dict) else inner)
        case "__keras_tensor__":
            return _plain(value["config"]["keras_history"])
        case "__slice__":
            return _plain(inner)
        case "__numpy__" | "__tensor__":
            return value["config"]["value"]
        case "__ellipsis__":
            return Ellipsis
    return {key: _plain(item) for key, item in value.items()}


def _linked(value: Any) -> Any:
    if isinstance(value, list) and [type(item) for item in value] == [str, int, int]:
        return _Link(*value)
    if isinstance(value, dict):
        return {key: _linked(item) for key, item in value.items()}
    return [_linked(item) for item in value] if isinstance(value, list) else value


def _replaced(value: Any, source_of: Any) -> Any:
    if isinstance(value, _Link):
        return source_of(value)
    if isinstance(value, dict):
        return {key: _replaced(item, source_of) for key, item in value.items()}
    return [_replaced(item, source_of) for item in value] if isinstance(value, list) else value


def _leaves(value: Any, kind: Any) -> Iterator[Any]:
    """Yield in Keras's order, which takes a dict by its sorted keys."""
    if isinstance(value, kind):
        yield value
    elif isinstance(value, list | tuple | dict):
        for item in (value[key] for key in sorted(value)) if isinstance(value, dict) else value:
            yield from _leaves(item, kind)
