"""The layers that a network may hold: Keras's name for each, and the settings that decide its output.

Settings stand in the order of Keras's arguments, with its defaults.
"""

from __future__ import annotations

from typing import Any

_WINDOW = {"strides": 1, "padding": "valid"}
_SPACING = {"data_format": "channels_last", "dilation_rate": 1}
_OUTPUT = {"activation": None, "use_bias": True}
_CONVOLUTION = {"filters": None, "kernel_size": None, **_WINDOW, **_SPACING, "groups": 1, **_OUTPUT}
_DEPTHWISE = {"kernel_size": None, **_WINDOW, "depth_multiplier": 1, **_SPACING, **_OUTPUT}
_SEPARABLE = {"filters": None, "kernel_size": None, **_WINDOW, **_SPACING, "depth_multiplier": 1, **_OUTPUT}
_POOL = {"pool_size": 2, "strides": None, "padding": "valid", "data_format": "channels_last"}
_GLOBAL_POOL = {"data_format": "channels_last", "keepdims": False}
_NORM = {"axis": -1, "epsilon": 1e-3, "center": True, "scale": True}
_RECURRENT = {
    "units": None,
    "activation": "tanh",
    "use_bias": True,
    "return_sequences": False,
    "go_backwards": False,
}
_GATED = {**_RECURRENT, "recurrent_activation": "sigmoid"}


def _in_one_and_two_dimensions(**kinds: dict[str, Any]) -> dict[str, dict[str, Any]]:
    return {f"{kind}{rank}D": settings for kind, settings in kinds.items() for rank in (1, 2)}


#: These act only in training.
NOISE: dict[str, dict[str, Any]] = {
    **{kind: {"rate": None} for kind in ("Dropout", "GaussianDropout", "AlphaDropout")},
    **_in_one_and_two_dimensions(SpatialDropout={"rate": None}),
    "GaussianNoise": {"stddev": None},
    "ActivityRegularization": {},
    "Identity": {},
}
#: Functions of `keras.ops`.
OPERATIONS: dict[str, dict[str, Any]] = {
    **{kind: {"axis": None, "keepdims": False} for kind in ("max", "min", "mean", "sum")},
    "expand_dims": {"axis": None},
    "squeeze": {"axis": None},
    "pad": {"pad_width": None},
    # For each axis, a position or [start, stop, step].
    "get_item": {"key": None},
}
KINDS: dict[str, dict[str, Any]] = {
    "InputLayer": {"shape": None},
    "Dense": {"units": None, **_OUTPUT},
    "FastConv1D": _CONVOLUTION,
    "Conv1DTranspose": {"filters": None, "kernel_size": None, **_WINDOW, **_SPACING, **_OUTPUT},
    **_in_one_and_two_dimensions(
        Conv=_CONVOLUTION,
        DepthwiseConv=_DEPTHWISE,
        SeparableConv=_SEPARABLE,
        MaxPooling=_POOL,
        AveragePooling=_POOL,
        GlobalMaxPooling=_GLOBAL_POOL,
        GlobalAveragePooling=_GLOBAL_POOL,
        Cropping={"cropping": None},
        ZeroPadding={"padding": 1, "data_format": "channels_last"},
    ),
    "UpSampling1D": {"size": 2},
    "PadChannels": {"channels": None},
    "BatchNormalization": _NORM,
    "LayerNormalization": _NORM,
    "GroupNormalization": {"groups": 32, **_NORM},
    "Normalization": {"axis": -1, "mean": None, "variance": None},
    "Rescaling": {"scale": None, "offset": 0.0},
    "Activation": {"activation": None},
    "ReLU": {"max_value": None, "negative_slope": 0.0, "threshold": 0.0},
    "LeakyReLU": {"negative_slope": 0.3},
    "PReLU": {"shared_axes": None},
    "ELU": {"alpha": 1.0},
    "Softmax": {"axis": -1},
    "Flatten": {"data_format": "channels_last"},
    "Reshape": {"target_shape": None},
    "Permute": {"dims": None},
    "RepeatVector": {"n": None},
    "Concatenate": {"axis": -1},
    "Dot": {"axes": None},
    **{kind: {} for kind in ("Add", "Subtract", "Multiply", "Average", "Maximum", "Minimum")},
    "SimpleRNN": _RECURRENT,
    "LSTM": _GATED,
    "GRU": {**_GATED, "reset_after": True},
    # `layer` is the kind of both directions, and `settings` are the forward one's.
    "Bidirectional": {"layer": None, "settings": None, "merge_mode": "concat"},
    "MultiHeadAttention": {"num_heads": None, "key_dim": None, "value_dim": None, "use_bias": True},
    "Attention": {"use_scale": False},
    **NOISE,
    **OPERATIONS,
}
#: What may stand between the dense layers that end a network.
IN_A_DENSE_HEAD = {
    *("Dense", "BatchNormalization", "LayerNormalization"),
    *("Activation", "ReLU", "LeakyReLU", "PReLU", "ELU"),
    *NOISE,
}
