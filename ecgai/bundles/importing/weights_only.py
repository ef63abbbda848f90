"""A paper's network from a file that has its weights and no description.

The arrays' shapes give the sizes. What they cannot show is demanded, because a wrong guess would load
without a word and give other scores.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any

from numpy.typing import NDArray

from ecgai.bundles.bundle import named_variables
from ecgai.bundles.card import Architecture
from ecgai.bundles.importing.description import Use
from ecgai.bundles.importing.keras_files import KerasFile
from ecgai.errors import BundleError, ConfigError

#: The shapes of each layer's arrays, by the axes of its first: 2 for dense, 3 or 4 for convolutions.
Shapes = Mapping[int, list[list[tuple[int, ...]]]]

_EXAMPLES = {
    "stride": "2",
    "pool": "1",
    "padding": "same",
    "pool_padding": "same",
    "dense_activation": "relu",
    "leak": "0.3",
    "age_sex_first": "false",
    "lead": "V2",
    "shortcut_pool": "max",
}


def read_weights_only(
    file: KerasFile, name: str, given: Mapping[str, Any]
) -> tuple[Architecture, dict[str, NDArray]]:
    """Return the builder `name` with the file's sizes and the `given` arguments, and its weights."""
    stored = file.layers()
    shapes = defaultdict(list)
    for _, arrays in stored:
        shapes[arrays[0].ndim].append([array.shape for array in arrays])
    try:
        sizes, choices = _READERS[name](shapes)
    except (ValueError, IndexError, ZeroDivisionError) as error:
        raise BundleError(f"its arrays are not those of {name}") from error
    if given.get("dense_activation") == "leaky_relu":
        choices.append("leak")
    if unstated := [choice for choice in choices if choice not in given]:
        raise ConfigError(
            f"a file of weights alone does not state its {', '.join(unstated)}; give the model's JSON with "
            f"--config, or each as in {' '.join(f'--set {key}={_EXAMPLES[key]}' for key in unstated)}"
        )
    architecture = Architecture(name=name, arguments={**sizes, **given})
    try:
        model = architecture.build()
    except (ValueError, TypeError) as error:
        raise BundleError(f"{name} cannot be built so: {' '.join(str(error).split())}") from error

    # Keras lists layers by their distance from the output, so ports of one network agree on their order.
    is_by_class = stored[0][0] is not None
    waiting = defaultdict(list)
    for kind, arrays in stored:
        waiting[arrays[0].ndim, "transpose" in (kind or "")].append(arrays)
    variables, found = named_variables(model), {}
    for layer in (layer for layer in model.layers if layer.weights):
        use = Use(layer.name, type(layer).__name__, {})
        alike = waiting[layer.weights[0].ndim, is_by_class and "Transpose" in use.kind]
        names = [key for key in variables if key.partition("/")[0] == layer.name]
        if not alike or len(arrays := alike.pop(0)) != len(names):
            raise use.misfit(f"of {name} has no counterpart with {len(names)} arrays in the file")
        for key, array in zip(names, arrays, strict=True):
            found[key] = file.read(array, use, key.partition("/")[2], tuple(variables[key].shape))
    if left := sum(map(len, waiting.values())):
        raise BundleError(f"it has weights for {left} more layers than {name} has")
    return architecture, found


def _dense_head(shapes: Shapes) -> tuple[dict[str, Any], list[str]]:
    dense = shapes[2]
    age_sex = dense[0][0] == (2, 64)
    *hidden, outputs = (layer[0][1] for layer in dense[age_sex:])
    sizes = {
        "age_sex": age_sex,
        "dense_units": hidden,
        "outputs": outputs,
        "conv_bias": len(shapes[3][0]) > 1,
    }
    return sizes, ["stride", "pool", "dense_activation", *["age_sex_first"] * age_sex]


def _five_branch(shapes: Shapes) -> tuple[dict[str, Any], list[str]]:
    sizes, choices = _dense_head(shapes)
    kernels = [layer[0] for layer in shapes[3]]
    widths = [filters for _, _, filters in kernels]
    sizes["kernel"] = kernels[0][0]
    if kernels[0][1] == 1:
        return {**sizes, "short_widths": widths, "long_widths": widths}, [*choices, "padding", "lead"]
    # The long branch's extra blocks come first. From there on, each depth has all five branches.
    first_of_each = [(kernel, 3, filters) for kernel, _, filters in kernels]
    depths = range(len(kernels) % 5, len(kernels), 5)
    extra = min(start for start in depths if kernels[start : start + 4] == [first_of_each[start]] * 4)
    sizes |= {"short_widths": widths[extra::5], "long_widths": widths[:extra] + widths[extra + 4 :: 5]}
    return sizes, [*choices, "padding"]


def _inception(shapes: Shapes) -> tuple[dict[str, Any], list[str]]:
    sizes, choices = _dense_head(shapes)
    first, _, _, *inner, _, _, last = (layer[0] for layer in shapes[3])
    paths = last[1] // inner[-1][2]
    sizes |= {
        "first_width": first[2],
        "first_kernel": first[0],
        "kernels": [kernel for kernel, _, _ in inner[:paths]],
        "widths": [filters for _, _, filters in inner[:: 3 * paths]],
        "last_width": last[2],
        "last_kernel": last[0],
        "dense_bias": len(shapes[2][-1]) > 1,
    }
    return sizes, [*choices, "pool_padding"]


def _resnet(shapes: Shapes) -> tuple[dict[str, Any], list[str]]:
    stem, *kernels = (layer[0] for layer in shapes[3])
    sizes = {
        "classes": shapes[2][-1][0][1],
        "width": stem[2],
        "max_width": kernels[-1][2],
        "kernel": kernels[0][0],
        "stem_kernel": stem[0],
        "blocks": len(kernels) // 2,
    }
    return sizes, ["shortcut_pool"]


def _unet(shapes: Shapes) -> tuple[dict[str, Any], list[str]]:
    return {"n_samples": None, "n_leads": None, "width": shapes[4][0][0][-1] // 2}, []


_READERS: dict[str, Callable[[Shapes], tuple[dict[str, Any], list[str]]]] = {
    "mortality_cnn": _five_branch,
    "af_inception": _inception,
    "rhythm_resnet": _resnet,
    "unet_segmenter": _unet,
}
