"""Arithmetic on tensors in a Keras model, such as `x + y` or `tf.reduce_mean(x, 1)`, as layers."""

from __future__ import annotations

from typing import Any

from ecgai.bundles.importing.description import Source, Use

_MERGES = {name.lower(): name for name in ("Add", "Subtract", "Multiply", "Maximum", "Minimum")}
_ACTIVATIONS = ("relu", "relu6", "sigmoid", "tanh", "silu", "softplus", "selu")
_DIVISIONS = ("truediv", "truedivide", "divide")


def is_operation(use: Use) -> bool:
    return use.kind in ("TFOpLambda", "SlicingOpLambda") or (use.is_stock and ".ops." in use.module)


def as_layer(use: Use) -> tuple[str, dict[str, Any]]:
    """Return the kind and settings of the layer that does the same."""
    function = use.config.get("function", use.kind)
    name = function.rpartition(".")[2].removeprefix("reduce_").replace("_", "").lower()
    given = {**use.config, **use.keywords}
    named = [value for key, value in use.keywords.items() if key != "name"]
    first, second, *_ = [*use.arguments, *named, None]
    match name:
        case _ if name in _MERGES and len(use.inputs) == 2:
            return _MERGES[name], {}
        case _ if name in ("add", "subtract", "multiply", *_DIVISIONS) and len(use.inputs) == 1:
            if isinstance(first, Source) and isinstance(second, int | float):
                return "Rescaling", _with_number(name, second)
            if isinstance(first, int | float) and name not in _DIVISIONS:
                return "Rescaling", {"scale": -1, "offset": first} if name == "subtract" else _with_number(
                    name, first
                )
        case _ if name in _ACTIVATIONS:
            return "Activation", {"activation": name}
        case "softmax":
            return "Softmax", {"axis": -1 if given.get("axis") is None else given["axis"]}
        case "max" | "min" | "mean" | "sum" if given.get("initial") is None:
            return name, {"axis": given.get("axis"), "keepdims": bool(given.get("keepdims"))}
        case "expanddims" | "squeeze":
            return name.replace("dims", "_dims"), {"axis": given.get("axis")}
        case "concat" | "concatenate":
            return "Concatenate", {"axis": given.get("axis", 0)}
        case "transpose" if (order := given.get("axes") or given.get("perm")) and order[0] == 0:
            return "Permute", {"dims": [axis % len(order) for axis in order[1:]]}
        case "reshape" if (shape := given.get("newshape") or given.get("shape")) and shape[0] == -1:
            return "Reshape", {"target_shape": shape[1:]}
        case "pad" if given.get("mode", "constant").lower() == "constant" and not given.get(
            "constant_values"
        ):
            return "pad", {"pad_width": given.get("pad_width") or given.get("paddings") or second}
        case "getitem" if len(use.inputs) == 1 and (key := _key(given.get("key", second))):
            return "get_item", {"key": key}
    raise use.misfit(f"is the operation {function}, in a form that ecgai cannot rebuild")


def _with_number(name: str, number: float) -> dict[str, float]:
    if name in ("add", "subtract"):
        return {"scale": 1.0, "offset": number if name == "add" else -number}
    return {"scale": number if name == "multiply" else 1 / number}


def _key(parts: Any) -> list[Any] | None:
    """Return each axis's position or [start, stop, step], or None if the key is of another form."""
    if not isinstance(parts, list) or not all(type(part) in (int, dict) for part in parts):
        return None
    return [
        part if isinstance(part, int) else [part[end] for end in ("start", "stop", "step")] for part in parts
    ]
